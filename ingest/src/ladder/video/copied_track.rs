//! The timeline of copied video: gives each frame its duration, and tells when the run must break.

use std::sync::Arc;

use bytes::Bytes;
use moofcast_packager::{Bitrate, Format, Language, Sample, Time, Timescale, Track, Video};

use crate::ladder::rendition::RunContext;
use crate::ladder::sample_sink::SampleSink;
use crate::media::{Frame, Stream, VideoFormat};
use crate::plan::VideoSpec;

/// Live, a longer gap breaks the run. Over a shorter one the frame before it is held.
const MAX_HOLD: Time = Time::from_secs(1);
/// Live, a segment cannot wait longer than this for a keyframe: it is kept in memory.
const MAX_GOP_DURATION: Time = Time::from_secs(30);

pub(crate) struct CopiedVideoTrack {
    index: usize,
    sink: Arc<SampleSink>,
    timescale: Timescale,
    is_live: bool,
    start: Time,
    /// The latest sample, if only the next can tell its duration.
    pending: Option<Sample>,
    /// The tick at which the latest sample ends.
    end: Option<i64>,
    last_keyframe_dts: Time,
}

impl CopiedVideoTrack {
    /// `video` is what the parameter sets say.
    pub(crate) fn new(
        run: &RunContext,
        index: usize,
        spec: &VideoSpec,
        format: VideoFormat,
        video: Video,
    ) -> Self {
        let timescale = format.rate.timescale();
        let declared = spec.bitrate.unwrap_or(0);
        let track = Track {
            timescale,
            language: Language::default(),
            bitrate: Bitrate { average: declared, peak: declared },
            format: Format::Video(Video {
                pixel_aspect: format.pixel_aspect,
                frame_rate: Some(format.rate),
                ..video
            }),
        };
        run.sink.describe(index, track);
        Self {
            index,
            sink: run.sink.clone(),
            timescale,
            is_live: run.is_live(),
            start: run.start,
            pending: None,
            end: None,
            last_keyframe_dts: run.start,
        }
    }

    pub(crate) fn has_started(&self) -> bool {
        self.end.is_some()
    }

    pub(crate) fn can_continue_at(&self, dts: Time) -> bool {
        let gap = self.end.map_or(Time::ZERO, |end| dts - self.timescale.time(end));
        !self.is_live || (gap <= MAX_HOLD && dts - self.last_keyframe_dts <= MAX_GOP_DURATION)
    }

    /// It takes coded video, from the first keyframe of the run on.
    pub(crate) fn wants<P>(&self, frame: &Frame<P>) -> bool {
        let can_start = frame.is_keyframe && frame.pts >= self.start;
        frame.stream == Stream::CodedVideo && (self.has_started() || can_start)
    }

    pub(crate) fn push<P>(&mut self, frame: &Frame<P>, data: Bytes) {
        let stated_dts = self.timescale.ticks(frame.dts);
        let dts = match self.pending.take() {
            Some(previous) => {
                // No frame can be dropped, so one that is out of order is moved as little as may be.
                let dts = stated_dts.max(previous.dts + 1);
                let duration = (dts - previous.dts).try_into().unwrap_or(u32::MAX);
                self.sink.send_sample(self.index, Sample { duration, ..previous });
                dts
            }
            // The previous sample has gone out with its duration. If the frame that was to follow it
            // is lost, this one takes that frame's DTS, and keeps its own PTS.
            None => self.end.unwrap_or(stated_dts),
        };
        let mut pts = self.timescale.ticks(frame.pts);
        // A DTS that is off by rounding must not give a frame a composition offset.
        if pts == stated_dts && dts.abs_diff(stated_dts) == 1 {
            pts = dts;
        }
        if frame.is_keyframe {
            self.last_keyframe_dts = frame.dts;
        }

        let exact_duration = if self.is_live { frame.exact_duration } else { None };
        let end = self.timescale.ticks(frame.dts + exact_duration.unwrap_or(frame.duration));
        let sample = Sample {
            composition_offset: (pts - dts).try_into().unwrap_or(0),
            sync: frame.is_keyframe,
            ..Sample::new(dts, (end - dts).max(1) as u32, data)
        };
        self.end = Some(sample.end());
        if exact_duration.is_some() {
            self.sink.send_sample(self.index, sample);
        } else {
            self.pending = Some(sample);
        }
    }

    /// In a file, the last frame is held up to `until`. Live, a gap is left for the slate's own run.
    pub(crate) fn fill(&mut self, until: Time) {
        if let Some(pending) = &mut self.pending
            && !self.is_live
        {
            let held = (self.timescale.ticks(until) - pending.dts).try_into().unwrap_or(0);
            pending.duration = pending.duration.max(held);
        }
    }

    pub(crate) fn finish(&mut self) {
        if let Some(last) = self.pending.take() {
            self.sink.send_sample(self.index, last);
        }
    }
}
