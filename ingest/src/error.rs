//! What can go wrong between a source and the encoders' output.

/// A retry can help only after a `Source` error. The inputs name their causes in `InputError`.
#[derive(Clone, Debug, thiserror::Error)]
pub enum Error {
    /// `package` is the Debian package that has the element, if we know it.
    #[error("GStreamer has no element {element}; {}", advice(*package))]
    MissingElement { element: String, package: Option<&'static str> },
    /// An invalid setting, or a port in use.
    #[error("{0}")]
    Setup(String),
    /// The source failed, and may work after a reconnect, or once it sends something else.
    #[error("{0}")]
    Source(String),
    /// An encoder did not start, or has stopped working.
    #[error("the encoder for {track} failed: {cause}")]
    Encoder { track: String, cause: String },
}

fn advice(package: Option<&str>) -> String {
    match package {
        Some(package) => format!("install the Debian package {package}"),
        None => "check its name, and install the plugin that has it".to_owned(),
    }
}

impl From<gst::glib::BoolError> for Error {
    fn from(error: gst::glib::BoolError) -> Self {
        Self::Source(error.message.into_owned())
    }
}
