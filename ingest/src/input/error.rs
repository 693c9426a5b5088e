//! Why an input failed, and whether a retry can help.

use crate::error::Error;

#[derive(Debug, thiserror::Error)]
pub(crate) enum InputError {
    /// An element is missing, or a setting is invalid.
    #[error(transparent)]
    Setup(Error),
    /// An error of a GStreamer element, in its own words, which may quote the source's URL.
    #[error("{0}")]
    Pipeline(String),
}

impl From<Error> for InputError {
    fn from(error: Error) -> Self {
        match error {
            Error::Source(cause) => Self::Pipeline(cause),
            Error::MissingElement { .. } | Error::Setup(_) | Error::Encoder { .. } => Self::Setup(error),
        }
    }
}

impl From<InputError> for Error {
    fn from(error: InputError) -> Self {
        match error {
            InputError::Setup(error) => error,
            InputError::Pipeline(cause) => Self::Source(cause),
        }
    }
}
