//! What a copy must know of its codec: how to describe it, when it has changed, and what a sample holds.

use bytes::Bytes;
use moofcast_packager::{HevcWriter, Malformed, Name, Video, VideoCodec};

use crate::error::Error;
use crate::gstreamer::{codec_data, is_hevc, shared_bytes};
use crate::media::Frame;
use crate::plan::VideoSpec;

pub(super) enum CopiedCodec {
    H264(Video),
    Hevc(Box<CopiedHevc>),
}

pub(super) struct CopiedHevc {
    track: Name,
    writer: HevcWriter,
    record: Bytes,
    sync_samples: usize,
    is_open_gop: bool,
}

fn parts(sample: &gst::Sample) -> (Bytes, Bytes) {
    let data = sample.buffer_owned().and_then(shared_bytes);
    (codec_data(sample).unwrap_or_default(), data.unwrap_or_default())
}

/// The part of `avcC` up to the end of its first sequence parameter set. Picture parameter sets may
/// change without a new init segment, since the samples carry them too.
fn sequence_header(video: &Video) -> &[u8] {
    let VideoCodec::H264(avcc) = &video.codec else { return &[] };
    let length = avcc.get(6..8).map_or(0, |length| usize::from(length[0]) << 8 | usize::from(length[1]));
    avcc.get(..8 + length).unwrap_or(avcc)
}

impl CopiedCodec {
    pub(super) fn new(spec: &VideoSpec, sync_sample: &gst::Sample) -> Result<Self, Error> {
        let (record, data) = parts(sync_sample);
        let codec = if is_hevc(sync_sample) {
            HevcWriter::new((spec.hevc.entry, spec.hevc.dvb_profile), &record, &data, None).map(|writer| {
                let track = spec.name.clone();
                Self::Hevc(Box::new(CopiedHevc {
                    track,
                    writer,
                    record,
                    sync_samples: 0,
                    is_open_gop: false,
                }))
            })
        } else {
            Video::from_avcc(record).map(Self::H264)
        };
        codec.map_err(|error| Error::Source(error.to_string()))
    }

    pub(super) fn video(&self) -> Video {
        match self {
            Self::H264(video) => video.clone(),
            Self::Hevc(hevc) => hevc.writer.video(),
        }
    }

    /// Whether a new init segment is needed from this sync sample on.
    pub(super) fn has_changed(&self, sync_sample: &gst::Sample) -> bool {
        let (record, data) = parts(sync_sample);
        match (self, is_hevc(sync_sample)) {
            (Self::H264(video), false) => {
                Video::from_avcc(record).is_ok_and(|new| sequence_header(&new) != sequence_header(video))
            }
            (Self::Hevc(hevc), true) => !hevc.writer.can_go_on_with(&record, &data),
            _ => true,
        }
    }

    /// `None` for a frame that no decoder could use.
    pub(super) fn sample_of(&mut self, frame: &Frame) -> Option<Bytes> {
        match self {
            Self::H264(_) => frame.payload.buffer_owned().and_then(shared_bytes),
            Self::Hevc(hevc) => hevc.sample_of(frame).ok().flatten(),
        }
    }
}

impl CopiedHevc {
    fn sample_of(&mut self, frame: &Frame) -> Result<Option<Bytes>, Malformed> {
        let ((record, data), had_strayed) = (parts(&frame.payload), self.writer.has_strayed());
        if record != std::mem::replace(&mut self.record, record.clone()) {
            self.writer.see_record(&record)?;
        }
        let picture = self.writer.write(data, 0, &[])?;
        if self.writer.has_strayed() && !had_strayed {
            tracing::warn!(
                "{}: the source changes its parameter sets, which hvc1 forbids; choose hev1",
                self.track
            );
        }
        if picture.looks_back && !std::mem::replace(&mut self.is_open_gop, true) {
            tracing::warn!(
                "{}: the source has open GOPs, so a player that switches loses pictures",
                self.track
            );
        }
        self.sync_samples += usize::from(frame.is_keyframe);
        Ok((!picture.looks_back || self.sync_samples > 1).then_some(picture.data))
    }
}
