//! A cue of a caption file, and an error in one. Both carry their line of the file.

use crate::media::Time;

/// A caption or a cue with its times, and the line of the file that gave them.
#[derive(Clone, Debug, PartialEq)]
pub struct Timed<T> {
    pub start: Time,
    pub end: Time,
    pub line: usize,
    /// What shows from `start` to `end`.
    pub what: T,
}

/// Why a caption file is rejected.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[error("line {line}: {cause}")]
pub struct FileError {
    pub line: usize,
    pub cause: String,
}

impl FileError {
    pub(super) fn at(line: usize, cause: impl Into<String>) -> Self {
        Self { line, cause: cause.into() }
    }
}
