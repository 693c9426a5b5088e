//! Finds out, before going on air, whether an origin will accept what it is sent.

use moofcast_packager::Kind;
use moofcast_packager::manifest::MPD;

use crate::settings::{OriginSettings, Protocol};
use crate::transport::{self, Body, RequestError, Upload};

/// Named as a playlist, which every interface 2 origin accepts.
const PROBE_FILE: &str = "moofcast-check.m3u8";

#[derive(Debug, thiserror::Error)]
pub enum ProbeError {
    /// A certificate or a secret cannot be read.
    #[error("{0}")]
    Settings(String),
    #[error("{0}")]
    Upload(RequestError),
    #[error("it accepts uploads, but will not delete them, which retention needs: {0}")]
    Delete(RequestError),
}

/// Sends an interface 1 origin an empty request. Stores a small file at any other origin, and deletes it.
pub async fn probe(origin: &OriginSettings) -> Result<(), ProbeError> {
    let transport = transport::open(origin).map_err(ProbeError::Settings)?;
    let upload = match origin.protocol {
        Protocol::CmafIngest => Upload::new(MPD, None, Body::from_bytes("")),
        Protocol::Streams => Upload::new("Streams(probe.cmfv)", Some(Kind::Video), Body::from_bytes("")),
        Protocol::Put { .. } => Upload::new(PROBE_FILE, None, Body::from_bytes("#EXTM3U\n")),
    };
    transport.upload(&upload).await.map_err(ProbeError::Upload)?;
    if let Protocol::Put { retention, .. } = origin.protocol {
        let deleted = transport.delete(PROBE_FILE).await;
        if retention.is_some() {
            deleted.map_err(ProbeError::Delete)?;
        }
    }
    Ok(())
}
