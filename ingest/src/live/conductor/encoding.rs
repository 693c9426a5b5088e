//! How an encoding channel starts a run: in what format, when, and with filler for the time before.

use std::collections::BTreeMap;

use moofcast_packager::{Name, Time};

use super::{CUSHION, Conductor};
use crate::filler::{Absence, Clip};
use crate::live::slate_clips::{self, CLIP_LENGTH};
use crate::stage::{Floor, RunStart};
use crate::{ChannelFormat, Error, Event};

/// A channel that knows its format waits this long for its first source before it starts on the slate.
const WAIT_FOR_A_SOURCE: Time = Time::from_secs(2);

impl Conductor {
    /// Starts once the format is known: at once if there is filler, and else at the next segment boundary.
    pub(super) fn start_encoding(&mut self) -> Result<(), Error> {
        // While the source connects, there is time for it.
        if let Some(stored) = self.format.clone() {
            self.slate_clips(&stored.under(&self.setting.renditions));
        }
        let index = self.inputs.iter().position(|input| input.choice == self.choice).unwrap_or(0);
        let Some(format) = self.settled_format(index) else { return Ok(()) };
        let clips = self.slate_clips(&format);

        let (renditions, segments) = (&self.setting.renditions, format.segments(&self.setting.renditions));
        let earliest = (self.clock.now() + self.ticked.elapsed().into() + CUSHION).max(self.floor.both());
        let start = match clips {
            Some(clips) => {
                let time = format.common_frame(renditions, earliest);
                let span = (self.slot_end, time);
                let absence = Absence::new(segments, span, self.max_filler, self.track_ends.clone(), clips);
                RunStart { floor: Floor::at(time), absence: Some(absence), ..RunStart::at(time) }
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
        let is_surveyed = (input.choice == self.choice || is_held) && input.is_surveyed();
        let format = match self.format.clone() {
            stored if is_surveyed => stored.unwrap_or_default().or(ChannelFormat::of_source(&input.survey)),
            // A source that has begun will soon tell its format, which is better than a guess.
            None if input.survey.frames().next().is_some() => return None,
            _ if self.clock.now() - self.started <= WAIT_FOR_A_SOURCE => return None,
            stored => stored.or_else(|| renditions.frame_rate.map(|_| ChannelFormat::usual()))?,
        };
        Some(format.under(renditions))
    }

    /// `None` if there is nothing to go on from, or the slate cannot be encoded.
    fn slate_clips(&mut self, format: &ChannelFormat) -> Option<BTreeMap<Name, Clip>> {
        if self.last_run.is_none() || self.max_filler == Time::ZERO {
            return None;
        }
        self.encoded_clips.take_if(|(picture, _)| *picture != format.picture);
        let (_, clips) = self.encoded_clips.get_or_insert_with(|| {
            let renditions = &self.setting.renditions;
            let length = format.common_frame(renditions, CLIP_LENGTH).min(format.segments(renditions).step());
            let clips = slate_clips::encode(&self.setting, renditions.video.clone(), format, length)
                .inspect_err(|error| {
                    tracing::warn!("cannot encode filler, so the stream has a gap: {error}")
                });
            (format.picture, clips.ok())
        });
        clips.clone()
    }
}
