//! Scales and encodes the frames of one rendition, with keyframes where it is told.

use std::sync::Arc;
use std::time::Instant;

use gst::prelude::*;
use moofcast_packager::{FrameRate, Time};
use parking_lot::Mutex;

use super::codecs::{Tuning, encoding_elements};
use super::encoder_queue::{Admission, EncoderQueue};
use super::output::VideoOutput;
use super::pacer::Slot;
use crate::colour;
use crate::error::Error;
use crate::gstreamer::clock_time;
use crate::ladder::captions::{CaptionQueue, cc_data_of, with_cc_data};
use crate::ladder::encoder_pipeline::EncoderPipeline;
use crate::ladder::rendition::RunContext;
use crate::ladder::setup::OverloadPolicy;
use crate::media::VideoFormat;
use crate::metrics::{Metrics, Repair};
use crate::plan::VideoSpec;

/// Bicubic, with more taps the more a frame shrinks. With a fixed count, edges ring and fine detail aliases.
const SCALING_METHOD: &str = "catrom";
/// They describe a PQ source's display, and an encoder would repeat them.
const HDR_CAPS_FIELDS: [&str; 2] = ["mastering-display-info", "content-light-level"];

pub(super) struct VideoEncoder {
    pipeline: EncoderPipeline,
    output: Arc<Mutex<VideoOutput>>,
    queue: Arc<Mutex<EncoderQueue>>,
    rate: FrameRate,
    /// The channel time at which the encoder's timestamps are zero.
    start: Time,
    caps: Option<CachedCaps>,
    captions: CaptionQueue,
    metrics: Arc<Metrics>,
}

/// The latest source's caps, and what the encoder is told in their place.
struct CachedCaps {
    source: gst::Caps,
    encoder: gst::Caps,
}

impl VideoEncoder {
    pub(super) fn new(
        run: &RunContext,
        track: usize,
        spec: &VideoSpec,
        format: VideoFormat,
    ) -> Result<Self, Error> {
        let tuning = if run.is_live() { Tuning::ZeroLatency } else { Tuning::Quality };
        let mut elements =
            colour::scale_and_convert(format, spec.colour_format(), SCALING_METHOD, Some(spec.name.clone()))?;
        elements.extend(encoding_elements(spec, spec.bitrate_at(format), tuning)?);

        let overload = run.setup.live.as_ref().map_or(OverloadPolicy::KeepFrames, |live| live.overload);
        let queue = Arc::new(Mutex::new(EncoderQueue::new(overload)));
        let metrics = run.setup.metrics.clone();
        drop_late_frames(&elements[0], queue.clone(), metrics.clone());

        let output = Arc::new(Mutex::new(VideoOutput::new(run, track, spec, format, queue.clone())));
        let shared_output = output.clone();
        let pipeline = EncoderPipeline::start(run, &spec.name, elements, move |coded| {
            shared_output.lock().push(&coded)
        })?;
        Ok(Self {
            pipeline,
            output,
            queue,
            rate: format.rate,
            start: run.start,
            caps: None,
            captions: CaptionQueue::default(),
            metrics,
        })
    }

    /// Has this frame's captions go out with the next frames that are pushed, whichever those are.
    pub(super) fn queue_captions(&mut self, frame: &gst::Sample) {
        self.captions.push(cc_data_of(frame));
    }

    pub(super) fn push(&mut self, frame: &gst::Sample, slot: Slot, is_base_layer: bool) -> Result<(), Error> {
        let (Some(source), Some(source_caps)) = (frame.buffer(), frame.caps_owned()) else { return Ok(()) };
        if self.queue.lock().enqueue(slot, Instant::now()) == Admission::Drop {
            self.metrics.count_repair(Repair::EncoderOverload);
            return Ok(());
        }
        // Captions go only with frames that the half-rate track has too.
        let cc_data = if is_base_layer { self.captions.take_for_frame() } else { Vec::new() };
        let mut buffer = with_cc_data(source, &cc_data);
        let pts = clock_time(slot.start - self.start);
        let writable = buffer.make_mut();
        writable.set_pts(pts);
        writable.set_dts(None);
        writable.set_duration(clock_time(slot.end - slot.start));
        writable.unset_flags(writable.flags());
        // An encoder's first frame is a keyframe anyway.
        if slot.is_keyframe && slot.start > self.start {
            self.pipeline.force_keyframe(pts);
        }
        let caps = self.encoder_caps(source_caps);
        self.pipeline.push(&buffer, &caps)
    }

    /// The source's caps, but progressive and at our frame rate.
    fn encoder_caps(&mut self, source: gst::Caps) -> gst::Caps {
        if let Some(cached) = &self.caps
            && cached.source == source
        {
            return cached.encoder.clone();
        }
        let (frames, seconds) = self.rate.fraction();
        let mut caps = source.copy();
        let writable = caps.make_mut();
        writable.set("framerate", gst::Fraction::new(frames.cast_signed(), seconds.cast_signed()));
        writable.set("interlace-mode", "progressive");
        for structure in writable.iter_mut() {
            structure.remove_fields(HDR_CAPS_FIELDS);
        }
        self.caps = Some(CachedCaps { source, encoder: caps.clone() });
        caps
    }

    pub(super) fn finish(&self) -> Result<(), Error> {
        self.pipeline.finish()?;
        self.output.lock().finish();
        Ok(())
    }
}

/// Decides on each frame as it leaves the queue, before any work is spent on it.
fn drop_late_frames(scaler: &gst::Element, queue: Arc<Mutex<EncoderQueue>>, metrics: Arc<Metrics>) {
    let pad = scaler.static_pad("sink").expect("a scaler has a sink pad");
    pad.add_probe(gst::PadProbeType::BUFFER, move |_, _| {
        if queue.lock().dequeue(Instant::now()) == Admission::Encode {
            return gst::PadProbeReturn::Ok;
        }
        metrics.count_repair(Repair::EncoderOverload);
        gst::PadProbeReturn::Handled
    });
}
