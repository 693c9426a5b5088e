//! H.264 or HEVC as it came, with a duration for each frame.

use std::sync::Arc;

use moofcast_packager::{Bitrate, Format, Language, Sample, Time, Timescale, Track, Video};

use super::copied_codec::CopiedCodec;
use super::outlet::Outlet;
use super::{Lane, Run};
use crate::format::Picture;
use crate::source::{Frame, Stream};
use crate::watch::PictureWatch;
use crate::{Error, VideoSpec};

/// Live, a longer hole is signalled as a gap. Over a shorter one the picture before it is held.
const LONGEST_HOLD: Time = Time::from_secs(1);
/// Live, a segment cannot wait longer than this for a sync sample: it is kept in memory.
const LONGEST_GROUP: Time = Time::from_secs(30);

pub(super) struct CopiedVideo {
    track: usize,
    outlet: Arc<Outlet>,
    codec: CopiedCodec,
    timescale: Timescale,
    is_live: bool,
    start: Time,
    /// The latest sample, whose duration the next one tells.
    held: Option<Sample>,
    last_sync: Time,
    watch: Option<PictureWatch>,
}

impl CopiedVideo {
    pub fn new(
        run: &Run,
        track: usize,
        spec: &VideoSpec,
        format: Picture,
        example: &Frame,
    ) -> Result<Self, Error> {
        let codec = CopiedCodec::new(spec, example)?;
        let decoder = if example.is_hevc() { "avdec_h265" } else { "avdec_h264" };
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
            last_sync: run.start,
            watch: run.picture_watch(track, spec, format, Some(decoder))?,
        })
    }
}

impl Lane for CopiedVideo {
    fn accepts(&self, frame: &Frame) -> bool {
        let hole = self.held.as_ref().map_or(Time::ZERO, |held| frame.dts - self.timescale.time(held.end()));
        let is_broken = self.is_live && (hole > LONGEST_HOLD || frame.dts - self.last_sync > LONGEST_GROUP);
        let is_coded_video = frame.stream == Stream::CodedVideo;
        let has_changed = || frame.is_sync() && self.codec.has_changed(frame);
        !(is_coded_video && (is_broken || has_changed()))
    }

    fn push(&mut self, frame: &Frame) -> Result<(), Error> {
        let can_start = frame.is_sync() && frame.pts >= self.start;
        if frame.stream != Stream::CodedVideo || (self.held.is_none() && !can_start) {
            return Ok(());
        }
        let Some(data) = self.codec.sample_of(frame) else { return Ok(()) };
        let [mut dts, pts, duration] =
            [frame.dts, frame.pts, frame.duration].map(|time| self.timescale.ticks(time));
        if let Some(before) = self.held.take() {
            // No frame can be left out, so one that is out of order is moved as little as may be.
            dts = dts.max(before.dts + 1);
            self.outlet.send(
                self.track,
                Sample { duration: (dts - before.dts).try_into().unwrap_or(u32::MAX), ..before },
            );
        }
        if frame.is_sync() {
            self.last_sync = frame.dts;
        }
        self.watch.iter_mut().for_each(|watch| watch.see_coded(frame));
        let composition_offset = (pts - dts).try_into().unwrap_or(0);
        self.held = Some(Sample {
            composition_offset,
            sync: frame.is_sync(),
            ..Sample::new(dts, duration.max(1) as u32, data)
        });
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
