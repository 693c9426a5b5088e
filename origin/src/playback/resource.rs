//! What a viewer's path names. Only checked names, numbers and checksums come out, so no path
//! leaves the store.

use moofcast_packager::Name;
use moofcast_packager::manifest::{IFRAME_PLAYLIST, MASTER_PLAYLIST, MEDIA_PLAYLIST, MPD};

use crate::channel::PlaylistKind;
use crate::names::{MEDIA_EXTENSIONS, parse_segment_number};

/// What a viewer asks for, below its channel.
#[derive(Debug, PartialEq)]
pub(super) enum Resource {
    Mpd,
    MasterPlaylist,
    Playlist(Name, PlaylistKind),
    Media(Name, TrackFile),
}

#[derive(Debug, PartialEq)]
pub(super) enum TrackFile {
    /// `init.mp4`
    NewestInit,
    /// `init-CHECKSUM.mp4`, with eight hex digits.
    Init { checksum: String },
    /// `NUMBER.m4s`
    Segment(u64),
    /// `NUMBER.vtt`
    WebVttSegment(u64),
    /// `NUMBER.json`: the captions that a J.124 terminal draws during a segment.
    Tx3gCues(u64),
    /// `part-START.m4s`, named by the tick at which it starts.
    Part { start: i64 },
    /// `part-START.vtt`
    WebVttPart { start: i64 },
}

impl Resource {
    pub(super) fn parse(path: &str) -> Option<Self> {
        let (track, file) = match path {
            MPD => return Some(Self::Mpd),
            MASTER_PLAYLIST => return Some(Self::MasterPlaylist),
            _ => path.split_once('/')?,
        };
        let track = track.parse().ok()?;
        match file {
            MEDIA_PLAYLIST => Some(Self::Playlist(track, PlaylistKind::Media)),
            IFRAME_PLAYLIST => Some(Self::Playlist(track, PlaylistKind::IFrame)),
            _ => Some(Self::Media(track, TrackFile::parse(file)?)),
        }
    }
}

impl TrackFile {
    fn parse(file: &str) -> Option<Self> {
        let (stem, extension) = file.rsplit_once('.')?;
        if let Some(start) = stem.strip_prefix("part-") {
            let start = start.parse().ok()?;
            return match extension {
                "m4s" => Some(Self::Part { start }),
                "vtt" => Some(Self::WebVttPart { start }),
                _ => None,
            };
        }
        match extension {
            "vtt" => Some(Self::WebVttSegment(parse_segment_number(stem)?)),
            "json" => Some(Self::Tx3gCues(parse_segment_number(stem)?)),
            _ if MEDIA_EXTENSIONS.contains(&extension) => Self::parse_mp4(stem),
            _ => None,
        }
    }

    fn parse_mp4(stem: &str) -> Option<Self> {
        if stem == "init" {
            return Some(Self::NewestInit);
        }
        if let Some(digits) = stem.strip_prefix("init-") {
            let checksum = u32::from_str_radix(digits, 16).ok()?;
            return Some(Self::Init { checksum: format!("{checksum:08x}") });
        }
        Some(Self::Segment(parse_segment_number(stem)?))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_path_leaves_its_channel() {
        for path in
            ["../1.m4s", "a/../../1.m4s", "/1.m4s", "Streams(...cmfv)", "a/init-../x.mp4", "ledger.json"]
        {
            assert_eq!(Resource::parse(path), None, "{path}");
        }
    }
}
