//! How far video and audio have been published.

use moofcast_packager::{Kind, Time};

/// Where the samples so far end, in channel time. A later run sends nothing for a time before it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct HighWaterMark {
    pub video_dts: Time,
    /// Later than `video_dts` by the reorder delay of B-frames.
    pub video_pts: Time,
    pub audio: Time,
}

impl HighWaterMark {
    /// Nothing has been published.
    pub(crate) const NONE: Self = Self::at(Time::MIN);

    pub(crate) const fn at(time: Time) -> Self {
        Self { video_dts: time, video_pts: time, audio: time }
    }

    /// The DTS from which both video and audio are free to go on.
    pub(crate) fn latest_dts(self) -> Time {
        self.video_dts.max(self.audio)
    }

    /// Raises it to where a track of this kind ends.
    pub(crate) fn raise(&mut self, kind: Kind, end_dts: Time, end_pts: Time) {
        if kind == Kind::Audio {
            self.audio = self.audio.max(end_dts);
        } else {
            self.video_dts = self.video_dts.max(end_dts);
            self.video_pts = self.video_pts.max(end_pts);
        }
    }
}
