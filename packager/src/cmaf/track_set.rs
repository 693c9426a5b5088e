//! The tracks that a presentation is published as.

use serde::{Deserialize, Serialize};

use super::init::Init;
use super::role::TrackRole;
use crate::media::{Name, Time};

/// The tracks that a presentation is published as.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct TrackSet {
    pub renditions: Vec<Rendition>,
    /// The nominal duration of a segment.
    pub segment: Time,
    /// The longest that a segment is expected to be.
    pub max_segment: Time,
}

/// One published track.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Rendition {
    pub name: Name,
    pub init: Init,
}

impl Rendition {
    pub fn role(&self) -> TrackRole {
        TrackRole::of(&self.name, &self.init)
    }
}
