//! A pipeline of its own for one encoder: `appsrc ! ... ! appsink`.

use std::collections::VecDeque;
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use gst::prelude::*;
use moofcast_packager::Name;

use crate::error::Error;
use crate::gstreamer::{self, BusEvent, Pipeline, add_and_link};

/// How many buffers may wait for an encoder that is waited for.
const MOST_QUEUED: usize = 8;
/// An encoder that takes nothing for this long is stuck.
const STUCK: Duration = Duration::from_secs(30);

pub(super) struct Encoder {
    track: Name,
    pipeline: Pipeline,
    inlet: gst_app::AppSrc,
    is_live: bool,
    /// Why its output could not be used.
    refusal: Arc<OnceLock<String>>,
    /// When each buffer that still waits in `inlet` was pushed.
    queued: VecDeque<Instant>,
}

impl Encoder {
    pub(super) fn start(
        track: &Name,
        is_live: bool,
        elements: Vec<gst::Element>,
        mut on_sample: impl FnMut(gst::Sample) -> Result<(), String> + Send + 'static,
    ) -> Result<Self, Error> {
        let inlet = gst_app::AppSrc::builder().format(gst::Format::Time).max_bytes(0).build();
        let refusal = Arc::new(OnceLock::new());
        let refused = refusal.clone();
        let sink = gstreamer::callback_sink(
            move |sample| _ = on_sample(sample).map_err(|cause| refused.set(cause)),
            || (),
        );
        let elements: Vec<_> = [inlet.clone().upcast()].into_iter().chain(elements).chain([sink]).collect();
        let encoder = Self {
            track: track.clone(),
            pipeline: Pipeline::new(),
            inlet,
            is_live,
            refusal,
            queued: VecDeque::new(),
        };
        add_and_link(encoder.pipeline.bin(), None, &elements).map_err(|error| encoder.failed(error))?;
        encoder.pipeline.play().map_err(|cause| encoder.failed(cause))?;
        Ok(encoder)
    }

    pub(super) fn failed(&self, cause: impl ToString) -> Error {
        Error::Encoder { track: self.track.to_string(), cause: cause.to_string() }
    }

    fn check_output(&self) -> Result<(), Error> {
        self.refusal.get().map_or(Ok(()), |cause| Err(self.failed(cause)))
    }

    /// How long the oldest buffer has waited for the encoder to take it.
    fn delay(&mut self) -> Duration {
        let taken = self.queued.len().saturating_sub(self.inlet.current_level_buffers() as usize);
        self.queued.drain(..taken);
        self.queued.front().map_or(Duration::ZERO, Instant::elapsed)
    }

    pub(super) fn push(&mut self, buffer: &gst::Buffer, caps: &gst::Caps) -> Result<(), Error> {
        self.check_output()?;
        let mut wait = Duration::ZERO;
        loop {
            if let Some(BusEvent::Failed { cause, .. }) = self.pipeline.poll_bus(wait) {
                return Err(self.failed(cause));
            }
            if self.delay() > STUCK {
                return Err(self.failed("it has stopped taking input"));
            }
            if self.is_live || self.queued.len() < MOST_QUEUED {
                break;
            }
            wait = Duration::from_millis(1);
        }
        self.queued.push_back(Instant::now());
        let sample = gst::Sample::builder().buffer(buffer).caps(caps).build();
        self.inlet.push_sample(&sample).map(drop).map_err(|error| self.failed(error))
    }

    /// Asks for a sync sample at the next buffer. The request travels with the buffers, since an
    /// encoder of 1.22 that shifts its timestamps obeys one from downstream at once, whatever its time.
    pub(super) fn force_sync(&self, pts: gst::ClockTime) {
        // One without a time is ignored while the last such is unanswered, as in a deep encoder.
        // One with a time is ignored by `avenc_mpeg4`, whose own timestamps are wrong.
        for time in [Some(pts), None] {
            self.inlet
                .send_event(gst_video::DownstreamForceKeyUnitEvent::builder().running_time(time).build());
        }
    }

    pub(super) fn finish(&self) -> Result<(), Error> {
        self.inlet.end_of_stream().map_err(|error| self.failed(error))?;
        match self.pipeline.poll_bus(STUCK) {
            Some(BusEvent::Ended) => self.check_output(),
            Some(BusEvent::Failed { cause, .. }) => Err(self.failed(cause)),
            None => Err(self.failed("it does not finish")),
        }
    }
}
