//! Keeps the DTS of copied video continuous from one programme to the next.
//!
//! A source and its slate meet in PTS. If the second has a shorter reorder delay, as when the first
//! broke off among its B-frames, that leaves a hole in the DTS. The first keyframe closes it by
//! being decoded earlier.

use std::collections::BTreeMap;

use super::{Numbering, Presentation};
use crate::media::{Grid, Kind, Name, Sample, Time, Timescale};

/// A longer hole is a gap. It lengthens a segment, and HLS lets one exceed its target by under 0.5 s.
const MAX_HOLE: Time = Time::from_millis(400);

#[derive(Default)]
pub(crate) struct VideoJoin {
    /// By their index in the programme.
    tracks: BTreeMap<usize, VideoTrack>,
}

struct VideoTrack {
    name: Name,
    timescale: Timescale,
    /// The DTS at which its latest sample ends, in this programme or the one before.
    end: Option<Time>,
    has_begun: bool,
}

impl VideoJoin {
    pub(crate) fn start(&mut self, programme: &Presentation) {
        let before = std::mem::take(&mut self.tracks);
        // On the grid, a segment may not begin before its slot.
        if let Numbering::Grid { .. } = programme.cutting.numbering {
            return;
        }
        for (index, (name, track)) in programme.tracks.iter().enumerate() {
            if track.kind() == Kind::Video {
                let end = before.values().find(|old| old.name == *name).and_then(|old| old.end);
                let (name, timescale) = (name.clone(), track.timescale);
                self.tracks.insert(index, VideoTrack { name, timescale, end, has_begun: false });
            }
        }
    }

    /// Takes each sample of each track, and changes only a video track's first.
    pub(crate) fn push(&mut self, index: usize, mut sample: Sample) -> Sample {
        let Some(track) = self.tracks.get_mut(&index) else { return sample };
        if !track.has_begun
            && let Some(end) = track.end
            && track.timescale.time(sample.dts) - end <= MAX_HOLE
        {
            // Rounded up, in case the timescale has changed.
            sample = sample.decoded_from(Grid::of_ticks(1, track.timescale).ceil(end));
        }
        track.has_begun = true;
        track.end = Some(track.timescale.time(sample.end()));
        sample
    }
}
