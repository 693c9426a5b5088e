//! Takes the body of an ingest request apart.

use bytes::Bytes;

use super::Init;
use crate::boxes::Reader;
use crate::error::Malformed;

/// An empty `mfra`, with which a sender ends a track (DASH-IF ingest, interface 1).
pub const END_OF_TRACK: &[u8] = b"\0\0\0\x08mfra";

/// The body of one ingest request, taken apart.
#[derive(Debug, Default)]
pub struct UploadBody {
    pub init: Option<Init>,
    pub media: Option<Bytes>,
    pub ends_track: bool,
}

impl UploadBody {
    pub fn parse(body: Bytes) -> Result<Self, Malformed> {
        let (mut upload, mut media_start) = (Self::default(), 0);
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
