//! The README's chart, as SVG: hytm's speed over its fastest peer's in the main workloads, with a panel for each run.
//!
//! It paints its own background, as an image cannot know the colour of the page that shows it.

use super::cases::distinct;
use super::format::{Case, Results, Role, Row};
use super::units;
use anyhow::{Result, ensure};
use html_escape::encode_text;

/// A workload, its size and share of updates, and what the chart calls it.
const HEADLINES: [(&str, Option<usize>, Option<u8>, &str); 15] = [
    ("transfer", Some(1024), None, "Transfer between two TVars"),
    ("swap-strings", Some(2), None, "Swap two strings"),
    ("arc-list", Some(128), Some(10), "Linked list of 128"),
    ("hash-map", Some(1024), Some(10), "Hash map, 1,024 keys"),
    ("hash-map", Some(1_000_000), Some(10), "Hash map, a million keys"),
    ("tree-map", Some(1024), Some(10), "Ordered map, 1,024 keys"),
    ("tree-map", Some(1_000_000), Some(10), "Ordered map, a million keys"),
    ("tree-range", Some(1024), Some(10), "Range of 100 entries"),
    ("reprice", Some(1024), Some(100), "Update a map and its index"),
    ("queue", Some(1024), None, "Queue"),
    ("channel", Some(1024), None, "Channel"),
    ("many-to-many", Some(16), None, "Channel, with waiting"),
    ("vacation-low", Some(16_384), None, "STAMP Vacation"),
    ("labyrinth", Some(128), None, "STAMP Labyrinth"),
    ("kmeans", Some(15), None, "STAMP K-means"),
];

const WIDTH: f64 = 800.0;
const MARGIN: f64 = 20.0;
/// Where the scale begins and ends. There is room for a figure beyond each end.
const SCALE: [f64; 2] = [310.0, 720.0];
const PANEL_HEAD: f64 = 78.0;
const ROW: f64 = 36.0;
const BAR: f64 = 12.0;

const INK: &str = "#1c2128";
const FAINT_INK: &str = "#57606a";
const RULE: &str = "#d0d7de";
const ONE_THREAD: &str = "#56b4e9";
const MANY_THREADS: &str = "#0060a0";

struct Entry {
    title: &'static str,
    peers: String,
    /// Threads and the ratio, at one thread and at the most.
    bars: Vec<(usize, f64)>,
}

pub fn render(files: &[Results]) -> Result<String> {
    let runs = Vec::from_iter(files.iter().filter(|file| file.machine.emulation.is_none()));
    ensure!(!runs.is_empty(), "there is no run of a real CPU to chart");
    let panels = Vec::from_iter(runs.iter().map(|results| entries(results)));
    for (results, entries) in runs.iter().zip(&panels) {
        let workloads = distinct(HEADLINES.map(|headline| headline.0)).join(", ");
        ensure!(
            !entries.is_empty(),
            "{:?} has none of the chart's workloads beside a peer: {workloads}",
            results.label
        );
    }
    let ratios = panels.iter().flatten().flat_map(|entry| &entry.bars).map(|&(_, ratio)| ratio.log2());
    let (low, high) = ratios.fold((-1.0, 1.0), |(low, high), at| (at.min(low), at.max(high)));
    let mut canvas = Canvas { svg: String::new(), top: MARGIN, doublings: [low, high] };
    for (results, entries) in runs.iter().zip(&panels) {
        canvas.panel(results, entries);
    }
    let Canvas { svg, top: height, .. } = canvas;
    Ok(format!(
        "<svg xmlns='http://www.w3.org/2000/svg' width='{WIDTH}' height='{height}' viewBox='0 0 {WIDTH} {height}' \
         font-family='Helvetica, Arial, sans-serif' role='img'>\n\
         <title>hytm's speed over that of its fastest peer</title>\n\
         <rect x='0.5' y='0.5' width='{}' height='{}' rx='8' fill='#ffffff' stroke='{RULE}'/>\n{svg}</svg>\n",
        WIDTH - 1.0,
        height - 1.0
    ))
}

fn entries(results: &Results) -> Vec<Entry> {
    let entry = |(workload, size, updates, title): (&str, _, _, _)| {
        let is_meant = |case: &Case| case.workload == workload && case.size == size && case.update_percent == updates;
        let rows = Vec::from_iter(results.as_shipped().filter(|row| is_meant(&row.case)));
        let most = rows.iter().map(|row| row.threads).max()?;
        let bar = |row: &Row| Some((row.threads, row.rate() / results.best_peer(row)?.rate()));
        let bar_at = |threads| bar(rows.iter().find(|row| row.threads == threads)?);
        let bars = Vec::from_iter(distinct([1, most]).into_iter().filter_map(bar_at));
        let peers = results.rows_of(&rows[0].case).filter(|row| row.role == Role::Peer);
        let peers = distinct(peers.map(|row| row.contender.as_str())).join(", ");
        (!bars.is_empty()).then_some(Entry { title, peers, bars })
    };
    HEADLINES.into_iter().filter_map(entry).collect()
}

struct Canvas {
    svg: String,
    /// Where the next thing goes.
    top: f64,
    /// The scale's ends, as powers of two.
    doublings: [f64; 2],
}

impl Canvas {
    fn panel(&mut self, results: &Results, entries: &[Entry]) {
        let path = if results.has_hybrid() { "with hardware transactions" } else { "in software" };
        let warning = if results.build.optimized { "" } else { ", NOT OPTIMIZED" };
        let heading = format!("{}, {} CPUs, {path}{warning}", results.label, results.machine.logical_cpus);
        self.text([MARGIN, self.top + 14.0], &format!("font-size='16' font-weight='bold' fill='{INK}'"), &heading);
        self.note([MARGIN, self.top + 36.0], "start", "hytm's speed over its fastest peer's. Right of 1x, hytm wins.");
        let most = entries.iter().filter_map(|entry| Some(entry.bars.get(1)?.0)).max().unwrap_or(2);
        for (left, threads) in [(WIDTH - 215.0, 1), (WIDTH - 115.0, most)] {
            self.rectangle([left, left + BAR], [self.top + 26.0, self.top + 26.0 + BAR], colour(threads));
            self.note([left + BAR + 6.0, self.top + 36.0], "start", &units::threads(threads));
        }
        self.top += PANEL_HEAD;
        self.grid(entries.len() as f64 * ROW);
        for entry in entries {
            self.entry(entry, most);
        }
        self.top += MARGIN;
    }

    fn grid(&mut self, height: f64) {
        let [low, high] = self.doublings;
        let step = ((high - low) / 10.0).ceil() as i32;
        for power in (low.ceil() as i32..=high.floor() as i32).filter(|power| power % step == 0) {
            let at = self.place(2_f64.powi(power));
            let label = format!("{}{}x", if power < 0 { "1/" } else { "" }, 2_f64.powi(power.abs()));
            self.rectangle(
                [at - 0.5, at + 0.5],
                [self.top - 4.0, self.top + height],
                if power == 0 { INK } else { RULE },
            );
            self.note([at, self.top - 10.0], "middle", &label);
        }
    }

    fn entry(&mut self, entry: &Entry, threads_in_key: usize) {
        let unusual = entry.bars.iter().find(|&&(threads, _)| threads != 1 && threads != threads_in_key);
        let threads = unusual.map(|&(threads, _)| format!(" ({})", units::threads(threads))).unwrap_or_default();
        let title = format!("{}{threads}", entry.title);
        self.text([MARGIN, self.top + 15.0], &format!("font-size='14' fill='{INK}'"), &title);
        self.note([MARGIN, self.top + 29.0], "start", &format!("against {}", entry.peers));
        let mut top = self.top + (ROW - entry.bars.len() as f64 * (BAR + 1.0)) / 2.0;
        for &(threads, ratio) in &entry.bars {
            let (even, end) = (self.place(1.0), self.place(ratio));
            self.rectangle([even.min(end), even.max(end)], [top, top + BAR], colour(threads));
            let (at, anchor) = if ratio < 1.0 { (end - 5.0, "end") } else { (end + 5.0, "start") };
            let style = format!("font-size='12' fill='{INK}' text-anchor='{anchor}'");
            self.text([at, top + BAR - 2.0], &style, &units::ratio(ratio));
            top += BAR + 1.0;
        }
        self.top += ROW;
    }

    fn place(&self, ratio: f64) -> f64 {
        let [low, high] = self.doublings;
        SCALE[0] + (ratio.log2() - low) / (high - low) * (SCALE[1] - SCALE[0])
    }

    fn rectangle(&mut self, [left, right]: [f64; 2], [top, bottom]: [f64; 2], fill: &str) {
        let (width, height) = (right - left, bottom - top);
        self.svg += &format!("<rect x='{left:.1}' y='{top}' width='{width:.1}' height='{height}' fill='{fill}'/>\n");
    }

    fn note(&mut self, place: [f64; 2], anchor: &str, words: &str) {
        self.text(place, &format!("font-size='12' fill='{FAINT_INK}' text-anchor='{anchor}'"), words);
    }

    fn text(&mut self, [x, y]: [f64; 2], style: &str, words: &str) {
        // XML has no way to write most control characters.
        let words = words.replace(char::is_control, " ");
        self.svg += &format!("<text x='{x:.1}' y='{y}' {style}>{}</text>\n", encode_text(&words));
    }
}

fn colour(threads: usize) -> &'static str {
    if threads == 1 { ONE_THREAD } else { MANY_THREADS }
}
