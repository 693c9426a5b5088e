//! Looks at a picture now and then: for black, for a freeze, and to make the preview.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use gst::prelude::*;
use moofcast_packager::{Grid, Name, Time};

use super::alarm::{Fault, Stopwatch};
use super::tap::Tap;
use super::{SignalMonitor, luma};
use crate::colour::{self, ColourFormat};
use crate::error::Error;
use crate::gstreamer::{self, caps_filter, element, shared_bytes, src_pad};
use crate::media::{Frame, VideoFormat};

/// The most; always a multiple of 4, so that the rows of luma have no padding.
const WIDTH: u16 = 640;
/// Twice a second, so that what blinks once a second is not taken for frozen.
const LOOK_EVERY: Duration = Duration::from_millis(500);
/// Of coded frames.
const MOST_QUEUED: usize = 64;
const PREVIEW_EVERY: Duration = Duration::from_secs(1);

pub(crate) struct VideoMonitor {
    tap: Tap,
    looks: Schedule,
    /// The times of the coded frames that may be decoded.
    decoding: Range<Time>,
    /// Those of them that have not been needed so far.
    spare: Vec<Frame>,
    /// Whether the latest picture that was judged was like the one before.
    is_still: Arc<AtomicBool>,
}

impl VideoMonitor {
    /// With a `decoder`, it is given coded frames, and no pictures.
    pub(crate) fn start(
        watch: &Arc<SignalMonitor>,
        track: &Name,
        format: VideoFormat,
        decoder: Option<&str>,
    ) -> Result<Self, Error> {
        let small = format.resized(Some(WIDTH.min(format.width.next_multiple_of(4))), None);
        let mut elements = Vec::new();
        if let Some(decoder) = decoder {
            let (decoder, mut looks) =
                (element(decoder, &[("max-threads", "1")])?, Schedule::every(LOOK_EVERY));
            sift(&decoder, move |_, time| looks.is_due(time));
            elements.push(decoder);
        }
        elements.extend(colour::scale_and_convert(
            VideoFormat { pixel_aspect: (1, 1), ..small },
            ColourFormat::DEFAULT,
            "bilinear2",
            None,
        )?);
        let mut judge =
            BlackFreezeDetector::new(watch, track, usize::from(small.width) * usize::from(small.height));
        let is_still = judge.is_still.clone();
        let mut previews = Schedule::every(PREVIEW_EVERY);
        sift(&elements[elements.len() - 1], move |picture, time| {
            judge.look(picture, time);
            previews.is_due(time)
        });
        // JPEG has the matrix of BT.601; the range is widened only after the luma has been judged.
        elements.extend([
            element("videoconvertscale", &[])?,
            caps_filter("video/x-raw, format=I420, colorimetry=1:4:7:1")?,
            element("jpegenc", &[])?,
        ]);
        let watch = watch.clone();
        let tap =
            Tap::start(if decoder.is_some() { MOST_QUEUED as u64 } else { 2 }, elements, move |jpeg| {
                *watch.preview.lock() = jpeg.buffer_owned().and_then(shared_bytes)
            })?;
        Ok(Self {
            tap,
            looks: Schedule::every(LOOK_EVERY),
            decoding: Range::default(),
            spare: Vec::new(),
            is_still,
        })
    }

    pub(crate) fn push_video(&mut self, picture: &gst::Sample, time: Time) {
        if self.looks.is_due(time) {
            self.push(picture, time);
        }
    }

    /// Only sync samples are decoded. If one looks like the last, so is the start of its group, to see whether that moves.
    pub(crate) fn push_coded_video(&mut self, frame: &Frame) {
        if frame.is_keyframe {
            self.decoding = frame.pts..frame.pts + Time::from(LOOK_EVERY) + frame.duration;
            self.spare.clear();
        }
        // What follows a frame that was left out may depend on it.
        if frame.pts >= self.decoding.end {
            self.decoding = Range::default();
        }
        if !self.decoding.contains(&frame.pts) || self.spare.len() == MOST_QUEUED {
            return;
        }
        self.spare.push(frame.clone());
        // A decoder gives out the sync sample once it has the frames that are decoded by its time.
        if frame.dts <= self.decoding.start || self.is_still.load(Relaxed) {
            std::mem::take(&mut self.spare).iter().for_each(|frame| self.push(&frame.payload, frame.pts));
        }
    }

    fn push(&self, sample: &gst::Sample, time: Time) {
        if let Some((buffer, caps)) = sample.buffer_owned().zip(sample.caps_owned()) {
            self.tap.push(buffer, &caps, time);
        }
    }
}

/// Something that is done at most once in each step of a grid.
struct Schedule {
    grid: Grid,
    next: Time,
}

impl Schedule {
    fn every(step: Duration) -> Self {
        Self { grid: Grid::every(step), next: Time::MIN }
    }

    fn is_due(&mut self, time: Time) -> bool {
        let is_due = time >= self.next;
        self.next = self.next.max(self.grid.after(time));
        is_due
    }
}

/// Lets only the buffers through that `is_wanted` asks for.
fn sift(element: &gst::Element, is_wanted: impl FnMut(&gst::Buffer, Time) -> bool + Send + 'static) {
    let is_wanted = parking_lot::Mutex::new(is_wanted);
    src_pad(element).add_probe(gst::PadProbeType::BUFFER, move |_, info| {
        let timed = info.buffer().and_then(|buffer| Some((buffer, gstreamer::time(buffer.pts()?))));
        let passes = timed.is_some_and(|(buffer, time)| is_wanted.lock()(buffer, time));
        if passes { gst::PadProbeReturn::Ok } else { gst::PadProbeReturn::Handled }
    });
}

struct BlackFreezeDetector {
    watch: Arc<SignalMonitor>,
    track: Name,
    luma_size: usize,
    /// The last picture that moved. Comparing with it, and not with the one before, finds slow movement.
    reference: Vec<u8>,
    is_still: Arc<AtomicBool>,
    black: Stopwatch,
    frozen: Stopwatch,
}

impl BlackFreezeDetector {
    fn new(watch: &Arc<SignalMonitor>, track: &Name, luma_size: usize) -> Self {
        Self {
            watch: watch.clone(),
            track: track.clone(),
            luma_size,
            reference: Vec::new(),
            is_still: Arc::default(),
            black: Stopwatch::new(watch.alarm_after),
            frozen: Stopwatch::new(watch.alarm_after),
        }
    }

    fn look(&mut self, picture: &gst::Buffer, time: Time) {
        let Ok(planes) = picture.map_readable() else { return };
        let luma = planes.get(..self.luma_size).unwrap_or(&planes);
        let (is_black, is_still) = (luma::is_black(luma), luma::is_same(luma, &self.reference));
        self.is_still.store(is_still, Relaxed);
        if !is_still {
            self.reference = luma.to_vec();
        }
        self.watch.set_alarm(&self.track, Fault::Black, self.black.observe(is_black, time));
        self.watch.set_alarm(&self.track, Fault::Frozen, self.frozen.observe(is_still && !is_black, time));
    }
}
