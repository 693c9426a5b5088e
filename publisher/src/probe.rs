//! Finds out, before going on air, whether an origin will take what it is sent.

use moofcast_packager::Kind;
use moofcast_packager::manifest::MPD;

use crate::transport::{self, Body, RequestError, Upload};
use crate::{OriginSettings, Protocol};

/// Named as a playlist, which every interface 2 origin takes.
const TRIAL_FILE: &str = "moofcast-check.m3u8";

#[derive(Debug, thiserror::Error)]
pub enum ProbeError {
    /// A certificate or a secret cannot be read.
    #[error("{0}")]
    Settings(String),
    #[error("{0}")]
    Upload(RequestError),
    #[error("it takes uploads, but will not delete them, which retention needs: {0}")]
    Delete(RequestError),
}

/// Sends interface 1 an empty request; stores a small file at any other origin, and deletes it.
pub async fn probe(origin: &OriginSettings) -> Result<(), ProbeError> {
    let transport = transport::open(origin).map_err(ProbeError::Settings)?;
    let upload = match origin.protocol {
        Protocol::CmafIngest => Upload::new(MPD, None, Body::of("")),
        Protocol::Streams => Upload::new("Streams(probe.cmfv)", Some(Kind::Video), Body::of("")),
        Protocol::Put { .. } => Upload::new(TRIAL_FILE, None, Body::of("#EXTM3U\n")),
    };
    transport.upload(&upload).await.map_err(ProbeError::Upload)?;
    if let Protocol::Put { retention, .. } = origin.protocol
        && let Err(fault) = transport.delete(TRIAL_FILE).await
        && retention.is_some()
    {
        return Err(ProbeError::Delete(fault));
    }
    Ok(())
}
