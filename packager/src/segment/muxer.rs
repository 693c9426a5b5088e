//! Writes the segmenter's cuts as chunks, and adds the derived tracks: text and the J.124 multiplex.

use std::collections::VecDeque;
use std::sync::Arc;

use super::multiplex::{Multiplex, MultiplexSamples};
use super::output::{Ending, Output};
use super::presentation::{Formats, Presentation, REFERENCE_TRACK};
use super::resume::Published;
use super::segmenter::Cut;
use crate::boxes::Rights;
use crate::cmaf::{Chunk, ChunkPosition, Init, Rendition, TrackSet};
use crate::media::{Format, Sample, Time, Timescale, Track};
use crate::text::{Canvas, CueTimeline, webvtt};

/// However short the video's chunks, a cue is not split more finely than this.
const MIN_TEXT_CHUNK: Time = Time::from_millis(150);

pub(super) struct Muxer {
    /// With CMAF: the presentation's tracks, then the caption tracks. The multiplex comes last.
    track_set: Arc<TrackSet>,
    has_cmaf: bool,
    /// With CMAF, the index of the first caption track in the track set.
    first_caption_track: usize,
    multiplex: Option<Multiplex>,
    reference_timescale: Timescale,
    canvas: Canvas,
    /// Oldest first.
    open_groups: VecDeque<MuxingGroup>,
    /// The latest PTS at which a frame of the reference track ends.
    presented_until: Time,
    last_segment: Option<LastSegment>,
    outputs: Vec<Output>,
    /// What the packager had published before a crash.
    published: Published,
}

/// A segment group between its `Begin` and its `Seal`.
struct MuxingGroup {
    number: u64,
    start: Time,
    /// PTS minus DTS of the reference track's first frame.
    reorder_delay: Time,
    /// How far its caption tracks have been written.
    text_end: Time,
    multiplex: MultiplexSamples,
    /// The tracks whose end mark has been written.
    ended_tracks: Vec<usize>,
}

#[derive(Clone, Copy)]
struct LastSegment {
    number: u64,
    ending: Ending,
}

/// Whether a chunk is the last of its segment.
#[derive(Clone, Copy, PartialEq)]
enum AfterChunk {
    SegmentContinues,
    SegmentCloses,
}

impl Muxer {
    pub(super) fn new(
        presentation: Presentation,
        formats: Formats,
        captions: &[CueTimeline],
        rights: &Rights,
    ) -> Self {
        let Presentation { tracks, cutting, max_segment } = presentation;
        let (_, reference) = &tracks[REFERENCE_TRACK];
        let canvas = Canvas::of_video(reference.video());

        let mut renditions = Vec::new();
        if formats.cmaf {
            for (name, track) in tracks.iter().cloned() {
                renditions.push(Rendition { name, init: Init::new(&[track]) });
            }
            for CueTimeline { track: captions, .. } in captions {
                let track = Track::text(Format::WebVtt(captions.role), captions.language.clone());
                renditions.push(Rendition { name: captions.name.clone(), init: Init::new(&[track]) });
            }
        }
        let first_captions = captions.first().map(|timeline| &timeline.track);
        let multiplex = formats.j124.then(|| Multiplex::new(&tracks, first_captions, canvas, rights));
        if let Some(multiplex) = &multiplex {
            renditions.push(multiplex.rendition().clone());
        }

        Self {
            track_set: Arc::new(TrackSet { renditions, segment: cutting.segments.step(), max_segment }),
            has_cmaf: formats.cmaf,
            first_caption_track: tracks.len(),
            multiplex,
            reference_timescale: reference.timescale,
            canvas,
            open_groups: VecDeque::new(),
            presented_until: Time::MIN,
            last_segment: None,
            outputs: Vec::new(),
            published: Published::default(),
        }
    }

    pub(super) fn track_set(&self) -> &TrackSet {
        &self.track_set
    }

    /// Keeps what was published before a crash out of the output.
    pub(super) fn skip(&mut self, published: Published) {
        self.published = published;
    }

    /// Notes how far the reference track has come, and returns the sample's PTS.
    pub(super) fn follow_reference(&mut self, sample: &Sample) -> Time {
        let end = self.reference_timescale.time(sample.pts() + i64::from(sample.duration));
        self.presented_until = self.presented_until.max(end);
        self.reference_timescale.time(sample.pts())
    }

    /// Makes the newest segment the last, unless one was chosen before.
    pub(super) fn end_with(&mut self, ending: Ending) {
        if self.last_segment.is_none() {
            self.last_segment =
                self.open_groups.back().map(|group| LastSegment { number: group.number, ending });
        }
    }

    pub(super) fn has_open_group(&self) -> bool {
        !self.open_groups.is_empty()
    }

    pub(super) fn mux(&mut self, cuts: Vec<Cut>, captions: &mut [CueTimeline]) -> Vec<Output> {
        let mut cuts = cuts.into_iter().peekable();
        while let Some(cut) = cuts.next() {
            match cut {
                Cut::Begin { number, start } => self.begin(number, start, captions),
                Cut::Chunk { number, track, starts_segment, samples } => {
                    let closes = cuts.peek() == Some(&Cut::Close { number, track });
                    let after = if closes { AfterChunk::SegmentCloses } else { AfterChunk::SegmentContinues };
                    let position = self.position(number, starts_segment, after);
                    if track == REFERENCE_TRACK {
                        self.write_reference(position, after, samples, captions);
                    } else {
                        self.write_media(track, position, samples);
                    }
                }
                Cut::Close { number, track } => self.close_media(number, track),
                Cut::Seal { .. } => self.seal_oldest(captions),
            }
        }
        let last_number = self.last_segment.map_or(u64::MAX, |last| last.number);
        let is_wanted = |output: &Output| output.number() <= last_number && !self.published.has(output);
        self.outputs.drain(..).filter(is_wanted).collect()
    }

    fn begin(&mut self, number: u64, start: Time, captions: &mut [CueTimeline]) {
        self.close_text(start, captions);
        self.open_groups.push_back(MuxingGroup {
            number,
            start,
            reorder_delay: Time::ZERO,
            text_end: start,
            multiplex: MultiplexSamples::default(),
            ended_tracks: Vec::new(),
        });
        self.outputs.push(Output::Begin { number, start, lineup: self.track_set.clone() });
    }

    /// A low-latency player is less than a segment behind, so text goes out in chunks with the
    /// reference track. They are as long as its chunks, but count from the segment's first PTS.
    fn write_reference(
        &mut self,
        position: ChunkPosition,
        after: AfterChunk,
        samples: Vec<Sample>,
        captions: &mut [CueTimeline],
    ) {
        if position.starts_segment {
            let delay = self.reference_timescale.time(samples[0].composition_offset.into());
            find_group(&mut self.open_groups, position.number).reorder_delay = delay;
        }
        let decoded_until = self.reference_timescale.time(samples[samples.len() - 1].end());
        self.write_media(REFERENCE_TRACK, position, samples);

        let Some(newest) = self.open_groups.back() else { return };
        if after == AfterChunk::SegmentContinues && newest.number == position.number {
            let text_end = self.presented_until.min(decoded_until + newest.reorder_delay);
            if text_end - newest.text_end >= MIN_TEXT_CHUNK {
                self.write_text(text_end, AfterChunk::SegmentContinues, captions);
            }
        }
    }

    fn write_media(&mut self, track: usize, position: ChunkPosition, samples: Vec<Sample>) {
        let group = find_group(&mut self.open_groups, position.number);
        if let Some(multiplex) = &self.multiplex {
            multiplex.add_media(&mut group.multiplex, track, &samples);
        }
        if position.ends_track {
            group.ended_tracks.push(track);
        }
        if self.has_cmaf {
            self.write_chunk(track, position, vec![samples]);
        }
    }

    fn close_media(&mut self, number: u64, track: usize) {
        if !self.has_cmaf {
            return;
        }
        // The last samples may have left before the end was known; the end mark then goes alone.
        if self.is_final(number) && !find_group(&mut self.open_groups, number).ended_tracks.contains(&track) {
            let position = ChunkPosition { number, starts_segment: false, ends_track: true };
            self.write_chunk(track, position, vec![Vec::new()]);
        }
        self.outputs.push(Output::Close { number, track });
    }

    /// Carries the newest segment of each CMAF caption track on to `end`.
    fn write_text(&mut self, end: Time, after: AfterChunk, captions: &mut [CueTimeline]) {
        if !self.has_cmaf {
            return;
        }
        let Some(group) = self.open_groups.back_mut() else { return };
        let number = group.number;
        let start = group.text_end;
        let starts_segment = start == group.start;
        group.text_end = end;

        let position = self.position(number, starts_segment, after);
        for (track, timeline) in (self.first_caption_track..).zip(captions) {
            let intervals = timeline.commit(start, end);
            let samples: Vec<Sample> = intervals
                .iter()
                .map(|interval| interval.to_sample(webvtt::write_sample(&interval.cue, self.canvas)))
                .collect();
            if starts_segment && samples.is_empty() {
                continue;
            }
            if !samples.is_empty() || position.ends_track {
                self.write_chunk(track, position, vec![samples]);
            }
            if after == AfterChunk::SegmentCloses {
                self.outputs.push(Output::Close { number, track });
            }
        }
    }

    /// Writes the rest of the newest group's text, now that the group is known to end at `end`.
    fn close_text(&mut self, end: Time, captions: &mut [CueTimeline]) {
        self.write_text(end, AfterChunk::SegmentCloses, captions);
        let Some(group) = self.open_groups.back_mut() else { return };
        if let Some(multiplex) = &self.multiplex {
            multiplex.set_text(&mut group.multiplex, captions, group.start, end);
        }
        for timeline in captions {
            timeline.discard_before(end);
        }
    }

    fn seal_oldest(&mut self, captions: &mut [CueTimeline]) {
        // Otherwise the next group's `Begin` has closed the text.
        if self.open_groups.len() == 1 {
            self.close_text(self.presented_until, captions);
        }
        let Some(group) = self.open_groups.pop_front() else { return };
        let number = group.number;
        self.write_multiplex(number, group.multiplex);
        let end = self.open_groups.front().map_or(self.presented_until, |next| next.start);
        self.outputs.push(Output::Seal { number, end, ending: self.ending_after(number) });
    }

    fn write_multiplex(&mut self, number: u64, segment: MultiplexSamples) {
        let Some(multiplex) = &self.multiplex else { return };
        let samples = multiplex.tracks_of(segment);
        if samples[0].is_empty() {
            return;
        }
        let track = self.track_set.renditions.len() - 1;
        let position = ChunkPosition { number, starts_segment: true, ends_track: self.is_final(number) };
        self.write_chunk(track, position, samples);
        self.outputs.push(Output::Close { number, track });
    }

    fn write_chunk(&mut self, track: usize, position: ChunkPosition, samples: Vec<Vec<Sample>>) {
        let Some((position, samples)) = self.published.rest_of(track, position, samples) else { return };
        let chunk = Chunk::write(&self.track_set.renditions[track].init, position, samples);
        self.outputs.push(Output::Chunk { number: position.number, track, chunk });
    }

    fn position(&self, number: u64, starts_segment: bool, after: AfterChunk) -> ChunkPosition {
        let ends_track = after == AfterChunk::SegmentCloses && self.is_final(number);
        ChunkPosition { number, starts_segment, ends_track }
    }

    fn ending_after(&self, number: u64) -> Option<Ending> {
        self.last_segment.filter(|last| last.number == number).map(|last| last.ending)
    }

    fn is_final(&self, number: u64) -> bool {
        self.ending_after(number) == Some(Ending::Final)
    }
}

fn find_group(groups: &mut VecDeque<MuxingGroup>, number: u64) -> &mut MuxingGroup {
    groups
        .iter_mut()
        .find(|group| group.number == number)
        .expect("the segmenter begins a number before it uses it")
}
