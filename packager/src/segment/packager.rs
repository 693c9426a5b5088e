//! Turns samples and cues into the chunks of each published track.

use std::collections::BTreeMap;

use super::chunk_length::TrackTiming;
use super::join::VideoJoin;
use super::muxer::Muxer;
use super::resume::Cutoff;
use super::schedule::MoveBoundaryError;
use super::segmenter::Segmenter;
use super::{Cutting, Ending, Formats, Output, Presentation, UnfinishedSegments};
use crate::boxes::Rights;
use crate::media::{Sample, Time};
use crate::text::{CaptionTrack, Cue, CueTimeline};

/// Packages one programme after another. Captions carry over from one to the next.
pub struct Packager {
    formats: Formats,
    rights: Rights,
    captions: Vec<CueTimeline>,
    running: Option<(Segmenter, Muxer)>,
    /// By track, until its first sample after a crash.
    cutoffs: BTreeMap<usize, Cutoff>,
    join: VideoJoin,
}

impl Packager {
    pub fn new(formats: Formats, captions: impl IntoIterator<Item = impl Into<CaptionTrack>>) -> Self {
        let captions = captions.into_iter().map(|track| CueTimeline::new(track.into())).collect();
        Self {
            formats,
            rights: Rights::default(),
            captions,
            running: None,
            cutoffs: BTreeMap::new(),
            join: VideoJoin::default(),
        }
    }

    /// Has the J.124 track carry these.
    pub fn with_rights(self, rights: Rights) -> Self {
        Self { rights, ..self }
    }

    /// Begins a programme, after finishing the one before.
    pub fn start(&mut self, programme: Presentation) -> Vec<Output> {
        let finished = self.finish(Ending::Pause);
        self.join.start(&programme);
        let timings: Vec<TrackTiming> = programme.tracks.iter().map(|(_, track)| track.into()).collect();
        let cutter = Segmenter::new(programme.cutting, &timings);
        self.running = Some((cutter, Muxer::new(programme, self.formats, &self.captions, &self.rights)));
        finished
    }

    /// Begins a programme whose first samples finish the segments that a crash left open. If it has
    /// other tracks or starts later, those are closed short, and such samples are left out.
    pub fn resume(&mut self, programme: Presentation, unfinished: UnfinishedSegments) -> Vec<Output> {
        let mut outputs = self.start(programme.clone());
        let fits =
            |(_, assembler): &(_, Muxer)| unfinished.is_followed_by(assembler.lineup(), programme.cutting);
        if !self.running.as_ref().is_some_and(fits) {
            outputs.extend(unfinished.close());
            return outputs;
        }
        let track_count = programme.tracks.len();
        self.start(Presentation {
            cutting: Cutting { from: unfinished.rows[0].start, ..programme.cutting },
            ..programme
        });
        if let Some((_, assembler)) = &mut self.running {
            assembler.skip(unfinished.published());
        }
        for track in 0..track_count {
            let samples = unfinished.samples(track);
            let cutoff = Cutoff::of(&samples);
            outputs.extend(samples.into_iter().flat_map(|sample| self.push(track, sample)));
            self.cutoffs.extend(cutoff.map(|cutoff| (track, cutoff)));
        }
        outputs
    }

    /// Takes the next sample of a track of the programme.
    pub fn push(&mut self, track: usize, mut sample: Sample) -> Vec<Output> {
        let Some((cutter, assembler)) = &mut self.running else { return Vec::new() };
        if let Some(cutoff) = self.cutoffs.remove(&track) {
            sample = cutoff.join(sample);
        }
        if track == 0 {
            let time = assembler.follow_lead(&sample);
            self.captions.iter_mut().for_each(|captions| captions.advance(time));
        }
        let mut cuts = Vec::new();
        cutter.push(track, self.join.push(track, sample), &mut cuts);
        assembler.assemble(cuts, &mut self.captions)
    }

    /// Moves the segment boundary that is nearest to `to`, on all tracks. The encoders must put their
    /// keyframes there. A move lasts for the running presentation only.
    ///
    /// See [`SegmentSchedule::move_boundary`](super::SegmentSchedule::move_boundary).
    pub fn move_boundary(&mut self, to: Time) -> Result<(), MoveBoundaryError> {
        let (segmenter, _) = self.running.as_mut().ok_or(MoveBoundaryError::NotRunning)?;
        segmenter.move_boundary(to)
    }

    /// Shows a cue on a caption track from the next picture on.
    pub fn show(&mut self, captions: usize, cue: Cue, duration: Option<Time>) {
        self.captions[captions].show(cue, duration);
    }

    /// Shows a cue from `start`. Returns whether it is in time; if not, it shows from the next picture.
    pub fn show_at(&mut self, captions: usize, start: Time, cue: Cue, duration: Option<Time>) -> bool {
        self.captions[captions].show_at(start, cue, duration)
    }

    /// What each caption track shows with the newest picture.
    pub fn on_screen(&self) -> impl Iterator<Item = Option<&str>> {
        self.captions.iter().map(|track| track.on_screen().map(Cue::text))
    }

    /// Lets the segment in progress run to its natural end, whose `Seal` is the last output.
    /// Returns whether there is such a segment.
    pub fn end_after_segment(&mut self, ending: Ending) -> bool {
        self.running.as_mut().is_some_and(|(_, assembler)| {
            assembler.end_with(ending);
            assembler.has_open_segment()
        })
    }

    /// Closes the open segments with what they have.
    pub fn finish(&mut self, ending: Ending) -> Vec<Output> {
        let Some((cutter, mut assembler)) = self.running.take() else { return Vec::new() };
        self.cutoffs.clear();
        let mut cuts = Vec::new();
        cutter.finish(&mut cuts);
        assembler.end_with(ending);
        assembler.assemble(cuts, &mut self.captions)
    }
}
