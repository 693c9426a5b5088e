//! The colour space and bit depth of raw video, to and from GStreamer's caps.

use std::fmt;

use gst_video::{
    VideoColorMatrix, VideoColorPrimaries, VideoColorRange, VideoColorimetry, VideoTransferFunction,
};

use crate::media::VideoFormat;

/// The primaries of BT.601 count as BT.709's, as they do throughout television.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Gamut {
    Bt709,
    DisplayP3,
    Bt2020,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Transfer {
    Sdr,
    Hlg,
    Pq,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct ColourSpace {
    pub(super) gamut: Gamut,
    pub(super) transfer: Transfer,
}

/// Narrow-range 4:2:0. The matrix is BT.709's for that gamut, and BT.2020's for any other.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct ColourFormat {
    pub space: ColourSpace,
    /// Otherwise it has 8 bits.
    pub is_10_bit: bool,
}

impl ColourSpace {
    pub(crate) const SDR: Self = Self { gamut: Gamut::Bt709, transfer: Transfer::Sdr };
    pub(crate) const HLG: Self = Self { gamut: Gamut::Bt2020, transfer: Transfer::Hlg };

    fn of(colorimetry: VideoColorimetry) -> Self {
        let transfer = match colorimetry.transfer() {
            VideoTransferFunction::AribStdB67 => Transfer::Hlg,
            VideoTransferFunction::Smpte2084 => Transfer::Pq,
            _ => Transfer::Sdr,
        };
        let gamut = match colorimetry.primaries() {
            VideoColorPrimaries::Bt2020 => Gamut::Bt2020,
            VideoColorPrimaries::Smpteeg432 => Gamut::DisplayP3,
            VideoColorPrimaries::Unknown if transfer != Transfer::Sdr => Gamut::Bt2020,
            _ => Gamut::Bt709,
        };
        Self { gamut, transfer }
    }

    fn colorimetry(self) -> VideoColorimetry {
        let (matrix, primaries) = match self.gamut {
            Gamut::Bt709 => (VideoColorMatrix::Bt709, VideoColorPrimaries::Bt709),
            Gamut::DisplayP3 => (VideoColorMatrix::Bt2020, VideoColorPrimaries::Smpteeg432),
            Gamut::Bt2020 => (VideoColorMatrix::Bt2020, VideoColorPrimaries::Bt2020),
        };
        let transfer = match self.transfer {
            Transfer::Sdr => VideoTransferFunction::Bt709,
            Transfer::Hlg => VideoTransferFunction::AribStdB67,
            Transfer::Pq => VideoTransferFunction::Smpte2084,
        };
        VideoColorimetry::new(VideoColorRange::Range16_235, matrix, transfer, primaries)
    }
}

impl ColourFormat {
    pub(crate) const DEFAULT: Self = Self { space: ColourSpace::SDR, is_10_bit: false };

    /// The format that has the colour space and bit depth of this raw video. Without colorimetry, it is SDR.
    pub(super) fn of(caps: &gst::CapsRef) -> Self {
        gst_video::VideoInfo::from_caps(caps).map_or(Self::DEFAULT, |info| Self::of_info(&info))
    }

    pub(super) fn of_info(info: &gst_video::VideoInfo) -> Self {
        Self { space: ColourSpace::of(info.colorimetry()), is_10_bit: info.format_info().bits() > 8 }
    }

    /// Raw video in this format. Every field is fixed, so that no change of source restarts an encoder.
    pub(crate) fn caps(self, format: VideoFormat) -> String {
        let (frames, seconds) = format.rate.fraction();
        format!("{}, framerate={frames}/{seconds}, interlace-mode=progressive", self.caps_at_any_rate(format))
    }

    pub(crate) fn caps_at_any_rate(self, format: VideoFormat) -> String {
        let VideoFormat { width, height, pixel_aspect: (pixel_width, pixel_height), .. } = format;
        format!(
            "video/x-raw, {}, width={width}, height={height}, \
             pixel-aspect-ratio={pixel_width}/{pixel_height}, chroma-site=mpeg2",
            self.caps_fields()
        )
    }

    fn caps_fields(self) -> String {
        let format = if self.is_10_bit { "I420_10LE" } else { "I420" };
        format!("format={format}, colorimetry=(string){}", self.space.colorimetry())
    }
}

impl fmt::Display for ColourFormat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let transfer = match self.space.transfer {
            Transfer::Sdr => "SDR",
            Transfer::Hlg => "HLG",
            Transfer::Pq => "PQ",
        };
        let gamut = match self.space.gamut {
            Gamut::Bt709 => "BT.709",
            Gamut::DisplayP3 => "Display P3",
            Gamut::Bt2020 => "BT.2020",
        };
        write!(f, "{}-bit {transfer} {gamut}", if self.is_10_bit { 10 } else { 8 })
    }
}
