//! Twelve players, each with its default settings, through each fault at each origin.
//!
//! `PLAYERS`, `ORIGINS` and `FAULTS` select part of the matrix, by the table's names with commas between:
//!
//! ```sh
//! PLAYERS=vlc,ffmpeg ORIGINS=nginx FAULTS=sigkill cargo test --test product players::every -- --ignored
//! ```

mod control;
mod driver;
mod setup;
mod source;
mod table;
mod trial;

use std::io::Write;
use std::time::Duration;

use self::control::{Endless, Segmented};
use self::setup::{Fault, OriginKind, Setup};
use self::table::Table;
use self::trial::Subject;
use crate::playback::BROWSERS;
use crate::support::hls_rules::HlsWatcher;
use crate::support::in_checkout;

/// As `tests/players/players.js` names them. video.js takes most of a core in LL-HLS, so it comes with
/// the players that take least. VLC comes first, since it would start before an earlier group's discontinuity.
const PLAYERS: [&str; 12] = [
    "vlc",
    "ffmpeg",
    "gstreamer",
    "chromium-videojs-hls",
    "chromium-hlsjs",
    "chromium-dashjs",
    "chromium-shaka-hls",
    "chromium-shaka-dash",
    "chromium-videojs-dash",
    "firefox-hlsjs",
    "firefox-dashjs",
    LIVE_MP4,
];
const LIVE_MP4: &str = "firefox-mp4";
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
    let _alone = BROWSERS.lock();
    let players = selected("PLAYERS", &PLAYERS, |name| name);
    let faults = selected("FAULTS", &Fault::ALL, Fault::name);
    let mut table = Table::new(&players);
    for origin in selected("ORIGINS", &OriginKind::ALL, OriginKind::name) {
        let mut players = players.clone();
        players.retain(|&player| player != LIVE_MP4 || origin != OriginKind::Nginx);
        let faults: Vec<Fault> = faults.iter().copied().filter(|&fault| origin.has(fault)).collect();
        for faults in faults.chunk_by(|a, b| a.needs_copy() == b.needs_copy()) {
            let mut setup = Setup::start(origin, faults[0].needs_copy());
            let watcher = HlsWatcher::start(&setup.stream_url());
            for group in players.chunks(group_size()) {
                table.add(origin, trial::run(&mut setup, group, faults, FAULT_DURATION));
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
    let _alone = BROWSERS.lock();
    let unit = std::fs::read_to_string(in_checkout("deploy/systemd/moofcast@.service")).unwrap();
    let pause = unit.lines().find_map(|line| line.strip_prefix("RestartSec=")).unwrap();
    let pause = Duration::from_secs_f64(pause.parse().unwrap());

    let players = ["chromium-hlsjs", "firefox-hlsjs"];
    let (mut table, mut setup) = (Table::new(&players), Setup::start(OriginKind::BuiltIn, false));
    let faults = [Fault::Sigterm, Fault::Sigkill];
    table.add(OriginKind::BuiltIn, trial::run(&mut setup, &players, &faults, pause));
    assert!(table.passes(), "\n{table}");
}

/// A player that its group has starved gets the machine to itself, and must then pass twice.
fn run_failures_alone(table: &mut Table) {
    for (origin, player, column) in table.unexcused() {
        let fault = column.unwrap_or(Fault::Sigterm);
        let mut cells = Vec::new();
        for _ in 0..2 {
            let mut setup = Setup::start(origin, fault.needs_copy());
            cells.extend(trial::run(&mut setup, &[player], &[fault], FAULT_DURATION));
        }
        table.replace(origin, player, column, cells);
    }
}

fn run_controls(table: &mut Table) {
    for fault in [Fault::Outage, Fault::LostInput] {
        (0..MAX_CONTROL_RUNS).for_each(|_| run_control(table, fault));
    }
}

fn run_control(table: &mut Table, fault: Fault) {
    let (endless, segmented): (Vec<_>, Vec<_>) =
        table.players_for_control(fault).into_iter().partition(|&player| player == LIVE_MP4);
    for group in segmented.chunks(group_size()) {
        table.add_control(trial::run(&mut Segmented::start(), group, &[fault], FAULT_DURATION));
    }
    if !endless.is_empty() {
        table.add_control(trial::run(&mut Endless::start(), &endless, &[fault], FAULT_DURATION));
    }
}
