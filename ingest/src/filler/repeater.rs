//! One track's filler: a clip, or a silent frame, over and over.

use std::collections::{BTreeMap, VecDeque};
use std::ops::Range;

use moofcast_packager::{Aac, Grid, Kind, Name, Sample, Time, Timescale, Track};

/// The slate as one video track. Its first sample is a keyframe, and no other is.
#[derive(Clone, Debug)]
pub(crate) struct Clip {
    pub track: Track,
    pub samples: Vec<Sample>,
}

/// By the name of their track.
pub(crate) type Clips = BTreeMap<Name, Clip>;

/// Its timestamps and durations are in ticks of the track.
pub(crate) struct Repeater {
    kind: Kind,
    timescale: Timescale,
    /// In decode order. It is empty for audio whose channel layout has no silent frame.
    clip: Vec<Sample>,
    frame_duration: u32,
    next_dts: i64,
    /// The last sample starts before this.
    end_dts: i64,
    /// PTS less DTS, beyond the clip's own reordering.
    reorder_delay: i32,
    /// Video has a keyframe at each of these, so the clip starts anew there.
    boundaries: Option<Boundaries>,
    /// What is left of the current pass through the clip.
    pass: VecDeque<Sample>,
}

#[derive(Clone, Copy)]
struct Boundaries {
    first: i64,
    interval: i64,
}

impl Boundaries {
    fn after(self, tick: i64) -> i64 {
        self.first + ((tick - self.first).div_euclid(self.interval) + 1) * self.interval
    }
}

impl Repeater {
    /// From the DTS `start` on, with a keyframe at `boundary` and after each `segment_duration` from there.
    pub(crate) fn video(clip: &Clip, start: Time, boundary: Time, segment_duration: Time) -> Option<Self> {
        let timescale = clip.track.timescale;
        let frame_duration =
            timescale.ticks(clip.track.video()?.frame_rate?.grid().step()).try_into().ok()?;
        let boundaries = Boundaries {
            first: timescale.ticks(boundary),
            interval: timescale.ticks(segment_duration).max(1),
        };
        let repeater = Self::new(Kind::Video, timescale, clip.samples.clone(), frame_duration, start);
        Some(Self { boundaries: Some(boundaries), ..repeater })
    }

    pub(crate) fn silence(aac: &Aac, start: Time) -> Self {
        let clip = match aac.silent_frame() {
            Some(data) => vec![Sample::new(0, aac.frame_length, data)],
            None => Vec::new(),
        };
        Self::new(Kind::Audio, aac.sample_rate, clip, aac.frame_length, start)
    }

    fn new(kind: Kind, timescale: Timescale, clip: Vec<Sample>, frame_duration: u32, start: Time) -> Self {
        Self {
            kind,
            timescale,
            clip,
            frame_duration,
            next_dts: timescale.ticks(start),
            end_dts: i64::MAX,
            reorder_delay: 0,
            boundaries: None,
            pass: VecDeque::new(),
        }
    }

    /// Has it make just the frames that start within `span`, on the frame grid counted from the epoch.
    pub(crate) fn on_epoch_grid(self, span: Range<Time>) -> Self {
        let frames = Grid::of_ticks(self.frame_duration, self.timescale);
        let first_tick_from = |time| frames.ceil(time) * i64::from(self.frame_duration);
        Self { next_dts: first_tick_from(span.start), end_dts: first_tick_from(span.end), ..self }
    }

    pub(crate) fn with_reorder_delay(self, delay: Time) -> Self {
        Self { reorder_delay: self.timescale.ticks(delay).try_into().unwrap_or(0), ..self }
    }

    pub(crate) fn kind(&self) -> Kind {
        self.kind
    }

    pub(crate) fn has_more(&self) -> bool {
        !self.clip.is_empty() && self.next_dts < self.end_dts
    }

    /// Where the samples so far end in decode order.
    pub(crate) fn next_dts(&self) -> Time {
        self.timescale.time(self.next_dts)
    }

    /// Where the samples so far end in presentation order.
    pub(crate) fn next_pts(&self) -> Time {
        self.timescale.time(self.next_dts + i64::from(self.reorder_delay))
    }

    /// Takes as much of the clip as fits before the next boundary. Any beginning of it decodes. Its
    /// frames keep their presentation order, and close up over the B-frames that are cut off.
    fn begin_pass(&mut self) {
        let boundary = self.boundaries.map_or(i64::MAX, |boundaries| boundaries.after(self.next_dts));
        let frame_duration = i64::from(self.frame_duration);
        let frames_that_fit = (boundary.min(self.end_dts) - self.next_dts - 1) / frame_duration + 1;
        let used = &self.clip[..self.clip.len().min(frames_that_fit.try_into().unwrap_or(usize::MAX))];
        for (decode_index, sample) in (0..).zip(used) {
            let presentation_index = used.iter().filter(|other| other.pts() < sample.pts()).count() as i64;
            self.pass.push_back(Sample {
                dts: self.next_dts + decode_index * frame_duration,
                composition_offset: ((presentation_index - decode_index) * frame_duration) as i32
                    + self.reorder_delay,
                duration: self.frame_duration,
                slate: true,
                ..sample.clone()
            });
        }
    }
}

impl Iterator for Repeater {
    type Item = Sample;

    fn next(&mut self) -> Option<Sample> {
        if self.pass.is_empty() && self.has_more() {
            self.begin_pass();
        }
        let sample = self.pass.pop_front()?;
        self.next_dts = sample.end();
        Some(sample)
    }
}
