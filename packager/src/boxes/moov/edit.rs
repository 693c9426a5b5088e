//! The movie's timeline, and where an edit list puts a track on it.

use crate::media::{Time, Timescale};

pub(crate) const MOVIE_TIMESCALE: Timescale = Timescale::MPEG;
/// The size of an entry of `elst` as it is written here. The entry starts with its duration.
pub(crate) const EDIT_SIZE: u64 = 20;

/// Where a track starts on the movie's timeline.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Edit {
    /// How long nothing is presented.
    pub delay: Time,
    /// The first media tick that is presented.
    pub skip: i64,
    /// How much is presented from there.
    pub length: Time,
}
