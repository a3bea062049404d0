//! The checker must reject bad histories, and pass their nearest good ones.

use crate::history::{self, Fault};
use crate::place::{Access, MEMBER, NOTHING, Place, SetKind, Value, Var, VarKind};
use crate::round::Size;
use crate::search::{self, SLACK_NANOS};
use crate::trace::Ending::{self, Committed, RolledBack};
use crate::trace::Step::{self, Abandon, Attempt, Branch, Gave, Irrevocable, Keep, Run, RunEnd, Swallowed};
use crate::trace::{Call, PartId, Time, Trace};
use std::ops::Range;

const X: Place = Place::Var(Var(VarKind::Word, 0));
const Y: Place = Place::Var(Var(VarKind::Word, 1));
const PART: PartId = PartId(1);

fn read(place: Place, value: Value) -> Step {
    Step::Read(Access(place, value))
}

fn write(place: Place, value: Value) -> Step {
    Step::Write(Access(place, value))
}

/// A call's time, ending and steps after its first `Attempt`.
type Sketch<'a> = (Range<u64>, Ending, &'a [Step]);

fn trace_of(calls: &[Sketch<'_>]) -> Trace {
    let mut trace = Trace::default();
    for (time, ending, steps) in calls.iter().cloned() {
        let [start, end] = [time.start, time.end].map(|tick| Time(tick * 2 * SLACK_NANOS));
        let first = trace.steps.len();
        trace.steps.extend([Attempt].iter().chain(steps));
        trace.calls.push(Call { program: 0, time: start..end, steps: first..trace.steps.len(), ending });
    }
    trace
}

fn verdict(traces: impl Iterator<Item = Trace>) -> Result<(), String> {
    let lanes: Vec<_> = traces.flat_map(|trace| history::lanes_of(&trace).unwrap()).collect();
    search::check(&lanes).map_err(|end| end.to_string())
}

/// Each call is on a thread of its own.
fn passes(calls: &[Sketch<'_>]) -> bool {
    verdict(calls.chunks(1).map(trace_of)).is_ok()
}

fn fault_in(steps: &[Step]) -> Option<Fault> {
    history::lanes_of(&trace_of(&[(0..1, Committed, steps)])).err().map(|bad| bad.fault)
}

#[test]
fn rejects_a_lost_update() {
    let after = |seen| {
        passes(&[(0..9, Committed, &[read(X, seen), write(X, 2)]), (0..9, Committed, &[read(X, 0), write(X, 1)])])
    };
    assert!(after(1) && !after(0));
}

#[test]
fn rejects_write_skew() {
    let after = |seen| {
        passes(&[(0..9, Committed, &[read(Y, seen), write(X, 2)]), (0..9, Committed, &[read(X, 0), write(Y, 1)])])
    };
    assert!(after(1) && !after(0));
}

#[test]
fn rejects_a_stale_read_and_one_from_the_future() {
    let sees = |time, seen| passes(&[(2..3, Committed, &[write(X, 1)]), (time, Committed, &[read(X, seen)])]);
    assert!(sees(3..5, 0) && !sees(4..5, 0));
    assert!(sees(0..2, 1) && !sees(0..1, 1));
}

#[test]
fn keeps_a_threads_order_where_the_clock_cannot_tell() {
    let sees = |seen| {
        verdict([trace_of(&[(0..0, Committed, &[write(X, 1)]), (0..0, Committed, &[read(X, seen)])])].into_iter())
    };
    assert!(sees(1).is_ok());
    assert!(sees(0).unwrap_err().contains("> 0..0 ns, program 0: Commit read [Word0=0]"));
}

#[test]
fn rejects_a_torn_view_in_an_attempt_that_ran_again() {
    let sees = |y| {
        let steps = [read(X, 0), read(Y, y), Attempt, read(X, 1), read(Y, 2)];
        passes(&[(0..9, Committed, &[write(X, 1), write(Y, 2)]), (0..9, Committed, &steps)])
    };
    assert!(sees(0) && !sees(2));
}

#[test]
fn rejects_a_read_that_does_not_repeat() {
    assert!(!passes(&[(0..9, Committed, &[write(X, 1)]), (0..9, RolledBack, &[read(X, 0), read(X, 1)])]));
}

#[test]
fn rejects_a_read_of_what_was_rolled_back() {
    let is_seen = |ending, steps| passes(&[(0..1, ending, steps), (2..3, Committed, &[read(X, 1)])]);
    let (kept, abandoned) = ([Branch, write(X, 1), Keep], [Branch, write(X, 1), Abandon]);
    assert!(is_seen(Committed, &kept) && !is_seen(RolledBack, &kept) && !is_seen(Committed, &abandoned));
}

#[test]
fn keeps_the_reads_of_an_abandoned_branch() {
    let skewed = [Branch, read(Y, 0), Abandon, write(X, 2)];
    assert!(!passes(&[(0..9, Committed, &skewed), (0..9, Committed, &[read(X, 0), write(Y, 1)])]));
}

#[test]
fn finds_either_order_of_blind_writes_but_only_one() {
    let sees = |first, second| {
        passes(&[
            (0..3, Committed, &[write(X, 1)]),
            (1..3, Committed, &[Step::PlainWrite(Access(X, 2))]),
            (4..5, Committed, &[read(X, first)]),
            (6..7, Committed, &[Step::PlainRead(Access(X, second))]),
        ])
    };
    assert!(sees(1, 1) && sees(2, 2) && !sees(1, 2) && !sees(2, 1));
}

#[test]
fn undoes_several_writes_in_order_when_it_goes_back() {
    assert!(passes(&[
        (0..9, Committed, &[write(X, 1), write(X, 2)]),
        (1..9, Committed, &[write(X, 3), write(Y, 4)]),
        (2..9, Committed, &[read(X, 0), read(Y, 5)]),
        (3..9, Committed, &[write(Y, 5)]),
    ]));
}

#[test]
fn rejects_two_inserts_of_one_member() {
    let key = Place::Set(SetKind::List, 3);
    let (insert, remove) = ([read(key, NOTHING), write(key, MEMBER)], [read(key, MEMBER), write(key, NOTHING)]);
    assert!(passes(&[(0..9, Committed, &insert), (0..9, Committed, &insert), (0..9, Committed, &remove)]));
    assert!(!passes(&[(0..9, Committed, &insert), (0..9, Committed, &insert)]));
}

#[test]
fn counts_a_parts_last_run() {
    let run = |seen| [Run(PART), read(X, seen), write(X, seen + 10), RunEnd(Some(0))];
    let beside_a_commit =
        |steps: &[Step]| passes(&[(0..9, Committed, steps), (0..9, Committed, &[read(X, 0), write(X, 1)])]);
    assert!(beside_a_commit(&[run(0), run(1)].concat()) && !beside_a_commit(&run(0)));
}

#[test]
fn rejects_a_torn_view_in_a_run_that_was_replaced() {
    let sees = |y| {
        let steps = [Run(PART), read(X, 0), read(Y, y), RunEnd(None), Run(PART), read(X, 1), RunEnd(Some(0))];
        passes(&[(0..9, Committed, &[write(X, 1), write(Y, 2)]), (0..9, Committed, &steps)])
    };
    assert!(sees(0) && !sees(2));
}

#[test]
fn a_part_that_runs_again_must_agree_with_a_later_read_unless_that_is_a_survey() {
    let after = |later: &[Step]| {
        let run = |seen| [Run(PART), read(X, seen), RunEnd(Some(0))];
        let steps = [&run(0)[..], later, &run(1), &[Attempt]].concat();
        passes(&[(0..9, Committed, &[write(X, 1), write(Y, 2)]), (0..9, RolledBack, &steps)])
    };
    assert!(after(&[read(Y, 0), Step::Surveyed(1)]) && !after(&[read(Y, 0)]));
}

#[test]
fn a_later_parts_write_hides_only_an_item_that_shares_its_word() {
    let with_items = |kind| {
        let (written, beside) = (Place::Var(Var(kind, 0)), Place::Var(Var(kind, 1)));
        let first = |seen| [Run(PART), read(X, seen), RunEnd(Some(0))];
        let second = [Run(PartId(2)), write(written, 3), RunEnd(Some(0))];
        let steps = [&first(0)[..], &second, &[read(beside, 0)], &first(1), &[Attempt]].concat();
        passes(&[(0..9, RolledBack, &steps), (0..9, Committed, &[write(X, 1), write(beside, 2)])])
    };
    assert!(with_items(VarKind::NarrowItem) && !with_items(VarKind::WideItem));
}

#[test]
fn passes_a_repair_that_outdates_a_search_through_a_pending_node() {
    let (added, behind) = (Place::Set(SetKind::Skip, 4), Place::Set(SetKind::Skip, 6));
    let first = |seen| [Run(PART), read(behind, seen), RunEnd(Some(0))];
    let second = [Run(PartId(2)), read(added, NOTHING), write(added, MEMBER), RunEnd(Some(0))];
    let steps = [&first(NOTHING)[..], &second, &[read(behind, NOTHING)], &first(MEMBER), &[Attempt]].concat();
    assert!(passes(&[(0..9, RolledBack, &steps), (0..9, Committed, &[write(behind, MEMBER)])]));
}

#[test]
fn a_plain_read_in_irrevocable_code_must_stay_put() {
    let rival = [read(X, 0), write(X, 1), read(Y, 0)];
    let holder = |held| [Irrevocable, write(X, 2), Step::HeldRead(Access(X, held)), write(Y, 2)];
    assert!(passes(&[(0..9, Committed, &holder(1)), (0..9, Committed, &rival)]));
    assert!(!passes(&[(0..9, Committed, &holder(0)), (0..9, Committed, &rival)]));
}

#[test]
fn rejects_faults_within_a_call() {
    assert_eq!(fault_in(&[write(X, 1), read(X, 1), Attempt, Irrevocable]), None);
    assert_eq!(fault_in(&[write(X, 1), read(X, 0)]), Some(Fault::MissedOwnWrite));
    assert_eq!(fault_in(&[Irrevocable, Attempt]), Some(Fault::IrrevocableRanAgain));
    assert_eq!(fault_in(&[Swallowed]), Some(Fault::CommittedAfterConflict));
    let changed = [Run(PART), RunEnd(Some(0)), Gave(PART, 0), Run(PART), RunEnd(Some(1))];
    assert_eq!(fault_in(&changed), Some(Fault::PartChangedResult));
}

#[test]
fn every_place_has_its_own_index() {
    assert!(Place::all().map(Place::index).eq(0..Place::COUNT));
}

#[test]
fn the_engine_passes_a_short_run() {
    let (calls, transactions) = if hytm::htm::status().is_emulated() { (10, 200) } else { (200, 30_000) };
    let tally = crate::run(1, Size { threads: 3, calls }, transactions).unwrap_or_else(|report| panic!("{report}"));
    assert!(tally.rolled_back_attempts > 0 && tally.plain_accesses > 0, "{tally:?}");
}
