//! The error of every parser in this crate.

/// Bytes that break a rule of their format.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{what}")]
pub struct Malformed {
    what: String,
    is_unsupported: bool,
}

impl Malformed {
    pub(crate) fn new(what: impl Into<String>) -> Self {
        Self { what: what.into(), is_unsupported: false }
    }

    pub(crate) fn unsupported(self) -> Self {
        Self { is_unsupported: true, ..self }
    }

    /// Whether the bytes may be valid, and are only of a codec that we do not read.
    pub fn is_unsupported(&self) -> bool {
        self.is_unsupported
    }
}
