//! What a channel's last process left, for the next to go on from.

use std::collections::BTreeMap;
use std::time::Duration;

use moofcast_packager::text::Service;
use moofcast_packager::{Format, Name, Time, Track};

use crate::ChannelFormat;
use crate::stage::{Floor, LastRun};

/// The default is a first start, and fills nothing.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Resume {
    /// What an encoding channel settled on.
    pub format: Option<ChannelFormat>,
    /// Where the last segment ends, or would have.
    pub segment_end: Time,
    /// If a crash left segments open, where each of their tracks ends. The first samples finish them.
    pub track_ends: BTreeMap<Name, Time>,
    /// The video and audio tracks that were last published. With none, the time since is not filled.
    pub tracks: Vec<(Name, Track)>,
    /// Of a longer absence, only this much is filled.
    pub max_filler: Duration,
    /// Whether a channel that copies video shows the slate.
    pub has_copy_slate: bool,
}

impl Resume {
    pub(super) fn floor(&self) -> Floor {
        let end = self.track_ends.values().copied().max().unwrap_or(self.segment_end);
        // Audio's last frame may overhang the segment.
        let audio_frames = self.tracks.iter().filter_map(|(_, track)| match &track.format {
            Format::Audio(aac) => Some(aac.sample_rate.time(aac.frame_length.into())),
            _ => None,
        });
        Floor { audio: end + audio_frames.max().unwrap_or_default(), ..Floor::at(end) }
    }

    pub(super) fn last_run(&self) -> Option<LastRun> {
        let captions = self.tracks.first()?.1.video().map_or(&[][..], |video| &video.captions);
        let has = |service| captions.iter().any(|embedded| embedded.service == service);
        Some(LastRun {
            tracks: self.tracks.clone(),
            has_cea608: has(Service::CC1),
            has_cea708: has(Service::SERVICE1),
        })
    }
}
