//! The `.vtt` file that stands beside each `wvtt` segment, since HLS takes text only in that form.

use bytes::Bytes;

use super::naming::Naming;
use crate::cmaf::{Init, Segment};
use crate::error::Malformed;
use crate::media::{Name, TextCodec};
use crate::text::webvtt_file;

/// Makes the `.vtt` files of one track.
#[derive(Clone, Copy, Debug)]
pub struct WebVttSidecar<'a> {
    init: &'a Init,
}

impl<'a> WebVttSidecar<'a> {
    /// `None` for a track that has no such files.
    pub fn of(init: &'a Init) -> Option<Self> {
        match init.track().text_codec()? {
            TextCodec::Wvtt => Some(Self { init }),
            TextCodec::Tx3g => None,
        }
    }

    /// Where the track's playlist expects the file, from the channel's folder.
    pub fn path(self, naming: Naming, track: &Name, number: u64) -> String {
        format!("{track}/{}", naming.webvtt_file(number))
    }

    /// The file for the bytes of a segment, or of a part.
    pub fn convert(self, segment: &Bytes) -> Result<String, Malformed> {
        self.convert_parsed(&Segment::parse(self.init, segment)?)
    }

    pub fn convert_parsed(self, segment: &Segment) -> Result<String, Malformed> {
        webvtt_file(&segment.tracks[0], self.init.track().timescale)
    }
}
