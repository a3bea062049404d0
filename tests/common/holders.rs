//! Transactions that stop half way, with whatever they hold.

use super::{PATIENCE, Runs, SOFTWARE, software};
use hytm::{Form, StmResult, TVar, Transaction};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::Duration;

/// A call that has lost this often claims what it uses.
pub const LOSSES_BEFORE_CLAIMING: u32 = 12;

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Holder {
    Plain(Form),
    /// Begins as an opaque transaction.
    BecomesIrrevocable,
    /// Has lost so often that it has a claim, with a lease.
    Starving,
}

impl Holder {
    pub const OPAQUE: Self = Self::Plain(Form::Opaque);
    pub const SNAPSHOT: Self = Self::Plain(Form::Snapshot);
    pub const IRREVOCABLE: Self = Self::Plain(Form::Irrevocable);
    pub const WITH_THE_TURN: [Self; 2] = [Self::IRREVOCABLE, Self::BecomesIrrevocable];
    pub const WITH_PRIORITY: [Self; 3] = [Self::IRREVOCABLE, Self::BecomesIrrevocable, Self::Starving];

    /// Runs `body` as this kind of transaction, in software.
    pub fn run<T>(self, body: impl Fn(&mut Transaction) -> StmResult<T>) -> T {
        let (contested, runs) = (TVar::new(0), Runs::default());
        match self {
            Self::Plain(form) => software(form).run(body),
            Self::BecomesIrrevocable => SOFTWARE.run(|tx| tx.nested(Form::Irrevocable, |tx| body(tx))),
            Self::Starving => {
                let result = SOFTWARE.run(|tx| {
                    if runs.next() > LOSSES_BEFORE_CLAIMING {
                        return body(tx).map(Some);
                    }
                    contested.modify(tx, |n| n + 1)?;
                    contested.write_atomic(0);
                    Ok(None)
                });
                result.expect("it should have lost")
            }
        }
    }

    /// Runs `meanwhile` while another thread's transaction has done `uses`, and not ended.
    pub fn during<R>(
        self,
        uses: impl Fn(&mut Transaction) -> StmResult<()> + Sync,
        meanwhile: impl FnOnce() -> R,
    ) -> R {
        thread::scope(|scope| {
            let ((arrive, arrived), (release, released)) = (mpsc::channel(), mpsc::channel::<()>());
            let uses = &uses;
            let holder = scope.spawn(move || {
                self.run(|tx| {
                    uses(tx)?;
                    _ = arrive.send(());
                    // A panic ends the transaction, and so turns a hang behind it into a failure.
                    assert_ne!(released.recv_timeout(PATIENCE), Err(RecvTimeoutError::Timeout), "it was waited for");
                    Ok(())
                });
            });
            arrived.recv().expect("the holder has panicked");
            let result = meanwhile();
            drop(release);
            holder.join().unwrap();
            result
        })
    }
}

/// Whether `body` commits with no wait at all, however short.
pub fn commits_at_once(body: impl Fn(&mut Transaction) -> StmResult<()>) -> bool {
    SOFTWARE.run_timeout(Duration::ZERO, body).is_ok()
}
