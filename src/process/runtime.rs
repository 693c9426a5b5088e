//! The Tokio runtime of a command, and the signals that stop it or make it reload.

use std::time::Duration;

use anyhow::Context;
use tokio::signal::unix::{Signal, SignalKind, signal};

/// A disk that hangs must not keep the process from exiting.
const SHUTDOWN_TIMEOUT: Duration = Duration::from_millis(200);

/// SIGINT and SIGTERM.
pub(crate) struct StopSignals {
    interrupt: Signal,
    terminate: Signal,
}

impl StopSignals {
    fn install() -> std::io::Result<Self> {
        Ok(Self { interrupt: signal(SignalKind::interrupt())?, terminate: signal(SignalKind::terminate())? })
    }

    /// Waits for either signal.
    pub(crate) async fn recv(&mut self) {
        tokio::select! {
            _ = self.interrupt.recv() => {}
            _ = self.terminate.recv() => {}
        }
    }
}

/// After this call SIGHUP asks for a reload, and does not end the process.
pub(crate) fn reload_signal() -> std::io::Result<Signal> {
    signal(SignalKind::hangup())
}

pub(crate) fn run(command: impl AsyncFnOnce(StopSignals) -> anyhow::Result<()>) -> anyhow::Result<()> {
    let runtime = tokio::runtime::Runtime::new().context("cannot start threads")?;
    let result = runtime.block_on(async {
        // With a handler for SIGXFSZ, a write past the file size limit fails rather than ending the process.
        let _sigxfsz = signal(SignalKind::from_raw(rustix::process::Signal::XFSZ.as_raw()))?;
        command(StopSignals::install()?).await
    });
    runtime.shutdown_timeout(SHUTDOWN_TIMEOUT);
    result
}
