//! One pipeline as the supervisor sees it, from its start until it ends or fails.

use std::sync::Arc;
use std::time::{Duration, Instant};

use gst::prelude::*;
use moofcast_packager::Time;

use super::context::DemuxContext;
use super::discovery::Discovery;
use super::router::Router;
use super::sources::add_source;
use crate::gstreamer::{BusEvent, Pipeline};
use crate::input::error::InputError;
use crate::input::mpegts::may_start_unit;

const MAX_BATCH_BYTES: usize = 64 << 10;
/// How long after the end of the stream to wait for a track whose decoder has not started.
const LATE_STREAM_TIMEOUT: Duration = Duration::from_secs(3);

pub(crate) struct DemuxPipeline {
    pipeline: Pipeline,
    context: Arc<DemuxContext>,
    /// Takes a connection's data, if the input has one.
    app_source: Option<gst_app::AppSrc>,
    /// Data that waits to be pushed. An RTP packet never waits, as it does not start like a TS packet.
    batch: Vec<u8>,
    started_at: Instant,
    /// When every sink that the pipeline had by then had reached the end of its stream.
    eos_at: Option<Instant>,
}

pub(crate) enum DemuxEvent {
    Ended,
    /// One stream cannot be decoded, and the others go on.
    StreamFailed(InputError),
    Failed(InputError),
}

pub(crate) struct Idle {
    /// Since the last frame, or else since the pipeline started.
    pub duration: Duration,
    /// Whether there has been any frame.
    pub has_delivered: bool,
}

impl DemuxPipeline {
    pub(crate) fn start(context: Arc<DemuxContext>) -> Result<Self, InputError> {
        let pipeline = Pipeline::new();
        let started_at = Instant::now();
        let router = Router::new(context.clone());
        // No streams are declared until all of the source's elements are in place.
        let building = Discovery::open(&context);
        let app_source = add_source(pipeline.bin(), &router, &context.spec)?;
        building.close();
        router.play(&pipeline)?;
        Ok(Self { pipeline, context, app_source, batch: Vec::new(), started_at, eos_at: None })
    }

    /// Takes a connection's data, or `None` if that has paused. The demuxer outputs a frame only when
    /// the next begins, so the data in between is batched and does not wake it.
    pub(crate) fn feed(&mut self, data: Option<&[u8]>) {
        self.batch.extend_from_slice(data.unwrap_or_default());
        let is_due = data.is_none_or(may_start_unit) || self.batch.len() > MAX_BATCH_BYTES;
        if !is_due || self.batch.is_empty() {
            return;
        }
        if let Some(app_source) = &self.app_source {
            let buffer = gst::Buffer::from_mut_slice(std::mem::take(&mut self.batch));
            // A pipeline that takes no more has failed, which `poll` reports.
            let _ = app_source.push_buffer(buffer);
        }
    }

    /// Waits up to `timeout` for something that the supervisor must act on.
    pub(crate) fn poll(&mut self, timeout: Duration) -> Option<DemuxEvent> {
        let event = self.pipeline.poll_bus(timeout);
        let failure = self.context.state.lock().failure.take();
        if let Some(error) = failure {
            return Some(DemuxEvent::Failed(error));
        }
        match event {
            Some(BusEvent::Failed { element, cause, is_generic_flow_error }) => {
                return Some(self.handle_error(element, cause, is_generic_flow_error));
            }
            Some(BusEvent::Ended) => {
                self.eos_at.get_or_insert_with(Instant::now);
            }
            None => {}
        }
        self.has_ended().then_some(DemuxEvent::Ended)
    }

    pub(crate) fn idle(&self) -> Idle {
        let last_frame_at = self.context.state.lock().last_frame_at;
        Idle {
            duration: last_frame_at.unwrap_or(self.started_at).elapsed(),
            has_delivered: last_frame_at.is_some(),
        }
    }

    /// The duration that a file states, once it is known.
    pub(crate) fn duration(&self) -> Option<Time> {
        self.pipeline.duration()
    }

    /// In a short file, one stream can end before another's decoder has given it a sink.
    fn has_ended(&self) -> bool {
        let Some(eos_at) = self.eos_at else { return false };
        let have_all_ended = self.context.state.lock().unfinished.is_empty();
        have_all_ended || eos_at.elapsed().min(self.idle().duration) > LATE_STREAM_TIMEOUT
    }

    fn handle_error(
        &self,
        element: Option<gst::Object>,
        cause: String,
        is_generic_flow_error: bool,
    ) -> DemuxEvent {
        if let Some(element) = &element {
            if let Some(elementary) = self.context.undecodable_stream(element) {
                self.context.abandon(elementary);
                return DemuxEvent::StreamFailed(InputError::CannotDecode(cause));
            }
            // A network source says no more than that its streaming has stopped.
            let is_source =
                element.downcast_ref::<gst::Element>().is_some_and(|source| source.num_sink_pads() == 0);
            if is_source && is_generic_flow_error {
                return DemuxEvent::Failed(InputError::ConnectionFailed);
            }
        }
        DemuxEvent::Failed(InputError::Pipeline(cause))
    }
}
