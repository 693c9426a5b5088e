//! `[[video]]`, `[[audio]]` and `[[captions]]`: the tracks that a channel publishes.

use std::collections::BTreeMap;
use std::num::NonZeroUsize;
use std::ops::Range;

use moofcast_ingest::{AudioCodec, AudioSpec, Layout, VideoCodec, VideoSpec};
use moofcast_packager::{FrameRate, Language, Name, Time};
use serde::Deserialize;
use toml::Spanned;

use super::captions::{self, Captions};
use super::source::{Source, at, value};
use super::values::{Bitrate, Offset, Plain, SECOND, Text};
use crate::captions::Settings;
use crate::failure::Mistake;

const MOST_TRACKS: usize = 28;
const SIZES: std::ops::RangeInclusive<u16> = 16..=8192;
const MOST_B_FRAMES: u8 = 16;

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table, [[video]]")]
pub struct Video {
    name: Option<Name>,
    #[serde(default)]
    codec: VideoCodec,
    width: Option<Spanned<u16>>,
    height: Option<Spanned<u16>>,
    bitrate: Option<Spanned<Text<Bitrate>>>,
    frame_rate: Option<Spanned<Text<FrameRate>>>,
    preset: Option<Spanned<String>>,
    profile: Option<Spanned<Profile>>,
    b_frames: Option<Spanned<u8>>,
    encoder: Option<Spanned<String>>,
    encoder_options: Option<Spanned<BTreeMap<String, Text<Plain>>>>,
}

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Profile {
    Baseline,
    Main,
    High,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table, [[audio]]")]
pub struct Audio {
    name: Option<Name>,
    #[serde(default)]
    codec: AudioCodec,
    #[serde(default)]
    language: Language,
    bitrate: Option<Spanned<Text<Bitrate>>>,
    track: Option<NonZeroUsize>,
    channels: Option<Spanned<Layout>>,
    pick: Option<Spanned<Vec<NonZeroUsize>>>,
    delay: Option<Text<Offset<{ 2 * SECOND }>>>,
}

/// The tables of one kind. `None` if the file says nothing of them, which asks for the default.
pub type Tables<T> = Option<Vec<Spanned<T>>>;

pub struct Tracks {
    pub video: Vec<VideoSpec>,
    pub audio: Vec<AudioSpec>,
    pub captions: Vec<Settings>,
}

impl Tracks {
    pub fn resolve(
        video: Tables<Video>,
        audio: Tables<Audio>,
        captions: Tables<Captions>,
        input_is_file: bool,
        source: &Source,
    ) -> Result<Self, Mistake> {
        let video = each(video, VideoSpec::like_source(VideoCodec::H264), |table| table.resolve(source))?;
        let audio = each(audio, AudioSpec::like_source(AudioCodec::Aac), |table| table.resolve(source))?;
        let captions = captions.unwrap_or_else(|| vec![Spanned::new(0..0, Captions::default())]);
        let captions = captions::resolve(captions, input_is_file, source)?;
        if video.is_empty() && audio.is_empty() {
            return Err(source.mistake(0..0, "a channel needs video or audio"));
        }

        let mut names: Vec<_> = (video.iter().map(|(at, spec)| (at, &spec.name)))
            .chain(audio.iter().map(|(at, spec)| (at, &spec.name)))
            .chain(captions.iter().map(|(at, settings)| (at, &settings.track.name)))
            .collect();
        names.sort_by_key(|(at, _)| at.start);
        for (index, &(at, name)) in names.iter().enumerate() {
            if *name == Name::j124() || names[..index].iter().any(|(_, earlier)| *earlier == name) {
                return Err(
                    source.mistake(at.clone(), format!("another track is called \"{name}\"; set a name"))
                );
            } else if index == MOST_TRACKS {
                return Err(source.mistake(at.clone(), format!("a channel has at most {MOST_TRACKS} tracks")));
            }
        }
        Ok(Self { video: unplaced(video), audio: unplaced(audio), captions: unplaced(captions) })
    }
}

/// Each table's result, with the table's place in the file.
fn each<T, S>(
    tables: Tables<T>,
    usual: S,
    resolve: impl Fn(T) -> Result<S, Mistake>,
) -> Result<Vec<(Range<usize>, S)>, Mistake> {
    match tables {
        Some(tables) => {
            tables.into_iter().map(|table| Ok((table.span(), resolve(table.into_inner())?))).collect()
        }
        None => Ok(vec![(0..0, usual)]),
    }
}

fn unplaced<S>(placed: Vec<(Range<usize>, S)>) -> Vec<S> {
    placed.into_iter().map(|(_, spec)| spec).collect()
}

impl Video {
    fn resolve(self, source: &Source) -> Result<VideoSpec, Mistake> {
        if self.codec == VideoCodec::Copy {
            let keys = [at(&self.width), at(&self.height), at(&self.bitrate), at(&self.frame_rate)];
            let keys = [&keys[..], &[at(&self.b_frames), at(&self.encoder_options)]].concat();
            source.refuse(&keys, "copied video stays as it is; remove this key, or set codec = \"h264\"")?;
        }
        if self.codec != VideoCodec::H264 {
            source.refuse(
                &[at(&self.preset), at(&self.profile), at(&self.encoder)],
                "this is for codec = \"h264\"",
            )?;
        }
        let is_unusable = |size: &&Spanned<u16>| !SIZES.contains(size.get_ref()) || size.get_ref() % 2 == 1;
        if let Some(size) = self.width.iter().chain(&self.height).find(is_unusable) {
            let allowed = format!("give an even number from {} to {}", SIZES.start(), SIZES.end());
            return Err(source.mistake(size.span(), allowed));
        }
        let profile = value(self.profile);
        let most = if profile == Some(Profile::Baseline) { 0 } else { MOST_B_FRAMES };
        if let Some(b_frames) = self.b_frames.as_ref().filter(|count| *count.get_ref() > most) {
            return Err(source.mistake(b_frames.span(), format!("this profile allows at most {most}")));
        }
        let height = value(self.height);
        let usual_name = height.map_or_else(|| "video".to_owned(), |height| format!("{height}p"));
        let options = value(self.encoder_options).into_iter().flatten();
        Ok(VideoSpec {
            name: self.name.unwrap_or_else(|| Name::literal(&usual_name)),
            optional: false,
            width: value(self.width),
            height,
            bitrate: value(self.bitrate).map(|Text(bitrate)| bitrate.0),
            frame_rate: value(self.frame_rate).map(|Text(rate)| rate),
            preset: value(self.preset),
            profile: profile.map(|profile| profile.in_caps().to_owned()),
            b_frames: value(self.b_frames).unwrap_or(0),
            encoder: value(self.encoder),
            encoder_options: options.map(|(property, Text(setting))| (property, setting.0)).collect(),
            ..VideoSpec::like_source(self.codec)
        })
    }
}

impl Profile {
    fn in_caps(self) -> &'static str {
        match self {
            Self::Baseline => "constrained-baseline",
            Self::Main => "main",
            Self::High => "high",
        }
    }
}

impl Audio {
    fn resolve(self, source: &Source) -> Result<AudioSpec, Mistake> {
        if self.codec == AudioCodec::Copy {
            let keys = [at(&self.bitrate), at(&self.channels), at(&self.pick)];
            source.refuse(&keys, "copied sound stays as it is; remove this key, or set codec = \"aac\"")?;
        }
        let mut layout = value(self.channels);
        if let Some(pick) = &self.pick {
            let picked =
                Layout::try_from(pick.get_ref().len()).map_err(|why| source.mistake(pick.span(), why))?;
            if *layout.get_or_insert(picked) != picked {
                return Err(source.mistake(pick.span(), "name as many channels as `channels` says"));
            }
        }
        let usual = AudioSpec::like_source(self.codec);
        Ok(AudioSpec {
            name: self.name.unwrap_or(usual.name.clone()),
            optional: false,
            language: self.language,
            bitrate: value(self.bitrate).map(|Text(bitrate)| bitrate.0),
            track: self.track.map_or(0, |track| track.get() - 1),
            layout,
            pick: value(self.pick).map(|pick| pick.into_iter().map(|channel| channel.get() - 1).collect()),
            delay: self.delay.map_or(Time::ZERO, |Text(delay)| delay.0),
            ..usual
        })
    }
}
