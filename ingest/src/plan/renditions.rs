//! All renditions of a channel, and the format and segment grid that they share.

use std::collections::BTreeSet;
use std::time::Duration;

use moofcast_packager::{FrameRate, Grid, Time};

use super::audio::AudioSpec;
use super::mode::{ChannelMode, Timebase};
use super::video::VideoSpec;
use crate::media::{ChannelFormat, Layout, Stream};

#[derive(Clone, Debug)]
pub struct Renditions {
    pub video: Vec<VideoSpec>,
    pub audio: Vec<AudioSpec>,
    /// The segment duration, before it is snapped to whole frames.
    pub segment: Duration,
    /// The channel's; `None` takes the source's.
    pub frame_rate: Option<FrameRate>,
}

impl Renditions {
    /// Whether any video is copied, so that the channel keeps the source's keyframes and clock.
    pub fn is_copy(&self) -> bool {
        self.video.iter().any(|video| !video.is_encoded())
    }

    pub(crate) fn mode(&self) -> ChannelMode {
        if self.is_copy() { ChannelMode::COPY } else { ChannelMode::ENCODING }
    }

    /// What they need of a source.
    pub(crate) fn streams(&self) -> BTreeSet<Stream> {
        self.video.iter().map(VideoSpec::stream).chain(self.audio.iter().map(AudioSpec::stream)).collect()
    }

    /// A source's format as these settings change and complete it.
    pub(crate) fn channel_format(&self, mut format: ChannelFormat) -> ChannelFormat {
        if self.video.iter().any(|video| !video.optional) {
            format.video.get_or_insert_default();
        }
        if let Some(video) = &mut format.video
            && let Some(rate) = self.frame_rate
            && self.mode().timebase == Timebase::Channel
        {
            video.rate = rate;
        }
        for audio in self.audio.iter().filter(|audio| !audio.optional) {
            format.audio.entry(audio.track).or_insert(Layout::Stereo);
        }
        format
    }

    /// The configured segment duration, snapped to whole frames of the slowest rendition.
    pub(crate) fn segment_grid(&self, format: &ChannelFormat) -> Grid {
        let configured = Grid::every(self.segment);
        match self.frame_grids(format).max_by_key(|frames| frames.step()) {
            Some(slowest) => configured.snapped_to(slowest),
            None => configured,
        }
    }

    /// The first time from `earliest` on at which every video track starts a frame.
    pub(crate) fn common_frame(&self, format: &ChannelFormat, earliest: Time) -> Time {
        let segments = self.segment_grid(format);
        // At the latest, all tracks start a frame at the next segment boundary.
        let boundary = segments.time(segments.ceil(earliest));
        let mut time = earliest;
        while let Some(next) = self.frame_grids(format).map(|frames| frames.time(frames.ceil(time))).max()
            && next > time
        {
            if next >= boundary {
                return boundary;
            }
            time = next;
        }
        time
    }

    fn frame_grids(&self, format: &ChannelFormat) -> impl Iterator<Item = Grid> {
        self.video.iter().filter_map(|spec| Some(spec.slowest_frame_grid(format.video?)))
    }
}
