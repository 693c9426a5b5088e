//! Slate and silence as coded samples. A short clip is encoded once and then repeated, so filling
//! any length of time costs no encoding.

mod absence;
mod repeater;
#[cfg(test)]
mod tests;

pub(crate) use self::absence::Absence;
pub(crate) use self::repeater::Repeater;
use moofcast_packager::{Sample, Time, Track};

/// The slate as one video track. Its first sample is a keyframe, and no other is.
#[derive(Clone, Debug)]
pub(crate) struct Clip {
    pub track: Track,
    pub samples: Vec<Sample>,
}

/// The filler of all tracks, in the order of a run's tracks.
pub(crate) struct Filler(pub Vec<Repeater>);

impl Filler {
    /// The earliest sample of any track, if it is shown before `until`.
    pub(crate) fn next_before(&mut self, until: Time) -> Option<(usize, Sample)> {
        let tracks = self.0.iter_mut().enumerate().filter(|(_, track)| track.has_more());
        let (index, track) = tracks.min_by_key(|(_, track)| track.presented_end())?;
        if track.presented_end() >= until {
            return None;
        }
        Some((index, track.next()?))
    }
}
