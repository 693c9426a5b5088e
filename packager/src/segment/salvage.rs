//! Completes a segment number whose packager crashed before it wrote the derived tracks.

use bytes::Bytes;

use crate::cmaf::{Chunk, ChunkPosition, Segment, TrackSet};
use crate::media::{Format, Sample, Time};
use crate::text::{CueInterval, tx3g, webvtt};

impl TrackSet {
    /// `segments` holds what each track has, which may be nothing. Returns where the number
    /// ends, and the text and J.124 segments that it lacks. Their captions are lost.
    pub fn salvage(&self, number: u64, start: Time, segments: &[Bytes]) -> (Time, Vec<(usize, Chunk)>) {
        let tracks = || self.renditions.iter().zip(segments).enumerate();
        let first_of = |kind| {
            let (_, (rendition, bytes)) =
                tracks().find(|(_, (rendition, _))| rendition.init.kind() == kind)?;
            Some(Segment::parse(&rendition.init, bytes).ok()?.tracks.swap_remove(0))
        };
        let lead = self.renditions.first().map(|lead| lead.init.track());
        let end = lead.and_then(|lead| Some(lead.timescale.time(first_of(lead.kind())?.last()?.end())));
        let Some(end) = end else { return (start, Vec::new()) };

        let silence =
            |data| Vec::from_iter(CueInterval::blank(start, end).map(|showing| showing.to_sample(data)));
        let missing = tracks().filter(|(_, (r, bytes))| bytes.is_empty() && r.role().is_derived());
        let chunks = missing.filter_map(|(track, (rendition, _))| {
            let samples = rendition.init.tracks().map(|track| match track.format {
                Format::WebVtt(_) => silence(webvtt::EMPTY_SAMPLE),
                Format::TimedText(_) => silence(tx3g::EMPTY_SAMPLE),
                _ => first_of(track.kind()).unwrap_or_default(),
            });
            let samples: Vec<Vec<Sample>> = samples.collect();
            let position = ChunkPosition { number, starts_segment: true, ends_track: false };
            (!samples[0].is_empty()).then(|| (track, Chunk::write(&rendition.init, position, samples)))
        });
        (end, chunks.collect())
    }
}
