//! Which source an input reads, and how.

use moofcast_packager::FrameRate;

use super::uri::Location;

#[derive(Clone, Debug)]
pub struct SourceSpec {
    pub location: Location,
    /// Whether a file loops.
    pub repeat: bool,
    /// The MPEG-TS program number; `None` takes the first.
    pub programme: Option<u16>,
    /// The channel's frame rate, if it is configured. The test card and the deinterlacer match it.
    pub frame_rate: Option<FrameRate>,
}
