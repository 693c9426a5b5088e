//! Which source an input reads, and how.

use moofcast_packager::FrameRate;

use super::uri::Location;

#[derive(Clone, Debug)]
pub struct SourceSpec {
    pub location: Location,
    /// Start a file again when it ends.
    pub repeat: bool,
    /// The MPEG-TS programme; `None` takes the first.
    pub programme: Option<u16>,
    /// The channel's, if it is configured. The test card and the deinterlacer match it.
    pub frame_rate: Option<FrameRate>,
}
