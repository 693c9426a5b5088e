//! What a path names. Only names, numbers and checksums come out, so no path leaves the store.

use moofcast_packager::Name;
use moofcast_packager::composition::FilePath;
use moofcast_packager::manifest::{IFRAME_PLAYLIST, MASTER_PLAYLIST, MEDIA_PLAYLIST, MPD};

use crate::playback::manifests::Playlist;

/// The paths of the program that hosts the origin, which no channel may be called.
pub const RESERVED_NAMES: [&str; 4] = ["api", "metrics", "healthz", "readyz"];
pub const CLOCK: &str = "time";
/// The extensions that DASH-IF ingest allows for fragmented MP4 (table 6).
const MEDIA_EXTENSIONS: [&str; 10] =
    ["m4s", "mp4", "cmfv", "cmfa", "cmft", "cmfm", "m4v", "m4a", "init", "header"];

pub fn channel(text: &str) -> Result<Name, String> {
    if RESERVED_NAMES.contains(&text) {
        return Err(format!("{text:?} is reserved; give the channel another name"));
    }
    text.parse()
}

/// What a sender uploads to, below its channel.
#[derive(Debug, PartialEq)]
pub enum Destination {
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
    pub fn parse(path: &str) -> Result<Self, String> {
        if let Ok(file) = path.parse() {
            return Ok(Self::Composition(file));
        }
        let (folder, file) =
            path.rsplit_once('/').map_or((None, path), |(folder, file)| (Some(folder), file));
        if let Some(stream) = file.strip_prefix("Streams(").and_then(|rest| rest.strip_suffix(')'))
            && folder.is_none_or(|folder| folder.starts_with("Switching("))
        {
            let track = stream.rsplit_once('.').map_or(stream, |(stem, _)| stem);
            return Ok(Self::Track { track: track.parse()?, number: None });
        }
        match (folder, file.rsplit_once('.')) {
            _ if path.is_empty() => Ok(Self::Ignored),
            (_, Some((_, "m3u8" | "vtt"))) => Ok(Self::Ignored),
            (None, Some((_, "mpd"))) => Ok(Self::Mpd),
            (_, Some((stem, extension))) if MEDIA_EXTENSIONS.contains(&extension) => {
                let is_init = stem.contains("init") || matches!(extension, "init" | "header");
                let digits = &stem[stem.trim_end_matches(|c: char| c.is_ascii_digit()).len()..];
                let unnumbered =
                    || format!("{file:.70?} is not named init, and does not end in a usable number");
                let number = (!is_init).then(|| number(digits).ok_or_else(unnumbered)).transpose()?;
                let track = folder
                    .unwrap_or_else(|| track_in(&stem[..stem.len() - number.map_or(0, |_| digits.len())]));
                Ok(Self::Track { track: track.parse()?, number })
            }
            _ => Err(format!(
                "{path:.70?} is no place to upload to; use {MPD}, TRACK/init.mp4, TRACK/NUMBER.m4s or Streams(TRACK.cmfv)"
            )),
        }
    }
}

/// The track in a file's name, less its number, where a sender has no folders. FFmpeg's own names
/// are `init-streamTRACK` and `chunk-streamTRACK-NUMBER`.
fn track_in(name: &str) -> &str {
    const SEPARATORS: [char; 3] = ['-', '_', '.'];
    let prefixes = ["init-stream", "chunk-stream", "init-", "init_", "chunk-", "segment-", "segment_"];
    let name = prefixes.iter().find_map(|prefix| name.strip_prefix(prefix)).unwrap_or(name);
    name.strip_suffix("init").unwrap_or(name).trim_end_matches(SEPARATORS)
}

/// What a viewer asks for, below its channel.
#[derive(Debug, PartialEq)]
pub enum Resource {
    Mpd,
    MasterPlaylist,
    MediaPlaylist(Name, Playlist),
    CurrentInit(Name),
    /// With its checksum, as eight hex digits.
    Init(Name, String),
    Segment(Name, u64),
    WebVtt(Name, u64),
    /// What a J.124 terminal draws during a segment.
    Drawn(Name, u64),
    /// By the tick at which it starts.
    Part(Name, i64),
    WebVttPart(Name, i64),
}

impl Resource {
    pub fn parse(path: &str) -> Option<Self> {
        let (track, file) = match path {
            MPD => return Some(Self::Mpd),
            MASTER_PLAYLIST => return Some(Self::MasterPlaylist),
            _ => path.split_once('/')?,
        };
        let track = track.parse().ok()?;
        if let Some((start, extension)) = file.strip_prefix("part-").and_then(|rest| rest.split_once('.')) {
            return match extension {
                "m4s" => Some(Self::Part(track, start.parse().ok()?)),
                "vtt" => Some(Self::WebVttPart(track, start.parse().ok()?)),
                _ => None,
            };
        }
        match file.rsplit_once('.')? {
            _ if file == MEDIA_PLAYLIST => Some(Self::MediaPlaylist(track, Playlist::Segments)),
            _ if file == IFRAME_PLAYLIST => Some(Self::MediaPlaylist(track, Playlist::Keyframes)),
            (stem, "vtt") => Some(Self::WebVtt(track, number(stem)?)),
            (stem, "json") => Some(Self::Drawn(track, number(stem)?)),
            (_, extension) if !MEDIA_EXTENSIONS.contains(&extension) => None,
            ("init", _) => Some(Self::CurrentInit(track)),
            (stem, _) => Some(match stem.strip_prefix("init-") {
                Some(checksum) => {
                    Self::Init(track, format!("{:08x}", u32::from_str_radix(checksum, 16).ok()?))
                }
                None => Self::Segment(track, number(stem)?),
            }),
        }
    }
}

/// Players hold numbers in doubles, which are exact below 2^53.
fn number(digits: &str) -> Option<u64> {
    digits.parse().ok().filter(|&number| number < 1 << 53)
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
            assert_eq!(Resource::parse(path), None, "{path}");
        }
    }

    #[test]
    fn a_segment_needs_a_number_that_players_can_count_to() {
        for path in ["a/last.m4s", "a/9007199254740992.m4s", "a/99999999999999999999999.m4s"] {
            assert!(Destination::parse(path).unwrap_err().contains("usable number"), "{path}");
        }
    }
}
