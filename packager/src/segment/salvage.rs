//! Completes a segment group whose packager crashed before it wrote the derived tracks.

use bytes::Bytes;

use crate::cmaf::{Chunk, ChunkPosition, Segment, TrackSet};
use crate::media::{Format, Kind, Sample, Time, Track};
use crate::text::{CueInterval, tx3g, webvtt};

impl TrackSet {
    /// `segments` holds what each track has, which may be nothing. Returns where the group ends, and
    /// the text and J.124 segments that it lacks, each with its track's index. Their captions are lost.
    pub fn salvage(&self, number: u64, start: Time, segments: &[Bytes]) -> (Time, Vec<(usize, Chunk)>) {
        let Some(end) = self.reference_end(segments) else { return (start, Vec::new()) };
        let blank_text =
            |data| Vec::from_iter(CueInterval::blank(start, end).map(|blank| blank.to_sample(data)));
        let samples_for = |track: &Track| match track.format {
            Format::WebVtt(_) => blank_text(webvtt::EMPTY_SAMPLE),
            Format::TimedText(_) => blank_text(tx3g::EMPTY_SAMPLE),
            Format::Video(_) | Format::Audio(_) => {
                self.samples_of_first(track.kind(), segments).unwrap_or_default()
            }
        };

        let mut chunks = Vec::new();
        for (track, (rendition, bytes)) in self.renditions.iter().zip(segments).enumerate() {
            if !bytes.is_empty() || !rendition.role().is_derived() {
                continue;
            }
            let samples: Vec<Vec<Sample>> = rendition.init.tracks().map(samples_for).collect();
            if !samples[0].is_empty() {
                let position = ChunkPosition { number, starts_segment: true, ends_track: false };
                chunks.push((track, Chunk::write(&rendition.init, position, samples)));
            }
        }
        (end, chunks)
    }

    /// The DTS at which the reference track's samples end, if it has any.
    fn reference_end(&self, segments: &[Bytes]) -> Option<Time> {
        let reference = self.renditions.first()?.init.track();
        let samples = self.samples_of_first(reference.kind(), segments)?;
        Some(reference.timescale.time(samples.last()?.end()))
    }

    fn samples_of_first(&self, kind: Kind, segments: &[Bytes]) -> Option<Vec<Sample>> {
        let mut tracks = self.renditions.iter().zip(segments);
        let (rendition, bytes) = tracks.find(|(rendition, _)| rendition.init.kind() == kind)?;
        Segment::first_track_samples(&rendition.init, bytes)
    }
}
