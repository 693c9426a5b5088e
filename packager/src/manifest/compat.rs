//! Names that a release exported, kept for the code that still uses them.

use super::{LiveEdge, ObjectHeaders, ReloadDecision, SegmentInfo, SegmentParts, SegmentWindow, TrackParts};
use crate::media::{Kind, Name, Time};

#[deprecated = "use `LiveEdge`"]
pub type Edge = LiveEdge;
#[deprecated = "use `SegmentInfo`"]
pub type Held = SegmentInfo;
#[deprecated = "use `SegmentWindow`"]
pub type Listing = SegmentWindow;
#[deprecated = "use `ObjectHeaders`"]
pub type Object = ObjectHeaders;
#[deprecated = "use `SegmentParts`"]
pub type Parted = SegmentParts;
#[deprecated = "use `ReloadDecision`"]
pub type Reload = ReloadDecision;
#[deprecated = "use `TrackParts`"]
pub type TrackEdge = TrackParts;

#[deprecated = "no MPD uses this query, and the origin ignores it"]
pub const FORETOLD: &str = "foretold";

impl SegmentWindow {
    #[deprecated = "use `set_duration`"]
    pub fn set_window(&mut self, duration: Time) {
        self.set_duration(duration)
    }

    #[deprecated = "use `set_max_segment_duration`"]
    pub fn expect_segments_up_to(&mut self, longest: Time) {
        self.set_max_segment_duration(longest)
    }
}

impl LiveEdge {
    #[deprecated = "use `preload_hint`"]
    pub fn hint(&self, window: &SegmentWindow, track: &Name) -> Option<i64> {
        self.preload_hint(window, track)
    }

    #[deprecated = "use `check_reload`"]
    pub fn reload(
        &self,
        window: &SegmentWindow,
        track: &Name,
        sequence: u64,
        part: Option<u64>,
    ) -> ReloadDecision {
        self.check_reload(window, track, sequence, part)
    }

    #[deprecated = "use `may_have_predicted`"]
    pub fn expects_segment(&self, window: &SegmentWindow, track: &Name, number: u64) -> bool {
        self.may_have_predicted(window, track, number)
    }
}

impl ObjectHeaders {
    #[deprecated = "use `for_path`"]
    pub fn at(path: &str, kind: Option<Kind>) -> Self {
        Self::for_path(path, kind)
    }
}
