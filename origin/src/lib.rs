//! The built-in origin: takes CMAF ingest, stores it, and serves DASH, HLS and J.124.
//!
//! ```text
//! upload ─▶ arrival ─▶ ledger decides ─▶ store writes and syncs ─▶ readers see the new ledger ─▶ 2xx
//!              └─▶ readers of a segment that is still arriving, and of its parts
//! ```
//!
//! The [`channel::index`] is pure and makes every decision. No segment is acknowledged or listed before it is
//! on disk, and no reader ever waits for a writer.

mod channel;
mod composition;
mod http;
mod http_error;
mod j124;
mod limits;
mod metrics;
mod origin;
mod playback;
mod store;
mod upload;

use std::io;
use std::path::PathBuf;
use std::time::Duration;

pub use http::auth::Token;
pub use j124::{OnDisk, Recording};
pub use playback::player::{PLAYER_FILES, PLAYER_PAGE};
pub use upload::destination::RESERVED_NAMES;

#[derive(Clone)]
pub struct Settings {
    /// Made if it is missing.
    pub dir: PathBuf,
    /// How much the manifests list.
    pub window: Duration,
    /// How long segments are kept, though never for under two windows; for ever, if `None`.
    pub retention: Option<Duration>,
    /// How many bytes the segments of all channels may take. What is listed stays, even beyond it.
    pub max_size: Option<u64>,
    /// Whether manifests offer low latency for a sender that streams its segments.
    pub low_latency: bool,
    /// Whether each channel with a `j124` track is kept as files in `dir`.
    pub recording: Option<Recording>,
    /// What a sender must present, if anything.
    pub token: Option<Token>,
}

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("cannot use {}: {cause}", path.display())]
    Unusable { path: PathBuf, cause: io::Error },
    #[error("another origin is using {}", dir.display())]
    InUse { dir: PathBuf },
    #[error("{} holds a store of version {found:.20?}, and this program reads version {}", dir.display(), store::VERSION)]
    Version { dir: PathBuf, found: String },
    #[error("{} is damaged ({cause}); move its folder away to start that channel afresh", path.display())]
    Damaged { path: PathBuf, cause: serde_json::Error },
    #[error("cannot register the origin's metrics: {0}")]
    Metrics(prometheus::Error),
}

/// Opens the store, and returns the routes `/CHANNEL/…` and `/transfer.cgi`. Call it inside a Tokio
/// runtime. The store stays locked until the router and its requests are gone.
pub fn open(settings: Settings, registry: &prometheus::Registry) -> Result<axum::Router, Error> {
    origin::Origin::open(settings, registry).map(http::routes::router)
}

/// The origin's rule for who may change state, for other routes on the same address.
pub fn authorize(
    headers: &axum::http::HeaderMap,
    token: Option<&Token>,
) -> Result<(), impl axum::response::IntoResponse + use<>> {
    http::auth::check_strictly(headers, token)
}
