//! Scales and encodes the pictures of one rendition, with sync samples where it is told.

use std::sync::Arc;
use std::time::Instant;

use gst::prelude::*;
use moofcast_packager::Time;
use parking_lot::Mutex;

use super::backlog::{Backlog, Slot};
use super::codecs::encoding_elements;
use super::output::VideoOutput;
use crate::colour;
use crate::error::Error;
use crate::gstreamer::clock_time;
use crate::ladder::captions::{Relay, triplets};
use crate::ladder::encoder::Encoder;
use crate::ladder::rendition::RunContext;
use crate::media::VideoFormat;
use crate::metrics::{Metrics, Repair};
use crate::plan::VideoSpec;

/// Bicubic, with more taps the more a picture shrinks. With a fixed count, edges ring and fine detail aliases.
const SCALING: &str = "catrom";

pub(super) struct VideoEncoder {
    encoder: Encoder,
    output: Arc<Mutex<VideoOutput>>,
    format: VideoFormat,
    /// The channel time of the encoder's time zero.
    zero: Time,
    backlog: Arc<Mutex<Backlog>>,
    /// The source's caps, and the same with our frame rate.
    caps: Option<(gst::Caps, gst::Caps)>,
    captions: Relay,
    metrics: Arc<Metrics>,
}

impl VideoEncoder {
    pub(super) fn new(
        run: &RunContext,
        track: usize,
        spec: &VideoSpec,
        format: VideoFormat,
    ) -> Result<Self, Error> {
        let is_live = run.is_live();
        let mut elements =
            colour::scale_and_convert(format, spec.coding(), SCALING, Some(spec.name.clone()))?;
        elements.extend(encoding_elements(spec, spec.bitrate_at(format), is_live)?);

        let drops_late_frames = run.setting.live.as_ref().is_some_and(|live| live.drops_late_frames);
        let backlog = Arc::new(Mutex::new(Backlog::new(drops_late_frames)));
        let (queue, metrics) = (backlog.clone(), run.setting.metrics.clone());
        let inlet = elements[0].static_pad("sink").expect("a scaler has a sink pad");
        inlet.add_probe(gst::PadProbeType::BUFFER, move |_, _| {
            if queue.lock().take(Instant::now()) {
                return gst::PadProbeReturn::Ok;
            }
            metrics.count_repair(Repair::EncoderOverload);
            gst::PadProbeReturn::Handled
        });
        let output = Arc::new(Mutex::new(VideoOutput::new(run, track, spec, format, backlog.clone())));
        let sink = output.clone();
        let encoder = Encoder::start(&spec.name, is_live, elements, move |coded| sink.lock().take(&coded))?;
        Ok(Self {
            encoder,
            output,
            format,
            zero: run.start,
            backlog,
            caps: None,
            captions: Relay::default(),
            metrics: run.setting.metrics.clone(),
        })
    }

    /// Has this picture's captions go out with the next that is pushed, whichever that is.
    pub(super) fn relay_captions(&mut self, picture: &gst::Sample) {
        self.captions.take_in(triplets(picture));
    }

    /// Captions go only with a picture that `is_in_each_track`.
    pub(super) fn push(
        &mut self,
        picture: &gst::Sample,
        slot: Slot,
        is_in_each_track: bool,
    ) -> Result<(), Error> {
        let Some((source, caps)) = picture.buffer().zip(picture.caps_owned()) else { return Ok(()) };
        if !self.backlog.lock().offer(slot, Instant::now()) {
            self.metrics.count_repair(Repair::EncoderOverload);
            return Ok(());
        }
        let pts = clock_time(slot.start - self.zero);
        let mut buffer =
            if is_in_each_track { self.captions.load(source) } else { Relay::default().load(source) };
        let timed = buffer.make_mut();
        timed.set_pts(pts);
        timed.set_dts(None);
        timed.set_duration(clock_time(slot.end - slot.start));
        timed.unset_flags(timed.flags());
        if slot.is_sync && slot.start > self.zero {
            self.encoder.force_sync(pts);
        }
        let caps = self.at_our_rate(caps);
        self.encoder.push(&buffer, &caps)
    }

    fn at_our_rate(&mut self, source: gst::Caps) -> gst::Caps {
        self.caps.take_if(|(known, _)| *known != source);
        let (frames, seconds) = self.format.rate.fraction();
        let (_, ours) = self.caps.get_or_insert_with(|| {
            let mut ours = source.copy();
            ours.make_mut().set("framerate", gst::Fraction::new(frames.cast_signed(), seconds.cast_signed()));
            ours.make_mut().set("interlace-mode", "progressive");
            // They describe a PQ source's display, and an encoder would repeat them.
            let hdr_notes = ["mastering-display-info", "content-light-level"];
            ours.make_mut().iter_mut().for_each(|structure| structure.remove_fields(hdr_notes));
            (source, ours)
        });
        ours.clone()
    }

    pub(super) fn finish(&self) -> Result<(), Error> {
        self.encoder.finish().map(|()| self.output.lock().finish())
    }
}
