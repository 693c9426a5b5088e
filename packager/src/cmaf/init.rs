//! Init segments: `ftyp` and a `moov` without samples.

use std::fmt;
use std::sync::Arc;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use bytes::Bytes;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::boxes::moov::{self, Contents, Trak};
use crate::boxes::{CopyGuard, Copyright, Reader, Rights, Writer};
use crate::error::Malformed;
use crate::media::{Format, Kind, Track, VideoCodec};

/// An init segment's bytes, and the tracks that they describe. Clones share them.
#[derive(Clone, Debug)]
pub struct Init(Arc<ParsedInit>);

#[derive(Debug)]
struct ParsedInit {
    id: InitId,
    bytes: Bytes,
    traks: Vec<Trak>,
    rights: Rights,
}

/// A checksum of an init segment, which makes its name: other bytes, other name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct InitId(u32);

impl Init {
    pub(crate) fn new(tracks: &[Track]) -> Self {
        Self::with_rights(tracks, &Rights::default())
    }

    /// A copy guard goes between `ftyp` and `moov`, as it does in a J.124 file.
    pub(crate) fn with_rights(tracks: &[Track], rights: &Rights) -> Self {
        let brands: &[&[u8; 4]] = match tracks {
            [Track { format: Format::WebVtt(_), .. }] => &[b"cmfc", b"iso6", b"cwvt"],
            [_] => &[b"cmfc", b"iso6"],
            _ => &[b"iso6", b"mp42"],
        };
        let mut w = Writer::default();
        w.brands(b"ftyp", brands);
        if rights.copy_guard != CopyGuard::None {
            rights.copy_guard.write(&mut w);
        }
        let contents = Contents { copyright: rights.copyright.as_ref(), ..Contents::default() };
        let bytes = moov::write(&mut w, tracks, &contents).finish();
        Self::parse(bytes).expect("we read what we write")
    }

    pub fn parse(bytes: Bytes) -> Result<Self, Malformed> {
        let top = Reader::top(bytes.clone());
        let traks = moov::read(&top.require("moov")?)?;
        Ok(Self::from_parts(bytes, traks, Rights::read(&top)?))
    }

    /// Stands in for the init segment that a file lacks. Its bytes are the body of the file's `moov`.
    pub(crate) fn of_movie(moov: &Reader, copy_guard: CopyGuard) -> Result<Self, Malformed> {
        let rights = Rights { copy_guard, copyright: Copyright::read(moov) };
        Ok(Self::from_parts(moov.rest(), moov::read(moov)?, rights))
    }

    fn from_parts(bytes: Bytes, traks: Vec<Trak>, rights: Rights) -> Self {
        Self(Arc::new(ParsedInit { id: InitId(crc32fast::hash(&bytes)), bytes, traks, rights }))
    }

    pub fn rights(&self) -> &Rights {
        &self.0.rights
    }

    pub fn id(&self) -> InitId {
        self.0.id
    }

    pub fn bytes(&self) -> &Bytes {
        &self.0.bytes
    }

    /// The first track, which in CMAF is the only one.
    pub fn track(&self) -> &Track {
        &self.0.traks[0].track
    }

    pub fn kind(&self) -> Kind {
        self.track().kind()
    }

    pub fn tracks(&self) -> impl Iterator<Item = &Track> {
        self.0.traks.iter().map(|trak| &trak.track)
    }

    /// Whether a file or stream that began with this can continue with fragments of `next`.
    pub fn can_continue_with(&self, next: &Self) -> bool {
        if self == next {
            return true;
        }
        self.traks().len() == next.traks().len()
            && self.rights() == next.rights()
            && self.tracks().zip(next.tracks()).all(|(track, next)| can_track_continue(track, next))
    }

    pub(crate) fn traks(&self) -> &[Trak] {
        &self.0.traks
    }
}

/// Video can change only between a copy's H.264 and its slate, since the first keyframe of each has its
/// parameter sets.
fn can_track_continue(track: &Track, next: &Track) -> bool {
    let (Some(video), Some(next_video)) = (track.video(), next.video()) else { return track == next };
    let are_h264 = matches!((&video.codec, &next_video.codec), (VideoCodec::H264(_), VideoCodec::H264(_)));
    let is_either_slate = video.codec.is_h264_slate() || next_video.codec.is_h264_slate();
    let has_same_resolution = (video.width, video.height) == (next_video.width, next_video.height);
    are_h264 && is_either_slate && has_same_resolution && track.timescale == next.timescale
}

impl PartialEq for Init {
    fn eq(&self, other: &Self) -> bool {
        self.bytes() == other.bytes()
    }
}

impl Serialize for Init {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&STANDARD.encode(self.bytes()))
    }
}

impl<'de> Deserialize<'de> for Init {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        use serde::de::Error;
        let bytes = STANDARD.decode(String::deserialize(deserializer)?).map_err(Error::custom)?;
        Self::parse(bytes.into()).map_err(Error::custom)
    }
}

impl fmt::Display for InitId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:08x}", self.0)
    }
}
