//! Twelve players, each with its default settings, through each fault at each origin.
//!
//! `PLAYERS`, `ORIGINS` and `FAULTS` select part of the matrix, by the table's names with commas between:
//!
//! ```sh
//! PLAYERS=vlc,ffmpeg ORIGINS=nginx FAULTS=sigkill cargo test --test product players::every -- --ignored
//! ```

mod channel_stream;
mod colour_source;
mod control;
mod driver;
mod matrix;
mod table;
mod trial;

use std::io::Write;
use std::time::Duration;

use self::channel_stream::ChannelStream;
use self::control::{ProgressiveControl, SegmentedControl};
use self::matrix::{Fault, LIVE_MP4, OriginKind, PLAYERS};
use self::table::ResultTable;
use self::trial::FaultyStream;
use crate::support::browser::lock_browsers;
use crate::support::hls_rules::HlsWatcher;
use crate::support::tools::in_checkout;

/// Whether GStreamer 1.22 survives a refused connection is a matter of chance.
const MAX_CONTROL_RUNS: usize = 3;
/// More failures than this are not the players' competition for two cores.
const MAX_CELLS_RUN_ALONE: usize = 3;
const FAULT_DURATION: Duration = Duration::from_secs(5);

/// `GROUP_SIZE` players run at once. More than four starve each other on two cores.
fn group_size() -> usize {
    std::env::var("GROUP_SIZE").map_or(4, |size| size.parse().unwrap())
}

/// Those of `all` that the variable names, or all if it is not set.
fn selected<T: Copy>(variable: &str, all: &[T], name: impl Fn(T) -> &'static str) -> Vec<T> {
    let Ok(list) = std::env::var(variable) else { return all.to_vec() };
    let find = |wanted| all.iter().copied().find(|&item| name(item) == wanted);
    list.split(',').map(|wanted| find(wanted).unwrap_or_else(|| panic!("{variable}: no {wanted}"))).collect()
}

#[test]
#[ignore = "plays for several minutes"]
fn every_player_starts_and_plays_through_every_fault() {
    let _browsers = lock_browsers();
    let players = selected("PLAYERS", &PLAYERS, |name| name);
    let faults = selected("FAULTS", &Fault::ALL, Fault::name);
    let mut table = ResultTable::new(&players);
    for origin in selected("ORIGINS", &OriginKind::ALL, OriginKind::name) {
        let mut players = players.clone();
        players.retain(|&player| player != LIVE_MP4 || origin != OriginKind::Nginx);
        let faults: Vec<Fault> = faults.iter().copied().filter(|&fault| origin.has(fault)).collect();
        for faults in faults.chunk_by(|a, b| a.needs_copy() == b.needs_copy()) {
            let mut stream = ChannelStream::start(origin, faults[0]);
            let watcher = HlsWatcher::start(&stream.stream_url());
            for group in players.chunks(group_size()) {
                table.add(origin, trial::run(&mut stream, group, faults, FAULT_DURATION));
            }
            table.add_violations(origin, faults, watcher.finish());
        }
    }

    run_controls(&mut table);
    if table.unexcused().len() <= MAX_CELLS_RUN_ALONE {
        run_failures_alone(&mut table);
        run_controls(&mut table);
    }

    // Unlike `eprintln`, this shows when the test passes too.
    writeln!(std::io::stderr(), "\n{table}").unwrap();
    assert!(table.passes(), "see the table");
}

/// In low latency, hls.js gives up on a server that is silent for the matrix's five seconds.
#[test]
#[ignore = "plays for a minute"]
fn hlsjs_plays_through_a_restart_by_systemd() {
    let _browsers = lock_browsers();
    let unit = std::fs::read_to_string(in_checkout("deploy/systemd/moofcast@.service")).unwrap();
    let restart_delay = unit.lines().find_map(|line| line.strip_prefix("RestartSec=")).unwrap();
    let restart_delay = Duration::from_secs_f64(restart_delay.parse().unwrap());

    let players = ["chromium-hlsjs", "firefox-hlsjs"];
    let faults = [Fault::Sigterm, Fault::Sigkill];
    let mut stream = ChannelStream::start(OriginKind::BuiltIn, faults[0]);
    let mut table = ResultTable::new(&players);
    table.add(OriginKind::BuiltIn, trial::run(&mut stream, &players, &faults, restart_delay));
    assert!(table.passes(), "\n{table}");
}

/// A player that its group has starved gets the machine to itself, and must then pass twice.
fn run_failures_alone(table: &mut ResultTable) {
    for (origin, player, column) in table.unexcused() {
        let fault = column.unwrap_or(Fault::Sigterm);
        let mut cells = Vec::new();
        for _ in 0..2 {
            let mut stream = ChannelStream::start(origin, fault);
            cells.extend(trial::run(&mut stream, &[player], &[fault], FAULT_DURATION));
        }
        table.replace(origin, player, column, cells);
    }
}

fn run_controls(table: &mut ResultTable) {
    for fault in [Fault::Outage, Fault::LostInput] {
        for _ in 0..MAX_CONTROL_RUNS {
            run_control(table, fault);
        }
    }
}

fn run_control(table: &mut ResultTable, fault: Fault) {
    let (progressive, segmented): (Vec<_>, Vec<_>) =
        table.players_for_control(fault).into_iter().partition(|&player| player == LIVE_MP4);
    for group in segmented.chunks(group_size()) {
        table.add_control(trial::run(&mut SegmentedControl::start(), group, &[fault], FAULT_DURATION));
    }
    if !progressive.is_empty() {
        table.add_control(trial::run(
            &mut ProgressiveControl::start(),
            &progressive,
            &[fault],
            FAULT_DURATION,
        ));
    }
}
