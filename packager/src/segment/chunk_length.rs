//! How long a track's chunks are. They become the parts of LL-HLS, which must each last from 85 to
//! 100% of one target, so a track's chunks are a constant whole number of frames.

use std::time::Duration;

use crate::media::{Format, Grid, Sample, Time, Timescale, Track};

/// A source whose timestamps are in milliseconds makes a chunk's length vary by this much.
const ROUNDING: Time = Time::from_millis(1);

/// What the segmenter knows of a track.
#[derive(Clone, Copy)]
pub(crate) struct TrackTiming {
    pub timescale: Timescale,
    /// The nominal frame times, if the track states its frame rate.
    pub frames: Option<Grid>,
    pub is_video: bool,
}

impl From<&Track> for TrackTiming {
    fn from(track: &Track) -> Self {
        let frames = match &track.format {
            Format::Video(video) => video.frame_rate.map(|rate| rate.grid()),
            Format::Audio(aac) => Some(Grid::of_ticks(aac.frame_length, aac.sample_rate)),
            Format::WebVtt(_) | Format::TimedText(_) => None,
        };
        Self { timescale: track.timescale, frames, is_video: track.video().is_some() }
    }
}

/// The chunk duration of the video with the lowest frame rate, or without any, of the first track.
pub(crate) fn longest_chunk(tracks: &[TrackTiming], wanted: Duration) -> Time {
    let video_frames = tracks.iter().filter(|track| track.is_video).filter_map(|track| track.frames);
    let first_track_frames = tracks.first().and_then(|track| track.frames);
    let wanted = Grid::every(wanted);
    match video_frames.max_by_key(|frames| frames.step()).or(first_track_frames) {
        Some(frames) => wanted.snapped_to(frames).step(),
        None => wanted.step(),
    }
}

/// In ticks of one track.
#[derive(Clone, Copy)]
pub(super) struct ChunkLength {
    nominal: i64,
    /// A chunk that has come this far is full.
    min: i64,
    /// Up to here, a chunk is too long only by rounding.
    max: i64,
    /// How far a frame's DTS may be moved to keep the chunk before it in bounds.
    max_shift: i64,
}

impl ChunkLength {
    /// The video with the lowest frame rate gets the whole number of frames that is nearest to `wanted`.
    /// Each other track gets as many as fit in that.
    pub(super) fn of_each(tracks: &[TrackTiming], wanted: Duration) -> Vec<Self> {
        let longest = longest_chunk(tracks, wanted);
        tracks.iter().map(|track| Self::within(longest, track)).collect()
    }

    fn within(longest: Time, track: &TrackTiming) -> Self {
        let whole_frames = track.frames.map_or(longest, |frames| frames.time(frames.floor(longest).max(1)));
        let nominal = track.timescale.ticks(whole_frames);
        let frame = track.frames.map_or(0, |frames| track.timescale.ticks(frames.step()));
        Self {
            nominal,
            min: nominal - (frame / 2).min(nominal / 10),
            max: nominal + track.timescale.ticks(ROUNDING),
            max_shift: if track.is_video { frame * 3 / 2 } else { 0 },
        }
    }

    pub(super) fn is_full(self, chunk: &[Sample]) -> bool {
        duration(chunk) >= self.min
    }

    /// How much too long a missing frame has made the chunk, if the next frame can take that over.
    /// After a longer gap in the source, moving the DTS would leave one that players stall on.
    pub(super) fn excess(self, chunk: &[Sample]) -> Option<u32> {
        let excess = duration(chunk) - self.nominal;
        if chunk.len() < 2 || duration(chunk) <= self.max || excess > self.max_shift {
            return None;
        }
        excess.try_into().ok()
    }
}

fn duration(chunk: &[Sample]) -> i64 {
    match (chunk.first(), chunk.last()) {
        (Some(first), Some(last)) => last.end() - first.dts,
        _ => 0,
    }
}
