//! How an error becomes a message and an exit status.

use std::io::Write;

pub(crate) const DONE: u8 = 0;
const FAILED: u8 = 1;
const INVALID_CONFIG: u8 = 2;

/// Invalid options or configuration, as opposed to work that failed.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub(crate) struct ConfigError(pub String);

/// Prints the error with its causes on one line, and returns its exit status.
pub(crate) fn report(error: &anyhow::Error) -> u8 {
    // `eprintln!` panics if standard error is a closed pipe.
    let _ = writeln!(std::io::stderr(), "moofcast: {error:#}");
    if error.is::<ConfigError>() { INVALID_CONFIG } else { FAILED }
}

/// Ends the process without running the exit handlers of C and C++ libraries. Those free what a thread
/// that has not been joined may still be using: libsrt's then crash the process.
#[allow(unsafe_code, reason = "no safe wrapper offers this call")]
pub(crate) fn terminate(status: u8) -> ! {
    let _ = std::io::stdout().flush();
    // SAFETY: it takes no pointers, and does not return.
    unsafe { libc::_exit(status.into()) }
}
