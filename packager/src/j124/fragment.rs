//! A fragment as its headers describe it, before any of its media is read.

use bytes::Bytes;

use crate::boxes::{LocatedSample, MAX_SAMPLES_IN_SEGMENT, ReadAt, moof, top_box};
use crate::cmaf::Init;
use crate::error::Malformed;
use crate::media::{Sample, Time};

const MAX_FRAGMENT_SIZE: u64 = 128 << 20;

/// For each track, its samples and where their bytes are.
pub(super) type TrackSamples = Vec<Vec<LocatedSample>>;

/// A fragment's timing, and where its samples lie in a file.
#[derive(Clone)]
pub struct FragmentInfo {
    /// When the presentation of its first track starts.
    pub start: Time,
    /// When the presentation of its first track ends.
    pub end: Time,
    pub(super) tracks: TrackSamples,
    /// Set if it is one `moof` of a J.124 file.
    pub(super) moof_offset: Option<u64>,
}

impl FragmentInfo {
    pub(super) fn new(init: &Init, tracks: TrackSamples) -> Result<Self, Malformed> {
        if tracks.iter().flatten().map(|located| u64::from(located.size)).sum::<u64>() > MAX_FRAGMENT_SIZE {
            return Err(Malformed::new(format!("a fragment is over {} MiB", MAX_FRAGMENT_SIZE >> 20)));
        }
        let Some((samples, track)) =
            tracks.iter().zip(init.tracks()).find(|(samples, _)| !samples.is_empty())
        else {
            return Err(Malformed::new("a fragment has no samples"));
        };
        let ends = samples.iter().map(|located| located.sample.pts() + i64::from(located.sample.duration));
        let start = track.timescale.time(samples[0].sample.pts());
        let end = track.timescale.time(ends.fold(i64::MIN, i64::max));
        Ok(Self { start, end, tracks, moof_offset: None })
    }

    /// Describes a whole media segment, as it was uploaded.
    pub fn of_segment(init: &Init, file: &impl ReadAt) -> Result<Self, Malformed> {
        let mut tracks = vec![Vec::new(); init.traks().len()];
        let mut offset = 0;
        while let Some(moof) = top_box::find(file, offset, b"moof")? {
            for mut traf in moof::read(&moof, init.traks())?.trafs {
                tracks[traf.track].append(&mut traf.samples);
            }
            if tracks.iter().any(|samples| samples.len() > MAX_SAMPLES_IN_SEGMENT) {
                return Err(moof.header.error("makes too many samples in a segment"));
            }
            offset = moof.header.end;
        }
        Self::new(init, tracks)
    }

    /// Reads each track's samples, with one read for each contiguous run.
    pub fn load(&self, file: &impl ReadAt) -> Result<Vec<Vec<Sample>>, Malformed> {
        let load_track = |track: &Vec<LocatedSample>| {
            let mut samples = Vec::new();
            for run in track.chunk_by(|a, b| end_offset(a) == b.offset) {
                let size = run.iter().map(|located| u64::from(located.size)).sum();
                let mut bytes = top_box::bytes(file, run[0].offset, size)?;
                for located in run {
                    samples.push(with_data(located, bytes.split_to(located.size as usize)));
                }
            }
            Ok(samples)
        };
        self.tracks.iter().map(load_track).collect()
    }

    /// Samples of the right sizes, all zeros: enough to work out a stream's headers.
    pub fn blank(&self) -> Vec<Vec<Sample>> {
        let max_size = self.tracks.iter().flatten().map(|located| located.size as usize).max();
        let zeros = Bytes::from(vec![0; max_size.unwrap_or(0)]);
        let blank = |located: &LocatedSample| with_data(located, zeros.slice(..located.size as usize));
        self.tracks.iter().map(|track| track.iter().map(blank).collect()).collect()
    }

    /// Where its media ends in the file.
    pub(super) fn end_offset(&self) -> u64 {
        self.tracks.iter().flatten().map(end_offset).max().unwrap_or(0)
    }

    pub(super) fn starts_with_sync(&self) -> bool {
        self.tracks.iter().filter_map(|samples| samples.first()).all(|first| first.sample.sync)
    }
}

fn end_offset(located: &LocatedSample) -> u64 {
    located.offset.saturating_add(located.size.into())
}

fn with_data(located: &LocatedSample, data: Bytes) -> Sample {
    Sample { data, ..located.sample.clone() }
}
