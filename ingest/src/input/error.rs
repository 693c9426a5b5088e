//! Why an input failed, and whether a retry can help.

use std::io;
use std::time::Duration;

use crate::error::Error;

/// Each text follows the input's name or URI, which is what "it" refers to.
#[derive(Debug, thiserror::Error)]
pub(crate) enum InputError {
    /// An element is missing, or a setting is invalid.
    #[error(transparent)]
    Setup(Error),
    /// An error of a GStreamer element, in its own words, which may quote the source's URL.
    #[error("{0}")]
    Pipeline(String),

    // The file or the connection.
    #[error(transparent)]
    UnreadableFile(io::Error),
    #[error("the file is empty")]
    EmptyFile,
    #[error("cannot listen on UDP port {port} of {host}: {cause}")]
    CannotListen { host: String, port: u16, cause: io::Error },
    #[error("the socket failed: {0}")]
    Socket(io::Error),
    #[error("the connection was refused or has broken")]
    ConnectionFailed,
    #[error("no data arrives")]
    NoData,
    #[error("the stream has ended")]
    EndOfStream,
    #[error("an SRT caller was rejected; check its passphrase and stream id")]
    SrtCallerRejected,
    #[error("the SRT peer is silent, and another is calling")]
    SrtPeerReplaced,
    #[error("the SRT peer sends nothing")]
    SrtPeerSilent,
    #[error("the SRT peer has disconnected")]
    SrtPeerDisconnected,

    // The media in it.
    #[error("it has no video or audio that can be used")]
    NoWantedStreams,
    #[error("it has no video or audio that can be read")]
    EndedWithoutFrames,
    #[error(
        "no video or audio could be read from it in {} s; check its format, its program number and that it has keyframes",
        timeout.as_secs()
    )]
    NoFirstFrame { timeout: Duration },
    #[error("it has stopped delivering video and audio")]
    Stalled,
    #[error("its streams have changed")]
    StreamsChanged,

    // One of its streams.
    #[error("a track cannot be decoded: {0}")]
    CannotDecode(String),
    #[error("{codec} cannot be copied; only H.264, HEVC and AAC can, so encode it")]
    CannotCopy { codec: String },
    #[error("AAC in LATM cannot be copied, so encode it")]
    CannotCopyLatm,
}

impl InputError {
    /// Whether the input may work later without an operator's help on this machine.
    pub(crate) fn is_retryable(&self) -> bool {
        match self {
            Self::Setup(_) => false,
            // A port that is in use or forbidden is fatal. An address or a DNS record may appear later.
            Self::CannotListen { cause, .. } => {
                !matches!(cause.kind(), io::ErrorKind::AddrInUse | io::ErrorKind::PermissionDenied)
            }
            // A file can appear or be replaced, and a sender can return or change what it sends.
            Self::Pipeline(_)
            | Self::UnreadableFile(_)
            | Self::EmptyFile
            | Self::Socket(_)
            | Self::ConnectionFailed
            | Self::NoData
            | Self::EndOfStream
            | Self::SrtCallerRejected
            | Self::SrtPeerReplaced
            | Self::SrtPeerSilent
            | Self::SrtPeerDisconnected
            | Self::NoWantedStreams
            | Self::EndedWithoutFrames
            | Self::NoFirstFrame { .. }
            | Self::Stalled
            | Self::StreamsChanged
            | Self::CannotDecode(_)
            | Self::CannotCopy { .. }
            | Self::CannotCopyLatm => true,
        }
    }
}

/// For the errors of the GStreamer helpers, which the whole crate shares.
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
            error if error.is_retryable() => Self::Source(error.to_string()),
            error => Self::Setup(error.to_string()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn cannot_listen(kind: io::ErrorKind) -> InputError {
        InputError::CannotListen { host: "10.0.0.1".to_owned(), port: 5000, cause: kind.into() }
    }

    #[test]
    fn a_missing_address_is_retried_and_a_port_in_use_is_not() {
        assert!(cannot_listen(io::ErrorKind::AddrNotAvailable).is_retryable());
        assert!(!cannot_listen(io::ErrorKind::AddrInUse).is_retryable());
        assert!(!cannot_listen(io::ErrorKind::PermissionDenied).is_retryable());
    }

    #[test]
    fn the_public_error_says_whether_a_retry_can_help() {
        assert!(matches!(InputError::EmptyFile.into(), Error::Source(text) if text == "the file is empty"));
        assert!(matches!(cannot_listen(io::ErrorKind::AddrInUse).into(), Error::Setup(_)));
    }

    #[test]
    fn a_missing_element_is_not_retried_and_keeps_its_package() {
        let missing = Error::MissingElement { element: "srtsrc".to_owned(), package: Some("plugins") };
        let error = InputError::from(missing);
        assert!(!error.is_retryable());
        assert!(matches!(error.into(), Error::MissingElement { package: Some("plugins"), .. }));
    }
}
