//! How an error ends the program.

use std::io::Write;
use std::process::ExitCode;

/// Wrong options or configuration, as opposed to work that failed.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Mistake(pub String);

/// Prints the error with its causes on one line, and returns its exit status.
pub fn report(error: &anyhow::Error) -> ExitCode {
    // `eprintln!` panics when nobody reads.
    let _ = writeln!(std::io::stderr(), "moofcast: {error:#}");
    ExitCode::from(if error.is::<Mistake>() { 2 } else { 1 })
}
