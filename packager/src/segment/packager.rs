//! Turns samples and cues into the chunks of each published track.

use std::collections::BTreeMap;

use super::chunk_length::TrackTiming;
use super::join::VideoJoin;
use super::muxer::Muxer;
use super::output::{Ending, Output};
use super::presentation::{Formats, Presentation, REFERENCE_TRACK};
use super::resume::{Published, ResumePoint};
use super::schedule::MoveBoundaryError;
use super::segmenter::Segmenter;
use super::unfinished::UnfinishedSegments;
use crate::boxes::Rights;
use crate::media::{Sample, Time};
use crate::text::{CaptionTrack, Cue, CueTimeline};

/// Packages one presentation after another. Captions carry over from one to the next.
pub struct Packager {
    formats: Formats,
    rights: Rights,
    captions: Vec<CueTimeline>,
    running: Option<Running>,
    join: VideoJoin,
}

/// The state of the current presentation.
struct Running {
    segmenter: Segmenter,
    muxer: Muxer,
    /// By track, until its first sample after a crash.
    resume_points: BTreeMap<usize, ResumePoint>,
}

impl Packager {
    pub fn new(formats: Formats, captions: impl IntoIterator<Item = impl Into<CaptionTrack>>) -> Self {
        Self {
            formats,
            rights: Rights::default(),
            captions: captions.into_iter().map(|track| CueTimeline::new(track.into())).collect(),
            running: None,
            join: VideoJoin::default(),
        }
    }

    /// Sets the copy guard and the copyright notice of the J.124 multiplex.
    pub fn with_rights(self, rights: Rights) -> Self {
        Self { rights, ..self }
    }

    /// Begins a presentation, after finishing the one before.
    pub fn start(&mut self, presentation: Presentation) -> Vec<Output> {
        let finished = self.finish(Ending::Pause);
        self.join.start(&presentation);
        let timings: Vec<_> = presentation.tracks.iter().map(|(_, track)| TrackTiming::from(track)).collect();
        self.running = Some(Running {
            segmenter: Segmenter::new(presentation.cutting, &timings),
            muxer: Muxer::new(presentation, self.formats, &self.captions, &self.rights),
            resume_points: BTreeMap::new(),
        });
        finished
    }

    /// Begins a presentation whose first samples finish the segments that a crash left open. If it has
    /// other tracks or starts later, those are closed short, and such samples are dropped.
    pub fn resume(&mut self, mut presentation: Presentation, unfinished: UnfinishedSegments) -> Vec<Output> {
        let mut outputs = self.start(presentation.clone());
        let can_resume = self.running.as_ref().is_some_and(|running| {
            unfinished.is_followed_by(running.muxer.track_set(), presentation.cutting)
        });
        if !can_resume {
            outputs.extend(unfinished.close());
            return outputs;
        }

        // Start again from the first open segment, and replay its samples.
        let track_count = presentation.tracks.len();
        presentation.cutting.from = unfinished.groups[0].start;
        self.start(presentation);
        if let Some(running) = &mut self.running {
            running.muxer.skip(Published::of(&unfinished));
        }
        for track in 0..track_count {
            let samples = unfinished.samples(track);
            let resume_point = ResumePoint::after(&samples);
            for sample in samples {
                outputs.extend(self.push(track, sample));
            }
            if let (Some(running), Some(resume_point)) = (&mut self.running, resume_point) {
                running.resume_points.insert(track, resume_point);
            }
        }
        outputs
    }

    /// Takes the next sample of a track of the presentation.
    pub fn push(&mut self, track: usize, mut sample: Sample) -> Vec<Output> {
        let Some(running) = &mut self.running else { return Vec::new() };
        if let Some(resume_point) = running.resume_points.remove(&track) {
            sample = resume_point.join(sample);
        }
        if track == REFERENCE_TRACK {
            let pts = running.muxer.follow_reference(&sample);
            for timeline in &mut self.captions {
                timeline.advance(pts);
            }
        }
        let sample = self.join.push(track, sample);
        let mut cuts = Vec::new();
        running.segmenter.push(track, sample, &mut cuts);
        running.muxer.mux(cuts, &mut self.captions)
    }

    /// Moves the segment boundary that is nearest to `to`, on all tracks. The encoders must put their
    /// keyframes there. A move lasts for the running presentation only.
    ///
    /// See [`SegmentSchedule::move_boundary`](super::SegmentSchedule::move_boundary).
    pub fn move_boundary(&mut self, to: Time) -> Result<(), MoveBoundaryError> {
        self.running.as_mut().ok_or(MoveBoundaryError::NotRunning)?.segmenter.move_boundary(to)
    }

    /// Shows a cue on a caption track from the next frame on.
    pub fn show(&mut self, caption_track: usize, cue: Cue, duration: Option<Time>) {
        self.captions[caption_track].show(cue, duration);
    }

    /// Shows a cue from `start`. Returns whether it is in time; if not, it shows from the next frame.
    pub fn show_at(&mut self, caption_track: usize, start: Time, cue: Cue, duration: Option<Time>) -> bool {
        self.captions[caption_track].show_at(start, cue, duration)
    }

    /// What each caption track shows with the newest frame.
    pub fn on_screen(&self) -> impl Iterator<Item = Option<&str>> {
        self.captions.iter().map(|timeline| timeline.on_screen().map(Cue::text))
    }

    /// Lets the segment in progress run to its natural end, whose `Seal` is the last output.
    /// Returns whether there is such a segment.
    pub fn end_after_segment(&mut self, ending: Ending) -> bool {
        let Some(running) = &mut self.running else { return false };
        running.muxer.end_with(ending);
        running.muxer.has_open_group()
    }

    /// Closes the open segments with what they have.
    pub fn finish(&mut self, ending: Ending) -> Vec<Output> {
        let Some(Running { segmenter, mut muxer, .. }) = self.running.take() else { return Vec::new() };
        let mut cuts = Vec::new();
        segmenter.finish(&mut cuts);
        muxer.end_with(ending);
        muxer.mux(cuts, &mut self.captions)
    }
}
