//! Variables, the ways to run a transaction, and the macros.

use crate::is;
use hytm::htm::{self, Hardware, Policy, Unavailable};
use hytm::stats::{AbortCause, Path, Stats};
use hytm::*;
use std::future::Future;
use std::pin::Pin;
use std::task::{Context, Poll, Waker};
use std::time::Duration;

pub fn run() {
    variables();
    cells();
    links();
    entries();
    options();
    composition();
    results();
    macros();
    hardware_and_counts();
    #[cfg(feature = "profiling")]
    profiling();
}

fn variables() {
    let var = TVar::new(1);
    let seen = atomically(|tx| {
        tx.write(&var, 2)?;
        tx.modify(&var, |n| n * 10)?;
        let first = [tx.exchange(&var, 3)?, tx.replace(&var, 4)?, tx.read(&var)?];
        var.write(tx, 5)?;
        var.modify(tx, |n| n + 1)?;
        let borrowed: &u8 = var.borrow(tx)?;
        Ok((first, [var.replace(tx, 7)?, var.exchange(tx, 8)?, var.read(tx)?, *borrowed]))
    });
    assert_eq!(seen, ([20, 3, 4], [6, 7, 8, 6]));
    var.write_atomic(9);
    is!(var.read_atomic(), u8, 9);
    let shared: std::sync::Arc<dyn std::any::Any + Send + Sync> = var.read_ref_atomic();
    assert_eq!(shared.downcast_ref(), Some(&9u8));
    assert!(TVar::ref_eq(&var, &var.clone()) && !TVar::ref_eq(&var, &TVar::default()));
    assert_eq!(format!("{var:?}"), "TVar { value: 9 }");
}

fn cells() {
    struct NotClone(u8);
    let (number, mut other): (&'static TCell<u8>, _) = (Box::leak(Box::new(TCell::new(1))), TCell::from(NotClone(1)));
    let seen = atomically(|tx| {
        number.write(tx, 2)?;
        number.modify(tx, |n| n + 1)?;
        Ok((number.replace(tx, 4)?, number.read(tx)?, *number.borrow(tx)?))
    });
    assert_eq!(seen, (3, 4, 4));
    number.write_atomic(5);
    is!(number.read_atomic(), u8, 5);
    other.write_atomic(NotClone(2));
    other.get_mut().0 += 1;
    assert_eq!((other.into_inner().0, TCell::<u8>::default().into_inner()), (3, 0));
}

fn links() {
    #[derive(Default)]
    struct Node {
        number: u8,
        next: TLink<Node>,
    }
    let head = TArc::<Node>::default();
    let second: TArc<Node> = atomically(|tx| {
        let (head, second) = (head.borrow(tx), tx.alloc(Node { number: 2, next: TLink::new(None) }));
        head.next.write(tx, Some(second))?;
        assert!(TRef::ptr_eq(head.next.read(tx)?.unwrap(), second));
        Ok(second.into())
    });
    let mut link = TLink::new(Some(second.clone()));
    assert!(TArc::ptr_eq(link.get_mut().as_ref().unwrap(), &second));
    assert_eq!((link.into_inner().unwrap().number, *TArc::from(1)), (2, 1));
}

fn entries() {
    let var = TVar::new(1);
    let read = |tx: &mut Transaction| var.read(tx);
    assert_eq!([atomically(read), hand_over_hand(read), snapshot(read), Transaction::with(read)], [1; 4]);
    let (first, second) = (String::from("moved"), String::from("too"));
    assert_eq!(irrevocably(|_| Ok(first)), "moved");
    is!(irrevocably_with_err(|_| abort(second)), Result<(), String>, Err("too".into()));
    is!(atomically_with_err(|_| unwrap_or_abort(None, 7)), Result<(), u8>, Err(7));
    is!(Transaction::with_err(|tx| Ok(var.read(tx)?)), Result<u8, ()>, Ok(1));
    let give_up = |error| match error {
        StmError::Failure => TransactionControl::Retry,
        StmError::Retry => TransactionControl::Abort,
    };
    is!(Transaction::with_control(give_up, |_| retry()), Option<()>, None);
    is!(Transaction::with_control_and_err(give_up, |_| abort(2)), TransactionResult<(), u8>, TransactionResult::Cancelled(2));
    assert_eq!(poll(atomically_async(read)), Poll::Ready(1));
    std::thread::scope(|scope| {
        scope.spawn(|| atomically(|tx| guard(var.read(tx)? == 2).and_then(|()| var.write(tx, 3))));
        var.write_atomic(2);
    });
    assert_eq!(var.read_atomic(), 3);
    flush();
}

fn poll<T>(mut future: impl Future<Output = T> + Unpin + Send) -> Poll<T> {
    Pin::new(&mut future).poll(&mut Context::from_waker(Waker::noop()))
}

fn options() {
    const OPTIONS: Options = Options::new(Form::HandOverHand).window(3).policy(Policy::NEVER);
    assert_eq!((OPTIONS.run(|_| Ok(1)), Options::default()), (1, Options::from(Form::default())));
    is!(OPTIONS.run_with_err(|_| abort(2)), Result<(), u8>, Err(2));
    is!(OPTIONS.run_timeout(Duration::from_millis(1), |_| retry()), Result<(), TimedOut>, Err(TimedOut));
    is!(poll(OPTIONS.run_async(|_| retry())), Poll<()>, Poll::Pending);
    is!(poll(OPTIONS.run_async_with_err(|_| abort(3))), Poll<Result<(), u8>>, Poll::Ready(Err(3)));
    assert!(Form::ALL.starts_with(&[Form::Opaque, Form::HandOverHand, Form::Snapshot, Form::Irrevocable]));
}

fn composition() {
    let (total, (sender, actions)) = (TVar::new(0), std::sync::mpsc::channel());
    let added = TLocal::new({
        let total = total.clone();
        move |tx, added: &u8| total.modify(tx, |total| total + added)
    });
    let seen = atomically(|tx| {
        let (committed, aborted, shared) = (sender.clone(), sender.clone(), total.clone());
        tx.on_commit(move || committed.send("committed").unwrap());
        tx.on_abort(move || drop(aborted));
        added.update(tx, |added| *added += 4)?;
        is!(optionally(tx, |_| retry())?, Option<()>, None);
        assert!(matches!(tx.nested_with_err(Form::Opaque, |_| abort::<(), _>(1)), Err(TransactionError::Abort(1))));
        Ok([
            tx.or(|_| unwrap_or_retry(None), |_| Ok(1))?,
            tx.nested(Form::HandOverHand, |_| Ok(2))?,
            tx.nested(Options::default(), |_| Ok(3))?,
            added.inspect(tx, |added| *added)?,
            tx.restartable(move |tx| shared.read(tx))?,
        ])
    });
    assert_eq!((seen, total.read_atomic(), actions.try_recv()), ([1, 2, 3, 4, 0], 4, Ok("committed")));
}

fn results() {
    use TransactionResult::{Abandoned, Cancelled, Validated};
    let (good, bad) = (Validated::<u8, u8>(1), Cancelled::<u8, u8>(2));
    assert!(good.is_validated() && good.is_validated_and(|n| n == 1) && !good.failed());
    assert!(bad.is_cancelled() && bad.is_cancelled_and(|n| n == 2));
    assert_eq!((good.validated(), bad.cancelled()), (Some(1), Some(2)));
    assert_eq!(
        [good.unwrap(), good.expect(""), bad.unwrap_err(), bad.expect_err(""), bad.unwrap_or_default()],
        [1, 1, 2, 2, 0]
    );
    // These enums are matched without a wildcard, so a new variant is a break.
    let (Validated(_) | Cancelled(_) | Abandoned) = good;
    let (TransactionControl::Retry | TransactionControl::Abort) = TransactionControl::Retry;
    let (TransactionError::Stm(_) | TransactionError::Abort(())) = StmError::Retry.into();
    is!(retry::<u8>(), StmClosureResult<u8>, Err(StmError::Retry));
}

struct Account(TVar<u32>);

impl Account {
    #[transactional(form = snapshot)]
    fn balance(&self, tx: &mut Transaction) -> StmResult<u32> {
        self.0.read(tx)
    }

    #[transactional]
    fn withdraw(&self, tx: &mut Transaction, amount: u32) -> TransactionClosureResult<(), u8> {
        let rest = unwrap_or_abort(self.balance_in(tx)?.checked_sub(amount), 1)?;
        Ok(self.0.write(tx, rest)?)
    }
}

#[transactional(form = hand_over_hand)]
fn sum<T: Copy + Send + Sync + 'static + std::iter::Sum>(tx: &mut Transaction, vars: &[TVar<T>]) -> StmResult<T> {
    vars.iter().map(|var| var.read(tx)).sum()
}

#[transactional(form = irrevocable)]
fn call(tx: &mut Transaction, once: Box<dyn FnOnce(&mut Transaction) -> StmResult<u8>>) -> StmResult<u8> {
    once(tx)
}

fn macros() {
    let account = Account(TVar::new(10));
    assert_eq!((account.withdraw(3), account.withdraw(8), account.balance()), (Ok(()), Err(1), 7));
    let widened = atomically_with_err(|tx| {
        try_or_coerce!(account.withdraw_in(tx, 8), u64);
        Ok(())
    });
    is!(widened, Result<(), u64>, Err(1));
    assert_eq!((sum(&[TVar::new(1), TVar::new(2)]), call(Box::new(|_| Ok(4)))), (3, 4));
}

fn hardware_and_counts() {
    const POLICY: Policy = Policy::default_for(Form::Snapshot).attempts(2).skip_after(3, 100).skip_small(false);
    htm::set_policy(Form::Snapshot, POLICY);
    assert_eq!(htm::policy(Form::Snapshot), POLICY);
    let status: htm::Status = htm::status();
    let _: (bool, Result<Hardware, Unavailable>) = (status.is_emulated(), status.hardware());
    let _ = [Hardware::Rtm, Hardware::Power];
    {
        use Unavailable::*;
        let _ = [CompiledOut, TurnedOff, UnsupportedArchitecture, NotAdvertised, KnownErratum, NeverCommits];
    }
    #[cfg(feature = "no-htm")]
    assert_eq!(status.hardware(), Err(Unavailable::CompiledOut));

    let (before, software) = (Stats::of_thread(), Options::default().policy(Policy::NEVER));
    software.run(|_| Ok(()));
    software.run_with_err(|_| abort::<(), ()>(())).unwrap_err();
    let counts = Stats::of_thread().since(&before);
    is!([counts.commits(Path::Software), counts.commits_of(Form::Opaque, Path::Software)], [u64; 2], [1, 1]);
    assert_eq!(
        [counts.aborts(Path::Hardware), counts.aborts_of(Form::Opaque, Path::Software, AbortCause::Abort)],
        [0, 1]
    );
    assert!(Path::ALL.iter().map(|&path| Stats::of_process().commits(path)).sum::<u64>() > 1);
    use AbortCause::*;
    let causes = [Conflict, Capacity, Busy, NeedsSoftware, Interrupted, Speculation, Retry, Abort, Panic];
    assert!(causes.iter().all(|cause| AbortCause::ALL.contains(cause)));
}

#[cfg(feature = "profiling")]
fn profiling() {
    let (var, go_on) = (TVar::new(1), |_| TransactionControl::Retry);
    let mut all: TransactionTallies = [
        Transaction::profile_with(|tx| var.read(tx)).1,
        Transaction::profile_with_control(go_on, |tx| var.write(tx, 2)).1,
        Transaction::profile_with_err(|_| Ok::<_, TransactionError<()>>(())).1,
        Transaction::profile_with_control_and_err(go_on, |_| Ok::<_, TransactionError<()>>(())).1,
    ]
    .into_iter()
    .sum();
    all += TransactionTallies::default();
    let TransactionTallies { n_attempts, n_retry, n_error, n_read, n_redundant_read, n_read_after_write, n_write } =
        all;
    let counts = [n_attempts, n_retry, n_error, n_read, n_redundant_read, n_read_after_write, n_write];
    assert_eq!(counts.map(std::sync::atomic::AtomicUsize::into_inner), [4, 0, 0, 1, 0, 0, 1]);
}
