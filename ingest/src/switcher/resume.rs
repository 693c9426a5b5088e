//! What a channel's last process left, for the next to go on from.

use std::collections::BTreeMap;
use std::time::Duration;

use moofcast_packager::{Name, Time, Track};

use crate::media::ChannelFormat;

/// The default is a first start, and fills nothing.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Resume {
    /// What an encoding channel settled on.
    pub format: Option<ChannelFormat>,
    /// Where the last segment ends, or would have.
    pub segment_end: Time,
    /// Where each track ends, as far as that is known. After a crash it is in mid-segment.
    pub track_ends: BTreeMap<Name, Time>,
    /// The video and audio tracks that were last published. With none, the time since is not filled.
    pub tracks: Vec<(Name, Track)>,
    /// Of a longer absence, only this much is filled.
    pub max_filler: Duration,
    /// Whether a channel that copies video shows the slate.
    pub has_copy_slate: bool,
}
