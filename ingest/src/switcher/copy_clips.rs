//! Encodes a copy's slate in the codec, profile and format of its last source, so that a player's
//! decoder can go on across it.

use std::collections::BTreeMap;

use moofcast_packager::{Colour, Grid, Name, Track, Video, VideoCodec as TrackCodec};

use super::slate_clips::{self, CLIP_DURATION};
use crate::error::Error;
use crate::filler::{Clip, Clips};
use crate::ladder::{Encodable, LadderSetup, LastRun};
use crate::media::{ChannelFormat, VideoFormat};
use crate::plan::{HevcSpec, VideoCodec, VideoSpec};

/// A still image needs this share of the default bitrate.
const BITRATE_DIVISOR: u32 = 4;
// `profile_idc` of H.264 (A.2), which is the second byte of `avcC`.
const BASELINE_PROFILE: u8 = 66;
const MAIN_PROFILE: u8 = 77;
/// `general_profile_idc` of HEVC, as a codec string has it.
const MAIN_10_PROFILE: &str = "2";

/// The slate for each video track of a run.
pub(super) struct CopyClips {
    pub clips: Clips,
    pub segments: Grid,
}

impl CopyClips {
    pub(super) fn encode<P: Encodable>(setup: &LadderSetup, last_run: &LastRun) -> Result<Self, Error> {
        let videos = last_run.tracks.iter().filter_map(|(_, track)| track.video());
        let frame_grids = videos.map(|video| format_of(video).rate.grid());
        let Some(slowest) = frame_grids.max_by_key(|frames| frames.step()) else {
            return Err(Error::Source("the source had no video".to_owned()));
        };
        let segments = Grid::every(setup.renditions.segment).snapped_to(slowest);
        let duration = slowest.time(slowest.ceil(CLIP_DURATION)).min(segments.step());

        let mut clips = Clips::new();
        for (name, track) in &last_run.tracks {
            let Some(video) = track.video() else { continue };
            let format = ChannelFormat { video: Some(format_of(video)), audio: BTreeMap::new() };
            let spec = spec_like(name, track, video);
            for (name, clip) in slate_clips::encode::<P>(setup, vec![spec], &format, duration)? {
                clips.insert(name, adapt_to_track(clip, track));
            }
        }
        Ok(Self { clips, segments })
    }
}

fn format_of(video: &Video) -> VideoFormat {
    let rate = video.frame_rate.unwrap_or(VideoFormat::default().rate);
    VideoFormat { rate, width: video.width, height: video.height, pixel_aspect: video.pixel_aspect }
}

/// A rendition with the same codec and profile as this track.
fn spec_like(name: &Name, track: &Track, video: &Video) -> VideoSpec {
    let mut spec = match &video.codec {
        TrackCodec::H264(avcc) => {
            let profile = match avcc.get(1) {
                Some(&BASELINE_PROFILE) => "constrained-baseline",
                Some(&MAIN_PROFILE) => "main",
                _ => "high",
            };
            let options = format!("keyint=infinite:scenecut=0:bframes=0:sps-id={}", TrackCodec::SLATE_SPS_ID);
            VideoSpec {
                profile: Some(profile.to_owned()),
                encoder_options: vec![("option-string".to_owned(), options)],
                ..VideoSpec::like_source(VideoCodec::H264)
            }
        }
        TrackCodec::Hevc(hevc) => {
            let hevc = HevcSpec {
                entry: hevc.entry,
                dvb_profile: hevc.dvb_profile,
                is_main_10: track.codec_string().split('.').nth(1) == Some(MAIN_10_PROFILE),
                is_hlg10: video.colour.is_some_and(|colour| colour.primaries == Colour::BT2020.primaries),
                half_rate: None,
            };
            VideoSpec { hevc, ..VideoSpec::like_source(VideoCodec::Hevc) }
        }
        TrackCodec::Mpeg4(_) => VideoSpec::like_source(VideoCodec::Mpeg4),
    };
    spec.name = name.clone();
    spec.bitrate = Some(spec.bitrate_at(format_of(video)) / BITRATE_DIVISOR);
    spec
}

/// Gives a clip the timescale and the declared bitrate of the track that it stands in for.
fn adapt_to_track(mut clip: Clip, source: &Track) -> Clip {
    if let Some(video) = clip.track.video() {
        // FFmpeg and `live.mp4` keep their first init segment for the whole stream.
        clip.samples[0].data = video.codec.with_parameter_sets(clip.samples[0].data.clone());
    }
    clip.track.timescale = source.timescale;
    clip.track.bitrate = source.bitrate;
    clip
}
