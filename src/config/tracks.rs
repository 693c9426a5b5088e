//! `[[video]]`, `[[audio]]` and `[[captions]]`: the tracks that a channel publishes.

use std::num::NonZeroUsize;

use moofcast_ingest::{AudioCodec, AudioSpec, Layout, VideoCodec, VideoSpec};
use moofcast_packager::composition::{ASSETS, ENGINE};
use moofcast_packager::{Language, Name, Time};
use serde::Deserialize;
use toml::Spanned;

use super::captions::{self, CaptionSettings, CaptionsTable};
use super::file::{ConfigFile, span_of, value_of};
use super::values::{Bitrate, Offset, Parsed, SECOND};
use super::video::VideoTable;
use crate::process::exit::ConfigError;

const MAX_TRACKS: usize = 28;

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table, [[audio]]")]
pub(super) struct AudioTable {
    name: Option<Name>,
    #[serde(default)]
    codec: AudioCodec,
    #[serde(default)]
    language: Language,
    bitrate: Option<Spanned<Parsed<Bitrate>>>,
    track: Option<NonZeroUsize>,
    channels: Option<Spanned<Layout>>,
    pick: Option<Spanned<Vec<NonZeroUsize>>>,
    delay: Option<Parsed<Offset<{ 2 * SECOND }>>>,
}

/// The tables of one kind. `None`, if the file has none, gives the default track.
pub(super) type Tables<T> = Option<Vec<Spanned<T>>>;

pub(super) struct Tracks {
    pub video: Vec<VideoSpec>,
    pub audio: Vec<AudioSpec>,
    pub captions: Vec<CaptionSettings>,
}

impl Tracks {
    pub(super) fn resolve(
        video: Tables<VideoTable>,
        audio: Tables<AudioTable>,
        captions: Tables<CaptionsTable>,
        input_is_file: bool,
        file: &ConfigFile,
    ) -> Result<Self, ConfigError> {
        let video =
            resolve_each(video, VideoSpec::like_source(VideoCodec::H264), |table| table.resolve(file))?;
        let audio =
            resolve_each(audio, AudioSpec::like_source(AudioCodec::Aac), |table| table.resolve(file))?;
        let captions = captions.unwrap_or_else(|| vec![Spanned::new(0..0, CaptionsTable::default())]);
        let captions = captions::resolve_all(captions, input_is_file, file)?;
        if video.is_empty() && audio.is_empty() {
            return Err(file.error_at(0..0, "a channel needs video or audio"));
        }

        let mut names = Vec::new();
        for spec in &video {
            names.extend(spec.get_ref().tracks().map(|name| Spanned::new(spec.span(), name)));
        }
        names.extend(audio.iter().map(|spec| Spanned::new(spec.span(), &spec.get_ref().name)));
        names.extend(captions.iter().map(|track| Spanned::new(track.span(), &track.get_ref().track.name)));
        check_names(names, file)?;
        Ok(Self {
            video: without_spans(video),
            audio: without_spans(audio),
            captions: without_spans(captions),
        })
    }
}

/// Each result keeps its table's span.
fn resolve_each<T, S>(
    tables: Tables<T>,
    default: S,
    resolve: impl Fn(T) -> Result<S, ConfigError>,
) -> Result<Vec<Spanned<S>>, ConfigError> {
    let Some(tables) = tables else { return Ok(vec![Spanned::new(0..0, default)]) };
    tables.into_iter().map(|table| Ok(Spanned::new(table.span(), resolve(table.into_inner())?))).collect()
}

/// An error points at the first table in the file that cannot be added to those before it.
fn check_names(mut names: Vec<Spanned<&Name>>, file: &ConfigFile) -> Result<(), ConfigError> {
    names.sort_by_key(|name| name.span().start);
    let mut earlier = Vec::new();
    for name in names {
        let span = name.span();
        let name = name.into_inner();
        if name.is_multiplex() || earlier.contains(&name) {
            return Err(file.error_at(span, format!("another track is called \"{name}\"; set a name")));
        }
        if [ASSETS, ENGINE].contains(&name.as_str()) {
            let message = format!("\"{name}\" is a folder of the composition; choose another name");
            return Err(file.error_at(span, message));
        }
        if earlier.len() == MAX_TRACKS {
            return Err(file.error_at(span, format!("a channel has at most {MAX_TRACKS} tracks")));
        }
        earlier.push(name);
    }
    Ok(())
}

fn without_spans<S>(specs: Vec<Spanned<S>>) -> Vec<S> {
    specs.into_iter().map(Spanned::into_inner).collect()
}

impl AudioTable {
    fn resolve(self, file: &ConfigFile) -> Result<AudioSpec, ConfigError> {
        if self.codec == AudioCodec::Copy {
            let keys = [span_of(&self.bitrate), span_of(&self.channels), span_of(&self.pick)];
            file.reject_if_set(
                &keys,
                "copied audio stays as it is; remove this key, or set codec = \"aac\"",
            )?;
        }
        let mut layout = value_of(self.channels);
        if let Some(pick) = &self.pick {
            let picked =
                Layout::try_from(pick.get_ref().len()).map_err(|cause| file.error_at(pick.span(), cause))?;
            if layout.is_some_and(|layout| layout != picked) {
                return Err(file.error_at(pick.span(), "name as many channels as `channels` says"));
            }
            layout = Some(picked);
        }
        let default = AudioSpec::like_source(self.codec);
        Ok(AudioSpec {
            name: self.name.unwrap_or(default.name.clone()),
            optional: false,
            language: self.language,
            bitrate: value_of(self.bitrate).map(|Parsed(bitrate)| bitrate.0),
            // The file counts tracks and channels from 1.
            track: self.track.map_or(0, |track| track.get() - 1),
            layout,
            pick: value_of(self.pick).map(|pick| pick.into_iter().map(|channel| channel.get() - 1).collect()),
            delay: self.delay.map_or(Time::ZERO, |Parsed(delay)| delay.0),
            ..default
        })
    }
}
