//! The options that say what becomes of the picture.

use moofcast_ingest::{HevcSpec, VideoCodec, VideoSpec};
use moofcast_packager::{DvbProfile, HevcEntry};

use super::Format;
use crate::config::{Hdr, half_rate_name};
use crate::process::exit::Mistake;

#[derive(clap::Args)]
pub struct PictureOptions {
    /// Keep the H.264 or HEVC, and the AAC, as they are
    #[arg(long, conflicts_with_all = ["codec", "profile", "hdr", "temporal_layers"])]
    pub copy: bool,
    /// What to encode the picture as; the sound becomes AAC
    #[arg(long, value_enum, default_value_t = Codec::H264)]
    codec: Codec,
    /// HEVC's profile [default: main, or main-10 with --hdr]
    #[arg(long, value_enum)]
    profile: Option<Profile>,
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
enum Codec {
    H264,
    Hevc,
    /// MPEG-4 Visual, for J.124 terminals of 2004
    Mpeg4,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Profile {
    Main,
    #[value(name = "main-10", alias = "main10")]
    Main10,
}

impl PictureOptions {
    pub(super) fn spec(&self, format: Format) -> Result<VideoSpec, Mistake> {
        let codec = match self.codec {
            _ if self.copy => VideoCodec::Copy,
            Codec::H264 => VideoCodec::H264,
            Codec::Hevc => VideoCodec::Hevc,
            Codec::Mpeg4 => VideoCodec::Mpeg4,
        };
        let (is_hlg10, has_layers) = (self.hdr.is_some(), self.temporal_layers == Some(2));
        let needs_hevc = is_hlg10 || has_layers || self.profile.is_some() || self.sample_entry.is_some();
        let objections = [
            (
                needs_hevc && !self.copy && codec != VideoCodec::Hevc,
                "--profile, --hdr, --temporal-layers and --sample-entry need --codec hevc",
            ),
            (
                self.dvb_profile.is_some() && !self.copy && !is_hlg10,
                "--dvb-profile needs --hdr hlg10 or --copy",
            ),
            (is_hlg10 && self.profile == Some(Profile::Main), "--hdr hlg10 needs --profile main-10"),
            (has_layers && format != Format::Cmaf, "--temporal-layers 2 needs --format cmaf"),
        ];
        if let Some((_, objection)) = objections.iter().find(|(holds, _)| *holds) {
            return Err(Mistake((*objection).to_owned()));
        }
        let usual = VideoSpec::like_source(codec);
        let hevc = HevcSpec {
            entry: self.sample_entry.unwrap_or_default(),
            dvb_profile: self.dvb_profile.unwrap_or_default(),
            is_main_10: self.profile == Some(Profile::Main10),
            is_hlg10,
            half_rate: has_layers.then(|| half_rate_name(&usual.name)).transpose().map_err(Mistake)?,
        };
        Ok(VideoSpec { hevc, ..usual })
    }
}
