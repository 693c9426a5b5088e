//! All that a channel has put on air, as its built-in origin serves it.

use tempfile::NamedTempFile;

use super::measure::{LIP_SYNC_TOLERANCE, assert_live_audio_delay, audio_delays, average_luma};
use super::stream::wait_until_listed;
use super::track_capture::TrackCapture;

/// The video and audio tracks of a stream, at one moment.
pub(crate) struct Capture {
    pub tracks: Vec<TrackCapture>,
    stream_url: String,
}

/// Consecutive frames of the same brightness.
#[derive(Debug)]
pub(crate) struct Shot {
    /// The average luma, in tens.
    pub shade: u8,
    pub seconds: f64,
}

impl Capture {
    /// Waits until `track` lists the segment `number`, and then fetches every track.
    #[track_caller]
    pub(crate) fn once_listed(stream_url: &str, track: &str, number: u64) -> Self {
        wait_until_listed(stream_url, track, number);
        Self { tracks: TrackCapture::all(stream_url), stream_url: stream_url.to_owned() }
    }

    #[track_caller]
    pub(crate) fn track(&self, name: &str) -> &TrackCapture {
        self.tracks.iter().find(|track| track.name == name).unwrap_or_else(|| panic!("no track {name}"))
    }

    /// A track since its last change of init segment.
    pub(crate) fn file(&self, name: &str) -> NamedTempFile {
        self.track(name).files().pop().unwrap()
    }

    pub(crate) fn shots(&self) -> Vec<Shot> {
        let frames = average_luma(self.file("video").path());
        let shade = |luma: f64| (luma / 10.0).round() as u8;
        frames
            .chunk_by(|a, b| shade(a.value) == shade(b.value))
            .map(|shot| Shot {
                shade: shade(shot[0].value),
                seconds: shot[shot.len() - 1].seconds - shot[0].seconds,
            })
            .collect()
    }

    /// The shade of each shot.
    pub(crate) fn shades(&self) -> Vec<u8> {
        self.shots().iter().map(|shot| shot.shade).collect()
    }

    /// The latest two flashes have their beeps `delay` seconds later, give or take `tolerance`.
    #[track_caller]
    pub(crate) fn assert_audio_delay(&self, video: &str, audio: &str, delay: f64, tolerance: f64) {
        let mut newer: Option<Self> = None;
        let mut is_retry = false;
        assert_live_audio_delay(delay, tolerance, || {
            if is_retry {
                newer = Some(newer.as_ref().unwrap_or(self).two_segments_later());
            }
            is_retry = true;
            let capture = newer.as_ref().unwrap_or(self);
            audio_delays(capture.track(video).tail().path(), capture.track(audio).tail().path())
        });
    }

    #[track_caller]
    pub(crate) fn assert_lip_sync(&self) {
        self.assert_audio_delay("video", "audio", 0.0, LIP_SYNC_TOLERANCE);
    }

    fn two_segments_later(&self) -> Self {
        let track = &self.tracks[0];
        Self::once_listed(&self.stream_url, &track.name, track.segments.keys().last().unwrap() + 2)
    }
}
