//! Runs `tests/players/watch.js`, and reads its reports.

use std::process::Command;

use rustix::process::Signal;
use serde::Deserialize;

use crate::support::process::Process;
use crate::support::tools::in_checkout;

/// What a player shows at one moment, or a problem that it has. Times are Unix seconds.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct PlayerReport {
    pub player: String,
    pub at: f64,
    pub opened_at: Option<f64>,
    /// `None` while it stalls.
    pub playing_since: Option<f64>,
    #[serde(default)]
    pub colour: Vec<u8>,
    #[serde(default)]
    pub caption: String,
    pub problem: Option<String>,
}

pub(super) struct PlayerDriver {
    process: Process,
    reports: Vec<PlayerReport>,
    bytes_read: usize,
}

impl PlayerDriver {
    pub(super) fn start(stream_url: &str, players: &[&str]) -> Self {
        let mut node = Command::new("node");
        node.arg(in_checkout("tests/players/watch.js"));
        node.args(["--json", "--players", &players.join(","), stream_url]);
        Self { process: Process::spawn(&mut node), reports: Vec::new(), bytes_read: 0 }
    }

    /// One player's reports so far, oldest first.
    pub(super) fn reports(&mut self, player: &str) -> impl Iterator<Item = &PlayerReport> {
        assert!(!self.process.has_exited(), "the driver exited");
        let log = self.process.log();
        for line in log[self.bytes_read..].split_inclusive('\n').filter(|line| line.ends_with('\n')) {
            self.bytes_read += line.len();
            if line.starts_with('{') {
                self.reports.push(serde_json::from_str(line).unwrap());
            }
        }
        self.reports.iter().filter(move |report| report.player == player)
    }
}

impl Drop for PlayerDriver {
    /// SIGKILL would leave its players running.
    fn drop(&mut self) {
        if !self.process.has_exited() {
            self.process.signal(Signal::TERM);
            self.process.wait();
        }
    }
}
