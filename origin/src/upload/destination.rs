//! What an upload's path names. Only checked names and numbers come out, so no path leaves the store.

use moofcast_packager::Name;
use moofcast_packager::composition::FilePath;
use moofcast_packager::manifest::MPD;

use crate::names::{MEDIA_EXTENSIONS, parse_segment_number};

/// What a sender uploads to, below its channel.
#[derive(Debug, PartialEq)]
pub(crate) enum Destination {
    Mpd,
    Composition(FilePath),
    /// Without a number, the body says what it is: an init segment, or media numbered by `mfhd`.
    Track {
        track: Name,
        number: Option<u64>,
    },
    /// The channel itself, which a sender may probe, or something that the origin derives.
    Ignored,
}

impl Destination {
    pub(crate) fn parse(path: &str) -> Result<Self, String> {
        if let Ok(file) = path.parse() {
            return Ok(Self::Composition(file));
        }
        if path.is_empty() {
            return Ok(Self::Ignored);
        }
        let (dir, file) = match path.rsplit_once('/') {
            Some((dir, file)) => (Some(dir), file),
            None => (None, path),
        };
        if let Some(track) = track_of_streams_url(dir, file) {
            return Ok(Self::Track { track: track.parse()?, number: None });
        }
        match file.rsplit_once('.') {
            Some((_, "m3u8" | "vtt")) => Ok(Self::Ignored),
            Some((_, "mpd")) if dir.is_none() => Ok(Self::Mpd),
            Some((stem, extension)) if MEDIA_EXTENSIONS.contains(&extension) => {
                Self::parse_media_file(dir, stem, extension)
            }
            _ => Err(format!(
                "{path:.70?} is not a path to upload to; use {MPD}, TRACK/init.mp4, TRACK/NUMBER.m4s or Streams(TRACK.cmfv)"
            )),
        }
    }

    /// The track is the folder. Where a sender has no folders, it is in the file's name.
    fn parse_media_file(dir: Option<&str>, stem: &str, extension: &str) -> Result<Self, String> {
        let is_init = stem.contains("init") || matches!(extension, "init" | "header");
        if is_init {
            let track = dir.unwrap_or_else(|| track_of_file_name(stem));
            return Ok(Self::Track { track: track.parse()?, number: None });
        }
        let before_number = stem.trim_end_matches(|c: char| c.is_ascii_digit());
        let Some(number) = parse_segment_number(&stem[before_number.len()..]) else {
            let file = format!("{stem}.{extension}");
            return Err(format!("{file:.70?} is not named init, and does not end in a usable number"));
        };
        let track = dir.unwrap_or_else(|| track_of_file_name(before_number));
        Ok(Self::Track { track: track.parse()?, number: Some(number) })
    }
}

/// The track in `Streams(TRACK.EXTENSION)`, which may follow `Switching(SET)/`.
fn track_of_streams_url<'a>(dir: Option<&str>, file: &'a str) -> Option<&'a str> {
    if dir.is_some_and(|dir| !dir.starts_with("Switching(")) {
        return None;
    }
    let stream = file.strip_prefix("Streams(")?.strip_suffix(')')?;
    Some(stream.rsplit_once('.').map_or(stream, |(stem, _)| stem))
}

/// `name` is a file's name without its number and extension. FFmpeg's own names are `init-streamTRACK`
/// and `chunk-streamTRACK-NUMBER`.
fn track_of_file_name(name: &str) -> &str {
    const PREFIXES: [&str; 7] =
        ["init-stream", "chunk-stream", "init-", "init_", "chunk-", "segment-", "segment_"];
    const SEPARATORS: [char; 3] = ['-', '_', '.'];
    let name = PREFIXES.iter().find_map(|prefix| name.strip_prefix(prefix)).unwrap_or(name);
    name.strip_suffix("init").unwrap_or(name).trim_end_matches(SEPARATORS)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_url_forms_name_a_track() {
        for (path, number) in [
            ("720p/init.cmfv", None),
            ("720p/init-0badcafe.mp4", None),
            ("720p/init-12345678.mp4", None),
            ("720p/1.init", None),
            ("720p/883612801.m4s", Some(883_612_801)),
            ("720p/chunk-00007.cmfv", Some(7)),
            ("720p-init.cmfv", None),
            ("720p_7.cmfv", Some(7)),
            ("init-stream720p.m4s", None),
            ("chunk-stream720p-00007.m4s", Some(7)),
            ("Streams(720p.cmfv)", None),
            ("Streams(720p)", None),
            ("Switching(video)/Streams(720p.cmfv)", None),
        ] {
            let track = Name::literal("720p");
            assert_eq!(Destination::parse(path), Ok(Destination::Track { track, number }), "{path}");
        }
    }

    #[test]
    fn no_path_leaves_its_channel() {
        for path in
            ["../1.m4s", "a/../../1.m4s", "/1.m4s", "Streams(...cmfv)", "a/init-../x.mp4", "ledger.json"]
        {
            assert!(Destination::parse(path).is_err(), "{path}");
        }
    }

    #[test]
    fn a_segment_needs_a_number_that_players_can_count_to() {
        for path in ["a/last.m4s", "a/9007199254740992.m4s", "a/99999999999999999999999.m4s"] {
            assert!(Destination::parse(path).unwrap_err().contains("usable number"), "{path}");
        }
    }
}
