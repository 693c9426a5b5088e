//! What each rendition of a ladder does, and what they share.

use std::sync::Arc;

use moofcast_packager::{Grid, Time};

use super::sample_sink::SampleSink;
use super::setup::LadderSetup;
use crate::error::Error;
use crate::media::{Frame, VideoFormat};
use crate::monitor::{AudioMonitor, VideoMonitor};
use crate::plan::{AudioCodec, AudioSpec, VideoSpec};

pub(super) trait Rendition: Send {
    /// Whether the frame can go on from those before. If not, a new run must start with it.
    fn accepts(&self, _frame: &Frame) -> bool {
        true
    }

    /// Takes a frame of any stream, and uses those that it needs.
    fn push(&mut self, frame: &Frame) -> Result<(), Error>;

    /// Makes up what is missing before `until`.
    fn fill(&mut self, until: Time, is_slate: bool) -> Result<(), Error>;

    /// Gives out all that it still holds.
    fn finish(&mut self) -> Result<(), Error>;
}

/// What the lanes of one run share.
pub(super) struct RunContext<'a> {
    pub setting: &'a LadderSetup,
    pub start: Time,
    pub segments: Grid,
    pub is_copy: bool,
    /// The video track that is watched.
    pub watched: usize,
    pub outlet: Arc<SampleSink>,
}

impl RunContext<'_> {
    pub(super) fn is_live(&self) -> bool {
        self.setting.live.is_some()
    }

    pub(super) fn picture_watch(
        &self,
        track: usize,
        spec: &VideoSpec,
        format: VideoFormat,
        decoder: Option<&str>,
    ) -> Result<Option<VideoMonitor>, Error> {
        let watched = self.setting.live.as_ref().filter(|live| live.is_watched && track == self.watched);
        watched.map(|live| VideoMonitor::start(&live.watch, &spec.name, format, decoder)).transpose()
    }

    pub(super) fn sound_watch(&self, spec: &AudioSpec) -> Result<Option<AudioMonitor>, Error> {
        let (live, is_coded) =
            (self.setting.live.as_ref().filter(|live| live.is_watched), spec.codec == AudioCodec::Copy);
        live.map(|live| AudioMonitor::start(&live.watch, &spec.name, is_coded)).transpose()
    }
}
