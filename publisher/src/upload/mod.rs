//! Uploads the spool's segment groups. Each origin has an [`Uploader`], and uploaders share nothing but
//! their [`UploadContext`], so no origin delays another.
//!
//! An uploader is one task that runs these jobs side by side:
//!
//! | module | job |
//! | --- | --- |
//! | `live` | uploads the groups in order, and advances the cursor |
//! | `backfill` | uploads what the live upload skipped or set aside |
//! | `manifests` | uploads the MPD and the playlists, with `put` |
//! | `retention` | deletes old segments, with `put` |
//! | `composition` | uploads the composition's files |
//! | `cursor` | stores how far the origin is, which lets the spool discard groups |
//!
//! A live segment passes through `retry` (when to try again), `segment` (one attempt), `protocol` (which
//! requests that takes) and `client` (one request, with its result recorded in `health`).

mod backfill;
mod client;
mod composition;
mod context;
mod cursor;
mod health;
mod live;
mod manifests;
mod protocol;
mod retention;
mod retry;
mod segment;
mod status;
mod uploader;

pub use self::composition::CompositionBundle;
pub(crate) use self::context::UploadContext;
pub(crate) use self::cursor::Cursor;
pub use self::status::OriginStatus;
pub(crate) use self::uploader::Uploader;
