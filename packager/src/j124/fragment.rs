//! A fragment as its headers describe it, before any of its media is read.

use bytes::Bytes;

use crate::boxes::{LocatedSample, MAX_SAMPLES_IN_SEGMENT, ReadAt, moof, top_box};
use crate::cmaf::Init;
use crate::error::Malformed;
use crate::media::{Sample, Time};

const LARGEST_FRAGMENT: u64 = 128 << 20;

#[derive(Clone)]
pub struct FragmentInfo {
    /// When its first track is presented.
    pub start: Time,
    pub end: Time,
    pub(super) tracks: Vec<Vec<LocatedSample>>,
}

impl FragmentInfo {
    pub(super) fn new(init: &Init, tracks: Vec<Vec<LocatedSample>>) -> Result<Self, Malformed> {
        if tracks.iter().flatten().map(|placed| u64::from(placed.size)).sum::<u64>() > LARGEST_FRAGMENT {
            return Err(Malformed::new(format!("a fragment is over {} MiB", LARGEST_FRAGMENT >> 20)));
        }
        let mut spans = tracks.iter().zip(init.tracks()).filter_map(|(samples, track)| {
            let ends = samples.iter().map(|placed| placed.sample.pts() + i64::from(placed.sample.duration));
            Some([samples.first()?.sample.pts(), ends.max()?].map(|ticks| track.timescale.time(ticks)))
        });
        let [start, end] = spans.next().ok_or_else(|| Malformed::new("a fragment has no samples"))?;
        Ok(Self { start, end, tracks })
    }

    /// Of a media segment as it was uploaded.
    pub fn of_segment(init: &Init, file: &impl ReadAt) -> Result<Self, Malformed> {
        let (mut offset, mut tracks) = (0, vec![Vec::new(); init.traks().len()]);
        while let Some(top) = top_box::find(file, offset, b"moof")? {
            for mut traf in moof::read(&top, init.traks())?.trafs {
                tracks[traf.track].append(&mut traf.samples);
            }
            if tracks.iter().any(|samples| samples.len() > MAX_SAMPLES_IN_SEGMENT) {
                return Err(top.header.error("makes too many samples in a segment"));
            }
            offset = top.header.end;
        }
        Self::new(init, tracks)
    }

    /// Each track's samples, with one read for those that lie side by side.
    pub fn load(&self, file: &impl ReadAt) -> Result<Vec<Vec<Sample>>, Malformed> {
        let load_track = |track: &Vec<LocatedSample>| {
            let mut samples = Vec::new();
            for run in track.chunk_by(|a, b| end_of(a) == b.offset) {
                let size = run.iter().map(|placed| u64::from(placed.size)).sum();
                let mut bytes = top_box::bytes(file, run[0].offset, size)?;
                samples
                    .extend(run.iter().map(|placed| with_data(placed, bytes.split_to(placed.size as usize))));
            }
            Ok(samples)
        };
        self.tracks.iter().map(load_track).collect()
    }

    /// Samples of the right sizes, all zeros: enough to work out a stream's headers.
    pub fn blank(&self) -> Vec<Vec<Sample>> {
        let largest = self.tracks.iter().flatten().map(|placed| placed.size as usize).max();
        let zeros = Bytes::from(vec![0; largest.unwrap_or(0)]);
        let blank = |placed: &LocatedSample| with_data(placed, zeros.slice(..placed.size as usize));
        self.tracks.iter().map(|track| track.iter().map(blank).collect()).collect()
    }

    /// Where its media ends in the file.
    pub(super) fn last_byte(&self) -> u64 {
        self.tracks.iter().flatten().map(end_of).max().unwrap_or(0)
    }

    pub(super) fn starts_with_sync(&self) -> bool {
        self.tracks.iter().filter_map(|samples| samples.first()).all(|first| first.sample.sync)
    }
}

fn end_of(placed: &LocatedSample) -> u64 {
    placed.offset.saturating_add(placed.size.into())
}

fn with_data(placed: &LocatedSample, data: Bytes) -> Sample {
    Sample { data, ..placed.sample.clone() }
}
