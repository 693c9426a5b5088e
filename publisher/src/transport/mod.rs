//! Single requests to an origin. Each is tried once, and ends within a timeout.

mod api_client;
mod error;
mod error_page;
mod folder;
mod http;
mod http_client;
mod http_session;
mod refreshed;
mod request;
mod s3;
#[cfg(test)]
mod tests;
mod watchdog;

pub use self::api_client::ApiClient;
#[cfg(test)]
pub(crate) use self::error::Feedback;
pub use self::error::{FailureCause, RequestError};
use self::folder::FolderTransport;
use self::http::HttpTransport;
pub(crate) use self::request::{Body, Transport, Upload};
use self::s3::S3Transport;
use crate::settings::{Destination, OriginSettings};

/// Reads the origin's certificates and secrets, and says what is wrong with them. Sends nothing.
pub(crate) fn open(origin: &OriginSettings) -> Result<Box<dyn Transport>, String> {
    Ok(match &origin.destination {
        Destination::Http(settings) => Box::new(HttpTransport::new(origin, settings)?),
        Destination::S3(settings) => Box::new(S3Transport::new(origin, settings)?),
        Destination::Folder(path) => Box::new(FolderTransport::new(path, origin.timeout)),
    })
}

impl OriginSettings {
    /// Reads its certificates and secrets, and says what is wrong with them. Sends nothing.
    pub fn check(&self) -> Result<(), String> {
        open(self)?;
        Ok(())
    }
}
