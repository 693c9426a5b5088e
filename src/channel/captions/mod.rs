//! How captions reach the packager. `docs/captions.md` describes their sources.
//!
//! ```text
//! API, TCP port ─▶ CaptionInput ──queue──▶ CueScheduler ─▶ packager
//!        a file, CEA-608 in the feed ────▶
//! ```
//!
//! `CaptionInput` runs on its caller's task, and `CueScheduler` on the packaging thread.

mod cue;
mod input;
mod metrics;
mod scheduler;

pub(super) use self::cue::QueuedCue;
pub(crate) use self::input::{CaptionError, CaptionInput, CaptionRequest, CaptionText};
pub(crate) use self::scheduler::CueScheduler;
