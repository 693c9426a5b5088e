//! What each rendition of a ladder does, and what it is built with.

use std::sync::Arc;

use moofcast_packager::{Grid, SegmentSchedule, Time};

use super::sample_sink::SampleSink;
use super::setup::LadderSetup;
use crate::error::Error;
use crate::media::{Frame, VideoFormat};
use crate::monitor::{AudioMonitor, VideoMonitor};
use crate::plan::{AudioCodec, AudioSpec, ChannelMode, VideoSpec};

/// Makes one track of frames with the payload `P`, or two if it has a half-rate track.
pub(crate) trait Rendition<P>: Send {
    /// Whether the frame can go on from those before. If not, a new run must start with it.
    fn accepts(&self, _frame: &Frame<P>) -> bool {
        true
    }

    /// Takes a frame of any stream, and uses those that it needs.
    fn push(&mut self, frame: &Frame<P>, schedule: &SegmentSchedule) -> Result<(), Error>;

    /// Makes up what is missing before `until`.
    fn fill(&mut self, until: Time, fill: Fill, schedule: &SegmentSchedule) -> Result<(), Error>;

    /// Sends all that it still holds.
    fn finish(&mut self) -> Result<(), Error>;
}

pub(crate) type BoxedRendition<P> = Box<dyn Rendition<P>>;

/// What a gap in a track is filled with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fill {
    /// The slate's image, or silence, with the samples marked as slate.
    Slate,
    /// Repeats of the last video frame, or silence that is not marked.
    Padding,
}

/// What the renditions of one run share.
pub(crate) struct RunContext<'a> {
    pub setup: &'a LadderSetup,
    pub mode: ChannelMode,
    pub start: Time,
    /// The nominal segment grid. Where a boundary really lies is up to the ladder's schedule.
    pub segments: Grid,
    /// The index of the one video track that is monitored.
    pub monitored_track: usize,
    pub sink: Arc<SampleSink>,
}

impl RunContext<'_> {
    pub(crate) fn is_live(&self) -> bool {
        self.setup.live.is_some()
    }

    /// With a `decoder`, the monitor takes coded frames.
    pub(crate) fn video_monitor(
        &self,
        track: usize,
        spec: &VideoSpec,
        format: VideoFormat,
        decoder: Option<&str>,
    ) -> Result<Option<VideoMonitor>, Error> {
        match self.setup.monitor() {
            Some(monitor) if track == self.monitored_track => {
                Ok(Some(VideoMonitor::start(monitor, &spec.name, format, decoder)?))
            }
            _ => Ok(None),
        }
    }

    pub(crate) fn audio_monitor(&self, spec: &AudioSpec) -> Result<Option<AudioMonitor>, Error> {
        let Some(monitor) = self.setup.monitor() else { return Ok(None) };
        let is_coded = spec.codec == AudioCodec::Copy;
        Ok(Some(AudioMonitor::start(monitor, &spec.name, is_coded)?))
    }
}
