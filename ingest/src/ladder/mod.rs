//! The renditions of one run: frames on the channel's time go in, samples without holes come out.
//!
//! Each rendition is a lane. A stage outlives its sources, so their coming and going never touches
//! an encoder.

mod audio;
mod captions;
mod check;
mod encoder;
mod keyframe_requests;
mod rendition;
mod run_start;
mod sample_sink;
mod setup;
mod slate;
mod video;

use std::collections::BTreeMap;
use std::sync::Arc;

use moofcast_packager::{Grid, Time};

use self::audio::{CopiedAudio, EncodedAudio};
pub use self::keyframe_requests::KeyframeRequests;
use self::rendition::{Rendition, RunContext};
pub(crate) use self::run_start::{HighWaterMark, LastRun, RunStart};
use self::sample_sink::SampleSink;
pub(crate) use self::setup::{LadderSetup, LiveSetup};
pub(crate) use self::slate::Slate;
use self::video::{CopiedVideo, EncodedVideo};
use crate::error::Error;
use crate::event::{Event, Run};
use crate::input::Probe;
use crate::media::{ChannelFormat, Frame, Stream};
use crate::metrics::{Metrics, Repair};
use crate::plan::{AudioCodec, Renditions, VideoCodec};
use crate::timing::StallDetector;

pub(crate) struct Ladder {
    lanes: Vec<(Stream, Box<dyn Rendition>)>,
    outlet: Arc<SampleSink>,
    captions: captions::Reader,
    /// How far each stream has come.
    reached: BTreeMap<Stream, Time>,
    attendance: StallDetector<Stream>,
    start: Time,
    segments: Grid,
    is_live: bool,
    metrics: Arc<Metrics>,
}

impl Ladder {
    /// `source` tells the formats of what is copied.
    pub(crate) fn new(
        setting: &LadderSetup,
        format: &ChannelFormat,
        source: &Probe,
        RunStart { time: start, floor, absence, last_run }: RunStart,
    ) -> Result<Self, Error> {
        let Renditions { video, audio, .. } = &setting.renditions;
        let mut video: Vec<_> = video.iter().filter_map(|spec| Some((spec, format.video?))).collect();
        video.sort_by_key(|(spec, _)| spec.stream());
        let audio: Vec<_> =
            audio.iter().filter_map(|spec| Some((spec, *format.audio.get(&spec.track)?))).collect();
        if video.is_empty() && audio.is_empty() {
            return Err(Error::Source("it has no picture or sound that can be used".to_owned()));
        }
        let is_copy = video.first().is_some_and(|(spec, _)| spec.codec == VideoCodec::Copy);
        let segments = setting.renditions.segment_grid(format);
        let names = video
            .iter()
            .flat_map(|(spec, _)| spec.tracks().cloned())
            .chain(audio.iter().map(|(spec, _)| spec.name.clone()));
        // Decoded pictures are in order already, and only they have the captions of MPEG-2 or SDI.
        let captioned = video.last().map_or(Stream::RawVideo, |(spec, _)| spec.stream());
        let cc_data = source.example(captioned).map(captions::triplets).unwrap_or_default();
        // The init segments name them, and must not change because the source is not back yet.
        let last_run = last_run.unwrap_or_default();
        let has_cea608 = last_run.has_cea608 || cc_data.iter().any(captions::is_cea608);
        let has_cea708 = last_run.has_cea708 || !cc_data.iter().all(captions::is_cea608);
        let outlet = SampleSink::new(
            names.collect(),
            Run { tracks: Vec::new(), segments, start, is_copy, has_cea608, has_cea708 },
            floor,
            absence,
            setting.events.clone(),
        );
        // A rendition that is encoded has its pictures at hand.
        let watched = video.iter().position(|(spec, _)| spec.codec != VideoCodec::Copy).unwrap_or(0);
        let run = RunContext { setting, start, segments, is_copy, watched, outlet: outlet.clone() };
        let to_copy = |stream, name| {
            source.example(stream).ok_or_else(|| Error::Source(format!("it has nothing to copy for {name}")))
        };

        let mut lanes: Vec<(Stream, Box<dyn Rendition>)> = Vec::new();
        let mut track = 0;
        for (spec, picture) in video {
            let lane: Box<dyn Rendition> = match spec.codec {
                VideoCodec::Copy => Box::new(CopiedVideo::new(
                    &run,
                    track,
                    spec,
                    picture,
                    to_copy(spec.stream(), &spec.name)?,
                )?),
                _ => Box::new(EncodedVideo::new(&run, track, spec, picture)?),
            };
            lanes.push((spec.stream(), lane));
            track += spec.tracks().count();
        }
        for (track, (spec, layout)) in (track..).zip(audio) {
            let lane: Box<dyn Rendition> = match spec.codec {
                AudioCodec::Copy => {
                    let aac = match last_run.audio(&spec.name) {
                        Some(aac) if !source.has_seen(spec.stream()) => aac.clone(),
                        _ => audio::describe(to_copy(spec.stream(), &spec.name)?)?,
                    };
                    Box::new(CopiedAudio::new(&run, track, spec, aac)?)
                }
                AudioCodec::Aac => {
                    Box::new(EncodedAudio::new(&run, track, spec, spec.layout.unwrap_or(layout))?)
                }
            };
            lanes.push((spec.stream(), lane));
        }
        let attendance = StallDetector::new(lanes.iter().map(|(stream, _)| *stream), start);
        Ok(Self {
            lanes,
            outlet,
            captions: captions::Reader::new(captioned),
            attendance,
            is_live: run.is_live(),
            reached: BTreeMap::new(),
            start,
            segments,
            metrics: setting.metrics.clone(),
        })
    }

    pub(crate) fn start(&self) -> Time {
        self.start
    }

    pub(crate) fn uses(&self, stream: Stream) -> bool {
        self.lanes.iter().any(|(used, _)| *used == stream)
    }

    pub(crate) fn accepts(&self, frame: &Frame) -> bool {
        self.lanes.iter().all(|(_, lane)| lane.accepts(frame))
    }

    pub(crate) fn push(&mut self, frame: &Frame) -> Result<(), Error> {
        let reached = self.reached.entry(frame.stream).or_insert(Time::MIN);
        *reached = frame.end().max(*reached);
        self.attendance.see(frame.stream, frame.dts);
        self.captions.see(frame).into_iter().for_each(|event| self.outlet.tell(event));
        for (stream, lane) in &mut self.lanes {
            if self.attendance.is_missing(*stream) {
                self.metrics.count_repair(Repair::TrackFilled);
                lane.fill(frame.dts, stream.is_video())?;
            }
            lane.push(frame)?;
        }
        Ok(())
    }

    /// Sends an event in its place among the samples.
    pub(crate) fn tell(&self, event: Event) {
        self.outlet.tell(event);
    }

    /// Puts the slate and silence on every track up to `until`.
    pub(crate) fn fill(&mut self, until: Time) -> Result<(), Error> {
        for (stream, lane) in &mut self.lanes {
            self.reached.insert(*stream, until);
            lane.fill(until, true)?;
        }
        Ok(())
    }

    /// Puts the slate and silence on the rest of the segment in progress.
    pub(crate) fn fill_segment(&mut self) -> Result<(), Error> {
        self.fill(self.segments.time(self.segments.ceil(self.end())))
    }

    fn end(&self) -> Time {
        self.reached.values().copied().max().unwrap_or(self.start)
    }

    /// Ends the tracks together. Returns where they end, and what they were if they were announced.
    pub(crate) fn finish(mut self) -> Result<(HighWaterMark, Option<LastRun>), Error> {
        /// Sound that outlasts the picture by less than this is only the last frame's overhang.
        const OVERHANG: Time = Time::from_millis(500);
        self.captions.finish().into_iter().for_each(|event| self.outlet.tell(event));
        let end = self.end();
        for (stream, lane) in &mut self.lanes {
            // A feed that breaks off has not yet sent the sound for its last pictures.
            let allowed = if self.is_live && !stream.is_video() { Time::ZERO } else { OVERHANG };
            if end - self.reached.get(stream).map_or(self.start, |&reached| reached) > allowed {
                lane.fill(end, false)?;
            }
            lane.finish()?;
        }
        Ok(self.outlet.end())
    }
}
