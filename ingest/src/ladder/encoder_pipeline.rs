//! A pipeline of its own for one encoder: `appsrc ! ... ! appsink`.

use std::collections::VecDeque;
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use gst::prelude::*;
use moofcast_packager::Name;

use super::rendition::RunContext;
use crate::error::Error;
use crate::gstreamer::{self, BusEvent, Pipeline, add_and_link};

/// For a file, `push` blocks while this many buffers are queued. Live, it never blocks.
const MAX_QUEUED_BUFFERS: usize = 8;
const POLL_INTERVAL: Duration = Duration::from_millis(1);
/// An encoder that takes nothing for this long is stuck.
const STALL_TIMEOUT: Duration = Duration::from_secs(30);

pub(super) struct EncoderPipeline {
    track: Name,
    pipeline: Pipeline,
    appsrc: gst_app::AppSrc,
    is_live: bool,
    /// Why its output could not be used.
    output_error: Arc<OnceLock<String>>,
    /// When each buffer that still waits in `appsrc` was pushed.
    queued_at: VecDeque<Instant>,
}

impl EncoderPipeline {
    /// `on_sample` is called in the encoder's thread.
    pub(super) fn start(
        run: &RunContext,
        track: &Name,
        mut elements: Vec<gst::Element>,
        mut on_sample: impl FnMut(gst::Sample) -> Result<(), String> + Send + 'static,
    ) -> Result<Self, Error> {
        let encoder = Self {
            track: track.clone(),
            pipeline: Pipeline::new(),
            appsrc: gst_app::AppSrc::builder().format(gst::Format::Time).max_bytes(0).build(),
            is_live: run.is_live(),
            output_error: Arc::default(),
            queued_at: VecDeque::new(),
        };
        let output_error = encoder.output_error.clone();
        let on_sample = move |sample| {
            if let Err(cause) = on_sample(sample) {
                output_error.get_or_init(|| cause);
            }
        };
        elements.insert(0, encoder.appsrc.clone().upcast());
        elements.push(gstreamer::callback_sink(on_sample, || ()));
        add_and_link(encoder.pipeline.bin(), None, &elements).map_err(|error| encoder.error(error))?;
        encoder.pipeline.play().map_err(|cause| encoder.error(cause))?;
        Ok(encoder)
    }

    fn error(&self, cause: impl ToString) -> Error {
        Error::Encoder { track: self.track.to_string(), cause: cause.to_string() }
    }

    fn check_output(&self) -> Result<(), Error> {
        match self.output_error.get() {
            Some(cause) => Err(self.error(cause)),
            None => Ok(()),
        }
    }

    /// Waits up to `timeout` for an error, and checks that the encoder still takes its input.
    fn check_progress(&mut self, timeout: Duration) -> Result<(), Error> {
        if let Some(BusEvent::Failed { cause, .. }) = self.pipeline.poll_bus(timeout) {
            return Err(self.error(cause));
        }
        let taken = self.queued_at.len().saturating_sub(self.appsrc.current_level_buffers() as usize);
        self.queued_at.drain(..taken);
        if self.queued_at.front().is_some_and(|oldest| oldest.elapsed() > STALL_TIMEOUT) {
            return Err(self.error("it has stopped taking input"));
        }
        Ok(())
    }

    pub(super) fn push(&mut self, buffer: &gst::Buffer, caps: &gst::Caps) -> Result<(), Error> {
        self.check_output()?;
        self.check_progress(Duration::ZERO)?;
        while !self.is_live && self.queued_at.len() >= MAX_QUEUED_BUFFERS {
            self.check_progress(POLL_INTERVAL)?;
        }
        self.queued_at.push_back(Instant::now());
        let sample = gst::Sample::builder().buffer(buffer).caps(caps).build();
        self.appsrc.push_sample(&sample).map_err(|error| self.error(error))?;
        Ok(())
    }

    /// Asks for a keyframe at the next buffer. The request travels with the buffers, since an encoder
    /// of GStreamer 1.22 that shifts its timestamps obeys one from downstream at once, whatever its PTS.
    pub(super) fn force_keyframe(&self, pts: gst::ClockTime) {
        // One without a PTS is ignored while the last such is unanswered, as in an encoder with lookahead.
        // One with a PTS is ignored by `avenc_mpeg4`, whose own timestamps are wrong.
        for time in [Some(pts), None] {
            self.appsrc
                .send_event(gst_video::DownstreamForceKeyUnitEvent::builder().running_time(time).build());
        }
    }

    /// Waits until the encoder has given out all that it holds.
    pub(super) fn finish(&self) -> Result<(), Error> {
        self.appsrc.end_of_stream().map_err(|error| self.error(error))?;
        match self.pipeline.poll_bus(STALL_TIMEOUT) {
            Some(BusEvent::Ended) => self.check_output(),
            Some(BusEvent::Failed { cause, .. }) => Err(self.error(cause)),
            None => Err(self.error("it does not finish")),
        }
    }
}
