//! How an encoding channel starts a run: in what format, when, and with what filler for the time before.

use moofcast_packager::Time;

use super::input_state::InputState;
use super::published::Published;
use super::resume::Resume;
use super::slate_clips::{self, CLIP_DURATION, ClipCache};
use crate::filler::{Absence, Clips};
use crate::ladder::{Encodable, LadderSetup, RunStart};
use crate::media::{ChannelFormat, Payload, VideoFormat};
use crate::plan::Renditions;
use crate::timing::HighWaterMark;

/// A channel that knows its format waits this long for its first source before it starts on the slate.
const FIRST_SOURCE_TIMEOUT: Time = Time::from_secs(2);

pub(super) struct EncodingStart {
    process_start: Time,
    /// Stored by an earlier process, or settled at the first run.
    format: Option<ChannelFormat>,
    max_filler: Time,
    clips: ClipCache<Option<VideoFormat>, Clips>,
}

impl EncodingStart {
    pub(super) fn new(resume: Resume, now: Time) -> Self {
        Self {
            process_start: now,
            format: resume.format,
            max_filler: resume.max_filler.into(),
            clips: ClipCache::new(),
        }
    }

    pub(super) fn format(&self) -> Option<&ChannelFormat> {
        self.format.as_ref()
    }

    /// Later runs keep the format of one that has started, whatever their source has.
    pub(super) fn keep_format(&mut self, format: ChannelFormat) {
        self.format = Some(format);
    }

    pub(super) fn fills_absences(&self) -> bool {
        self.max_filler > Time::ZERO
    }

    /// The format to start in, or `None` if it is better to wait for a source.
    pub(super) fn settle_format<P: Payload>(
        &self,
        input: &InputState<P>,
        may_set_format: bool,
        renditions: &Renditions,
        now: Time,
    ) -> Option<ChannelFormat> {
        let format = if may_set_format && input.is_probed() {
            self.format.clone().unwrap_or_default().or(input.probe.format())
        } else if now - self.process_start <= FIRST_SOURCE_TIMEOUT {
            return None;
        } else if let Some(stored) = &self.format {
            stored.clone()
        } else if renditions.frame_rate.is_some() && !input.probe.has_seen_any() {
            ChannelFormat::fallback()
        } else {
            // There is no frame rate to start at, or a source has begun, whose format beats a guess.
            return None;
        };
        Some(renditions.channel_format(format))
    }

    /// Encodes the filler for the stored format. There is time for that while the source connects.
    pub(super) fn prepare_filler<P: Encodable>(&mut self, published: &Published, setup: &LadderSetup) {
        if let Some(stored) = self.format.clone() {
            self.filler_clips::<P>(&setup.renditions.channel_format(stored), published, setup);
        }
    }

    /// `None` if there is no absence to fill, or the slate cannot be encoded.
    pub(super) fn filler_clips<P: Encodable>(
        &mut self,
        format: &ChannelFormat,
        published: &Published,
        setup: &LadderSetup,
    ) -> Option<Clips> {
        if published.last_run.is_none() || !self.fills_absences() {
            return None;
        }
        let encode = || {
            let renditions = &setup.renditions;
            let segment = renditions.segment_grid(format).step();
            let duration = renditions.common_frame(format, CLIP_DURATION).min(segment);
            slate_clips::encode::<P>(setup, renditions.video.clone(), format, duration)
                .inspect_err(|error| tracing::warn!("cannot encode filler, so the stream has a gap: {error}"))
                .ok()
        };
        self.clips.get_or_encode(&format.video, encode).cloned()
    }

    /// With filler for the time before, a run starts at once. Without, it waits for a segment boundary.
    pub(super) fn run_start(
        &self,
        format: &ChannelFormat,
        earliest: Time,
        clips: Option<Clips>,
        published: &Published,
        renditions: &Renditions,
    ) -> RunStart {
        let earliest = earliest.max(published.high_water.latest_dts());
        let segments = renditions.segment_grid(format);
        let last_run = published.last_run.clone();
        let Some(clips) = clips else {
            let time = segments.time(segments.ceil(earliest));
            return RunStart { time, high_water: published.high_water, absence: None, last_run };
        };
        let time = renditions.common_frame(format, earliest);
        let span = published.segment_end..time;
        let absence = Absence::new(segments, span, self.max_filler, published.track_ends.clone(), clips);
        RunStart { time, high_water: HighWaterMark::at(time), absence: Some(absence), last_run }
    }
}
