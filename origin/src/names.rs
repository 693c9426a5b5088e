//! The rules for channel names, segment numbers and extensions, which uploads and playback share.

use moofcast_packager::Name;

/// The paths of the program that hosts the origin, which no channel may be called.
pub const RESERVED_NAMES: [&str; 4] = ["api", "metrics", "healthz", "readyz"];

/// The extensions that DASH-IF ingest allows for fragmented MP4 (table 6).
pub(crate) const MEDIA_EXTENSIONS: [&str; 10] =
    ["m4s", "mp4", "cmfv", "cmfa", "cmft", "cmfm", "m4v", "m4a", "init", "header"];

/// Players hold numbers in doubles, which are exact below 2^53.
const MAX_SEGMENT_NUMBER: u64 = (1 << 53) - 1;

pub(crate) fn parse_channel_name(text: &str) -> Result<Name, String> {
    if RESERVED_NAMES.contains(&text) {
        return Err(format!("{text:?} is reserved; give the channel another name"));
    }
    text.parse()
}

pub(crate) fn parse_segment_number(digits: &str) -> Option<u64> {
    digits.parse().ok().filter(|&number| number <= MAX_SEGMENT_NUMBER)
}
