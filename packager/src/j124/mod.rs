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
mod rights;
mod stream;
pub(crate) mod top_box;
mod unfragmented;

pub use file::{File, Mending, Position};
pub use outline::Outline;
pub use rights::{CopyGuard, Copyright, Rights};
pub use stream::Stream;
pub use unfragmented::Unfragmented;

pub(crate) const BRAND: &[u8; 4] = b"sg92";
