//! `[[video]]`, `[[audio]]` and `[[captions]]`: the tracks that a channel publishes.

use std::num::NonZeroUsize;
use std::ops::Range;

use moofcast_ingest::{AudioCodec, AudioSpec, Layout, VideoCodec, VideoSpec};
use moofcast_packager::composition::{ASSETS, ENGINE};
use moofcast_packager::{Language, Name, Time};
use serde::Deserialize;
use toml::Spanned;

use super::captions::{self, Captions};
use super::source::{Source, at, value};
use super::values::{Bitrate, Offset, SECOND, Text};
use super::video::Video;
use crate::channel::captions::Settings;
use crate::process::exit::Mistake;

const MOST_TRACKS: usize = 28;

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

        let mut names: Vec<_> =
            (video.iter().flat_map(|(at, spec)| spec.tracks().map(move |name| (at, name))))
                .chain(audio.iter().map(|(at, spec)| (at, &spec.name)))
                .chain(captions.iter().map(|(at, settings)| (at, &settings.track.name)))
                .collect();
        names.sort_by_key(|(at, _)| at.start);
        for (index, &(at, name)) in names.iter().enumerate() {
            if *name == Name::j124() || names[..index].iter().any(|(_, earlier)| *earlier == name) {
                return Err(
                    source.mistake(at.clone(), format!("another track is called \"{name}\"; set a name"))
                );
            } else if [ASSETS, ENGINE].contains(&name.as_str()) {
                return Err(source.mistake(
                    at.clone(),
                    format!("\"{name}\" is a folder of the composition; choose another name"),
                ));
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
