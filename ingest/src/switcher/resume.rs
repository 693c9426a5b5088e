//! What a channel's last process left, for the next to go on from.

use std::collections::BTreeMap;
use std::time::Duration;

use moofcast_packager::text::Service;
use moofcast_packager::{Format, Name, Time, Track};

use crate::ladder::{HighWaterMark, LastRun};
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

impl Resume {
    pub(super) fn floor(&self) -> HighWaterMark {
        let (mut video, mut audio) = (None, None);
        for (name, track) in &self.tracks {
            let end = self.track_ends.get(name).copied();
            if let Format::Audio(aac) = &track.format {
                // Its last frame may overhang the segment.
                let overhang = aac.sample_rate.time(aac.frame_length.into());
                audio = audio.max(end.or(Some(self.segment_end + overhang)));
            } else {
                video = video.max(end.or(Some(self.segment_end)));
            }
        }
        let video = video.or(audio).unwrap_or(self.segment_end);
        HighWaterMark { video, presented: self.segment_end.max(video), audio: audio.unwrap_or(video) }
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
