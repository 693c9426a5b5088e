//! What the channel has published so far, which the next run goes on from.

use std::collections::BTreeMap;

use moofcast_packager::text::CaptionService;
use moofcast_packager::{Format, Kind, Name, Time};

use super::resume::Resume;
use crate::ladder::{LastRun, RunEnd};
use crate::timing::HighWaterMark;

pub(super) struct Published {
    pub high_water: HighWaterMark,
    /// The last run of a source, whose tracks filler stands in for.
    pub last_run: Option<LastRun>,
    /// Where that run's last segment ends, or would have.
    pub segment_end: Time,
    /// The end times of the tracks that do not end at `segment_end`.
    pub track_ends: BTreeMap<Name, Time>,
}

impl Published {
    pub(super) fn before_restart(resume: &Resume) -> Self {
        Self {
            high_water: high_water_of(resume),
            last_run: last_run_of(resume),
            segment_end: resume.segment_end,
            track_ends: resume.track_ends.clone(),
        }
    }

    pub(super) fn add_run(&mut self, RunEnd { high_water, announced }: RunEnd) {
        self.high_water = high_water;
        let Some(run) = announced else { return };
        let has_video = run.tracks[0].1.kind() == Kind::Video;
        self.segment_end = if has_video { high_water.video_dts } else { high_water.audio };
        let audio_end = high_water.audio.max(self.segment_end);
        let audio = run.tracks.iter().filter(|(_, track)| track.kind() == Kind::Audio);
        self.track_ends = audio.map(|(name, _)| (name.clone(), audio_end)).collect();
        self.last_run = Some(run);
    }
}

fn high_water_of(resume: &Resume) -> HighWaterMark {
    let mut video = None;
    let mut audio = None;
    for (name, track) in &resume.tracks {
        let known_end = resume.track_ends.get(name).copied();
        if let Format::Audio(aac) = &track.format {
            // Its last frame may overhang the segment.
            let overhang = aac.sample_rate.time(aac.frame_length.into());
            audio = audio.max(Some(known_end.unwrap_or(resume.segment_end + overhang)));
        } else {
            video = video.max(Some(known_end.unwrap_or(resume.segment_end)));
        }
    }
    let video_dts = video.or(audio).unwrap_or(resume.segment_end);
    HighWaterMark {
        video_dts,
        video_pts: resume.segment_end.max(video_dts),
        audio: audio.unwrap_or(video_dts),
    }
}

fn last_run_of(resume: &Resume) -> Option<LastRun> {
    let (_, first_track) = resume.tracks.first()?;
    let has = |service| {
        first_track
            .video()
            .is_some_and(|video| video.captions.iter().any(|captions| captions.service == service))
    };
    Some(LastRun {
        tracks: resume.tracks.clone(),
        has_cea608: has(CaptionService::CC1),
        has_cea708: has(CaptionService::SERVICE1),
    })
}
