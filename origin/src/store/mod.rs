//! The origin's folder on disk. Every call blocks.
//!
//! ```text
//! .version   .lock   .incoming/
//! CHANNEL/ledger.json                 the channel's index
//! CHANNEL/recording.json              its recorder's bookmark
//! CHANNEL/TRACK/init-CHECKSUM.mp4
//! CHANNEL/TRACK/NUMBER.m4s
//! CHANNEL/.composition/PATH
//! NAME.mp4                            recordings, and files to serve
//! ```
//!
//! A file is written and synced in `.incoming`, then renamed, and its folder is synced; so it is
//! whole or absent after any crash. Media is stored before the index that names it.

mod blocking;
mod dir;
mod error;
mod layout;
mod retention;

pub(crate) use blocking::run_blocking;
pub(crate) use dir::Store;
pub use error::Error;
pub(crate) use retention::{SegmentFile, cutoff_for_size};
