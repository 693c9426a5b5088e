//! The lower of two temporal layers, as a track of its own.
//!
//! ```text
//! shown     I  b  P  b  P  b  P  P' I
//! layer     0  1  0  1  0  1  0  1  0
//! ```
//!
//! x265 leaves P' in layer 0, since a closed group cannot end with a B-picture. Nothing is decoded
//! between it and the sync sample, so nothing refers to it, and the encoder's output moves it up.

use moofcast_packager::{Bitrate, Format, Sample, Track, Video, VideoCodec};

/// The upper layer has half of the pictures, and few of the bits.
const SHARE_OF_BITS: f64 = 0.9;

pub(super) fn describe(full: &Track) -> Option<Track> {
    let video = full.video()?;
    let VideoCodec::Hevc(hevc) = &video.codec else { return None };
    let codec = VideoCodec::Hevc(hevc.lowest_layer());
    let frame_rate = Some(video.frame_rate?.halved()?);
    let [average, peak] =
        [full.bitrate.average, full.bitrate.peak].map(|bits| (f64::from(bits) * SHARE_OF_BITS) as u32);
    let format = Format::Video(Video { codec, frame_rate, ..video.clone() });
    Some(Track { bitrate: Bitrate { average, peak }, format, ..full.clone() })
}

/// Gives each picture of the lower layer the time up to the next. They are decoded as they are shown.
#[derive(Default)]
pub(super) struct HalfRate {
    held: Option<Sample>,
    /// Where the full-rate track ends.
    end: i64,
}

impl HalfRate {
    /// Takes each sample of the full-rate track.
    pub(super) fn push(&mut self, sample: &Sample, temporal_id: u8) -> Option<Sample> {
        self.end = sample.end();
        if temporal_id > 0 {
            return None;
        }
        let before = self.held.replace(Sample { dts: sample.pts(), composition_offset: 0, ..sample.clone() });
        before.map(|before| lasting_until(before, sample.pts()))
    }

    pub(super) fn finish(&mut self) -> Option<Sample> {
        self.held.take().map(|last| lasting_until(last, self.end))
    }
}

fn lasting_until(sample: Sample, end: i64) -> Sample {
    Sample { duration: (end - sample.dts).try_into().unwrap_or(sample.duration), ..sample }
}
