//! One track's filler: a clip over and over, or a silent frame.

use std::collections::VecDeque;

use bytes::Bytes;
use moofcast_packager::{Aac, Grid, Sample, Time, Timescale};

use super::Clip;

/// Times are ticks of the track.
pub(crate) struct Repeater {
    timescale: Timescale,
    /// In decode order. It is empty for audio whose layout has no silent frame.
    clip: Vec<Sample>,
    frame: u32,
    /// The DTS of the next sample, and the one before which the last must start.
    next: i64,
    end: i64,
    /// How long a picture is shown after it is decoded, beyond the clip's own reordering.
    delay: i32,
    /// The clip starts anew at the first of these ticks, and then at intervals of the second.
    segments: Option<(i64, i64)>,
    /// What is left of the current pass through the clip.
    pass: VecDeque<Sample>,
}

impl Repeater {
    /// From the DTS `start` on, with a keyframe at `boundary` and at each `segment` from there.
    pub(crate) fn video(clip: &Clip, start: Time, boundary: Time, segment: Time) -> Option<Self> {
        let timescale = clip.track.timescale;
        let frame = timescale.ticks(clip.track.video()?.frame_rate?.grid().step());
        let segments = Some((timescale.ticks(boundary), timescale.ticks(segment).max(1)));
        Some(Self { segments, ..Self::new(timescale, clip.samples.clone(), frame.try_into().ok()?, start) })
    }

    pub(crate) fn silence(aac: &Aac, start: Time) -> Self {
        let sample = |data: Bytes| Sample::new(0, aac.frame_length, data);
        Self::new(
            aac.sample_rate,
            aac.silent_frame().map(sample).into_iter().collect(),
            aac.frame_length,
            start,
        )
    }

    fn new(timescale: Timescale, clip: Vec<Sample>, frame: u32, start: Time) -> Self {
        let next = timescale.ticks(start);
        Self { timescale, clip, frame, next, end: i64::MAX, delay: 0, segments: None, pass: VecDeque::new() }
    }

    /// Has it make just the frames that start from `start` and before `end`, on the grid from the epoch.
    pub(crate) fn on_epoch_grid(self, start: Time, end: Time) -> Self {
        let frames = Grid::of_ticks(self.frame, self.timescale);
        let [next, end] = [start, end].map(|time| frames.ceil(time) * i64::from(self.frame));
        Self { next, end, ..self }
    }

    pub(crate) fn shown_later_by(self, delay: Time) -> Self {
        Self { delay: self.timescale.ticks(delay).try_into().unwrap_or(0), ..self }
    }

    pub(crate) fn has_more(&self) -> bool {
        !self.clip.is_empty() && self.next < self.end
    }

    pub(crate) fn decoded_end(&self) -> Time {
        self.timescale.time(self.next)
    }

    pub(crate) fn presented_end(&self) -> Time {
        self.timescale.time(self.next + i64::from(self.delay))
    }

    /// Any beginning of the clip decodes. Its pictures keep their order, and close up over the
    /// B-frames that it lacks.
    fn begin_pass(&mut self) {
        let boundary = self.segments.map_or(i64::MAX, |(first, length)| {
            first + ((self.next - first).div_euclid(length) + 1) * length
        });
        let frame = i64::from(self.frame);
        let room = (boundary.min(self.end) - self.next - 1) / frame + 1;
        let used = &self.clip[..self.clip.len().min(room.try_into().unwrap_or(usize::MAX))];
        self.pass.extend((0..).zip(used).map(|(index, sample)| {
            let rank = used.iter().filter(|other| other.pts() < sample.pts()).count() as i64;
            Sample {
                dts: self.next + index * frame,
                composition_offset: ((rank - index) * frame) as i32 + self.delay,
                duration: self.frame,
                slate: true,
                ..sample.clone()
            }
        }));
    }
}

impl Iterator for Repeater {
    type Item = Sample;

    fn next(&mut self) -> Option<Sample> {
        if self.pass.is_empty() && self.has_more() {
            self.begin_pass();
        }
        let sample = self.pass.pop_front()?;
        self.next = sample.end();
        Some(sample)
    }
}
