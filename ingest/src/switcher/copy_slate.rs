//! The slate of a channel that copies video: a run of its own, in the format of the last source.

use std::collections::BTreeMap;

use crossbeam_channel::Sender;
use moofcast_packager::{Colour, Format, Grid, Kind, Name, Time, Track, Video, VideoCodec as Coded};

use super::slate_clips::{self, CLIP_LENGTH};
use crate::error::Error;
use crate::event::{Event, Run};
use crate::filler::{Clip, Filler, Repeater};
use crate::ladder::{HighWaterMark, LadderSetup, LastRun};
use crate::media::{ChannelFormat, Frame, VideoFormat};
use crate::plan::{HevcSpec, VideoCodec, VideoSpec};

/// A still picture needs this share of the usual bit rate.
const BITRATE_DIVISOR: u32 = 4;
/// The slate goes on for this long after a keyframe, so that its last segment has audio too.
const MIN_LAST_SEGMENT: Time = Time::from_millis(100);

/// The slate for each video track of a run.
pub(super) struct CopyClips {
    clips: BTreeMap<Name, Clip>,
    segments: Grid,
}

impl CopyClips {
    pub(super) fn encode(setting: &LadderSetup, last_run: &LastRun) -> Result<Self, Error> {
        let videos =
            || last_run.tracks.iter().filter_map(|(name, track)| Some((name, track, track.video()?)));
        let frames = videos().map(|(_, _, video)| picture_of(video).rate.grid());
        let slowest = frames.max_by_key(|frames| frames.step());
        let slowest = slowest.ok_or_else(|| Error::Source("the source had no video".to_owned()))?;
        let segments = Grid::every(setting.renditions.segment).snapped_to(slowest);
        let length = slowest.time(slowest.ceil(CLIP_LENGTH)).min(segments.step());

        let mut clips = BTreeMap::new();
        for (name, track, video) in videos() {
            let format = ChannelFormat { video: Some(picture_of(video)), audio: BTreeMap::new() };
            for (name, clip) in
                slate_clips::encode(setting, vec![spec_like(name, track, video)], &format, length)?
            {
                clips.insert(name, standing_in_for(track, clip));
            }
        }
        Ok(Self { clips, segments })
    }
}

fn picture_of(video: &Video) -> VideoFormat {
    let rate = video.frame_rate.unwrap_or(VideoFormat::default().rate);
    VideoFormat { rate, width: video.width, height: video.height, pixel_aspect: video.pixel_aspect }
}

/// The same codec and profile, so that a player's decoder can go on.
fn spec_like(name: &Name, track: &Track, video: &Video) -> VideoSpec {
    let mut spec = match &video.codec {
        Coded::H264(avcc) => {
            let profile = match avcc.get(1) {
                Some(66) => "constrained-baseline",
                Some(77) => "main",
                _ => "high",
            };
            let options = format!("keyint=infinite:scenecut=0:bframes=0:sps-id={}", Coded::SLATE_SPS_ID);
            VideoSpec {
                profile: Some(profile.to_owned()),
                encoder_options: vec![("option-string".to_owned(), options)],
                ..VideoSpec::like_source(VideoCodec::H264)
            }
        }
        Coded::Hevc(hevc) => {
            let hevc = HevcSpec {
                entry: hevc.entry,
                dvb_profile: hevc.dvb_profile,
                is_main_10: track.codec_string().split('.').nth(1) == Some("2"),
                is_hlg10: video.colour.is_some_and(|colour| colour.primaries == Colour::BT2020.primaries),
                half_rate: None,
            };
            VideoSpec { hevc, ..VideoSpec::like_source(VideoCodec::Hevc) }
        }
        Coded::Mpeg4(_) => VideoSpec::like_source(VideoCodec::Mpeg4),
    };
    spec.name = name.clone();
    spec.bitrate = Some(spec.bitrate_at(picture_of(video)) / BITRATE_DIVISOR);
    spec
}

/// With the timescale and the declared bit rate of the track that it stands in for.
fn standing_in_for(source: &Track, mut clip: Clip) -> Clip {
    if let Some(video) = clip.track.video() {
        // FFmpeg and `live.mp4` keep their first init segment for the whole stream.
        clip.samples[0].data = video.codec.with_parameter_sets(clip.samples[0].data.clone());
    }
    Clip { track: Track { timescale: source.timescale, bitrate: source.bitrate, ..clip.track }, ..clip }
}

/// The slate while it is on air.
pub(super) struct CopySlate {
    filler: Filler,
    kinds: Vec<Kind>,
    last_keyframe: Time,
    events: Sender<Event>,
}

impl CopySlate {
    /// Goes on from `floor` with the source's reorder delay, so that neither DTS nor PTS has a hole.
    pub(super) fn start(
        clips: &CopyClips,
        last_run: &LastRun,
        floor: HighWaterMark,
        events: Sender<Event>,
    ) -> Option<Self> {
        let (mut tracks, mut repeaters) = (Vec::new(), Vec::new());
        for (name, track) in &last_run.tracks {
            if let Format::Audio(aac) = &track.format {
                repeaters.push(Repeater::silence(aac, floor.audio));
                tracks.push((name.clone(), track.clone()));
            } else {
                let clip = clips.clips.get(name)?;
                let repeater = Repeater::video(clip, floor.video, floor.video, clips.segments.step())?;
                repeaters.push(repeater.shown_later_by(floor.presented - floor.video));
                tracks.push((name.clone(), clip.track.clone()));
            }
        }
        let kinds = tracks.iter().map(|(_, track)| track.kind()).collect();
        let last_keyframe = repeaters[0].presented_end();
        let start = repeaters.iter().map(Repeater::presented_end).min()?;
        let LastRun { has_cea608, has_cea708, .. } = *last_run;
        let run = Run { tracks, segments: clips.segments, start, is_copy: true, has_cea608, has_cea708 };
        // Nobody listens once the channel is stopping.
        let _ = events.send(Event::Start(run));
        Some(Self { filler: Filler(repeaters), kinds, last_keyframe, events })
    }

    pub(super) fn fill(&mut self, until: Time) {
        let mut shown_at = self.filler.0[0].presented_end();
        while let Some((track, sample)) = self.filler.next_before(until) {
            if track == 0 {
                if sample.sync {
                    self.last_keyframe = shown_at;
                }
                shown_at = self.filler.0[0].presented_end();
            }
            let _ = self.events.send(Event::Sample { track, sample });
        }
    }

    /// Fills up to a keyframe of the source. Returns by how much the slate then overlaps it.
    pub(super) fn fill_to_meet(&mut self, keyframe: &Frame) -> Time {
        self.fill(keyframe.pts);
        while self.filler.0[0].presented_end() < self.last_keyframe + MIN_LAST_SEGMENT {
            self.fill(self.last_keyframe + MIN_LAST_SEGMENT);
        }
        let end = self.end();
        (end.video - keyframe.dts).max(end.presented - keyframe.pts).max(Time::ZERO)
    }

    /// Lets the silence go on up to a delayed source's first keyframe.
    pub(super) fn fill_audio(&mut self, until: Time) {
        for (track, repeater) in self.filler.0.iter_mut().enumerate() {
            if self.kinds[track] != Kind::Audio {
                continue;
            }
            while repeater.presented_end() < until
                && let Some(sample) = repeater.next()
            {
                let _ = self.events.send(Event::Sample { track, sample });
            }
        }
    }

    pub(super) fn end(&self) -> HighWaterMark {
        let mut end = HighWaterMark::NONE;
        for (track, kind) in self.filler.0.iter().zip(&self.kinds) {
            if *kind == Kind::Audio {
                end.audio = end.audio.max(track.presented_end());
            } else {
                end.video = end.video.max(track.decoded_end());
                end.presented = end.presented.max(track.presented_end());
            }
        }
        end
    }
}
