//! Keeps the DTS of copied video continuous from one presentation to the next.
//!
//! A source and its slate meet in PTS. If the second has a shorter reorder delay, as when the first
//! broke off among its B-frames, that leaves a gap in the DTS. The first keyframe closes it by
//! being decoded earlier.

use std::collections::BTreeMap;

use super::presentation::{Numbering, Presentation};
use crate::media::{Grid, Kind, Name, Sample, Time, Timescale};

/// A longer gap is not closed. Closing it lengthens a segment, and HLS lets one exceed its target by under 0.5 s.
const MAX_GAP: Time = Time::from_millis(400);

#[derive(Default)]
pub(super) struct VideoJoin {
    /// By their index in the presentation.
    tracks: BTreeMap<usize, JoinedTrack>,
}

struct JoinedTrack {
    name: Name,
    timescale: Timescale,
    /// The DTS at which its latest sample ends, in this presentation or the one before.
    end: Option<Time>,
    has_begun: bool,
}

impl VideoJoin {
    pub(super) fn start(&mut self, presentation: &Presentation) {
        let previous = std::mem::take(&mut self.tracks);
        // On the grid, a segment may not begin before its slot.
        if let Numbering::Grid { .. } = presentation.cutting.numbering {
            return;
        }
        for (index, (name, track)) in presentation.tracks.iter().enumerate() {
            if track.kind() == Kind::Video {
                let end = previous.values().find(|old| old.name == *name).and_then(|old| old.end);
                let joined =
                    JoinedTrack { name: name.clone(), timescale: track.timescale, end, has_begun: false };
                self.tracks.insert(index, joined);
            }
        }
    }

    /// Takes each sample of each track, and changes only a video track's first.
    pub(super) fn push(&mut self, index: usize, mut sample: Sample) -> Sample {
        let Some(track) = self.tracks.get_mut(&index) else { return sample };
        if !track.has_begun
            && let Some(end) = track.end
            && track.timescale.time(sample.dts) - end <= MAX_GAP
        {
            // Rounded up, in case the timescale has changed.
            sample = sample.decoded_from(Grid::of_ticks(1, track.timescale).ceil(end));
        }
        track.has_begun = true;
        track.end = Some(track.timescale.time(sample.end()));
        sample
    }
}
