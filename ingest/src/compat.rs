//! Names from earlier releases, kept so that code written against them still compiles.

use moofcast_packager::Name;

use crate::ladder::KeyframeRequests;
use crate::switcher::{ActiveInput, Live};

#[deprecated = "use ActiveInput"]
pub type Choice = ActiveInput;

#[deprecated = "use KeyframeRequests"]
pub type SyncRequests = KeyframeRequests;

impl Live {
    #[deprecated = "use keyframe_requests"]
    pub fn sync_requests(&self) -> KeyframeRequests {
        self.keyframe_requests()
    }
}

impl KeyframeRequests {
    #[deprecated = "use request"]
    pub fn ask(&self, track: &Name) -> bool {
        self.request(track)
    }
}
