//! A validated cue, on its way to the packager.

use moofcast_packager::{Cue, Time};

use crate::config::captions::CaptionSource;

pub(crate) struct QueuedCue {
    /// Its index among the caption tracks.
    pub(super) track: usize,
    pub(super) source: CaptionSource,
    pub(super) cue: Cue,
    /// In channel time. `None` is with the next frame.
    pub(super) at: Option<Time>,
    /// `None` is until the next cue.
    pub(super) duration: Option<Time>,
}
