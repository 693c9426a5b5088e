//! The built-in origin: receives CMAF ingest, stores it, and serves DASH, HLS and J.124.
//!
//! ```text
//! upload ─▶ the index decides ─▶ the store writes and syncs ─▶ viewers see the new index ─▶ 2xx
//!    └─▶ viewers of a segment that is still growing, and of its parts
//! ```
//!
//! No segment is acknowledged or listed before it is on disk, and no viewer ever waits for a writer.
//!
//! Each module imports only from the lines below its own:
//!
//! ```text
//! http/                  routes, authorisation and CORS; gives each handler what it needs of the origin
//! background.rs          the periodic tasks
//! origin.rs              builds and owns everything below
//! j124/  composition/    J.124 streams, files, clips and recordings; composition files, second screens
//! upload/  playback/     what senders upload; the manifests, segments and parts that viewers get
//! channel/               each channel's state; its `index/` is pure, and decides what is listed
//! store/                 the folder on disk
//! the other files        settings, limits, names, clocks, metrics and the HTTP error
//! ```

mod background;
mod channel;
mod clock;
mod composition;
mod http;
mod http_error;
mod j124;
mod limits;
mod metrics;
mod names;
mod origin;
mod playback;
mod settings;
mod store;
mod upload;

use std::sync::Arc;

pub use http::authorize;
pub use j124::OnDisk;
pub use names::RESERVED_NAMES;
pub use playback::{PLAYER_FILES, PLAYER_PAGE};
pub use settings::{Recording, Settings, Token};
pub use store::Error;

/// Opens the store, and returns the routes `/CHANNEL/…` and `/transfer.cgi`. Call it inside a Tokio
/// runtime. The store stays locked until the router and its requests are gone.
pub fn open(settings: Settings, registry: &prometheus::Registry) -> Result<axum::Router, Error> {
    let origin = Arc::new(origin::Origin::open(settings, registry)?);
    background::spawn_tasks(&origin);
    Ok(http::router(origin))
}
