//! Puts the cutter's decisions into boxes, and adds the tracks that are derived: text and J.124.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use super::resume::Published;
use super::segmenter::Cut;
use super::{Ending, Formats, Output, Presentation};
use crate::boxes::Rights;
use crate::cmaf::{Chunk, ChunkPosition, Init, Rendition, TrackSet};
use crate::media::{Format, Kind, Name, Sample, Time, Timescale, Track};
use crate::text::tx3g::Tx3gWriter;
use crate::text::{Canvas, CueTimeline, webvtt};

pub(crate) struct Muxer {
    lineup: Arc<TrackSet>,
    /// With CMAF, the lineup starts with the programme's tracks; the caption tracks follow.
    first_caption_track: Option<usize>,
    multiplex: Option<Multiplex>,
    lead_timescale: Timescale,
    picture: Canvas,
    open: VecDeque<OpenSegment>,
    /// How far the lead has been presented.
    end: Time,
    /// The last segment's number, once that is known, and what follows it.
    ending: Option<(u64, Ending)>,
    output: Vec<Output>,
    /// By the packager before a crash.
    published: Published,
}

/// The J.124 track, which comes last in the lineup.
struct Multiplex {
    /// The programme's tracks that it carries.
    sources: Vec<usize>,
    text: Option<Tx3gWriter>,
}

struct OpenSegment {
    number: u64,
    start: Time,
    /// How long its first picture is shown after it is decoded.
    reorder_delay: Time,
    /// How far its caption tracks have been written.
    text_end: Time,
    /// For the multiplex: by the programme's track, and its text under `MULTIPLEX_TEXT`.
    collected: BTreeMap<usize, Vec<Sample>>,
    /// Tracks whose last chunk has the end mark.
    marked: Vec<usize>,
}

const MULTIPLEX_TEXT: usize = usize::MAX;
/// However short the picture's chunks, a cue is not split more finely than this.
const SHORTEST_TEXT_CHUNK: Time = Time::from_millis(150);

impl Muxer {
    pub(crate) fn new(
        programme: Presentation,
        formats: Formats,
        captions: &[CueTimeline],
        rights: &Rights,
    ) -> Self {
        let Presentation { tracks, cutting, max_segment } = programme;
        let (mut renditions, picture) = (Vec::new(), Canvas::of_video(tracks[0].1.video()));
        let captions = || captions.iter().map(|timeline| &timeline.track);
        if formats.cmaf {
            let texts =
                captions().map(|c| (c.name.clone(), Track::text(Format::WebVtt(c.role), c.language.clone())));
            let all = tracks.iter().cloned().chain(texts);
            renditions.extend(all.map(|(name, track)| Rendition { name, init: Init::new(&[track]) }));
        }
        let multiplex = formats.j124.then(|| {
            let first_of = |kind| tracks.iter().position(|(_, track)| track.kind() == kind);
            let sources: Vec<usize> = [Kind::Video, Kind::Audio].into_iter().filter_map(first_of).collect();
            let mut carried: Vec<Track> = sources.iter().map(|&source| tracks[source].1.clone()).collect();
            let text = captions().next().map(|first| {
                let typesetter = Tx3gWriter::new(first, picture);
                carried.push(Track::text(Format::TimedText(typesetter.format()), first.language.clone()));
                typesetter
            });
            renditions.push(Rendition { name: Name::j124(), init: Init::with_rights(&carried, rights) });
            Multiplex { sources, text }
        });
        Self {
            lineup: Arc::new(TrackSet { renditions, segment: cutting.segments.step(), max_segment }),
            first_caption_track: formats.cmaf.then_some(tracks.len()),
            multiplex,
            lead_timescale: tracks[0].1.timescale,
            picture,
            open: VecDeque::new(),
            end: Time::MIN,
            ending: None,
            output: Vec::new(),
            published: Published::default(),
        }
    }

    pub(crate) fn lineup(&self) -> &TrackSet {
        &self.lineup
    }

    /// Has this left out of the output.
    pub(crate) fn skip(&mut self, published: Published) {
        self.published = published;
    }

    /// Notes how far the lead has come, and returns the sample's presentation time.
    pub(crate) fn follow_lead(&mut self, sample: &Sample) -> Time {
        self.end = self.end.max(self.lead_timescale.time(sample.pts() + i64::from(sample.duration)));
        self.lead_timescale.time(sample.pts())
    }

    /// Makes the newest segment the last, unless one was chosen before.
    pub(crate) fn end_with(&mut self, ending: Ending) {
        self.ending = self.ending.or(self.open.back().map(|last| (last.number, ending)));
    }

    pub(crate) fn has_open_segment(&self) -> bool {
        !self.open.is_empty()
    }

    pub(crate) fn assemble(&mut self, cuts: Vec<Cut>, captions: &mut [CueTimeline]) -> Vec<Output> {
        let mut cuts = cuts.into_iter().peekable();
        while let Some(cut) = cuts.next() {
            match cut {
                Cut::Begin { number, start } => {
                    self.write_captions(start, captions);
                    self.open.push_back(OpenSegment {
                        number,
                        start,
                        reorder_delay: Time::ZERO,
                        text_end: start,
                        collected: BTreeMap::new(),
                        marked: Vec::new(),
                    });
                    self.output.push(Output::Begin { number, start, lineup: self.lineup.clone() });
                }
                Cut::Chunk { number, track, starts_segment, samples } => {
                    let closes = cuts.peek() == Some(&Cut::Close { number, track });
                    let (first, end) = (&samples[0], samples[samples.len() - 1].end());
                    if track == 0 && starts_segment {
                        let delay = self.lead_timescale.time(first.composition_offset.into());
                        self.segment(number).reorder_delay = delay;
                    }
                    self.media_chunk(track, self.position(number, starts_segment, closes), samples);
                    if track == 0 && !closes {
                        self.keep_text_up(number, self.lead_timescale.time(end), captions);
                    }
                }
                Cut::Close { number, track } => self.close_media(number, track),
                Cut::Seal { .. } => self.seal(captions),
            }
        }
        let last = self.ending.map_or(u64::MAX, |(last, _)| last);
        self.output
            .drain(..)
            .filter(|output| output.number() <= last && !self.published.has(output))
            .collect()
    }

    fn position(&self, number: u64, starts_segment: bool, closes: bool) -> ChunkPosition {
        ChunkPosition {
            number,
            starts_segment,
            ends_track: closes && self.ending == Some((number, Ending::Final)),
        }
    }

    fn segment(&mut self, number: u64) -> &mut OpenSegment {
        self.open
            .iter_mut()
            .find(|open| open.number == number)
            .expect("the cutter begins a number before it uses it")
    }

    fn media_chunk(&mut self, track: usize, position: ChunkPosition, samples: Vec<Sample>) {
        if self.multiplex.as_ref().is_some_and(|multiplex| multiplex.sources.contains(&track)) {
            self.segment(position.number).collected.entry(track).or_default().extend_from_slice(&samples);
        }
        if position.ends_track {
            self.segment(position.number).marked.push(track);
        }
        if self.first_caption_track.is_some() {
            self.chunk(track, position, vec![samples]);
        }
    }

    fn close_media(&mut self, number: u64, track: usize) {
        if self.first_caption_track.is_some() {
            // The last samples may have left before the end was known; the mark then goes alone.
            let position = self.position(number, false, true);
            if position.ends_track && !self.segment(number).marked.contains(&track) {
                self.chunk(track, position, vec![Vec::new()]);
            }
            self.output.push(Output::Close { number, track });
        }
    }

    /// Writes the text of the newest segment, now that it is known to end at `end`.
    fn write_captions(&mut self, end: Time, captions: &mut [CueTimeline]) {
        let Some(&OpenSegment { number, start, .. }) = self.open.back() else { return };
        self.text_chunks(end, true, captions);
        if let Some(typesetter) = self.multiplex.as_ref().and_then(|multiplex| multiplex.text.as_ref()) {
            let samples = captions[0].commit(start, end).iter().map(|s| typesetter.write_sample(s)).collect();
            self.segment(number).collected.insert(MULTIPLEX_TEXT, samples);
        }
        captions.iter_mut().for_each(|track| track.discard_before(end));
    }

    /// A low-latency player is less than a segment behind, so text goes out in chunks with the lead.
    /// They are as long as the lead's, but count from the segment's first PTS.
    fn keep_text_up(&mut self, number: u64, decoded_until: Time, captions: &mut [CueTimeline]) {
        let Some(open) = self.open.back().filter(|open| open.number == number) else { return };
        let end = self.end.min(decoded_until + open.reorder_delay);
        if end - open.text_end >= SHORTEST_TEXT_CHUNK {
            self.text_chunks(end, false, captions);
        }
    }

    /// Carries the newest segment of each caption track on to `end`.
    fn text_chunks(&mut self, end: Time, closes: bool, captions: &mut [CueTimeline]) {
        let Some((open, first)) = self.open.back_mut().zip(self.first_caption_track) else { return };
        let from = std::mem::replace(&mut open.text_end, end);
        let (number, is_first) = (open.number, from == open.start);
        let position = self.position(number, is_first, closes);
        for (index, track) in captions.iter_mut().enumerate() {
            let showings = track.commit(from, end);
            let samples: Vec<_> =
                showings.iter().map(|s| s.to_sample(webvtt::write_sample(&s.cue, self.picture))).collect();
            if is_first && samples.is_empty() {
                continue;
            }
            if !samples.is_empty() || position.ends_track {
                self.chunk(first + index, position, vec![samples]);
            }
            self.output.extend(closes.then_some(Output::Close { number, track: first + index }));
        }
    }

    fn seal(&mut self, captions: &mut [CueTimeline]) {
        if self.open.len() == 1 {
            self.write_captions(self.end, captions);
        }
        let Some(OpenSegment { number, mut collected, .. }) = self.open.pop_front() else { return };
        if let Some(multiplex) = &self.multiplex {
            let sources =
                multiplex.sources.iter().copied().chain(multiplex.text.as_ref().map(|_| MULTIPLEX_TEXT));
            let samples = sources.map(|source| collected.remove(&source).unwrap_or_default()).collect();
            self.whole_segment(number, self.lineup.renditions.len() - 1, samples);
        }
        let end = self.open.front().map_or(self.end, |next| next.start);
        let ending = self.ending.filter(|&(last, _)| last == number).map(|(_, ending)| ending);
        self.output.push(Output::Seal { number, end, ending });
    }

    fn whole_segment(&mut self, number: u64, track: usize, samples: Vec<Vec<Sample>>) {
        if !samples[0].is_empty() {
            self.chunk(track, self.position(number, true, true), samples);
            self.output.push(Output::Close { number, track });
        }
    }

    fn chunk(&mut self, track: usize, position: ChunkPosition, samples: Vec<Vec<Sample>>) {
        let Some((position, samples)) = self.published.rest_of(track, position, samples) else { return };
        let chunk = Chunk::write(&self.lineup.renditions[track].init, position, samples);
        self.output.push(Output::Chunk { number: position.number, track, chunk });
    }
}
