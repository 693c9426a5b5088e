//! The lower of two temporal layers of HEVC, as a track of its own.
//!
//! ```text
//! presented   I  b  P  b  P  b  P  P' I
//! layer       0  1  0  1  0  1  0  1  0
//! ```
//!
//! x265 leaves P' in layer 0, since a closed GOP cannot end with a B-frame. Nothing is decoded
//! between it and the keyframe, so nothing refers to it, and `output.rs` moves it up.

use moofcast_packager::{Bitrate, Format, Sample, Track, Video, VideoCodec as TrackCodec};

/// The upper layer has half of the frames, and few of the bits.
const SHARE_OF_BITRATE: f64 = 0.9;

pub(super) fn describe(full_rate: &Track) -> Option<Track> {
    let video = full_rate.video()?;
    let TrackCodec::Hevc(hevc) = &video.codec else { return None };
    let codec = TrackCodec::Hevc(hevc.lowest_layer());
    let frame_rate = Some(video.frame_rate?.halved()?);
    let reduced = |bitrate: u32| (f64::from(bitrate) * SHARE_OF_BITRATE) as u32;
    let bitrate =
        Bitrate { average: reduced(full_rate.bitrate.average), peak: reduced(full_rate.bitrate.peak) };
    let format = Format::Video(Video { codec, frame_rate, ..video.clone() });
    Some(Track { bitrate, format, ..full_rate.clone() })
}

/// Makes each frame of the base layer last up to the next. They are decoded in presentation order.
#[derive(Default)]
pub(super) struct HalfRateTrack {
    /// The latest frame, until the next tells its duration.
    pending: Option<Sample>,
    /// Where the full-rate track ends.
    end: i64,
}

impl HalfRateTrack {
    /// Takes each sample of the full-rate track.
    pub(super) fn push(&mut self, sample: &Sample, temporal_id: u8) -> Option<Sample> {
        self.end = sample.end();
        if temporal_id > 0 {
            return None;
        }
        let previous = self.pending.take();
        self.pending = Some(Sample { dts: sample.pts(), composition_offset: 0, ..sample.clone() });
        previous.map(|previous| lasting_until(previous, sample.pts()))
    }

    pub(super) fn finish(&mut self) -> Option<Sample> {
        self.pending.take().map(|last| lasting_until(last, self.end))
    }
}

fn lasting_until(sample: Sample, end: i64) -> Sample {
    Sample { duration: (end - sample.dts).try_into().unwrap_or(sample.duration), ..sample }
}
