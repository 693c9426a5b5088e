//! The layout that a J.124 terminal receives:
//!
//! ```text
//! ftyp  uuid(copy guard)  moov mdat  [moof mdat]...  [mfra]
//! ```
//!
//! `moov` describes the first fragment. Time starts at zero and has no holes, and each `tfhd` gives
//! its position in the stream. Only these headers differ between viewers; the media is shared.

mod file;
mod index;
mod outline;
mod stream;
mod unfragmented;

pub use file::{File, Mending, Position};
pub use outline::Outline;
pub use stream::Stream;
pub use unfragmented::Unfragmented;

pub use crate::boxes::{CopyGuard, Copyright, Rights};

pub(crate) const BRAND: &[u8; 4] = b"sg92";
