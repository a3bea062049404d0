//! Tells a difference between two throughputs from noise.

use super::format::Throughput;

/// Two processes of the same program can differ by this factor in every round, through the layout of their memory.
const LEAST_DIFFERENCE: f64 = 1.1;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Verdict {
    Faster,
    Unclear,
    Slower,
}

/// How `ours` stands to `theirs`. `drift` is the factor, 1 or more, by which the machine's own speed differed.
pub fn judge(ours: Throughput, theirs: Throughput, drift: f64) -> Verdict {
    let typical = |Throughput { min, median, max, middle_half }| {
        middle_half.unwrap_or([min.midpoint(median), median.midpoint(max)])
    };
    let beats =
        |a: Throughput, b: Throughput| typical(a)[0] > typical(b)[1] && a.median > b.median * drift * LEAST_DIFFERENCE;
    if beats(ours, theirs) {
        Verdict::Faster
    } else if beats(theirs, ours) {
        Verdict::Slower
    } else {
        Verdict::Unclear
    }
}

#[test]
fn a_difference_must_exceed_the_rounds_a_tenth_and_the_drift() {
    let around = |rate: f64| Throughput::of(vec![1.0, rate - 2.0, rate, rate + 2.0, 1000.0]);
    assert_eq!(judge(around(120.0), around(100.0), 1.0), Verdict::Faster);
    assert_eq!(judge(around(100.0), around(120.0), 1.0), Verdict::Slower);
    assert_eq!(judge(around(108.0), around(100.0), 1.0), Verdict::Unclear);
    assert_eq!(judge(around(13.0), around(10.0), 1.0), Verdict::Unclear);
    assert_eq!(judge(around(120.0), around(100.0), 1.15), Verdict::Unclear);
    assert_eq!(judge(Throughput { middle_half: None, ..around(120.0) }, around(100.0), 1.0), Verdict::Unclear);
}
