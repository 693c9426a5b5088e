//! Samples a rendition's video, to detect black and freezes and to make the preview.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use gst::prelude::*;
use moofcast_packager::{Grid, Name, Time};
use parking_lot::Mutex;

use super::alarm::Fault;
use super::black_freeze::BlackFreezeDetector;
use super::side_pipeline::SidePipeline;
use super::signal::SignalMonitor;
use crate::colour::{self, ColourFormat};
use crate::error::Error;
use crate::gstreamer::{self, caps_filter, element, shared_bytes, src_pad};
use crate::media::{Frame, VideoFormat};

/// The width is always a multiple of 4, so that the rows of luma have no padding.
const MAX_WIDTH: u16 = 640;
/// Twice a second, so that what blinks once a second is not taken for frozen.
const SAMPLE_INTERVAL: Duration = Duration::from_millis(500);
const PREVIEW_INTERVAL: Duration = Duration::from_secs(1);
const MAX_QUEUED_CODED: usize = 64;
const MAX_QUEUED_RAW: usize = 2;

pub(crate) struct VideoMonitor {
    pipeline: SidePipeline,
    /// Chooses among raw frames. Coded frames are chosen after their decoder.
    sampler: FrameSampler,
    /// The PTS of the coded frames that may be decoded: the start of the current GOP.
    decodable: Range<Time>,
    /// Those of them that have not had to be decoded so far.
    undecoded: Vec<Frame>,
    /// Whether the latest frame that was examined was like the last frame that moved.
    is_still: Arc<AtomicBool>,
}

impl VideoMonitor {
    /// With a `decoder`, it takes coded frames. Without one, it takes raw frames.
    pub(crate) fn start(
        monitor: &Arc<SignalMonitor>,
        track: &Name,
        format: VideoFormat,
        decoder: Option<&str>,
    ) -> Result<Self, Error> {
        let mut elements = Vec::new();
        if let Some(decoder) = decoder {
            let decoder = element(decoder, &[("max-threads", "1")])?;
            let mut sampler = FrameSampler::every(SAMPLE_INTERVAL);
            filter_output(&decoder, move |_, pts| sampler.accept(pts));
            elements.push(decoder);
        }

        let width = MAX_WIDTH.min(format.width.next_multiple_of(4));
        let small = VideoFormat { pixel_aspect: (1, 1), ..format.resized(Some(width), None) };
        elements.extend(colour::scale_and_convert(small, ColourFormat::DEFAULT, "bilinear2", None)?);
        let is_still = Arc::<AtomicBool>::default();
        let mut examine = examiner(monitor.clone(), track.clone(), small, is_still.clone());
        let mut preview_sampler = FrameSampler::every(PREVIEW_INTERVAL);
        filter_output(&elements[elements.len() - 1], move |frame, pts| {
            examine(frame, pts);
            preview_sampler.accept(pts)
        });

        // JPEG has full range and the matrix of BT.601. The range is widened only after the luma is examined.
        elements.extend([
            element("videoconvertscale", &[])?,
            caps_filter("video/x-raw, format=I420, colorimetry=1:4:7:1")?,
            element("jpegenc", &[])?,
        ]);
        let monitor = monitor.clone();
        let on_jpeg =
            move |jpeg: gst::Sample| monitor.set_preview(jpeg.buffer_owned().and_then(shared_bytes));
        let max_queued = if decoder.is_some() { MAX_QUEUED_CODED } else { MAX_QUEUED_RAW };
        Ok(Self {
            pipeline: SidePipeline::start(max_queued as u64, elements, on_jpeg)?,
            sampler: FrameSampler::every(SAMPLE_INTERVAL),
            decodable: Range::default(),
            undecoded: Vec::new(),
            is_still,
        })
    }

    pub(crate) fn push_video(&mut self, frame: &gst::Sample, pts: Time) {
        if self.sampler.accept(pts) {
            self.push(frame, pts);
        }
    }

    /// Only keyframes are decoded. If one looks like the last, the start of its GOP is decoded too,
    /// to see whether that moves.
    pub(crate) fn push_coded_video(&mut self, frame: &Frame) {
        if frame.is_keyframe {
            self.decodable = frame.pts..frame.pts + Time::from(SAMPLE_INTERVAL) + frame.duration;
            self.undecoded.clear();
        }
        // The frames after a skipped one may depend on it.
        if frame.pts >= self.decodable.end {
            self.decodable = Range::default();
        }
        if !self.decodable.contains(&frame.pts) || self.undecoded.len() == MAX_QUEUED_CODED {
            return;
        }
        self.undecoded.push(frame.clone());
        // A decoder outputs the keyframe only once it has each frame whose DTS is up to the keyframe's PTS.
        let is_needed_for_keyframe = frame.dts <= self.decodable.start;
        if is_needed_for_keyframe || self.is_still.load(Relaxed) {
            for frame in std::mem::take(&mut self.undecoded) {
                self.push(&frame.payload, frame.pts);
            }
        }
    }

    fn push(&self, sample: &gst::Sample, pts: Time) {
        if let Some(buffer) = sample.buffer_owned()
            && let Some(caps) = sample.caps_owned()
        {
            self.pipeline.push(buffer, &caps, pts);
        }
    }
}

/// A callback that examines raw frames of this format, and sets the track's alarms and `is_still`.
fn examiner(
    monitor: Arc<SignalMonitor>,
    track: Name,
    format: VideoFormat,
    is_still: Arc<AtomicBool>,
) -> impl FnMut(&gst::Buffer, Time) {
    let luma_size = usize::from(format.width) * usize::from(format.height);
    let mut detector = BlackFreezeDetector::new(monitor.alarm_after);
    move |frame, pts| {
        let Ok(planes) = frame.map_readable() else { return };
        let detection = detector.push(planes.get(..luma_size).unwrap_or(&planes), pts);
        is_still.store(detection.is_still, Relaxed);
        monitor.set_alarm(&track, Fault::Black, detection.is_black_alarm);
        monitor.set_alarm(&track, Fault::Frozen, detection.is_frozen_alarm);
    }
}

/// Accepts at most one frame in each interval.
struct FrameSampler {
    grid: Grid,
    next_pts: Time,
}

impl FrameSampler {
    fn every(interval: Duration) -> Self {
        Self { grid: Grid::every(interval), next_pts: Time::MIN }
    }

    fn accept(&mut self, pts: Time) -> bool {
        let is_due = pts >= self.next_pts;
        self.next_pts = self.next_pts.max(self.grid.after(pts));
        is_due
    }
}

/// Drops an element's output buffers, except those that `keep` accepts.
fn filter_output(element: &gst::Element, keep: impl FnMut(&gst::Buffer, Time) -> bool + Send + 'static) {
    let keep = Mutex::new(keep);
    src_pad(element).add_probe(gst::PadProbeType::BUFFER, move |_, info| {
        if let Some(buffer) = info.buffer()
            && let Some(pts) = buffer.pts()
            && keep.lock()(buffer, gstreamer::time(pts))
        {
            return gst::PadProbeReturn::Ok;
        }
        gst::PadProbeReturn::Handled
    });
}
