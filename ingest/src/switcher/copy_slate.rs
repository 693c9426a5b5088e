//! The slate of a channel that copies video: a run of filler between two runs of a source.

use moofcast_packager::{Format, Kind, Name, Time, Track};

use super::copy_clips::CopyClips;
use super::published::Published;
use super::resume::Resume;
use super::slate_clips::ClipCache;
use crate::event::{Event, EventSender, Run};
use crate::filler::{Filler, Repeater};
use crate::ladder::{Encodable, LadderSetup, LastRun};
use crate::media::Frame;
use crate::timing::HighWaterMark;

/// Players step over a gap as short as this.
const MAX_UNFILLED_GAP: Time = Time::from_millis(200);
/// A source that returns is delayed by up to this much, to follow the slate from its first keyframe.
const MAX_SOURCE_DELAY: Time = Time::from_secs(1);
/// The slate goes on for this long after its own keyframe, so that its last segment has audio too.
const MIN_LAST_SEGMENT: Time = Time::from_millis(100);
/// The index of the video track whose keyframes begin segments.
const REFERENCE_TRACK: usize = 0;

pub(super) struct CopySlate {
    is_enabled: bool,
    max_filler: Time,
    clips: ClipCache<Vec<(Name, Track)>, CopyClips>,
    run: Option<SlateRun>,
}

impl CopySlate {
    pub(super) fn new(resume: &Resume) -> Self {
        Self {
            is_enabled: resume.has_copy_slate,
            max_filler: resume.max_filler.into(),
            clips: ClipCache::new(),
            run: None,
        }
    }

    pub(super) fn is_on_air(&self) -> bool {
        self.run.is_some()
    }

    /// Sends slate up to `until`. It goes on air once the gap since the last run is long enough to notice.
    pub(super) fn fill<P: Encodable>(&mut self, until: Time, published: &Published, setup: &LadderSetup) {
        let gap = until - published.high_water.video_dts;
        if self.run.is_none() && self.is_enabled && gap > MAX_UNFILLED_GAP {
            self.run = self.start::<P>(until, published, setup);
        }
        if let Some(run) = &mut self.run {
            run.fill(until);
        }
    }

    /// `None` until a source has shown its format, or if the slate cannot be encoded in it.
    fn start<P: Encodable>(
        &mut self,
        now: Time,
        published: &Published,
        setup: &LadderSetup,
    ) -> Option<SlateRun> {
        let last_run = published.last_run.as_ref()?;
        let clips = self.clips.get_or_encode(&last_run.tracks, || {
            CopyClips::encode::<P>(setup, last_run)
                .inspect_err(|error| {
                    tracing::warn!("cannot encode the slate, so the stream has a gap: {error}")
                })
                .ok()
        })?;
        let earliest = now - self.max_filler;
        let is_gap_too_long = published.high_water.latest_dts() < earliest;
        let start = if is_gap_too_long { HighWaterMark::at(earliest) } else { published.high_water };
        SlateRun::start(clips, last_run, start, setup.events.clone())
    }

    /// Ends the slate where a source's keyframe can follow, and returns by how much the source must be
    /// delayed for that. With `None` the slate goes on, and a later keyframe is needed.
    pub(super) fn end_at_keyframe<P>(
        &mut self,
        keyframe: &Frame<P>,
        published: &mut Published,
    ) -> Option<Time> {
        let run = self.run.as_mut()?;
        run.fill(keyframe.pts);
        run.fill_last_segment();
        let end = run.high_water();
        let overlap = (end.video_dts - keyframe.dts).max(end.video_pts - keyframe.pts).max(Time::ZERO);
        if overlap > MAX_SOURCE_DELAY {
            return None;
        }
        run.fill_audio(keyframe.pts + overlap);
        self.end(published);
        Some(overlap)
    }

    pub(super) fn end(&mut self, published: &mut Published) {
        if let Some(run) = self.run.take() {
            published.high_water = run.high_water();
            run.events.send(Event::Break);
        }
    }
}

/// The slate while it is on air.
struct SlateRun {
    filler: Filler,
    last_keyframe_pts: Time,
    events: EventSender,
}

impl SlateRun {
    /// Goes on from `from` with the source's reorder delay, so that neither DTS nor PTS has a gap.
    fn start(
        clips: &CopyClips,
        last_run: &LastRun,
        from: HighWaterMark,
        events: EventSender,
    ) -> Option<Self> {
        let mut tracks = Vec::new();
        let mut repeaters = Vec::new();
        for (name, track) in &last_run.tracks {
            if let Format::Audio(aac) = &track.format {
                repeaters.push(Repeater::silence(aac, from.audio));
                tracks.push((name.clone(), track.clone()));
            } else {
                let clip = clips.clips.get(name)?;
                let repeater = Repeater::video(clip, from.video_dts, from.video_dts, clips.segments.step())?;
                repeaters.push(repeater.with_reorder_delay(from.video_pts - from.video_dts));
                tracks.push((name.clone(), clip.track.clone()));
            }
        }
        let last_keyframe_pts = repeaters[REFERENCE_TRACK].next_pts();
        events.send(Event::Start(Run {
            tracks,
            segments: clips.segments,
            start: repeaters.iter().map(Repeater::next_pts).min()?,
            is_copy: true,
            has_cea608: last_run.has_cea608,
            has_cea708: last_run.has_cea708,
        }));
        Some(Self { filler: Filler { tracks: repeaters }, last_keyframe_pts, events })
    }

    fn next_video_pts(&self) -> Time {
        self.filler.tracks[REFERENCE_TRACK].next_pts()
    }

    fn fill(&mut self, until: Time) {
        loop {
            let video_pts = self.next_video_pts();
            let Some((track, sample)) = self.filler.next_before(until) else { return };
            if track == REFERENCE_TRACK && sample.sync {
                self.last_keyframe_pts = video_pts;
            }
            self.events.send(Event::Sample { track, sample });
        }
    }

    fn fill_last_segment(&mut self) {
        // Filling can reach another keyframe, and so begin another segment.
        while self.next_video_pts() < self.last_keyframe_pts + MIN_LAST_SEGMENT {
            self.fill(self.last_keyframe_pts + MIN_LAST_SEGMENT);
        }
    }

    /// Lets the silence alone go on, up to a delayed source's first keyframe.
    fn fill_audio(&mut self, until: Time) {
        for (track, repeater) in self.filler.tracks.iter_mut().enumerate() {
            while repeater.kind() == Kind::Audio
                && repeater.next_pts() < until
                && let Some(sample) = repeater.next()
            {
                self.events.send(Event::Sample { track, sample });
            }
        }
    }

    fn high_water(&self) -> HighWaterMark {
        let mut high_water = HighWaterMark::NONE;
        for track in &self.filler.tracks {
            high_water.raise(track.kind(), track.next_dts(), track.next_pts());
        }
        high_water
    }
}
