//! The events of the `tracing` feature. The one for the hardware is tested in `hardware.rs`.

#[path = "../common/subscriber.rs"]
mod subscriber;

use crate::common::holders::Holder;
use crate::common::{SOFTWARE, alone};
use hytm::*;
use std::time::Duration;
use subscriber::{assert_one, events_of};

#[test]
fn only_rare_things_are_told() {
    let _alone = alone();
    let (var, long) = (TVar::new(0), Duration::from_secs(1));
    assert_eq!(events_of(|| SOFTWARE.run(|tx| var.modify(tx, |n| n + 1))), [""; 0]);

    let starving = events_of(|| Holder::Starving.run(|tx| var.write(tx, 1)));
    assert_one(&starving, "INFO message=took priority site=tests");

    let write = || events_of(|| _ = SOFTWARE.run_timeout(long, |tx| var.write(tx, 2)));
    let held_back = Holder::IRREVOCABLE.during(|tx| var.read(tx).map(drop), write);
    assert_one(&held_back, &format!("WARN message=waited long for another transaction site={}", file!()));

    let idle = events_of(|| _ = SOFTWARE.run_timeout(long, |tx| guard(var.read(tx)? < 0)));
    assert_one(&idle, "DEBUG message=waited long for a change");
}

/// With no timeout it waits inside its attempt. It may be slow to get there, so it is held for ever longer.
#[test]
fn a_commit_tells_of_its_wait() {
    let _alone = alone();
    let var = TVar::new(0);
    let held_for = |time| {
        std::thread::scope(|scope| {
            let write = || events_of(|| SOFTWARE.run(|tx| var.write(tx, 1)));
            let hold = || (scope.spawn(write), std::thread::sleep(time)).0;
            Holder::IRREVOCABLE.during(|tx| var.read(tx).map(drop), hold).join().unwrap()
        })
    };
    let events = (0..7).map(|doublings| held_for(Duration::from_millis(150 << doublings))).find(|all| !all.is_empty());
    assert_one(&events.unwrap_or_default(), "WARN message=waited long for another transaction");
}
