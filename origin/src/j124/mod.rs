//! The server of J.124's three appendices: files on demand, files from any time in them, and live
//! streams. It also serves a channel from a past time, cuts clips, and records channels.

mod clip;
mod dvr;
mod live;
mod on_disk;
mod public_file;
mod recorder;
mod recordings;
mod response;
mod seek;
mod stored;
mod time_range;
mod viewer_limits;

pub(crate) use dvr::serve_dvr;
pub(crate) use live::{MoovStyle, serve_live};
pub use on_disk::OnDisk;
pub(crate) use public_file::PublicFile;
pub(crate) use recordings::{FinishFile, Recorders};
pub(crate) use time_range::TimeRange;
pub(crate) use viewer_limits::ViewerLimits;
