//! Validates and rate-limits live captions, and builds their roll-up lines. The sender learns of an error at once.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::SystemTime;

use moofcast_packager::Time;
use moofcast_packager::text::{Align, Caption, CaptionTrack, CueError, Millis, RollUp};
use parking_lot::Mutex;

use super::cue::QueuedCue;
use super::metrics::Metrics;
use crate::channel::status::CaptionStatus;
use crate::config::captions::{CaptionSettings, CaptionSource, RollUpSettings, SourceOffsets};

// Each limit is for one track.
const MAX_CUES_PER_SECOND: i64 = 100;
/// A burst may use up this much time's worth of that rate.
const MAX_BURST: Time = Time::from_secs(10);
const MAX_PENDING_CUES: usize = 10_000;
const MAX_TIME_AHEAD: Time = Time::from_secs(86_400);

pub(crate) struct CaptionInput {
    tracks: Vec<InputTrack>,
    /// Each track's visible text, which the scheduler keeps up to date.
    on_screen: Arc<Mutex<Vec<Option<String>>>>,
    metrics: Metrics,
}

struct InputTrack {
    caption_track: CaptionTrack,
    builder: Mutex<CueBuilder>,
}

/// What one track's next cue depends on.
struct CueBuilder {
    offsets: SourceOffsets,
    roll_up: RollUp,
    /// How long roll-up lines stay after the last word.
    linger: Millis,
    /// When the roll-up lines leave the screen.
    roll_up_expires: Time,
    /// The start times of the cues that are still in the future.
    pending: BTreeSet<Time>,
    /// When the cues so far would have been sent at the maximum rate. It runs ahead of the clock in a burst.
    rate_limit_time: Time,
}

pub(crate) struct CaptionRequest {
    /// Its index among the caption tracks.
    pub track: usize,
    pub source: CaptionSource,
    pub text: CaptionText,
    /// In channel time. `None` is now.
    pub at: Option<Time>,
    pub duration: Option<Millis>,
}

pub(crate) enum CaptionText {
    /// Replaces what is on screen.
    PopOn(Caption),
    /// Adds words to the roll-up lines.
    RollUp(Caption),
    /// Types into the roll-up lines, where a backspace deletes.
    Keystrokes(String),
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum CaptionError {
    #[error(transparent)]
    Invalid(#[from] CueError),
    #[error("roll-up takes plain text, without spans or karaoke")]
    StyledRollUp,
    #[error("at is more than a day ahead; it is in seconds since 1970, or a date and time")]
    TooFarAhead,
    #[error("a track takes {MAX_CUES_PER_SECOND} cues a second")]
    TooFast,
    #[error("{MAX_PENDING_CUES} cues are already waiting for their time")]
    TooManyPending,
    #[error("the channel is too busy, or is stopping")]
    Unavailable,
}

impl CaptionInput {
    pub(super) fn new<'a>(
        tracks: impl Iterator<Item = &'a CaptionSettings>,
        on_screen: Arc<Mutex<Vec<Option<String>>>>,
        metrics: Metrics,
    ) -> Self {
        let tracks = tracks.map(|settings| InputTrack {
            caption_track: settings.track.clone(),
            builder: Mutex::new(CueBuilder::new(settings)),
        });
        Self { tracks: tracks.collect(), on_screen, metrics }
    }

    pub(crate) fn tracks(&self) -> impl Iterator<Item = &CaptionTrack> {
        self.tracks.iter().map(|track| &track.caption_track)
    }

    pub(crate) fn status(&self) -> Vec<CaptionStatus> {
        let on_screen = self.on_screen.lock().clone();
        self.tracks()
            .zip(on_screen)
            .map(|(track, showing)| CaptionStatus {
                name: track.name.clone(),
                language: track.language.clone(),
                showing,
            })
            .collect()
    }

    /// Makes a cue of the request, and gives it to `enqueue`, which must not block.
    pub(crate) fn submit(
        &self,
        request: CaptionRequest,
        enqueue: impl FnOnce(QueuedCue) -> Result<(), CaptionError>,
    ) -> Result<(), CaptionError> {
        let InputTrack { caption_track, builder } = &self.tracks[request.track];
        let source = request.source;
        // Held until the cue is queued, so that roll-up lines reach the packager in order.
        let mut builder = builder.lock();
        let result = builder.build(caption_track, request, SystemTime::now().into()).and_then(enqueue);
        if result.is_err() {
            self.metrics.rejected.inc(&caption_track.name, source);
        }
        result
    }
}

impl CueBuilder {
    fn new(settings: &CaptionSettings) -> Self {
        let RollUpSettings { lines, columns, linger } = settings.roll_up;
        Self {
            offsets: settings.offsets,
            roll_up: RollUp::new(lines, columns),
            linger: Millis(linger.as_millis() as u32),
            roll_up_expires: Time::MIN,
            pending: BTreeSet::new(),
            rate_limit_time: Time::MIN,
        }
    }

    fn build(
        &mut self,
        caption_track: &CaptionTrack,
        request: CaptionRequest,
        now: Time,
    ) -> Result<QueuedCue, CaptionError> {
        let CaptionRequest { track, source, text, at, duration } = request;
        let offset = self.offsets.of(source);
        let at = match at {
            Some(at) => Some(at + offset),
            None if offset > Time::ZERO => Some(now + offset),
            // A cue for now cannot be made earlier.
            None => None,
        };
        self.check_limits(at, now)?;
        let start = at.unwrap_or(now);
        if start >= self.roll_up_expires {
            self.roll_up.clear();
        }

        let roll_up_duration = duration.unwrap_or(self.linger);
        let (caption, is_roll_up) = match text {
            CaptionText::PopOn(caption) => (caption, false),
            CaptionText::RollUp(words) if !words.spans.is_empty() || !words.karaoke.is_empty() => {
                return Err(CaptionError::StyledRollUp);
            }
            // Empty text clears the screen, as for pop-on.
            CaptionText::RollUp(words) if words.text.is_empty() => (words, false),
            CaptionText::RollUp(words) => (self.add_words(caption_track, words, roll_up_duration)?, true),
            CaptionText::Keystrokes(keys) => {
                self.roll_up.type_keys(&keys);
                (self.roll_up.caption(), true)
            }
        };
        let duration = if is_roll_up { Some(roll_up_duration) } else { duration };
        let cue = caption_track.cue(caption, duration)?;

        self.roll_up_expires = if is_roll_up { start + to_time(roll_up_duration) } else { Time::MIN };
        if let Some(at) = at {
            self.pending.insert(at);
        }
        Ok(QueuedCue { track, source, cue, at, duration: duration.map(to_time) })
    }

    /// Returns all the roll-up lines, in the style of `words`.
    fn add_words(
        &mut self,
        caption_track: &CaptionTrack,
        words: Caption,
        duration: Millis,
    ) -> Result<Caption, CueError> {
        let words = Caption { align: words.align.or(Some(Align::Left)), ..words };
        // Validated first, so that invalid words do not stay in the lines.
        caption_track.cue(words.clone(), Some(duration))?;
        self.roll_up.add_words(&words.text);
        Ok(Caption { text: self.roll_up.caption().text, ..words })
    }

    /// If the cue is within the limits, it counts towards the rate.
    fn check_limits(&mut self, at: Option<Time>, now: Time) -> Result<(), CaptionError> {
        self.pending = self.pending.split_off(&now);
        if let Some(at) = at {
            if at - now > MAX_TIME_AHEAD {
                return Err(CaptionError::TooFarAhead);
            }
            if self.pending.len() >= MAX_PENDING_CUES {
                return Err(CaptionError::TooManyPending);
            }
        }
        // A burst leads the clock by about `MAX_BURST` at most.
        let has_clock_stepped_back = self.rate_limit_time > now + MAX_BURST + MAX_BURST;
        let rate_limit_time = if has_clock_stepped_back { now } else { self.rate_limit_time.max(now) };
        if rate_limit_time >= now + MAX_BURST {
            return Err(CaptionError::TooFast);
        }
        self.rate_limit_time = rate_limit_time + Time::from_secs(1).scaled(1, MAX_CUES_PER_SECOND);
        Ok(())
    }
}

fn to_time(Millis(millis): Millis) -> Time {
    Time::from_millis(millis.into())
}

#[cfg(test)]
mod tests;
