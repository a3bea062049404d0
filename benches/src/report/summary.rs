//! The page's opening: for one run, whether hardware helped, and where hytm wins and loses.

use super::cases::{distinct, geometric_mean};
use super::charts::{self, tag};
use super::format::{Path, Results, Role, Row};
use super::noise::{self, Verdict};
use super::units;

/// A row of hytm's, set against another row.
struct Match<'a> {
    row: &'a Row,
    other: &'a Row,
    ratio: f64,
    verdict: Verdict,
}

impl<'a> Match<'a> {
    fn new(row: &'a Row, other: &'a Row) -> Self {
        let verdict = noise::judge(row.operations_per_second, other.operations_per_second, 1.0);
        Self { row, other, ratio: row.rate() / other.rate(), verdict }
    }
}

pub fn render(results: &Results) -> String {
    let warning = (!results.build.optimized).then(|| tag("p", "This build was not optimized, so its times mislead."));
    format!("<div class=summary>{}{}{}</div>\n", warning.unwrap_or_default(), hardware(results), peers(results))
}

fn answer(question: &str, text: &str) -> String {
    format!("<p>{} {}</p>\n", tag("b", question), html_escape::encode_text(text))
}

fn hardware(results: &Results) -> String {
    const QUESTION: &str = "Did hardware help?";
    let hybrid = results.rows.iter().filter(|row| row.role == Role::Subject && row.path == Some(Path::Hybrid));
    let matches = Vec::from_iter(hybrid.filter_map(|row| Some(Match::new(row, results.in_software(row)?))));
    let Some(mean) = geometric_mean(matches.iter().map(|each| each.ratio).collect()) else {
        let htm = &results.machine.htm;
        let why = if htm.available { "This run did not time both paths" } else { "No, there was none to use" };
        return answer(QUESTION, &format!("{why} ({}).", htm.status));
    };
    let in_short = match [Verdict::Faster, Verdict::Slower].map(|verdict| count(&matches, verdict) > 0) {
        [true, false] => "Yes.",
        [true, true] => "In places.",
        [false, _] => "No.",
    };
    let (score, mean) = (score(&matches), units::ratio(mean));
    let text = format!("{in_short} Against software alone, the hybrid is {score}. The geometric mean is {mean}.");
    answer(QUESTION, &text) + &by_group(&matches)
}

fn peers(results: &Results) -> String {
    const QUESTION: &str = "Where does hytm win and lose?";
    let matches = Vec::from_iter(results.as_shipped().filter_map(|row| Some(Match::new(row, results.best_peer(row)?))));
    if matches.is_empty() {
        return answer(QUESTION, "This run timed no peer beside it.");
    }
    answer(QUESTION, &format!("Against the fastest peer of each row, it is {}.", score(&matches))) + &by_group(&matches)
}

fn count(matches: &[Match], verdict: Verdict) -> usize {
    matches.iter().filter(|each| each.verdict == verdict).count()
}

fn score(matches: &[Match]) -> String {
    let [faster, slower, unclear] = [Verdict::Faster, Verdict::Slower, Verdict::Unclear].map(|it| count(matches, it));
    format!("faster in {faster} of {} rows, slower in {slower}, and within the noise in {unclear}", matches.len())
}

fn by_group(matches: &[Match]) -> String {
    let line = |group: &String| {
        let own = || matches.iter().filter(|each| each.row.case.group == *group);
        let cell = |verdict| listed(&Vec::from_iter(own().filter(|each| each.verdict == verdict)));
        let others = distinct(own().map(|each| each.other.entrant())).join("\n");
        [group.clone(), cell(Verdict::Faster), cell(Verdict::Unclear), cell(Verdict::Slower), others]
    };
    let groups = distinct(matches.iter().map(|each| &each.row.case.group));
    charts::table(["group", "faster", "within the noise", "slower", "against"], groups.into_iter().map(line))
}

/// A line for each workload, with its ratios, and with its number of threads if that is the same in all of them.
fn listed(matches: &[&Match]) -> String {
    let line = |workload: &String| {
        let mut own = Vec::from_iter(matches.iter().filter(|each| each.row.case.workload == *workload));
        own.sort_by(|a, b| a.ratio.total_cmp(&b.ratio));
        let ratios = distinct([own[0], own[own.len() - 1]].map(|each| units::ratio(each.ratio))).join(" to ");
        match distinct(own.iter().map(|each| each.row.threads))[..] {
            [threads] => format!("{workload}, {}: {ratios}", units::threads(threads)),
            _ => format!("{workload}: {ratios}"),
        }
    };
    Vec::from_iter(distinct(matches.iter().map(|each| &each.row.case.workload)).into_iter().map(line)).join("\n")
}
