use super::catalog;
use crate::harness::{Params, Worker, process};
use std::collections::BTreeSet;

#[test]
fn every_contender_passes_its_check_on_few_threads_and_on_more() {
    for workload in catalog() {
        let limits = &workload.size_limits;
        let small = workload.sizes.first().map(|&size| size.min(40).max(*limits.start()));
        let (least, busy) = (workload.sizes.first().map(|_| *limits.start()), Some(*workload.update_limits.end()));
        let [few, more] = if workload.contenders[0].runs_on(1) { [1, 3] } else { [2, 6] };
        for (case, threads) in [(workload.case(least, busy), few), (workload.case(small, Some(40)), more)] {
            for contender in workload.contenders.iter().filter(|contender| contender.runs_on(threads)) {
                let Some(build) = contender.build() else { continue };
                let outcome = process::count(build, Params::of(&case, threads), 10);
                outcome.unwrap_or_else(|error| panic!("{case} on {}: {error:#}", contender.name));
            }
        }
    }
}

/// Work that the tally does not know of is what a lost or doubled update looks like to the check.
#[test]
fn checks_notice_updates_that_nobody_booked() {
    // These conserve a total that each operation leaves as it is, or change nothing.
    let conserving = [
        "transfer",
        "transfer-16",
        "sum",
        "array-transfer-16",
        "array-sum",
        "after-exits",
        "beside-idlers",
        "beside-waiter",
        "swap-strings",
        "shuffle-strings",
        "separate",
        "audit",
        "read-atomic",
        "read-cost",
        "long-read",
        "list-deep-bulk",
    ];
    for workload in catalog().iter().filter(|workload| !conserving.contains(&workload.name)) {
        let size = workload.sizes.first().map(|&size| size.min(40).max(*workload.size_limits.start()));
        // The check of parties is the harness's own, and is tested there.
        let Some(job) = workload.contenders[0].job(Params::of(&workload.case(size, Some(40)), 1)) else { continue };
        Worker::new(0).perform(&*job, 50);
        assert!(Worker::new(0).verify(&*job).is_err(), "{} noticed nothing", workload.name);
    }
}

#[test]
fn names_choose_one_thing() {
    let catalog = catalog();
    let mut names = BTreeSet::from_iter(catalog.iter().map(|workload| workload.group));
    names.extend(["list", "show", "compare", "chart", "count", "serve", "help"]);
    for workload in &catalog {
        assert!(names.insert(workload.name), "{} is taken", workload.name);
        assert_eq!(workload.contenders[0].name, "hytm");
    }
}
