//! The movie fragment box:
//!
//! ```text
//! moof
//!   mfhd
//!   traf   tfhd  tfdt  trun...
//! ```

mod flags;
mod read;
mod write;

pub(crate) use read::{Moof, read};
pub(crate) use write::{Base, write};
