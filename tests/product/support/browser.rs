//! Runs the Chromium scripts in `tests/browser`.

use std::process::Command;

use parking_lot::{Mutex, MutexGuard};
use serde_json::Value;

use super::process::Process;
use super::tools::in_checkout;
use super::wait::wait_until;

/// Only one test at a time runs browsers: it starts up to four, which is enough for a small machine.
pub(crate) fn lock_browsers() -> MutexGuard<'static, ()> {
    static BROWSERS: Mutex<()> = Mutex::new(());
    BROWSERS.lock()
}

/// `play.js`, which plays `url` in one web player. The caller may add options.
pub(crate) fn play_command(player: &str, url: &str) -> Command {
    let mut node = Command::new("node");
    node.arg(in_checkout("tests/browser/play.js")).args(["--player", player, "--url", url]);
    node
}

#[track_caller]
pub(crate) fn wait_until_playing(players: &[Process]) {
    wait_until("the players to start", || players.iter().all(|player| player.log().contains("playing")));
}

/// Waits for each `play.js`, which must succeed, and returns their reports.
#[track_caller]
pub(crate) fn playback_reports<const N: usize>(mut players: [Process; N]) -> [Value; N] {
    // All are waited for first, since a script that is killed leaves its browser's profile behind.
    let statuses = players.each_mut().map(Process::wait);
    assert!(statuses.iter().all(|status| status.success()), "{statuses:?}");
    players.each_ref().map(|player| serde_json::from_str(player.log().lines().last().unwrap()).unwrap())
}

/// Starts `console.js`, which operates the console at `url` through one of its scenarios.
pub(crate) fn operate_console(scenario: &str, url: &str) -> Process {
    Process::spawn(Command::new("node").arg(in_checkout("tests/browser/console.js")).args([scenario, url]))
}
