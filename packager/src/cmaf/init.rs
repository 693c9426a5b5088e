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
pub struct Init(Arc<Parsed>);

#[derive(Debug)]
struct Parsed {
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

    /// A limit goes between `ftyp` and `moov`, as it does in a J.124 file.
    pub(crate) fn with_rights(tracks: &[Track], rights: &Rights) -> Self {
        let brands: &[&[u8; 4]] = match tracks {
            [Track { format: Format::WebVtt(_), .. }] => &[b"cmfc", b"iso6", b"cwvt"],
            [_] => &[b"cmfc", b"iso6"],
            _ => &[b"iso6", b"mp42"],
        };
        let mut w = Writer::default();
        w.brands(b"ftyp", brands).when(rights.copy_guard != CopyGuard::None, |w| rights.copy_guard.write(w));
        let contents = Contents { copyright: rights.copyright.as_ref(), ..Contents::default() };
        let bytes = moov::write(&mut w, tracks, &contents).finish();
        Self::parse(bytes).expect("we read what we write")
    }

    pub fn parse(bytes: Bytes) -> Result<Self, Malformed> {
        let top = Reader::top(bytes.clone());
        let (traks, rights) = (moov::read(&top.require("moov")?)?, Rights::read(&top)?);
        Ok(Self(Arc::new(Parsed { id: InitId(crc32fast::hash(&bytes)), bytes, traks, rights })))
    }

    /// Stands in for the init segment that a file lacks. Its bytes are the body of the file's `moov`.
    pub(crate) fn of_movie(moov: &Reader, copy_guard: CopyGuard) -> Result<Self, Malformed> {
        let (bytes, rights) = (moov.rest(), Rights { copy_guard, copyright: Copyright::read(moov) });
        Ok(Self(Arc::new(Parsed {
            id: InitId(crc32fast::hash(&bytes)),
            bytes,
            traks: moov::read(moov)?,
            rights,
        })))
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

    /// Whether a file or stream that began with this can go on with fragments of `next`. Between a
    /// copy's H.264 and its slate it can, since the first keyframe of each has its parameter sets.
    pub fn can_continue_with(&self, next: &Self) -> bool {
        let fits = |(own, next): (&Track, &Track)| match (own.video(), next.video()) {
            (Some(a), Some(b)) => {
                matches!((&a.codec, &b.codec), (VideoCodec::H264(_), VideoCodec::H264(_)))
                    && (a.codec.is_h264_slate() || b.codec.is_h264_slate())
                    && (a.width, a.height, own.timescale) == (b.width, b.height, next.timescale)
            }
            _ => own == next,
        };
        let has_same_tracks = self.traks().len() == next.traks().len() && self.rights() == next.rights();
        self == next || (has_same_tracks && self.tracks().zip(next.tracks()).all(fits))
    }

    pub(crate) fn traks(&self) -> &[Trak] {
        &self.0.traks
    }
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
