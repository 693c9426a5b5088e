//! The renditions of one run: frames on the channel's time go in, samples without holes come out.
//!
//! Each rendition is a lane. A stage outlives its sources, so their coming and going never touches
//! an encoder.

mod backlog;
mod copied_audio;
mod copied_codec;
mod copied_video;
mod embedded;
mod encoder;
mod half_rate;
mod mix;
mod outlet;
mod picture;
mod run_start;
mod slate;
mod sound;
mod sync_requests;
mod video_codecs;
mod video_encoder;
mod video_output;

use std::collections::BTreeMap;
use std::sync::Arc;

use crossbeam_channel::Sender;
use moofcast_packager::{Grid, Time};

use self::copied_audio::CopiedAudio;
use self::copied_video::CopiedVideo;
use self::outlet::Outlet;
use self::picture::PictureLane;
pub(crate) use self::run_start::{Floor, LastRun, RunStart};
pub(crate) use self::slate::Slate;
use self::sound::SoundLane;
pub use self::sync_requests::SyncRequests;
pub(crate) use self::video_codecs::check as check_video_encoder;
use crate::format::Picture;
use crate::metrics::{Metrics, Repair};
use crate::source::{Frame, Stream, Survey};
use crate::timing::Attendance;
use crate::watch::{PictureWatch, SoundWatch, Watch};
use crate::{AudioCodec, AudioSpec, ChannelFormat, Error, Event, Renditions, VideoCodec, VideoSpec};

trait Lane: Send {
    /// Whether the frame can go on from those before. If not, a new run must start with it.
    fn accepts(&self, _frame: &Frame) -> bool {
        true
    }

    /// Takes a frame of any stream, and uses those that it needs.
    fn push(&mut self, frame: &Frame) -> Result<(), Error>;

    /// Makes up what is missing before `until`.
    fn fill(&mut self, until: Time, is_slate: bool) -> Result<(), Error>;

    /// Gives out all that it still holds.
    fn finish(&mut self) -> Result<(), Error>;
}

/// What stays the same from one run to the next.
pub(crate) struct Setting {
    pub renditions: Renditions,
    /// Without it, encoders are waited for and no picture is dropped.
    pub live: Option<OnAir>,
    pub events: Sender<Event>,
    pub metrics: Arc<Metrics>,
}

/// What only a live channel has.
pub(crate) struct OnAir {
    pub slate: Slate,
    pub watch: Arc<Watch>,
    pub is_watched: bool,
    /// Whether a picture that an encoder has no time for is left out.
    pub drops_late_frames: bool,
    pub sync_requests: SyncRequests,
}

/// What the lanes of one run share.
struct Run<'a> {
    setting: &'a Setting,
    start: Time,
    segments: Grid,
    is_copy: bool,
    /// The video track that is watched.
    watched: usize,
    outlet: Arc<Outlet>,
}

impl Run<'_> {
    fn is_live(&self) -> bool {
        self.setting.live.is_some()
    }

    fn picture_watch(
        &self,
        track: usize,
        spec: &VideoSpec,
        format: Picture,
        decoder: Option<&str>,
    ) -> Result<Option<PictureWatch>, Error> {
        let watched = self.setting.live.as_ref().filter(|live| live.is_watched && track == self.watched);
        watched.map(|live| PictureWatch::start(&live.watch, &spec.name, format, decoder)).transpose()
    }

    fn sound_watch(&self, spec: &AudioSpec) -> Result<Option<SoundWatch>, Error> {
        let (live, is_coded) =
            (self.setting.live.as_ref().filter(|live| live.is_watched), spec.codec == AudioCodec::Copy);
        live.map(|live| SoundWatch::start(&live.watch, &spec.name, is_coded)).transpose()
    }
}

pub(crate) struct Stage {
    lanes: Vec<(Stream, Box<dyn Lane>)>,
    outlet: Arc<Outlet>,
    captions: embedded::Reader,
    /// How far each stream has come.
    reached: BTreeMap<Stream, Time>,
    attendance: Attendance<Stream>,
    start: Time,
    segments: Grid,
    is_live: bool,
    metrics: Arc<Metrics>,
}

impl Stage {
    /// `source` tells the formats of what is copied.
    pub fn new(
        setting: &Setting,
        format: &ChannelFormat,
        source: &Survey,
        RunStart { time: start, floor, absence, last_run }: RunStart,
    ) -> Result<Self, Error> {
        let Renditions { video, audio, .. } = &setting.renditions;
        let mut video: Vec<_> = video.iter().filter_map(|spec| Some((spec, format.picture?))).collect();
        video.sort_by_key(|(spec, _)| spec.stream());
        let audio: Vec<_> =
            audio.iter().filter_map(|spec| Some((spec, *format.sound.get(&spec.track)?))).collect();
        if video.is_empty() && audio.is_empty() {
            return Err(Error::Source("it has no picture or sound that can be used".to_owned()));
        }
        let is_copy = video.first().is_some_and(|(spec, _)| spec.codec == VideoCodec::Copy);
        let segments = format.segments(&setting.renditions);
        let names = video
            .iter()
            .flat_map(|(spec, _)| spec.tracks().cloned())
            .chain(audio.iter().map(|(spec, _)| spec.name.clone()));
        // Decoded pictures are in order already, and only they have the captions of MPEG-2 or SDI.
        let captioned = video.last().map_or(Stream::Picture, |(spec, _)| spec.stream());
        let cc_data =
            source.frame(captioned).map(|frame| embedded::triplets(&frame.sample)).unwrap_or_default();
        // The init segments name them, and must not change because the source is not back yet.
        let last_run = last_run.unwrap_or_default();
        let has_cea608 = last_run.has_cea608 || cc_data.iter().any(embedded::is_cea608);
        let has_cea708 = last_run.has_cea708 || !cc_data.iter().all(embedded::is_cea608);
        let outlet = Outlet::new(
            names.collect(),
            crate::Run { tracks: Vec::new(), segments, start, is_copy, has_cea608, has_cea708 },
            floor,
            absence,
            setting.events.clone(),
        );
        // A rendition that is encoded has its pictures at hand.
        let watched = video.iter().position(|(spec, _)| spec.codec != VideoCodec::Copy).unwrap_or(0);
        let run = Run { setting, start, segments, is_copy, watched, outlet: outlet.clone() };
        let to_copy = |stream, name| {
            source.frame(stream).ok_or_else(|| Error::Source(format!("it has nothing to copy for {name}")))
        };

        let mut lanes: Vec<(Stream, Box<dyn Lane>)> = Vec::new();
        let mut track = 0;
        for (spec, picture) in video {
            let lane: Box<dyn Lane> = match spec.codec {
                VideoCodec::Copy => Box::new(CopiedVideo::new(
                    &run,
                    track,
                    spec,
                    picture,
                    to_copy(spec.stream(), &spec.name)?,
                )?),
                _ => Box::new(PictureLane::new(&run, track, spec, picture)?),
            };
            lanes.push((spec.stream(), lane));
            track += spec.tracks().count();
        }
        for (track, (spec, layout)) in (track..).zip(audio) {
            let lane: Box<dyn Lane> = match spec.codec {
                AudioCodec::Copy => {
                    let aac = match last_run.audio(&spec.name) {
                        Some(aac) if source.frame(spec.stream()).is_none() => aac.clone(),
                        _ => copied_audio::describe(to_copy(spec.stream(), &spec.name)?)?,
                    };
                    Box::new(CopiedAudio::new(&run, track, spec, aac)?)
                }
                AudioCodec::Aac => {
                    Box::new(SoundLane::new(&run, track, spec, spec.layout.unwrap_or(layout))?)
                }
            };
            lanes.push((spec.stream(), lane));
        }
        let attendance = Attendance::new(lanes.iter().map(|(stream, _)| *stream), start);
        Ok(Self {
            lanes,
            outlet,
            captions: embedded::Reader::new(captioned),
            attendance,
            is_live: run.is_live(),
            reached: BTreeMap::new(),
            start,
            segments,
            metrics: setting.metrics.clone(),
        })
    }

    pub fn start(&self) -> Time {
        self.start
    }

    pub fn uses(&self, stream: Stream) -> bool {
        self.lanes.iter().any(|(used, _)| *used == stream)
    }

    pub fn accepts(&self, frame: &Frame) -> bool {
        self.lanes.iter().all(|(_, lane)| lane.accepts(frame))
    }

    pub fn push(&mut self, frame: &Frame) -> Result<(), Error> {
        let reached = self.reached.entry(frame.stream).or_insert(Time::MIN);
        *reached = frame.end().max(*reached);
        self.attendance.see(frame.stream, frame.dts);
        self.captions.see(frame).into_iter().for_each(|event| self.outlet.tell(event));
        for (stream, lane) in &mut self.lanes {
            if self.attendance.is_missing(*stream) {
                self.metrics.repaired(Repair::TrackFilled);
                lane.fill(frame.dts, stream.is_video())?;
            }
            lane.push(frame)?;
        }
        Ok(())
    }

    /// Sends an event in its place among the samples.
    pub fn tell(&self, event: Event) {
        self.outlet.tell(event);
    }

    /// Puts the slate and silence on every track up to `until`.
    pub fn fill(&mut self, until: Time) -> Result<(), Error> {
        for (stream, lane) in &mut self.lanes {
            self.reached.insert(*stream, until);
            lane.fill(until, true)?;
        }
        Ok(())
    }

    /// Puts the slate and silence on the rest of the segment in progress.
    pub fn fill_segment(&mut self) -> Result<(), Error> {
        self.fill(self.segments.time(self.segments.ceil(self.end())))
    }

    fn end(&self) -> Time {
        self.reached.values().copied().max().unwrap_or(self.start)
    }

    /// Ends the tracks together. Returns where they end, and what they were if they were announced.
    pub fn finish(mut self) -> Result<(Floor, Option<LastRun>), Error> {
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
