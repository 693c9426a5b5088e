//! The options that say how `package` encodes the video.

use moofcast_ingest::{HevcSpec, VideoCodec, VideoSpec};
use moofcast_packager::{DvbProfile, HevcEntry};

use super::format::OutputFormat;
use crate::config::{Hdr, half_rate_name};
use crate::process::exit::ConfigError;

#[derive(clap::Args)]
pub(super) struct VideoOptions {
    /// Pass the H.264 or HEVC, and the AAC, through as they are
    #[arg(long, conflicts_with_all = ["codec", "profile", "hdr", "temporal_layers"])]
    pub copy: bool,
    /// The video codec to transcode to; the audio becomes AAC
    #[arg(long, value_enum, default_value_t = CodecOption::H264)]
    codec: CodecOption,
    /// HEVC's profile [default: main, or main-10 with --hdr]
    #[arg(long, value_enum)]
    profile: Option<HevcProfile>,
    /// Encode HEVC with a high dynamic range; without it, HDR becomes SDR
    #[arg(long, value_enum)]
    hdr: Option<Hdr>,
    /// With 2, HEVC in CMAF gains a track at half the frame rate
    #[arg(long, value_name = "COUNT", value_parser = clap::value_parser!(u8).range(1..=2))]
    temporal_layers: Option<u8>,
    /// Where HEVC has its parameter sets: hvc1 (the default) or hev1
    #[arg(long, value_name = "ENTRY")]
    sample_entry: Option<HevcEntry>,
    /// The DVB-DASH profile for HLG10: 2017 (the default) or 2014
    #[arg(long, value_name = "YEAR")]
    dvb_profile: Option<DvbProfile>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum CodecOption {
    H264,
    Hevc,
    /// MPEG-4 Visual, for J.124 terminals of 2004
    Mpeg4,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum HevcProfile {
    Main,
    #[value(name = "main-10", alias = "main10")]
    Main10,
}

impl VideoOptions {
    pub(super) fn spec(&self, format: OutputFormat) -> Result<VideoSpec, ConfigError> {
        let codec = match self.codec {
            _ if self.copy => VideoCodec::Copy,
            CodecOption::H264 => VideoCodec::H264,
            CodecOption::Hevc => VideoCodec::Hevc,
            CodecOption::Mpeg4 => VideoCodec::Mpeg4,
        };
        self.check(codec, format)?;
        let default = VideoSpec::like_source(codec);
        let half_rate = if self.has_two_layers() {
            Some(half_rate_name(&default.name).map_err(ConfigError)?)
        } else {
            None
        };
        let hevc = HevcSpec {
            entry: self.sample_entry.unwrap_or_default(),
            dvb_profile: self.dvb_profile.unwrap_or_default(),
            is_main_10: self.profile == Some(HevcProfile::Main10),
            is_hlg10: self.hdr.is_some(),
            half_rate,
        };
        Ok(VideoSpec { hevc, ..default })
    }

    fn check(&self, codec: VideoCodec, format: OutputFormat) -> Result<(), ConfigError> {
        let is_hlg10 = self.hdr.is_some();
        let needs_hevc =
            is_hlg10 || self.has_two_layers() || self.profile.is_some() || self.sample_entry.is_some();
        let message = if needs_hevc && !self.copy && codec != VideoCodec::Hevc {
            "--profile, --hdr, --temporal-layers and --sample-entry need --codec hevc"
        } else if self.dvb_profile.is_some() && !self.copy && !is_hlg10 {
            "--dvb-profile needs --hdr hlg10 or --copy"
        } else if is_hlg10 && self.profile == Some(HevcProfile::Main) {
            "--hdr hlg10 needs --profile main-10"
        } else if self.has_two_layers() && format != OutputFormat::Cmaf {
            "--temporal-layers 2 needs --format cmaf"
        } else {
            return Ok(());
        };
        Err(ConfigError(message.to_owned()))
    }

    fn has_two_layers(&self) -> bool {
        self.temporal_layers == Some(2)
    }
}
