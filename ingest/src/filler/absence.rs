//! The time that an encoding channel was away, and the filler for it.

use std::collections::BTreeMap;

use moofcast_packager::{Format, Grid, Name, Time, Track};

use super::repeater::Repeater;
use super::{Clip, Filler};

/// A stored end that is later than a boundary by less than this is that boundary, rounded.
const ROUNDING: Time = Time::from_nanos(1000);

pub(crate) struct Absence {
    segments: Grid,
    /// The first boundary that has no segment yet.
    pub first_boundary: Time,
    /// Where each track goes on that does not at that boundary.
    track_ends: BTreeMap<Name, Time>,
    /// Where the encoders take over.
    end: Time,
    clips: BTreeMap<Name, Clip>,
}

impl Absence {
    /// From `start`, which no earlier segment's slot passes, to `end`. Of one that is longer than
    /// `max_length` only the end is filled, so that the gap lies before every window.
    pub(crate) fn new(
        segments: Grid,
        (start, end): (Time, Time),
        max_length: Time,
        mut track_ends: BTreeMap<Name, Time>,
        clips: BTreeMap<Name, Clip>,
    ) -> Self {
        let mut first = segments.ceil(start - ROUNDING);
        let first_in_window = segments.floor(end - max_length);
        if first_in_window > first {
            first = first_in_window;
            track_ends.clear();
        }
        Self { segments, first_boundary: segments.time(first), track_ends, end, clips }
    }

    /// `None` if a clip would need another init segment than its track has.
    pub(crate) fn filler(&self, tracks: &[(Name, Track)]) -> Option<Filler> {
        let repeaters = tracks.iter().map(|(name, track)| {
            let start = self.track_ends.get(name).copied().unwrap_or(self.first_boundary);
            let repeater = match &track.format {
                Format::Audio(aac) => Repeater::silence(aac, start),
                _ => {
                    let clip = self.clips.get(name).filter(|clip| clip.track == *track)?;
                    Repeater::video(clip, start, Time::ZERO, self.segments.step())?
                }
            };
            Some(repeater.on_epoch_grid(start, self.end))
        });
        repeaters.collect::<Option<_>>().map(Filler)
    }
}
