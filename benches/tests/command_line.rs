//! The tool, used as a person would use it.

use serde_json::{Value, json};
use std::fs;
use std::process::{Command, Output};
use tempfile::TempDir;

/// Written by the first release. It must open for good, so never edit it: add a file for each new version.
const VERSION_1: &str = include_str!("fixtures/v1.json");
/// A whole run of the first release on a real CPU. Never edit it either.
const VERSION_1_ON_EPYC: &str = include_str!("fixtures/v1-amd-epyc.json");

struct Folder(TempDir);

impl Folder {
    fn new() -> Self {
        let folder = Self(TempDir::new().unwrap());
        folder.put("v1.json", VERSION_1);
        folder
    }

    fn put(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::write(self.0.path().join(name), content).unwrap();
    }

    fn put_edited(&self, name: &str, edit: impl FnOnce(&mut Value)) {
        let mut results = serde_json::from_str(VERSION_1).unwrap();
        edit(&mut results);
        self.put(name, results.to_string());
    }

    fn get(&self, name: &str) -> String {
        fs::read_to_string(self.0.path().join(name)).unwrap()
    }

    fn run(&self, environment: &[(&str, &str)], arguments: &str) -> Output {
        let mut command = Command::new(env!("CARGO_BIN_EXE_hytm-bench"));
        command.current_dir(&self.0).envs(environment.iter().copied()).args(arguments.split(' ')).output().unwrap()
    }

    fn succeed(&self, arguments: &str) -> String {
        let output = self.run(&[], arguments);
        assert!(output.status.success(), "{arguments}: {}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap()
    }

    fn refuse(&self, arguments: &str, cause: &str) {
        let output = self.run(&[("HYTM_HTM", "off")], arguments);
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(matches!(output.status.code(), Some(1 | 2)) && message.contains(cause), "{arguments}: {message}");
    }

    fn page(&self, files: &str) -> String {
        self.succeed(&format!("compare {files}"));
        self.get("hytm-compare.html")
    }
}

/// Runs of spaces count as one.
#[track_caller]
fn assert_has_lines(table: &str, expected: &[&str]) {
    let lines: Vec<_> = table.lines().map(|line| Vec::from_iter(line.split_whitespace()).join(" ")).collect();
    for expected in expected {
        assert!(lines.iter().any(|line| line == expected), "no {expected:?} in\n{table}");
    }
}

/// A row of hytm in software, or of a peer.
fn made_up_row(case: &Value, threads: usize, contender: &str, rate: f64) -> Value {
    let (role, path) = if contender == "hytm" { ("subject", Some("software")) } else { ("peer", None) };
    json!({
        "case": case, "threads": threads, "contender": contender, "role": role, "path": path,
        "operations_per_second": { "median": rate, "min": rate, "max": rate }, "findings": {},
    })
}

#[test]
fn a_version_1_file_opens() {
    let folder = Folder::new();
    let table = folder.succeed("show v1.json");
    assert_has_lines(
        &table,
        &[
            "drop-in: transfer, size 1,024",
            "hytm (hybrid) 1 10.0 M 100 ns 20.0% 4.00x 90.0% 10.0% 0.0% 0.00 32.8 kB",
            "hytm (software) 2 32.0 M 31.2 ns 12.5% 16.0x 20.0% 0.00 32.8 kB",
            "transfer, size 1,024, 1 thread: speed over the best peer's >= 9.00x 4.00x missed 10.0x",
            "transfer, size 1,024, 2 threads: speed over libitm's >= 1.00x 2.00x",
        ],
    );
    let page = folder.page("v1.json");
    assert!(page.contains("<svg") && page.contains("<b>0.40x</b>") && page.contains("<b>32.0 M/s</b>"));
    assert!(!page.contains("<script") && !page.contains("src=") && !page.contains("<link"));
}

#[test]
fn the_first_releases_run_opens_whole() {
    let folder = Folder::new();
    folder.put("epyc.json", VERSION_1_ON_EPYC);
    let table = folder.succeed("show epyc.json");
    let results: Value = serde_json::from_str(VERSION_1_ON_EPYC).unwrap();
    let rows = results["rows"].as_array().unwrap();
    let is_row = |line: &&str| rows.iter().any(|row| line.split_whitespace().next() == row["contender"].as_str());
    assert_eq!(table.lines().filter(is_row).count(), rows.len());
    assert!(folder.page("epyc.json").contains("<b>Did hardware help?</b> No, there was none to use"));
    folder.succeed("chart epyc.json");
}

#[test]
fn the_stored_chart_is_made_from_the_stored_results() {
    let (folder, store) = (Folder::new(), concat!(env!("CARGO_MANIFEST_DIR"), "/results"));
    let mut names =
        Vec::from_iter(fs::read_dir(store).unwrap().map(|file| file.unwrap().file_name().display().to_string()));
    names.retain(|name| name.ends_with(".json"));
    names.sort();
    names.iter().for_each(|name| folder.put(name, fs::read(format!("{store}/{name}")).unwrap()));
    let made = (!names.is_empty()).then(|| {
        folder.succeed(&format!("chart {}", names.join(" ")));
        folder.get("hytm-chart.svg")
    });
    let stored = fs::read_to_string(format!("{store}/chart.svg")).ok().map(|text| text.replace("\r\n", "\n"));
    assert!(made == stored, "run: hytm-bench chart benches/results/*.json -o benches/results/chart.svg");
}

#[test]
fn the_chart_has_a_panel_for_each_real_cpu() {
    let folder = Folder::new();
    folder.put_edited("other.json", |results| results["label"] = "A <b> & C\u{1b}".into());
    folder.put_edited("emulated.json", |results| results["machine"]["emulation"] = "stated: qemu".into());
    folder.put_edited("empty.json", |results| results["rows"] = json!([]));
    folder.succeed("chart v1.json emulated.json other.json -o chart.svg");
    let chart = folder.get("chart.svg");
    // The hybrid row's 10 million a second, over fast-stm's 2.5.
    assert_eq!(chart.matches(">4.00x<").count(), 2);
    assert!(chart.contains("against stm, fast-stm") && chart.contains(">A &lt;b&gt; &amp; C , 2 CPUs, with hardware"));
    folder.refuse("chart emulated.json", "no run of a real CPU");
    folder.refuse("chart v1.json empty.json", "has none of the chart's workloads");
    folder.refuse("chart v1.json -o other.json", "is a result file");
}

#[test]
fn the_page_opens_with_wins_and_losses() {
    let folder = Folder::new();
    let page = folder.page("v1.json");
    let summary = &page[page.find("<h2").unwrap()..page.find("<h2 id=section-1").unwrap()];
    for expected in [
        "No. Against software alone, the hybrid is faster in 0 of 1 rows, slower in 1",
        "<td></td><td></td><td>transfer, 1 thread: 0.40x</td>",
        "it is faster in 1 of 1 rows, slower in 0",
        "<td>drop-in</td><td>transfer, 1 thread: 4.00x</td>",
    ] {
        assert!(summary.contains(expected), "no {expected:?} in {summary}");
    }
    folder.put_edited("gain.json", |results| {
        results["rows"][0]["operations_per_second"] = json!({ "median": 5e7, "min": 5e7, "max": 5e7 });
    });
    assert!(folder.page("gain.json").contains("Yes. Against software alone, the hybrid is faster in 1 of 1 rows"));
}

#[test]
fn two_builds_on_one_cpu_are_compared_beyond_the_noise() {
    let folder = Folder::new();
    let put = |name: &str, started: &str, cpu: &str, rates: [(f64, f64); 4]| {
        folder.put_edited(name, |results| {
            let rows =
                ["gains", "loses", "stays", "drifts"].iter().zip(rates).flat_map(|(workload, (ours, theirs))| {
                    let case = json!({ "group": name, "workload": workload });
                    [made_up_row(&case, 1, "hytm", ours), made_up_row(&case, 1, "stm", theirs)]
                });
            (results["rows"], results["started"]) = (rows.collect(), started.into());
            results["machine"]["cpu"] = cpu.into();
        });
    };
    let new_rates = [(200.0, 10.0), (50.0, 10.0), (105.0, 10.0), (200.0, 20.0)];
    put("old.json", "2026-01-01T00:00:00Z", "One", [(100.0, 10.0); 4]);
    put("new.json", "2026-02-01T00:00:00Z", "One", new_rates);
    put("elsewhere.json", "2026-02-01T00:00:00Z", "Another", new_rates);
    let page = folder.page("new.json old.json");
    for (workload, cells) in [
        ("gains", "5.00 ms</td><td>2.00x</td><td>1.00x</td><td>▲ faster"),
        ("loses", "20.0 ms</td><td>0.50x</td><td>1.00x</td><td>▼ slower"),
        ("stays", "9.52 ms</td><td>1.05x</td><td>1.00x</td><td>"),
        ("drifts", "5.00 ms</td><td>2.00x</td><td>2.00x</td><td>"),
    ] {
        let line = format!("<td>{workload}, 1 thread: hytm (software)</td><td>10.0 ms</td><td>{cells}</td>");
        assert!(page.contains(&line), "no {line}");
    }
    assert!(!folder.page("old.json elsewhere.json").contains("in both runs"));
}

#[test]
fn each_kind_of_workload_records_its_own_findings() {
    let folder = Folder::new();
    let printed = folder.succeed("vector-growth long-update -c hytm -s 64 -u 100 -d 4ms -r 2 -p software -o run.json");
    assert_eq!(printed, folder.succeed("show run.json") + "\nSaved run.json\n");
    let results: Value = serde_json::from_str(&folder.get("run.json")).unwrap();
    let [growth, irrevocable] = [0, 1].map(|row| &results["rows"][row]["findings"]);
    assert!(growth["longest_insert_seconds"].as_f64() > Some(0.0), "{growth}");
    assert!(growth["memory"]["data_bytes"].as_u64() >= Some(64 * 8), "{growth}");
    assert_eq!(irrevocable["runs"], json!({ "mean": 1.0, "most": 1 }));
    assert!(irrevocable["background_per_second"].as_f64() > Some(0.0), "{irrevocable}");
}

#[test]
fn the_drop_in_mean_is_over_six_rows() {
    let folder = Folder::new();
    folder.put_edited("rows.json", |results| {
        let mut rows = Vec::new();
        for (workload, size, updates, ratio) in [
            ("increment", None, None, 15.0),
            ("transfer", Some(1024), None, 15.0),
            ("transfer-16", Some(65_536), None, 15.0),
            ("sum", Some(1024), Some(0), 15.0),
            ("swap-strings", Some(2), None, 15.0),
            ("arc-list", Some(128), Some(10), 15.0),
            ("shuffle-strings", Some(1024), None, 2.0),
            ("nested-maps", Some(300), None, 0.5),
            ("edit-buffers", Some(65_536), None, 1.5),
        ] {
            let case = json!({ "group": "drop-in", "workload": workload, "size": size, "update_percent": updates });
            for threads in [1, 2] {
                rows.push(made_up_row(&case, threads, "hytm", ratio));
                rows.push(made_up_row(&case, threads, "stm", 1.0));
            }
        }
        results["rows"] = rows.into();
    });
    assert_has_lines(
        &folder.succeed("show rows.json"),
        &[
            "six drop-in rows, 1 and 2 threads: geometric mean >= 16.0x 15.0x missed",
            "six drop-in rows, 1 and 2 threads: lowest >= 2.00x 15.0x",
            "transfer-16, size 65,536, 2 threads: speed over the best peer's >= 12.0x 15.0x",
            "shuffle-strings, size 1,024, 2 threads: speed over the best peer's >= 2.50x 2.00x missed",
            "nested-maps, size 300, 1 thread: speed over the best peer's >= 1.00x 0.50x missed",
            "edit-buffers, size 65,536, 2 threads: speed over the best peer's >= 1.00x 1.50x",
        ],
    );
}

#[test]
fn each_waiting_measure_is_set_against_its_own_best_peer() {
    let folder = Folder::new();
    folder.put_edited("rows.json", |results| {
        let case = json!({ "group": "waiting", "workload": "ping-pong" });
        let figures = [
            ("hytm", 6.0, 8e-6, 0.2),
            ("std", 10.0, 4e-6, 0.0),
            ("tokio", 1.0, 2e-6, 0.1),
            ("crossbeam", 2.0, 9e-6, 0.25),
        ];
        let rows = figures.map(|(contender, rate, wait, share)| {
            let mut row = made_up_row(&case, 2, contender, rate);
            row["findings"]["waiting"] = json!({ "p99_seconds": wait, "least_served_share": share });
            row
        });
        results["rows"] = rows.into();
    });
    assert_has_lines(
        &folder.succeed("show rows.json"),
        &[
            "hytm (software) 2 6.00 167 ms 0.0% 0.60x 8.00 us 20.0%",
            "ping-pong, 2 threads: time over the best peer's <= 2.00x 1.67x",
            "ping-pong, 2 threads: p99 wait over the best peer's <= 2.00x 4.00x missed",
            "ping-pong, 2 threads: least-served share over the best peer's >= 0.50x 0.80x",
        ],
    );
    assert!(folder.page("v1.json rows.json").contains("<td>8.00 us</td><td>20.0%</td>"));
    assert!(!folder.succeed("show v1.json").contains("p99"));
}

#[test]
fn a_waiting_run_records_waits_and_shares() {
    let folder = Folder::new();
    let printed = folder.succeed("waiting -t 1,4 -d 4ms -r 2 -p software -o run.json");
    assert_eq!(printed, folder.succeed("show run.json") + "\nSaved run.json\n");
    assert!(printed.contains("Skipped  ping-pong, threads 1: hytm needs an even number"), "{printed}");
    let results: Value = serde_json::from_str(&folder.get("run.json")).unwrap();
    let rows = results["rows"].as_array().unwrap();
    assert_eq!(rows.len(), 12);
    for row in rows {
        assert!(row["findings"]["waiting"]["p99_seconds"].as_f64() > Some(0.0), "{row}");
        assert_eq!(row["findings"]["commits"] != json!([]), row["contender"] == "hytm", "{row}");
    }
}

#[test]
fn a_file_saved_again_reads_the_same() {
    let folder = Folder::new();
    let expected = folder.succeed("show v1.json");
    assert!(expected.starts_with("Exämple"));
    let windows = VERSION_1.replace('\n', "\r\n");
    for text in [format!("\u{feff}{windows}"), windows] {
        let utf16 = |order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect();
        for bytes in [utf16(u16::to_le_bytes), utf16(u16::to_be_bytes), text.clone().into_bytes()] {
            folder.put("again.json", bytes);
            assert_eq!(folder.succeed("show again.json"), expected);
        }
    }
}

#[test]
fn a_wrong_file_is_refused_with_its_cause() {
    let folder = Folder::new();
    let latin1 = VERSION_1.chars().map(|letter| letter as u8).collect::<Vec<_>>();
    for (content, cause) in [
        (&b""[..], "wrong.json: it is empty"),
        (b"<!DOCTYPE html>", "not JSON"),
        (b"[1, 2]", "not a result file"),
        (&VERSION_1.as_bytes()[..400], "cut short"),
        (&latin1, "line 4 is neither UTF-8 nor UTF-16"),
    ] {
        folder.put("wrong.json", content);
        folder.refuse("compare v1.json wrong.json", cause);
    }
    for (field, value, cause) in [
        ("/version", json!(2), "format version 2"),
        ("/rows", json!("none"), "damaged"),
        ("/rows/1/threads", json!(0), "row 2 (transfer on hytm) has no threads"),
        ("/rows/0/operations_per_second/median", json!(-1), "impossible throughput"),
        ("/rows/0/findings", json!({ "waiting": { "p99_seconds": 0, "least_served_share": 1 } }), "impossible wait"),
        ("/rows/0/findings", json!({ "waiting": { "p99_seconds": 1, "least_served_share": 2 } }), "impossible share"),
        ("/rows/0/findings", json!({ "runs": { "mean": 0, "most": 1 } }), "impossible number of runs: 0"),
        ("/rows/0/findings", json!({ "longest_insert_seconds": -1 }), "impossible longest insert"),
    ] {
        folder.put_edited("wrong.json", |results| *results.pointer_mut(field).unwrap() = value);
        folder.refuse("show wrong.json", cause);
    }
    folder.refuse("show absent.json", "cannot read absent.json");
    folder.refuse("compare v1.json --out v1.json", "is a result file");
    assert_eq!(folder.get("v1.json"), VERSION_1);
}

#[test]
fn a_wrong_option_is_refused_with_its_cause() {
    let folder = Folder::new();
    for (arguments, cause) in [
        ("tranfser", "no command, workload or group is called \"tranfser\""),
        ("transfer -c tl2", "no contender \"tl2\" here, only fast-stm, hytm, libitm, stm"),
        ("transfer -t 0", "--threads"),
        ("transfer -s 1", "--size of transfer must be from 2 to"),
        ("transfer -u 10", "--updates does not apply to transfer"),
        ("sum -u 101", "--updates"),
        ("sum -d 5", "unit"),
        ("sum -d 0s", "between 1ms and 24h"),
        ("sum -p hybrid", "--path hybrid needs HTM"),
        ("sum -c hytm -o nowhere/out.json", "cannot write nowhere/out.json"),
        ("ping-pong -t 3", "needs an even number of threads"),
        ("count many-tasks -t 1", "needs an even number of threads"),
        ("list-mix -c sequential -t 2", "sequential runs on one thread only"),
        ("hash-growth -t 2", "runs on one thread only"),
        ("sum -d 1s --total 1m", "cannot be used with"),
        ("count drop-in", "is a group"),
        ("count sum -c libitm", "C program"),
    ] {
        folder.refuse(arguments, cause);
    }
}

#[test]
fn text_from_a_file_stays_text() {
    let folder = Folder::new();
    let markup = "<blink>&\\u001b[2J";
    let fields = ["Exämple", "drop-in", "transfer", "fast-stm", "x86_64", "rustc", "RTM"];
    folder.put("odd.json", fields.iter().fold(VERSION_1.to_owned(), |text, field| text.replace(field, markup)));
    let page = folder.page("odd.json v1.json odd.json");
    assert!(page.contains("&lt;blink&gt;&amp;") && !page.contains("<blink"));
    assert!(!folder.succeed("show odd.json").contains('\u{1b}'));
}

#[test]
fn an_emulated_run_is_listed_and_never_plotted() {
    let folder = Folder::new();
    let table = folder.succeed("increment -c hytm -t 1,2 -d 5ms --emulated qemu --label make-believe -o run.json");
    assert!(table.contains("EMULATED stated: qemu"));
    let page = folder.page("v1.json run.json");
    assert_eq!(page.matches("make-believe").count(), 1);
    assert!(page.contains("make-believe: emulated, not plotted") && !page.contains("increment"));
}

#[test]
fn a_run_saves_what_it_prints() {
    let folder = Folder::new();
    let printed = folder.succeed("increment transfer transfer-16 sum -s 64 -t 2 -d 4ms -r 2 -p software -o run.json");
    assert_eq!(printed, folder.succeed("show run.json") + "\nSaved run.json\n");
    let results: Value = serde_json::from_str(&folder.get("run.json")).unwrap();
    let rows = results["rows"].as_array().unwrap();
    let count = |contender: &str| rows.iter().filter(|row| row["contender"] == contender).count();
    assert_eq!(["hytm", "hytm-snapshot", "stm", "fast-stm"].map(count), [4, 1, 4, 4]);
    assert_eq!(count("libitm"), if printed.contains("Skipped  libitm: ") { 0 } else { 4 });
    for row in rows.iter().filter(|row| row["contender"] == "hytm") {
        let commits = row["findings"]["commits"].as_array().unwrap();
        assert!(!commits.is_empty() && commits.iter().all(|commits| commits["ran_in"] == "software"), "{row}");
    }
}

#[test]
fn libitm_is_skipped_without_a_compiler() {
    let output = Folder::new().run(&[("CC", "./absent-compiler")], "increment -t 1 -d 1ms -r 1");
    assert!(output.status.success());
    assert!(String::from_utf8_lossy(&output.stdout).contains("Skipped  libitm: cannot run ./absent-compiler"));
}

#[test]
fn count_performs_exactly_that_many_operations() {
    let findings: Value = serde_json::from_str(&Folder::new().succeed("count transfer -t 2 -n 150")).unwrap();
    let commits = findings["commits"].as_array().unwrap();
    assert_eq!(commits.iter().map(|commits| commits["count"].as_u64().unwrap()).sum::<u64>(), 300);
}
