//! Which commits abort an operation and which do not, with the interleaving forced. Stand-alone pushes and pops of
//! numbers run no transaction, and must act as if they did.

use crate::helpers::{Runs, SOFTWARE, elsewhere, software};
use hytm::{Form, StmResult, TVar, Transaction};
use hytm_collections::{Element, TChannel, TQueue, TVec};

const FORMS: [Form; 2] = [Form::Opaque, Form::HandOverHand];

/// How often `operation` runs if `rival` commits after its first run. It ends with a write, or it would not validate.
fn attempts<A, B>(
    form: Form,
    operation: impl Fn(&mut Transaction<'_>) -> StmResult<A>,
    rival: impl Fn() -> B + Sync,
) -> u32 {
    let (runs, written) = (Runs::default(), TVar::new(()));
    software(form).run(|tx| {
        let result = operation(tx);
        runs.interfere(|| drop(rival()));
        result.and_then(|_| written.write(tx, ()))
    });
    runs.count()
}

/// Enough rounds for each end to use up the room that it saw, and to cross into new segments.
fn the_ends_do_not_conflict<T: Element>(item: T) {
    let (queue, channel) = (TQueue::from_iter(vec![item.clone(); 20]), TChannel::new(40));
    (0..20).for_each(|_| assert!(channel.send(item.clone()).is_ok()));
    for form in FORMS.into_iter().cycle().take(crate::scaled(40) as usize) {
        assert_eq!(attempts(form, |tx| queue.push_in(tx, item.clone()), || queue.pop()), 1);
        assert_eq!(attempts(form, |tx| queue.pop_in(tx), || queue.push(item.clone())), 1);
        assert_eq!(attempts(form, |tx| channel.send_in(tx, item.clone()), || channel.recv()), 1);
        assert_eq!(attempts(form, |tx| channel.recv_in(tx), || channel.send(item.clone())), 1);
    }
    // One end alone, so that it is the transactions that look at the other.
    for _ in 0..crate::scaled(50) {
        assert_eq!(attempts(Form::Opaque, |tx| queue.pop_in(tx), || queue.push(item.clone())), 1);
        assert_eq!(attempts(Form::Opaque, |tx| channel.send_in(tx, item.clone()), || channel.recv()), 1);
    }
    assert_eq!((queue.len(), channel.len()), (20, 20));
}

#[test]
fn the_ends_of_a_long_queue_or_a_half_full_channel_do_not_conflict() {
    the_ends_do_not_conflict(1_u64);
    the_ends_do_not_conflict(Box::new(1));
}

#[test]
fn two_calls_at_one_end_conflict_and_both_count() {
    for form in FORMS {
        let queue = TQueue::from_iter(0..20);
        queue.push(20);
        assert_eq!(attempts(form, |tx| queue.pop_in(tx), || queue.pop()), 2);
        assert_eq!(attempts(form, |tx| queue.push_in(tx, 22), || queue.push(21)), 2);
        assert_eq!(attempts(form, |tx| queue.remove_in(tx, &5), || queue.pop()), 2);
        assert!(queue.iter().eq((3..23).filter(|&number| number != 5)));
    }
}

#[test]
fn an_answer_that_another_call_changes_is_not_kept() {
    for form in FORMS {
        let (queue, channel) = (TQueue::new(), TChannel::new(2));
        queue.push(2);
        assert_eq!(queue.pop(), Some(2));
        assert_eq!(attempts(form, |tx| queue.is_empty_in(tx), || queue.push(3)), 2);
        assert_eq!(attempts(form, |tx| queue.contains_in(tx, &4), || queue.push(4)), 2);
        assert_eq!(attempts(form, |tx| queue.len_in(tx), || queue.pop()), 2);
        assert_eq!([1, 2].map(|number| channel.send(number)), [Ok(()); 2]);
        assert_eq!(attempts(form, |tx| channel.try_send_in(tx, 3), || channel.recv()), 2);
        assert_eq!(channel.recv(), Ok(2));
        assert_eq!(attempts(form, |tx| channel.send_in(tx, 4), || channel.close()), 2);
        assert_eq!((channel.recv(), channel.len()), (Ok(3), 0));
    }
}

#[test]
fn an_attempt_that_saw_no_items_does_not_get_one() {
    let (queue, runs) = (TQueue::new(), Runs::default());
    SOFTWARE.run(|tx| {
        let len = queue.len_in(tx)?;
        runs.interfere(|| queue.extend(0..100));
        assert_eq!(queue.is_empty_in(tx)?, len == 0);
        Ok(())
    });
    assert_eq!(runs.count(), 2);
}

#[test]
fn a_snapshot_does_not_see_later_pushes_and_pops() {
    let (queue, runs) = (TQueue::from([0]), Runs::default());
    queue.push(1);
    let seen = software(Form::Snapshot).run(|tx| {
        runs.interfere(|| _ = (queue.pop(), (2..40).for_each(|number| queue.push(number))));
        Ok((queue.to_vec_in(tx)?, queue.cursor_in(tx).next_page(tx, 99)?))
    });
    assert_eq!((seen, runs.count()), ((vec![0, 1], vec![0, 1]), 1));
}

#[test]
fn a_cursor_conflicts_only_with_what_it_has_passed() {
    let (queue, vec) = (TQueue::from_iter(0..100_u64), TVec::from_iter(0..100_u64));
    let of_queue = |tx: &mut Transaction<'_>| queue.cursor_in(tx).next_page(tx, 3);
    assert_eq!([attempts(FORMS[1], of_queue, || queue.push(0)), attempts(FORMS[1], of_queue, || queue.pop())], [1, 2]);
    let of_vec = |tx: &mut Transaction<'_>| vec.ascending_in(tx, 14..).next_page(tx, 3);
    assert_eq!([50, 0].map(|index| attempts(FORMS[1], of_vec, || vec.set(index, 0))), [1, 2]);
}

#[test]
fn indices_conflict_only_if_they_share_a_lock() {
    fn check<T: Element>(item: T, apart: usize) {
        let vec = TVec::from_iter(vec![item.clone(); 4 * apart + 1]);
        let access = |tx: &mut Transaction<'_>| Ok((vec.get_in(tx, 0)?, vec.set_in(tx, apart, item.clone())?));
        for form in FORMS {
            assert_eq!(attempts(form, access, || vec.set(2 * apart, item.clone())), 1);
            assert_eq!(attempts(form, access, || vec.push(item.clone())), 1);
            assert_eq!(attempts(form, access, || vec.pop()), 1);
            assert_eq!(attempts(form, |tx| vec.push_in(tx, item.clone()), || vec.set(3 * apart, item.clone())), 1);
            assert_eq!(attempts(form, access, || vec.set(apart - 1, item.clone())), 2);
            assert_eq!(attempts(form, |tx| vec.get_in(tx, 4 * apart + 1), || vec.pop()), 2);
            assert_eq!(attempts(form, |tx| vec.get_in(tx, 4 * apart + 1), || vec.push(item.clone())), 2);
            vec.pop();
        }
    }
    check(1_u64, 16);
    check(Box::new(1), 1);
}

#[test]
fn a_write_is_not_lost_when_the_vector_grows_under_it() {
    for (len, capacity, expected) in [(8, 0, 2), (256, 0, 2), (256, 257, 1)] {
        let vec = TVec::with_capacity(capacity);
        vec.extend(0..len);
        let edit = |tx: &mut Transaction<'_>| vec.edit_in(tx, 0, |item| *item = -1);
        assert_eq!(attempts(Form::HandOverHand, edit, || vec.push(len)), expected);
        assert!(vec.iter().eq([-1].into_iter().chain(1..=len)));
    }
}

#[test]
fn neighbours_in_one_word_are_all_kept() {
    let queue = TQueue::from([1_u8]);
    queue.push(2);
    elsewhere(|| queue.push(3));
    assert_eq!(attempts(Form::Opaque, |tx| queue.remove_in(tx, &3), || queue.push(4)), 2);
    assert_eq!(queue.to_vec(), [1, 2, 4]);
}
