//! Gives the packager its cues: live ones, a caption file's as the input plays, and the feed's CEA-608.

use std::sync::Arc;

use moofcast_ingest::Run;
use moofcast_packager::text::{CaptionService, CaptionTrack, Cea608Decoder, Cue, EmbeddedCaptions, Timed};
use moofcast_packager::{Format, Packager, Time, VideoCodec};
use parking_lot::Mutex;
use prometheus::Registry;

use super::cue::QueuedCue;
use super::input::CaptionInput;
use super::metrics::Metrics;
use crate::config::captions::{CaptionSettings, CaptionSource, EmbeddedServices};

/// A file's cues are scheduled this far ahead of the video.
const FILE_LOOKAHEAD: Time = Time::from_millis(200);
/// A longer step from one frame's position in the input file to the next is a seek.
const MAX_FRAME_STEP: Time = Time::from_secs(2);
/// A feed that is lost never erases its last caption, so each expires after this.
const MAX_EMBEDDED_CUE_DURATION: Time = Time::from_secs(16);

pub(crate) struct CueScheduler {
    tracks: Vec<ScheduledTrack>,
    /// The position of the last frame in the input file.
    file_position: Option<Time>,
    /// Each track's visible text, for the status.
    on_screen: Arc<Mutex<Vec<Option<String>>>>,
    metrics: Metrics,
}

struct ScheduledTrack {
    settings: CaptionSettings,
    decoder: Option<Cea608Decoder>,
    /// The index of the first of the file's cues that has not been scheduled.
    next_file_cue: usize,
}

impl CueScheduler {
    pub(crate) fn new(tracks: Vec<CaptionSettings>, registry: &Registry) -> prometheus::Result<Self> {
        Ok(Self {
            metrics: Metrics::new(&tracks, registry)?,
            on_screen: Arc::new(Mutex::new(vec![None; tracks.len()])),
            file_position: None,
            tracks: tracks.into_iter().map(ScheduledTrack::new).collect(),
        })
    }

    pub(crate) fn tracks(&self) -> Vec<CaptionTrack> {
        self.tracks.iter().map(|track| track.settings.track.clone()).collect()
    }

    /// The input for live captions, whose cues are to be given to [`CueScheduler::show`].
    pub(crate) fn input(&self) -> CaptionInput {
        let tracks = self.tracks.iter().map(|track| &track.settings);
        CaptionInput::new(tracks, self.on_screen.clone(), self.metrics.clone())
    }

    /// Marks the run's H.264 and HEVC tracks with the caption services that they carry.
    pub(crate) fn declare_services(&self, run: &mut Run) {
        let mut detected = Vec::new();
        if run.has_cea608 {
            detected.push(CaptionService::CC1);
        }
        if run.has_cea708 {
            detected.push(CaptionService::SERVICE1);
        }
        let mut declared = Vec::new();
        for ScheduledTrack { settings, .. } in &self.tracks {
            let services = match &settings.embedded {
                EmbeddedServices::Detect => &detected,
                EmbeddedServices::Listed(services) => services,
            };
            let language = &settings.track.language;
            declared.extend(
                services.iter().map(|&service| EmbeddedCaptions { service, language: language.clone() }),
            );
        }
        for (_, track) in &mut run.tracks {
            if let Format::Video(video) = &mut track.format
                && matches!(video.codec, VideoCodec::H264(_) | VideoCodec::Hevc(_))
            {
                video.captions.clone_from(&declared);
            }
        }
    }

    pub(crate) fn show(
        &self,
        QueuedCue { track, source, cue, at, duration }: QueuedCue,
        packager: &mut Packager,
    ) {
        let name = &self.tracks[track].settings.track.name;
        self.metrics.shown.inc(name, source);
        let Some(at) = at else { return packager.show(track, cue, duration) };
        let is_on_time = packager.show_at(track, at, cue, duration);
        if !is_on_time {
            self.metrics.late.inc(name, source);
        }
    }

    /// Decodes the `cc_data` of the frame whose PTS is `at`.
    pub(crate) fn decode_embedded(&mut self, cc_data: &[[u8; 3]], at: Time, packager: &mut Packager) {
        let source = CaptionSource::Feed;
        for track in 0..self.tracks.len() {
            let ScheduledTrack { settings, decoder: Some(decoder), .. } = &mut self.tracks[track] else {
                continue;
            };
            let Some(caption) = decoder.decode(cc_data, at) else { continue };
            let Ok(cue) = settings.track.cue(caption, None) else {
                self.metrics.rejected.inc(&settings.track.name, source);
                continue;
            };
            let at = Some(at + settings.offsets.feed);
            self.show(
                QueuedCue { track, source, cue, at, duration: Some(MAX_EMBEDDED_CUE_DURATION) },
                packager,
            );
        }
    }

    /// The frame at `position` in the input file goes on air at channel time `at`.
    pub(crate) fn follow_file(&mut self, position: Time, at: Time, packager: &mut Packager) {
        let is_continuous = self
            .file_position
            .is_some_and(|previous| position >= previous && position - previous <= MAX_FRAME_STEP);
        self.file_position = Some(position);
        if !is_continuous {
            for track in &mut self.tracks {
                track.seek_file(position);
            }
        }
        self.schedule_file_cues(position, position + FILE_LOOKAHEAD, at - position, packager);
    }

    /// Schedules the cues that start before `until` and end after `from`. Both are positions in the input
    /// file, whose beginning is at channel time `file_start`.
    pub(crate) fn schedule_file_cues(
        &mut self,
        from: Time,
        until: Time,
        file_start: Time,
        packager: &mut Packager,
    ) {
        for track in 0..self.tracks.len() {
            let offset = self.tracks[track].settings.offsets.file;
            while let Some(timed) = self.tracks[track].take_file_cue_before(until - offset) {
                let start = (timed.start + offset).max(from);
                let end = timed.end + offset;
                if start < end {
                    let queued = QueuedCue {
                        track,
                        source: CaptionSource::File,
                        cue: timed.what,
                        at: Some(file_start + start),
                        duration: Some(end - start),
                    };
                    self.show(queued, packager);
                }
            }
        }
    }

    pub(crate) fn unscheduled_file_cues(&self) -> usize {
        self.tracks.iter().map(|track| track.settings.file_cues.len() - track.next_file_cue).sum()
    }

    /// Records for the status what the packager shows now.
    pub(crate) fn record_on_screen(&self, packager: &Packager) {
        for (recorded, showing) in self.on_screen.lock().iter_mut().zip(packager.on_screen()) {
            if recorded.as_deref() != showing {
                *recorded = showing.map(str::to_owned);
            }
        }
    }
}

impl ScheduledTrack {
    fn new(settings: CaptionSettings) -> Self {
        let decoder = match &settings.embedded {
            EmbeddedServices::Detect => Cea608Decoder::new(CaptionService::CC1),
            EmbeddedServices::Listed(services) => services.iter().copied().find_map(Cea608Decoder::new),
        };
        Self { settings, decoder, next_file_cue: 0 }
    }

    fn seek_file(&mut self, position: Time) {
        let offset = self.settings.offsets.file;
        self.next_file_cue = self.settings.file_cues.partition_point(|cue| cue.end + offset <= position);
    }

    fn take_file_cue_before(&mut self, time: Time) -> Option<Timed<Cue>> {
        let next = self.settings.file_cues.get(self.next_file_cue).filter(|cue| cue.start < time)?;
        self.next_file_cue += 1;
        Some(next.clone())
    }
}
