//! H.264 or HEVC as it came, with a duration for each frame.

use std::sync::Arc;

use moofcast_packager::{Bitrate, Format, Language, Sample, Time, Timescale, Track, Video};

use super::copied_codec::CopiedCodec;
use crate::error::Error;
use crate::gstreamer::is_hevc;
use crate::ladder::rendition::{Rendition, RunContext};
use crate::ladder::sample_sink::SampleSink;
use crate::media::{Frame, Stream, VideoFormat};
use crate::monitor::VideoMonitor;
use crate::plan::VideoSpec;

/// Live, a longer hole is signalled as a gap. Over a shorter one the picture before it is held.
const LONGEST_HOLD: Time = Time::from_secs(1);
/// Live, a segment cannot wait longer than this for a sync sample: it is kept in memory.
const LONGEST_GROUP: Time = Time::from_secs(30);

pub(crate) struct CopiedVideo {
    track: usize,
    outlet: Arc<SampleSink>,
    codec: CopiedCodec,
    timescale: Timescale,
    is_live: bool,
    start: Time,
    /// The latest sample, if only the next can tell its duration.
    held: Option<Sample>,
    /// Where the latest sample ends.
    end: Option<i64>,
    last_sync: Time,
    watch: Option<VideoMonitor>,
}

impl CopiedVideo {
    pub(in crate::ladder) fn new(
        run: &RunContext,
        track: usize,
        spec: &VideoSpec,
        format: VideoFormat,
        example: &gst::Sample,
    ) -> Result<Self, Error> {
        let codec = CopiedCodec::new(spec, example)?;
        let decoder = if is_hevc(example) { "avdec_h265" } else { "avdec_h264" };
        let video =
            Video { pixel_aspect: format.pixel_aspect, frame_rate: Some(format.rate), ..codec.video() };
        let (timescale, declared) = (format.rate.timescale(), spec.bitrate.unwrap_or(0));
        let bitrate = Bitrate { average: declared, peak: declared };
        run.outlet.describe(
            track,
            Track { timescale, language: Language::default(), bitrate, format: Format::Video(video) },
        );
        let (outlet, is_live) = (run.outlet.clone(), run.is_live());
        Ok(Self {
            track,
            outlet,
            codec,
            timescale,
            is_live,
            start: run.start,
            held: None,
            end: None,
            last_sync: run.start,
            watch: run.picture_watch(track, spec, format, Some(decoder))?,
        })
    }
}

impl Rendition for CopiedVideo {
    fn accepts(&self, frame: &Frame) -> bool {
        let hole = self.end.map_or(Time::ZERO, |end| frame.dts - self.timescale.time(end));
        let is_broken = self.is_live && (hole > LONGEST_HOLD || frame.dts - self.last_sync > LONGEST_GROUP);
        let is_coded_video = frame.stream == Stream::CodedVideo;
        let has_changed = || frame.is_keyframe && self.codec.has_changed(&frame.payload);
        !(is_coded_video && (is_broken || has_changed()))
    }

    fn push(&mut self, frame: &Frame) -> Result<(), Error> {
        let can_start = frame.is_keyframe && frame.pts >= self.start;
        if frame.stream != Stream::CodedVideo || (self.end.is_none() && !can_start) {
            return Ok(());
        }
        let Some(mut data) = self.codec.sample_of(frame) else { return Ok(()) };
        if self.is_live && self.end.is_none() {
            // A viewer who joined during the slate may still have the slate's init segment.
            data = self.codec.video().codec.with_parameter_sets(data);
        }
        let [stated, mut pts] = [frame.dts, frame.pts].map(|time| self.timescale.ticks(time));
        let dts = match self.held.take() {
            Some(before) => {
                // No frame can be left out, so one that is out of order is moved as little as may be.
                let dts = stated.max(before.dts + 1);
                let duration = (dts - before.dts).try_into().unwrap_or(u32::MAX);
                self.outlet.send(self.track, Sample { duration, ..before });
                dts
            }
            // If the frame that was announced is lost, this one is decoded in its place, and shown in its own.
            None => self.end.unwrap_or(stated),
        };
        if dts.abs_diff(stated) == 1 && pts == stated {
            pts = dts;
        }
        if frame.is_keyframe {
            self.last_sync = frame.dts;
        }
        self.watch.iter_mut().for_each(|watch| watch.push_coded_video(frame));
        let true_duration = frame.exact_duration.filter(|_| self.is_live);
        let end = self.timescale.ticks(frame.dts + true_duration.unwrap_or(frame.duration));
        let sample = Sample {
            composition_offset: (pts - dts).try_into().unwrap_or(0),
            sync: frame.is_keyframe,
            ..Sample::new(dts, (end - dts).max(1) as u32, data)
        };
        self.end = Some(sample.end());
        match true_duration {
            Some(_) => self.outlet.send(self.track, sample),
            None => self.held = Some(sample),
        }
        Ok(())
    }

    fn fill(&mut self, until: Time, _is_slate: bool) -> Result<(), Error> {
        if let Some(held) = self.held.as_mut().filter(|_| !self.is_live) {
            held.duration =
                held.duration.max((self.timescale.ticks(until) - held.dts).try_into().unwrap_or(0));
        }
        Ok(())
    }

    fn finish(&mut self) -> Result<(), Error> {
        self.held.take().into_iter().for_each(|last| self.outlet.send(self.track, last));
        Ok(())
    }
}
