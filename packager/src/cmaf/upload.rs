//! Takes the body of an ingest request apart.

use bytes::Bytes;

use super::init::Init;
use crate::boxes::Reader;
use crate::error::Malformed;

/// An empty `mfra`, with which a sender ends a track (DASH-IF ingest, interface 1).
pub const END_OF_TRACK: &[u8] = b"\0\0\0\x08mfra";

/// The body of one ingest request, taken apart.
#[derive(Debug, Default)]
pub struct UploadBody {
    pub init: Option<Init>,
    /// Everything after the init segment, if that includes a `moof` or an `mdat`.
    pub media: Option<Bytes>,
    /// Whether it has an end mark: an `mfra`, or the brand `lmsg`.
    pub ends_track: bool,
}

impl UploadBody {
    pub fn parse(body: Bytes) -> Result<Self, Malformed> {
        let mut upload = Self::default();
        let mut media_start = 0;
        for top in Reader::top(body.clone()).children()? {
            let end = top.header.end as usize;
            match top.kind() {
                b"moov" => {
                    upload.init = Some(Init::parse(Bytes::copy_from_slice(&body[..end]))?);
                    media_start = end;
                }
                b"moof" | b"mdat" => upload.media = Some(body.slice(media_start..)),
                b"mfra" => upload.ends_track = true,
                b"styp" => upload.ends_track |= top.has_brand(b"lmsg"),
                _ => {}
            }
        }
        Ok(upload)
    }
}
