use crate::common::{Runs, alone, software};
use hytm::stats::{Path, Stats};
use hytm::*;

/// Reads five variables, has another thread write one of them, and writes. Returns how often that ran.
fn runs_if_overwritten(options: Options, overwritten: usize) -> u32 {
    let (vars, target, runs) = ([0; 5].map(TVar::new), TVar::new(0), Runs::default());
    options.run(|tx| {
        vars.iter().try_for_each(|var| var.read(tx).map(drop))?;
        runs.interfere(|| vars[overwritten].write_atomic(1));
        target.write(tx, 2)
    });
    runs.count()
}

#[test]
fn only_the_window_is_protected() {
    let _alone = alone();
    let runs = |options| [0, 1, 2, 3, 4].map(|overwritten| runs_if_overwritten(options, overwritten));
    assert_eq!(runs(Form::HandOverHand.into()), [1, 1, 1, 2, 2]);
    assert_eq!(runs(Options::new(Form::HandOverHand).window(1)), [1, 1, 1, 1, 2]);
    assert_eq!(runs(Options::new(Form::HandOverHand).window(4)), [1, 2, 2, 2, 2]);
    assert_eq!(runs(Options::new(Form::HandOverHand).window(usize::MAX)), [2; 5]);
    assert_eq!(runs(Form::Opaque.into()), [2; 5]);
}

#[test]
fn after_a_write_it_is_opaque() {
    let _alone = alone();
    let (vars, target, runs) = ([0; 5].map(TVar::new), TVar::new(0), Runs::default());
    hand_over_hand(|tx| {
        target.write(tx, 1)?;
        vars[..4].iter().try_for_each(|var| var.read(tx).map(drop))?;
        // Meeting a newer value is when reads outside the window would be forgotten.
        runs.interfere(|| atomically(|tx| vars[0].write(tx, 1).and(vars[4].write(tx, 1))));
        vars[4].read(tx)
    });
    assert_eq!(runs.count(), 2);
}

#[test]
fn a_newer_value_ahead_is_checked_against_the_window_only() {
    let _alone = alone();
    let vars: Vec<_> = (0..2000).map(|_| TVar::new(0)).collect();
    for (behind, expected_runs) in [(0, 1), (1996, 1), (1997, 2), (1998, 2)] {
        let runs = Runs::default();
        hand_over_hand(|tx| {
            vars[..1999].iter().try_for_each(|var| var.read(tx).map(drop))?;
            runs.interfere(|| atomically(|tx| vars[behind].write(tx, 1).and(vars[1999].write(tx, 1))));
            vars[1999].read(tx)
        });
        assert_eq!(runs.count(), expected_runs, "{behind}");
    }
}

/// The counter-example of the documentation.
#[test]
fn a_sum_can_count_money_twice() {
    let _alone = alone();
    let (accounts, runs) = ([10, 0, 0, 0].map(TVar::new), Runs::default());
    let total = hand_over_hand(|tx| {
        let so_far: i32 = accounts[..3].iter().map(|account| account.read(tx)).sum::<StmResult<_>>()?;
        runs.interfere(|| atomically(|tx| accounts[0].write(tx, 0).and(accounts[3].write(tx, 10))));
        Ok(so_far + accounts[3].read(tx)?)
    });
    assert_eq!(total, 20);
}

#[test]
fn an_abandoned_branch_stays_protected_whole() {
    let _alone = alone();
    let (vars, target, runs) = ([0; 5].map(TVar::new), TVar::new(0), Runs::default());
    hand_over_hand(|tx| {
        optionally(tx, |tx| guard(vars.iter().map(|var| var.read(tx)).sum::<StmResult<i32>>()? > 0))?;
        runs.interfere(|| vars[0].write_atomic(1));
        target.write(tx, 1)
    });
    assert_eq!(runs.count(), 2);
}

/// The second run keeps a log, and yet is not opaque.
#[test]
fn a_site_that_only_reads_keeps_no_log_until_it_writes() {
    let _alone = alone();
    let (vars, target): (Vec<_>, _) = ((0..100).map(|_| TVar::new(0)).collect(), TVar::new(0));
    let call = |writes: bool| {
        let runs = Runs::default();
        software(Form::HandOverHand).run(|tx| {
            runs.next();
            tx.nested(Form::HandOverHand, |tx| vars.iter().try_for_each(|var| var.read(tx).map(drop)))?;
            if writes && runs.count() == 2 {
                vars[0].write_atomic(1);
            }
            if writes { target.write(tx, 1) } else { Ok(()) }
        });
        runs.count()
    };
    let before = Stats::of_thread();
    assert!((0..40).all(|_| call(false) == 1));
    assert_eq!((call(true), target.read_atomic()), (2, 1));
    let stats = Stats::of_thread().since(&before);
    assert_eq!(stats.commits_of(Form::HandOverHand, Path::Software), 41);
}
