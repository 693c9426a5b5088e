//! The Tokio runtime of a command that serves, and the signals that stop it.

use std::time::Duration;

use anyhow::Context;
use tokio::signal::unix::{Signal, SignalKind, signal};

pub struct Signals([Signal; 2]);

impl Signals {
    /// Waits for SIGINT or SIGTERM.
    pub async fn next(&mut self) {
        let [interrupt, terminate] = &mut self.0;
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    }
}

/// From now on SIGHUP asks for a reload, and does not end the process.
pub fn hangups() -> std::io::Result<Signal> {
    signal(SignalKind::hangup())
}

pub fn run(command: impl AsyncFnOnce(Signals) -> anyhow::Result<()>) -> anyhow::Result<()> {
    let runtime = tokio::runtime::Runtime::new().context("cannot start threads")?;
    let outcome = runtime.block_on(async {
        // With a handler, a file that outgrows its limit gives an error rather than ending the process.
        let _file_size = signal(SignalKind::from_raw(rustix::process::Signal::XFSZ.as_raw()))?;
        command(Signals([signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?])).await
    });
    // A disk that hangs must not keep the process from ending.
    runtime.shutdown_timeout(Duration::from_millis(200));
    outcome
}
