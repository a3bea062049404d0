//! `TBlock`, against an array.

use crate::common::{Runs, alone, panic_of};
use hytm::*;
use std::fmt::Debug;

const WRITING_FORMS: [Form; 3] = [Form::Opaque, Form::HandOverHand, Form::Irrevocable];
const LEN: usize = 5;

/// Compiled once, however many item types there are.
fn run(options: impl Into<Options>, body: &dyn Fn(&mut Transaction) -> StmResult<()>) {
    options.into().run(body);
}

trait Value: Clone + PartialEq + Debug + Send + Sync + 'static {}
impl<T: Clone + PartialEq + Debug + Send + Sync + 'static> Value for T {}

fn contents<'tx, T: Value, H: Value>(
    tx: &mut Transaction<'tx>,
    block: &'tx TBlock<T, LEN, H>,
) -> StmResult<(H, Vec<T>)> {
    Ok((block.head(tx)?, (0..LEN).map(|index| block.read(tx, index)).collect::<StmResult<_>>()?))
}

fn agrees_with_an_array<T: Value, H: Value>(head: fn(usize) -> H, item: fn(usize) -> T) {
    let mut block = TBlock::with_head(head(0), std::array::from_fn(item));
    let mut model = (head(1), Vec::from_iter((0..LEN).map(item)));
    assert_eq!(std::mem::replace(block.head_mut(), head(1)), head(0));
    assert_eq!(std::mem::replace(block.get_mut(LEN - 1), item(9)), item(LEN - 1));
    model.1[LEN - 1] = item(9);
    assert!(std::ptr::from_mut(block.get_mut(1)).is_aligned());
    let block = TArc::new(block);

    for round in 0..LEN * LEN {
        let (first, second, before) = (round % LEN, round / LEN, model.clone());
        (model.0, model.1[first]) = (head(round), item(round + 10));
        let replaced = std::mem::replace(&mut model.1[second], item(round + 50));
        run(WRITING_FORMS[round % 3], &|tx| {
            let block = *block.borrow(tx);
            let committed = block.borrow(tx, first)?;
            block.write(tx, first, item(round + 10))?;
            let pending = block.borrow(tx, first)?;
            block.set_head(tx, head(round))?;
            assert_eq!(block.replace(tx, second, item(round + 30))?, replaced);
            block.modify(tx, second, |old| if old == item(round + 30) { item(round + 50) } else { old })?;
            assert_eq!((committed, pending), (&before.1[first], &item(round + 10)));
            assert_eq!(contents(tx, block)?, model);
            Ok(())
        });
        run(Form::ALL[round % 4], &|tx| {
            let block = *block.borrow(tx);
            assert_eq!(contents(tx, block)?, model);
            assert!(block.inspect(tx, second, |seen| *seen == model.1[second])?);
            Ok(())
        });

        let runs = Runs::default();
        run(Options::new(Form::Snapshot).policy(htm::Policy::NEVER), &|tx| {
            runs.interfere(|| (70..72).for_each(|n| block.write_atomic(first, item(round + n))));
            let block = *block.borrow(tx);
            assert_eq!(contents(tx, block)?, model, "in a snapshot");
            Ok(())
        });
        model.1[first] = item(round + 71);
        assert_eq!(
            (Vec::from_iter((0..LEN).map(|index| block.read_atomic(index))), runs.count()),
            (model.1.clone(), 1)
        );
    }
}

#[test]
fn inline_values() {
    let _alone = alone();
    agrees_with_an_array(|_| (), |n| n as u8);
    agrees_with_an_array(|n| [n as u8; 3], |n| (n as u128) << 64 | !n as u128);
    agrees_with_an_array(|n| [n as f64; 3], |n| (n as u8, !n as u32));
    agrees_with_an_array(|n| &"a string that is cut at many places"[n % 31..], |_| ());
}

#[test]
fn values_behind_pointers() {
    #[derive(Clone, Copy, PartialEq, Debug)]
    #[repr(align(64))]
    struct Aligned(usize);
    let _alone = alone();
    agrees_with_an_array(|n| n as u16, |n| n.to_string());
    agrees_with_an_array(|n| [n as u64; 5], Aligned);
}

#[test]
fn a_block_may_have_no_items_or_very_many() {
    const MANY: usize = 30_000;
    let _alone = alone();
    let (none, many) = (TArc::new(TBlock::<u8, 0, u8>::with_head(1, [])), TArc::new(TBlock::new([0_u8; MANY])));
    atomically(|tx| {
        let (none, many) = (none.borrow(tx), many.borrow(tx));
        let head = none.head(tx)?;
        none.set_head(tx, 2).and(many.write(tx, MANY - 1, head)).and(many.write(tx, 0, 3))
    });
    assert_eq!(atomically(|tx| none.borrow(tx).head(tx)), 2);
    assert_eq!([0, 1, MANY - 2, MANY - 1].map(|index| many.read_atomic(index)), [3, 0, 0, 1]);
    assert!(panic_of(|| none.read_atomic(0)).contains("index 0 is out of range for a block of 0 items"));
}

type Names = TBlock<String, LEN, u16>;

fn model(head: u16, names: [&str; LEN]) -> (u16, Vec<String>) {
    (head, names.map(String::from).into())
}

#[test]
fn an_abandoned_branch_leaves_the_writes_before_it() {
    let _alone = alone();
    for form in WRITING_FORMS {
        let block = TArc::<Names>::default();
        run(form, &|tx| {
            let block = *block.borrow(tx);
            block.write(tx, 0, "kept".into())?;
            block.write(tx, 1, "first".into())?;
            let inner = |tx: &mut _| block.set_head(tx, 9).and(block.write(tx, 1, "lost".into())).and(retry::<()>());
            optionally(tx, |tx| block.modify(tx, 0, |name| name + "?").and(optionally(tx, inner)).and(retry::<()>()))?;
            tx.or(|tx| block.modify(tx, 1, |name| name + "!"), |_| unreachable!())?;
            optionally(tx, |tx| block.write(tx, 2, "lost".into()).and(retry::<()>())).map(drop)
        });
        run(form, &|tx| {
            let block = *block.borrow(tx);
            assert_eq!(contents(tx, block)?, model(0, ["kept", "first!", "", "", ""]));
            Ok(())
        });
    }
}

#[test]
fn a_bad_index_panics_and_writes_nothing() {
    type Misuse = for<'tx> fn(&mut Transaction<'tx>, &'tx Names) -> StmResult<()>;
    const MESSAGE: &str = "index 5 is out of range for a block of 5 items";
    let _alone = alone();
    let block = TArc::<Names>::default();
    let misuses: [Misuse; 6] = [
        |tx, block| block.read(tx, LEN).map(drop),
        |tx, block| block.inspect(tx, LEN, |_| ()),
        |tx, block| block.borrow(tx, LEN).map(drop),
        |tx, block| block.write(tx, LEN, "lost".into()),
        |tx, block| block.modify(tx, LEN, |name| name),
        |tx, block| block.replace(tx, LEN, "lost".into()).map(drop),
    ];
    for (form, misuse) in WRITING_FORMS.into_iter().flat_map(|form| misuses.map(|misuse| (form, misuse))) {
        let message = panic_of(|| {
            run(form, &|tx| {
                let block = *block.borrow(tx);
                block.write(tx, 0, "lost".into())?;
                misuse(tx, block)
            });
        });
        assert!(message.contains(MESSAGE), "{message}");
    }
    assert!(panic_of(|| block.read_atomic(LEN)).contains(MESSAGE));
    assert!(panic_of(|| block.write_atomic(LEN, "lost".into())).contains(MESSAGE));
    assert!(panic_of(|| Names::default().get_mut(LEN).len()).contains(MESSAGE));
    assert!(panic_of(|| run(Form::Snapshot, &|tx| block.borrow(tx).set_head(tx, 1))).contains("snapshot is read-only"));
    assert_eq!(atomically(|tx| contents(tx, &block.borrow(tx))), model(0, [""; LEN]));
}
