//! The time that an encoding channel was off air, and the filler for it.

use std::collections::BTreeMap;
use std::ops::Range;

use moofcast_packager::{Format, Grid, Name, Time, Track};

use super::repeater::{Clips, Repeater};
use super::tracks::Filler;

/// A stored end that is later than a boundary by less than this is that boundary, rounded.
const ROUNDING_TOLERANCE: Time = Time::from_nanos(1000);

pub(crate) struct Absence {
    segments: Grid,
    /// The first boundary that has no segment yet.
    pub first_boundary: Time,
    /// The end times of the tracks that do not end at `first_boundary`.
    track_ends: BTreeMap<Name, Time>,
    /// Where the encoders take over.
    end: Time,
    clips: Clips,
}

impl Absence {
    /// `span` starts where the last published segment ends, or would have. Of a span that is longer than
    /// `max_duration` only the end is filled, so that the gap lies before every DVR window.
    pub(crate) fn new(
        segments: Grid,
        span: Range<Time>,
        max_duration: Time,
        mut track_ends: BTreeMap<Name, Time>,
        clips: Clips,
    ) -> Self {
        let mut first = segments.ceil(span.start - ROUNDING_TOLERANCE);
        let first_in_window = segments.floor(span.end - max_duration);
        if first_in_window > first {
            first = first_in_window;
            track_ends.clear();
        }
        Self { segments, first_boundary: segments.time(first), track_ends, end: span.end, clips }
    }

    /// `None` if a clip would need another init segment than its track has.
    pub(crate) fn filler(&self, tracks: &[(Name, Track)]) -> Option<Filler> {
        let mut repeaters = Vec::new();
        for (name, track) in tracks {
            let start = self.track_ends.get(name).copied().unwrap_or(self.first_boundary);
            let repeater = if let Format::Audio(aac) = &track.format {
                Repeater::silence(aac, start)
            } else {
                let clip = self.clips.get(name).filter(|clip| clip.track == *track)?;
                Repeater::video(clip, start, Time::ZERO, self.segments.step())?
            };
            repeaters.push(repeater.on_epoch_grid(start..self.end));
        }
        Some(Filler { tracks: repeaters })
    }
}
