//! Inputs: from a socket, a file or a device to frames on source time.
//!
//! ```text
//! uri ──▶ supervisor ──▶ net ──MPEG-TS──▶ demux ──SourceMessage──▶ the switcher
//!         reconnects     UDP, RTP, SRT    one GStreamer pipeline
//! ```
//!
//! `net` has the sockets that we own. Any other source is a GStreamer element at the head of the
//! `demux` pipeline. `mpegts` works around GStreamer's demuxer, and `probe` finds a source's format.
//!
//! # Adding a kind of input
//!
//! 1. In `uri.rs`, add a variant to `InputKind` and parse its scheme. The compiler then shows each
//!    match that must know of it.
//! 2. In `demux/sources.rs`, build the elements that start its pipeline.
//! 3. If we must own its socket, as for an RTMP listener, implement `Connection` in a file under `net/`
//!    and open it in `Supervisor::connect`. The elements of step 2 then start with an `appsrc`, whose caps
//!    are those of MPEG-TS for every connection so far.
//! 4. In `error.rs`, name the ways in which it can fail.
//!
//! Reconnecting, demuxing, decoding and timestamp repair are the same for every kind.

mod demux;
mod error;
mod message;
mod mpegts;
mod net;
mod probe;
mod spec;
mod supervisor;
mod test_card;
mod uri;

pub(crate) use error::InputError;
pub(crate) use message::SourceMessage;
pub(crate) use probe::Probe;
pub use spec::SourceSpec;
pub(crate) use supervisor::SourceHandle;
pub use uri::Location;
