//! What an init segment says of a video track: its codec, resolution, colour and frame rate.

use bytes::Bytes;

use super::h264::{self, H264Format};
use super::hevc::{Hevc, HevcWriter};
use crate::error::Malformed;
use crate::media::colour::DynamicRange;
use crate::media::{Colour, EmbeddedCaptions, FrameRate};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Video {
    pub codec: VideoCodec,
    pub width: u16,
    pub height: u16,
    /// The pixel aspect ratio, as width and height; neither is zero.
    pub pixel_aspect: (u32, u32),
    pub colour: Option<Colour>,
    pub frame_rate: Option<FrameRate>,
    /// The caption services in its own bitstream.
    pub captions: Vec<EmbeddedCaptions>,
}

impl Video {
    /// Describes H.264 from the sequence parameter set in its `avcC`.
    pub fn from_avcc(avcc: Bytes) -> Result<Self, Malformed> {
        let H264Format { width, height, pixel_aspect, colour, frame_rate } = H264Format::from_avcc(&avcc)?;
        let codec = VideoCodec::H264(avcc);
        Ok(Self { codec, width, height, pixel_aspect, colour, frame_rate, captions: Vec::new() })
    }

    /// The width in square pixels.
    pub(crate) fn display_width(&self) -> u16 {
        let across = u64::from(self.pixel_aspect.0);
        let down = u64::from(self.pixel_aspect.1);
        ((u64::from(self.width) * across + down / 2) / down).try_into().unwrap_or(u16::MAX)
    }

    pub(crate) fn preferred_transfer(&self) -> Option<u8> {
        self.hevc()?.preferred_transfer
    }

    /// The VUI's colour takes precedence over `colr`, which some muxers fill from the SEI.
    pub(crate) fn coded_colour(&self) -> Option<Colour> {
        self.hevc().and_then(|hevc| hevc.sps.as_ref()?.colour).or(self.colour)
    }

    pub(crate) fn range(&self) -> DynamicRange {
        DynamicRange::of(self.coded_colour(), self.preferred_transfer())
    }

    pub(crate) fn hevc(&self) -> Option<&Hevc> {
        if let VideoCodec::Hevc(hevc) = &self.codec { Some(hevc) } else { None }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum VideoCodec {
    /// The body of `avcC`.
    H264(Bytes),
    Hevc(Hevc),
    /// The visual object sequence headers, as `esds` holds them.
    Mpeg4(Bytes),
}

impl VideoCodec {
    /// The id of the parameter sets of a copy's slate. Sources use low ones, so a decoder can hold both.
    pub const SLATE_SPS_ID: u8 = 30;

    pub(crate) fn is_h264_slate(&self) -> bool {
        matches!(self, Self::H264(avcc) if h264::has_sps_with_id(avcc, Self::SLATE_SPS_ID))
    }

    /// An H.264 keyframe with the parameter sets of `avcC` in it, for a decoder that has another
    /// init segment's. One that has its own, or is of another codec, stays as it is.
    pub fn with_parameter_sets(&self, keyframe: Bytes) -> Bytes {
        let Self::H264(avcc) = self else { return keyframe };
        h264::insert_parameter_sets(avcc, &keyframe).map_or(keyframe, Bytes::from)
    }

    pub(crate) fn codec_string(&self) -> String {
        match self {
            Self::H264(avcc) => h264::codec_string(avcc),
            Self::Hevc(hevc) => hevc.codec_string(),
            Self::Mpeg4(headers) => mpeg4_codec_string(headers),
        }
    }
}

impl HevcWriter {
    /// What the bitstream says. The pixel aspect ratio and the frame rate are left to the caller.
    pub fn video(&self) -> Video {
        let sps = self.init_sps();
        Video {
            codec: VideoCodec::Hevc(self.sample_entry().clone()),
            width: sps.width,
            height: sps.height,
            pixel_aspect: (1, 1),
            colour: sps.colour,
            frame_rate: None,
            captions: Vec::new(),
        }
    }
}

/// The profile and level follow the start code of the visual object sequence.
fn mpeg4_codec_string(headers: &[u8]) -> String {
    const SEQUENCE_START_CODE: [u8; 4] = [0, 0, 1, 0xb0];
    match headers.windows(5).find(|bytes| bytes.starts_with(&SEQUENCE_START_CODE)) {
        Some([.., profile_and_level]) => format!("mp4v.20.{profile_and_level}"),
        _ => "mp4v.20".to_owned(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn parameter_sets_go_after_the_delimiter_of_a_keyframe_that_has_none() {
        let codec =
            VideoCodec::H264(Bytes::from_static(b"\x01\x42\xc0\x1e\xfd\xe1\0\x02\x67S\x01\0\x02\x68P"));
        let whole = codec.with_parameter_sets(Bytes::from_static(b"\0\x02\x09D\0\x02\x65I"));
        assert_eq!(&whole[..], b"\0\x02\x09D\0\x02\x67S\0\x02\x68P\0\x02\x65I");
        for unchanged in [whole, Bytes::from_static(b"\0\x09cut off")] {
            assert_eq!(codec.with_parameter_sets(unchanged.clone()), unchanged);
        }
    }
}
