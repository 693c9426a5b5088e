//! Decides where segments and chunks begin. It knows times and sync flags, and no boxes.
//!
//! Track 0 leads: a segment begins at its first sync sample at or after a grid boundary. Each other
//! track begins that segment at its own first sync sample at or after that time. A sample of theirs
//! waits only while the lead could still cut before it.

use std::collections::VecDeque;

use super::chunk_length::{ChunkLength, Timing};
use super::{Chunking, Cutting, Numbering};
use crate::media::{Sample, Time, Timescale};

/// Past this many waiting samples, a track stops waiting for the lead.
const MOST_WAITING: usize = 4096;
/// Past this many unfinished segments, the oldest is finished without the tracks that lag.
const MOST_UNFINISHED: usize = 16;

#[derive(Debug, PartialEq)]
pub(crate) enum Cut {
    /// Comes before anything else with this number.
    Begin {
        number: u64,
        start: Time,
    },
    Chunk {
        number: u64,
        track: usize,
        starts_segment: bool,
        samples: Vec<Sample>,
    },
    /// The track has no more for this number.
    Close {
        number: u64,
        track: usize,
    },
    /// No track has more for this number.
    Seal {
        number: u64,
    },
}

pub(crate) struct Segmenter {
    cutting: Cutting,
    lanes: Vec<Lane>,
    /// Number and start of each segment that some track has not finished, oldest first.
    unfinished: VecDeque<(u64, Time)>,
    /// The lead will not cut before this time.
    horizon: Time,
}

struct Lane {
    timescale: Timescale,
    /// With `Chunking::Every`.
    chunk_length: Option<ChunkLength>,
    waiting: VecDeque<Sample>,
    /// The segment that the track is in.
    open: Option<Open>,
    /// Where the last sample ends, if it was shortened. The next is decoded from there.
    shortened_to: Option<i64>,
}

struct Open {
    number: u64,
    chunk: Vec<Sample>,
    has_chunks: bool,
}

impl Segmenter {
    pub(crate) fn new(cutting: Cutting, tracks: &[Timing]) -> Self {
        let chunk_lengths = match cutting.chunks {
            Chunking::Every(wanted) => ChunkLength::of_each(tracks, wanted),
            Chunking::Frame | Chunking::Segment => Vec::new(),
        };
        let lanes = tracks.iter().enumerate().map(|(index, track)| Lane {
            timescale: track.timescale,
            chunk_length: chunk_lengths.get(index).copied(),
            waiting: VecDeque::new(),
            open: None,
            shortened_to: None,
        });
        Self { cutting, lanes: lanes.collect(), unfinished: VecDeque::new(), horizon: Time::MIN }
    }

    pub(crate) fn push(&mut self, track: usize, sample: Sample, cuts: &mut Vec<Cut>) {
        let lane = &mut self.lanes[track];
        // The first sample's time may have been rounded down to a tick.
        if lane.open.is_none() && lane.timescale.time(sample.pts() + 1) <= self.cutting.from {
            return;
        }
        if track == 0 {
            self.lead(sample, cuts);
        } else {
            lane.waiting.push_back(sample);
        }
        self.release(cuts);
    }

    /// Closes every segment with the samples that it has.
    pub(crate) fn finish(mut self, cuts: &mut Vec<Cut>) {
        self.horizon = Time::MAX;
        self.release(cuts);
        while !self.unfinished.is_empty() {
            self.seal_oldest(cuts);
        }
    }

    fn lead(&mut self, sample: Sample, cuts: &mut Vec<Cut>) {
        let Cutting { segments, numbering, .. } = self.cutting;
        let timescale = self.lanes[0].timescale;
        let (time, newest) = (timescale.time(sample.pts()), self.unfinished.back().copied());
        // What lies before zero is an encoder's priming, and no segment of its own.
        let boundary_after = |start: Time| segments.after(start.max(Time::ZERO));
        if sample.sync && newest.is_none_or(|(_, start)| time >= boundary_after(start)) {
            let number = match numbering {
                Numbering::Grid { offset } => segments.floor(time).max(0).unsigned_abs() + offset,
                Numbering::Consecutive { first } => newest.map_or(first, |(number, _)| number + 1),
            };
            cuts.push(Cut::Begin { number, start: time });
            self.unfinished.push_back((number, time));
        }
        if let Some(&(number, start)) = self.unfinished.back() {
            self.horizon = boundary_after(start).max(timescale.time(sample.end()));
            self.place(0, number, sample, cuts);
        }
    }

    /// Places the other tracks' samples that need wait no longer, and seals what all have left.
    fn release(&mut self, cuts: &mut Vec<Cut>) {
        for track in 1..self.lanes.len() {
            while let Some((number, sample)) = self.next_ready(track) {
                if let Some(number) = number {
                    self.place(track, number, sample, cuts);
                }
            }
        }
        while let Some(&(oldest, _)) = self.unfinished.front() {
            let all_left =
                self.lanes.iter().all(|lane| lane.open.as_ref().is_some_and(|open| open.number > oldest));
            if !all_left && self.unfinished.len() <= MOST_UNFINISHED {
                break;
            }
            self.seal_oldest(cuts);
        }
    }

    /// The next sample whose segment is certain. It has none if no segment can start with it.
    fn next_ready(&mut self, track: usize) -> Option<(Option<u64>, Sample)> {
        let lane = &mut self.lanes[track];
        let next = lane.waiting.front()?;
        let (time, current) = (lane.timescale.time(next.pts()), lane.open.as_ref().map(|open| open.number));
        if next.sync && time >= self.horizon && lane.waiting.len() <= MOST_WAITING {
            return None;
        }
        let containing =
            self.unfinished.iter().rfind(|&&(_, start)| start <= time).or(self.unfinished.front());
        let number = if next.sync { current.max(containing.map(|&(number, _)| number)) } else { current };
        Some((number, lane.waiting.pop_front()?))
    }

    fn place(&mut self, track: usize, number: u64, mut sample: Sample, cuts: &mut Vec<Cut>) {
        let lane = &mut self.lanes[track];
        if let Some(dts) = lane.shortened_to.take() {
            sample = sample.decoded_from(dts);
        }
        // On the grid, a segment's last chunk need not wait for the next segment's first sample.
        let ends_slot = matches!(self.cutting.numbering, Numbering::Grid { .. })
            && self.cutting.segments.after(lane.timescale.time(sample.dts))
                <= lane.timescale.time(sample.end());
        if let Some(finished) = lane.open.take_if(|open| open.number != number) {
            finished.close(track, cuts);
        }
        let open = lane.open.get_or_insert(Open { number, chunk: Vec::new(), has_chunks: false });
        // Only a new chunk can say that a sample does not follow the one before.
        if open.chunk.last().is_some_and(|last| last.end() != sample.dts) {
            open.flush(track, cuts);
        }
        open.chunk.push(sample);
        let is_full = match lane.chunk_length {
            Some(_) if ends_slot => true,
            Some(length) => {
                lane.shortened_to = length.excess(&open.chunk).and_then(|excess| open.shorten(excess));
                length.is_full(&open.chunk)
            }
            None => self.cutting.chunks == Chunking::Frame,
        };
        if is_full {
            open.flush(track, cuts);
        }
    }

    fn seal_oldest(&mut self, cuts: &mut Vec<Cut>) {
        let Some((number, _)) = self.unfinished.pop_front() else { return };
        for (track, lane) in self.lanes.iter_mut().enumerate() {
            if let Some(open) = lane.open.take_if(|open| open.number == number) {
                open.close(track, cuts);
            }
        }
        cuts.push(Cut::Seal { number });
    }
}

impl Open {
    /// Takes ticks from the last sample, and returns where it now ends.
    fn shorten(&mut self, ticks: u32) -> Option<i64> {
        let last = self.chunk.last_mut().filter(|last| last.duration > ticks)?;
        last.duration -= ticks;
        Some(last.end())
    }

    fn flush(&mut self, track: usize, cuts: &mut Vec<Cut>) {
        if !self.chunk.is_empty() {
            let starts_segment = !std::mem::replace(&mut self.has_chunks, true);
            cuts.push(Cut::Chunk {
                number: self.number,
                track,
                starts_segment,
                samples: std::mem::take(&mut self.chunk),
            });
        }
    }

    fn close(mut self, track: usize, cuts: &mut Vec<Cut>) {
        self.flush(track, cuts);
        cuts.push(Cut::Close { number: self.number, track });
    }
}

#[cfg(test)]
mod tests;
