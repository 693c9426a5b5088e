//! What segments and parts have in common in a media playlist: their dates and their URIs.

use std::fmt::Display;

use crate::cmaf::Init;
use crate::manifest::naming::Naming;
use crate::media::{TextCodec, Time};

pub(super) fn program_date_time(start: Time) -> String {
    format!("#EXT-X-PROGRAM-DATE-TIME:{}", start.to_utc())
}

pub(super) fn media_uri(stem: impl Display, init: &Init, naming: Naming) -> String {
    if is_listed_as_webvtt(init) { naming.webvtt_file(stem) } else { naming.segment_file(stem, init.kind()) }
}

/// Whether a playlist names `.vtt` files, which need no init segment, in place of the track's own segments.
pub(super) fn is_listed_as_webvtt(init: &Init) -> bool {
    match init.track().text_codec() {
        // HLS has no form for `tx3g`, so those entries name files that nobody makes.
        Some(TextCodec::Wvtt | TextCodec::Tx3g) => true,
        None => false,
    }
}
