//! How a copy starts a run at a keyframe, and puts its slate between two runs.

use moofcast_packager::Time;

use super::Switcher;
use crate::error::Error;
use crate::event::Event;
use crate::ladder::{HighWaterMark, RunStart};
use crate::media::Frame;
use crate::switcher::copy_slate::{CopyClips, CopySlate};
use crate::switcher::input::NO_SYNC_SAMPLES;

/// A copy says that something is wrong when it has seen no sync sample for this long.
const WAIT_FOR_SYNC: Time = Time::from_secs(5);
/// Times that differ by less are one time, rounded to different ticks.
const SAME_TIME: Time = Time::from_nanos(100_000);
/// Players step over a hole as short as this.
const MAX_UNFILLED: Time = Time::from_millis(200);
/// A source that returns is delayed by up to this much, to follow the slate from its first keyframe.
const MAX_SOURCE_DELAY: Time = Time::from_secs(1);

impl Switcher {
    /// Starts with this frame, if it is a keyframe that can follow all that has been published.
    /// Returns the frame, which may have been delayed for that.
    pub(super) fn start_copying(&mut self, index: usize, mut frame: Frame) -> Result<Frame, Error> {
        self.watch_for_keyframes(index, &frame);
        self.fill_with_slate(frame.dts);
        if !frame.is_keyframe || !self.inputs[index].is_probed() {
            return Ok(frame);
        }
        if let Some(slate) = &mut self.copy_slate {
            let overlap = slate.fill_to_meet(&frame);
            if overlap > MAX_SOURCE_DELAY {
                return Ok(frame);
            }
            slate.fill_audio(frame.pts + overlap);
            self.end_slate();
            self.inputs[index].delay(overlap);
            for early in self.recent_sound.iter_mut().chain([&mut frame]) {
                early.pts += overlap;
                early.dts += overlap;
            }
        }
        if frame.dts + SAME_TIME >= self.floor.video {
            let probe = &mut self.inputs[index].probe;
            probe.set_example(frame.stream, frame.payload.clone());
            let format = self.setting.renditions.channel_format(probe.format());
            self.start_run(index, &format, RunStart { floor: self.floor, ..RunStart::at(frame.pts) })?;
        }
        Ok(frame)
    }

    fn watch_for_keyframes(&mut self, index: usize, frame: &Frame) {
        let (now, input) = (self.clock.now(), &mut self.inputs[index]);
        if frame.is_keyframe {
            if self.without_sync.take().is_some_and(|since| now - since > WAIT_FOR_SYNC) {
                input.set_fault(None, now);
            }
        } else if now - *self.without_sync.get_or_insert(now) > WAIT_FOR_SYNC {
            input.set_fault(Some(NO_SYNC_SAMPLES.to_owned()), now);
        }
    }

    pub(super) fn fill_with_slate(&mut self, until: Time) {
        if self.copy_slate.is_none() && self.has_copy_slate && until - self.floor.video > MAX_UNFILLED {
            self.copy_slate = self.start_slate(until);
        }
        if let Some(slate) = &mut self.copy_slate {
            slate.fill(until);
        }
    }

    /// `None` until a source has shown its format, or if the slate cannot be encoded in it.
    fn start_slate(&mut self, now: Time) -> Option<CopySlate> {
        let last_run = self.last_run.as_ref()?;
        self.copy_clips.take_if(|(tracks, _)| *tracks != last_run.tracks);
        let (_, clips) = self.copy_clips.get_or_insert_with(|| {
            let clips = CopyClips::encode(&self.setting, last_run).inspect_err(|error| {
                tracing::warn!("cannot encode the slate, so the stream has a gap: {error}")
            });
            (last_run.tracks.clone(), clips.ok())
        });
        let earliest = now - self.max_filler;
        let floor = if self.floor.both() < earliest { HighWaterMark::at(earliest) } else { self.floor };
        CopySlate::start(clips.as_ref()?, last_run, floor, self.setting.events.clone())
    }

    pub(super) fn end_slate(&mut self) {
        if let Some(slate) = self.copy_slate.take() {
            self.floor = slate.end();
            self.emit(Event::Break);
        }
    }
}
