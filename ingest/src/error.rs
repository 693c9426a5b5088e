//! What can go wrong between a source and the encoders' output.

#[derive(Clone, Debug, thiserror::Error)]
pub enum Error {
    #[error("GStreamer has no element {element}; {}", advice(*package))]
    MissingElement { element: String, package: Option<&'static str> },
    /// A mistake in the settings, or a port in use: trying again will not help.
    #[error("{0}")]
    Setup(String),
    /// The source failed, and may work when it is built again.
    #[error("{0}")]
    Source(String),
    #[error("the encoder for {track} failed: {cause}")]
    Encoder { track: String, cause: String },
}

fn advice(package: Option<&str>) -> String {
    match package {
        Some(package) => format!("install the Debian package {package}"),
        None => "check its name, and install the plugin that has it".to_owned(),
    }
}

impl Error {
    pub(crate) fn is_lasting(&self) -> bool {
        matches!(self, Self::MissingElement { .. } | Self::Setup(_))
    }
}

impl From<gst::glib::BoolError> for Error {
    fn from(error: gst::glib::BoolError) -> Self {
        Self::Source(error.message.into_owned())
    }
}
