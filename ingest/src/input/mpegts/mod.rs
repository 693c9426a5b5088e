//! What we parse of an MPEG transport stream ourselves, before and after GStreamer's `tsdemux`.
//!
//! ```text
//! scanner ──▶ tsdemux ──▶ alignment ──▶ the parser
//!    └── how the next PES packet begins ──┘
//! ```

mod access_units;
mod alignment;
mod packet;
mod psi;
mod scanner;

pub(super) use alignment::{align_to_access_units, exact_duration};
pub(super) use packet::may_start_unit;
pub(super) use scanner::{TsScanner, unmirror_pts};
