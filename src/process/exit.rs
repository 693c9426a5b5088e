//! How an error becomes a message and an exit status.

use std::io::Write;
use std::process::ExitCode;

const FAILED: u8 = 1;
const INVALID_CONFIG: u8 = 2;

/// Invalid options or configuration, as opposed to work that failed.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub(crate) struct ConfigError(pub String);

/// Prints the error with its causes on one line, and returns its exit status.
pub(crate) fn report(error: &anyhow::Error) -> ExitCode {
    // `eprintln!` panics if standard error is a closed pipe.
    let _ = writeln!(std::io::stderr(), "moofcast: {error:#}");
    ExitCode::from(if error.is::<ConfigError>() { INVALID_CONFIG } else { FAILED })
}
