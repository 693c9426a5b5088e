//! The filler of all tracks, interleaved.

use moofcast_packager::{Sample, Time};

use super::repeater::Repeater;

pub(crate) struct Filler {
    /// In the order of a run's tracks.
    pub tracks: Vec<Repeater>,
}

impl Filler {
    /// The earliest sample of any track, with the track's index, if its PTS is before `until`.
    pub(crate) fn next_before(&mut self, until: Time) -> Option<(usize, Sample)> {
        let tracks = self.tracks.iter_mut().enumerate().filter(|(_, track)| track.has_more());
        let (index, track) = tracks.min_by_key(|(_, track)| track.next_pts())?;
        if track.next_pts() >= until {
            return None;
        }
        Some((index, track.next()?))
    }
}
