//! What a copy must know of its codec: how to describe it, when it has changed, and what a sample holds.

use bytes::Bytes;
use moofcast_packager::{HevcWriter, Malformed, Name, Video, VideoCodec as TrackCodec};

use crate::error::Error;
use crate::gstreamer::{codec_data, is_hevc, shared_bytes};
use crate::media::Frame;
use crate::plan::VideoSpec;

pub(super) enum CopiedCodec {
    H264(Video),
    Hevc(Box<CopiedHevc>),
}

impl CopiedCodec {
    pub(super) fn new(spec: &VideoSpec, keyframe: &gst::Sample) -> Result<Self, Error> {
        let codec = if is_hevc(keyframe) {
            CopiedHevc::new(spec, keyframe).map(|hevc| Self::Hevc(Box::new(hevc)))
        } else {
            Video::from_avcc(record_of(keyframe)).map(Self::H264)
        };
        codec.map_err(|error| Error::Source(error.to_string()))
    }

    pub(super) fn video(&self) -> Video {
        match self {
            Self::H264(video) => video.clone(),
            Self::Hevc(hevc) => hevc.writer.video(),
        }
    }

    /// Whether a new init segment is needed from this keyframe on.
    pub(super) fn has_changed(&self, keyframe: &gst::Sample) -> bool {
        let record = record_of(keyframe);
        match self {
            Self::H264(_) if is_hevc(keyframe) => true,
            Self::H264(video) => {
                Video::from_avcc(record).is_ok_and(|new| through_sps(&new) != through_sps(video))
            }
            Self::Hevc(_) if !is_hevc(keyframe) => true,
            Self::Hevc(hevc) => {
                !hevc.writer.is_compatible_with(&record, &data_of(keyframe).unwrap_or_default())
            }
        }
    }

    /// `None` for a frame that no decoder could use.
    pub(super) fn sample_data(&mut self, frame: &Frame) -> Option<Bytes> {
        match self {
            Self::H264(_) => data_of(&frame.payload),
            Self::Hevc(hevc) => hevc.sample_data(frame),
        }
    }
}

pub(super) struct CopiedHevc {
    track: Name,
    writer: HevcWriter,
    record: Bytes,
    keyframes: usize,
    has_open_gops: bool,
}

impl CopiedHevc {
    fn new(spec: &VideoSpec, keyframe: &gst::Sample) -> Result<Self, Malformed> {
        let record = record_of(keyframe);
        let data = data_of(keyframe).unwrap_or_default();
        let writer = HevcWriter::new((spec.hevc.entry, spec.hevc.dvb_profile), &record, &data, None)?;
        Ok(Self { track: spec.name.clone(), writer, record, keyframes: 0, has_open_gops: false })
    }

    fn sample_data(&mut self, frame: &Frame) -> Option<Bytes> {
        let violated_hvc1 = self.writer.violates_hvc1();
        let record = record_of(&frame.payload);
        if record != self.record {
            self.record = record;
            self.writer.push_record(&self.record).ok()?;
        }
        let picture = self.writer.write(data_of(&frame.payload).unwrap_or_default(), 0, &[]).ok()?;
        if self.writer.violates_hvc1() && !violated_hvc1 {
            tracing::warn!(
                "{}: the source changes its parameter sets, which hvc1 forbids; choose hev1",
                self.track
            );
        }
        if picture.looks_back && !self.has_open_gops {
            self.has_open_gops = true;
            tracing::warn!(
                "{}: the source has open GOPs, so a player that switches loses frames",
                self.track
            );
        }
        if frame.is_keyframe {
            self.keyframes += 1;
        }
        // The leading pictures of the first GOP refer to a GOP that the copy does not have.
        let is_decodable = !picture.looks_back || self.keyframes > 1;
        is_decodable.then_some(picture.data)
    }
}

/// The decoder configuration record: `avcC` or `hvcC`.
fn record_of(sample: &gst::Sample) -> Bytes {
    codec_data(sample).unwrap_or_default()
}

fn data_of(sample: &gst::Sample) -> Option<Bytes> {
    shared_bytes(sample.buffer_owned()?)
}

/// `avcC` up to the end of its first sequence parameter set. Picture parameter sets may change without
/// a new init segment, since the samples carry them too.
fn through_sps(video: &Video) -> &[u8] {
    /// After six bytes of header, and two of length.
    const SPS_OFFSET: usize = 8;
    let TrackCodec::H264(avcc) = &video.codec else { return &[] };
    let Some(&[high, low]) = avcc.get(SPS_OFFSET - 2..SPS_OFFSET) else { return avcc };
    avcc.get(..SPS_OFFSET + usize::from(u16::from_be_bytes([high, low]))).unwrap_or(avcc)
}
