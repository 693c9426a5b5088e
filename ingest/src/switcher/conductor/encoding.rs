//! How an encoding channel starts a run: in what format, when, and with filler for the time before.

use std::collections::BTreeMap;

use moofcast_packager::{Name, Time};

use super::{CUSHION, Switcher};
use crate::error::Error;
use crate::event::Event;
use crate::filler::{Absence, Clip};
use crate::ladder::{HighWaterMark, RunStart};
use crate::media::ChannelFormat;
use crate::switcher::slate_clips::{self, CLIP_LENGTH};

/// A channel that knows its format waits this long for its first source before it starts on the slate.
const WAIT_FOR_A_SOURCE: Time = Time::from_secs(2);

impl Switcher {
    /// Starts once the format is known: at once if there is filler, and else at the next segment boundary.
    pub(super) fn start_encoding(&mut self) -> Result<(), Error> {
        // While the source connects, there is time for it.
        if let Some(stored) = self.format.clone() {
            self.slate_clips(&self.setting.renditions.channel_format(stored));
        }
        let index = self.inputs.iter().position(|input| input.choice == self.choice).unwrap_or(0);
        let Some(format) = self.settled_format(index) else { return Ok(()) };
        let clips = self.slate_clips(&format);

        let (renditions, segments) =
            (&self.setting.renditions, self.setting.renditions.segment_grid(&format));
        let earliest = (self.clock.now() + self.ticked.elapsed().into() + CUSHION).max(self.floor.both());
        let start = match clips {
            Some(clips) => {
                let time = renditions.common_frame(&format, earliest);
                let span = (self.slot_end, time);
                let absence = Absence::new(segments, span, self.max_filler, self.track_ends.clone(), clips);
                RunStart { floor: HighWaterMark::at(time), absence: Some(absence), ..RunStart::at(time) }
            }
            None => RunStart { floor: self.floor, ..RunStart::at(segments.time(segments.ceil(earliest))) },
        };
        if self.start_run(index, &format, RunStart { last_run: self.last_run.clone(), ..start })? {
            self.emit(Event::Format(format.clone()));
            self.format = Some(format);
        }
        Ok(())
    }

    fn settled_format(&self, index: usize) -> Option<ChannelFormat> {
        let (input, renditions) = (&self.inputs[index], &self.setting.renditions);
        // An operator may hold the slate from the start, and it takes its format from main.
        let is_held = self.status.lock().pinned.is_some();
        let is_probed = (input.choice == self.choice || is_held) && input.is_probed();
        let format = match self.format.clone() {
            stored if is_probed => stored.unwrap_or_default().or(input.probe.format()),
            // A source that has begun will soon tell its format, which is better than a guess.
            None if input.probe.has_seen_any() => return None,
            _ if self.clock.now() - self.started <= WAIT_FOR_A_SOURCE => return None,
            stored => stored.or_else(|| renditions.frame_rate.map(|_| ChannelFormat::fallback()))?,
        };
        Some(renditions.channel_format(format))
    }

    /// `None` if there is nothing to go on from, or the slate cannot be encoded.
    fn slate_clips(&mut self, format: &ChannelFormat) -> Option<BTreeMap<Name, Clip>> {
        if self.last_run.is_none() || self.max_filler == Time::ZERO {
            return None;
        }
        self.encoded_clips.take_if(|(picture, _)| *picture != format.video);
        let (_, clips) = self.encoded_clips.get_or_insert_with(|| {
            let renditions = &self.setting.renditions;
            let length =
                renditions.common_frame(format, CLIP_LENGTH).min(renditions.segment_grid(format).step());
            let clips = slate_clips::encode(&self.setting, renditions.video.clone(), format, length)
                .inspect_err(|error| {
                    tracing::warn!("cannot encode filler, so the stream has a gap: {error}")
                });
            (format.video, clips.ok())
        });
        clips.clone()
    }
}
