//! `[[video]]`: one video rendition.

use std::collections::BTreeMap;

use moofcast_ingest::{HevcSpec, VideoCodec, VideoSpec};
use moofcast_packager::{DvbProfile, FrameRate, HevcEntry, Name};
use serde::Deserialize;
use toml::Spanned;

use super::file::{ConfigFile, span_of, value_of};
use super::values::{AnyText, Bitrate, Parsed};
use crate::process::exit::ConfigError;

const DIMENSIONS: std::ops::RangeInclusive<u16> = 16..=8192;
const MAX_B_FRAMES: u8 = 16;

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table, [[video]]")]
pub(super) struct VideoTable {
    name: Option<Name>,
    #[serde(default)]
    codec: VideoCodec,
    width: Option<Spanned<u16>>,
    height: Option<Spanned<u16>>,
    bitrate: Option<Spanned<Parsed<Bitrate>>>,
    frame_rate: Option<Spanned<Parsed<FrameRate>>>,
    preset: Option<Spanned<String>>,
    profile: Option<Spanned<VideoProfile>>,
    b_frames: Option<Spanned<u8>>,
    encoder: Option<Spanned<String>>,
    encoder_options: Option<Spanned<BTreeMap<String, Parsed<AnyText>>>>,
    hdr: Option<Spanned<Hdr>>,
    temporal_layers: Option<Spanned<u8>>,
    sample_entry: Option<Spanned<HevcEntry>>,
    dvb_profile: Option<Spanned<Parsed<DvbProfile>>>,
}

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
enum VideoProfile {
    Baseline,
    Main,
    High,
    #[serde(rename = "main-10", alias = "main10")]
    Main10,
}

#[derive(Clone, Copy, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Hdr {
    Hlg10,
}

/// The name of the track for the lower of two temporal layers.
pub(crate) fn half_rate_name(full_rate: &Name) -> Result<Name, String> {
    format!("{full_rate}-half").parse()
}

impl VideoTable {
    pub(super) fn resolve(self, file: &ConfigFile) -> Result<VideoSpec, ConfigError> {
        self.reject_unused_keys(file)?;
        self.check_resolution(file)?;
        self.check_profile(file)?;
        let height = value_of(self.height.clone());
        let default_name = height.map_or_else(|| "video".to_owned(), |height| format!("{height}p"));
        let name = self.name.clone().unwrap_or_else(|| Name::literal(&default_name));
        let hevc = self.hevc_spec(&name, file)?;
        let options = value_of(self.encoder_options).into_iter().flatten();
        let spec = VideoSpec {
            name,
            optional: false,
            width: value_of(self.width),
            height,
            bitrate: value_of(self.bitrate).map(|Parsed(bitrate)| bitrate.0),
            frame_rate: value_of(self.frame_rate).map(|Parsed(rate)| rate),
            preset: value_of(self.preset),
            profile: value_of(self.profile).map(|profile| profile.caps_name().to_owned()),
            b_frames: value_of(self.b_frames).unwrap_or(0),
            encoder: value_of(self.encoder),
            encoder_options: options.map(|(property, Parsed(setting))| (property, setting.0)).collect(),
            hevc,
            codec: self.codec,
        };
        if spec.hevc.half_rate.is_some() && !spec.uses_x265() {
            file.reject_if_set(
                &[span_of(&self.temporal_layers)],
                "only x265enc makes layers; remove `encoder`",
            )?;
        }
        Ok(spec)
    }

    /// Rejects the keys that would have no effect with this codec.
    fn reject_unused_keys(&self, file: &ConfigFile) -> Result<(), ConfigError> {
        if self.codec == VideoCodec::Copy {
            let keys = [
                span_of(&self.width),
                span_of(&self.height),
                span_of(&self.bitrate),
                span_of(&self.frame_rate),
                span_of(&self.b_frames),
                span_of(&self.encoder_options),
            ];
            file.reject_if_set(
                &keys,
                "copied video stays as it is; remove this key, or set codec = \"h264\"",
            )?;
            let reason =
                "a copy keeps the source's colours and layers; remove this key, or set codec = \"hevc\"";
            file.reject_if_set(&[span_of(&self.hdr), span_of(&self.temporal_layers)], reason)?;
        } else if self.codec != VideoCodec::Hevc {
            let keys = [
                span_of(&self.hdr),
                span_of(&self.temporal_layers),
                span_of(&self.sample_entry),
                span_of(&self.dvb_profile),
            ];
            file.reject_if_set(&keys, "this is for codec = \"hevc\"")?;
        } else if self.hdr.is_none() {
            file.reject_if_set(&[span_of(&self.dvb_profile)], "this is for hdr = \"hlg10\"")?;
        }
        if !matches!(self.codec, VideoCodec::H264 | VideoCodec::Hevc) {
            let keys = [span_of(&self.preset), span_of(&self.profile), span_of(&self.encoder)];
            file.reject_if_set(&keys, "this is for codec = \"h264\" or \"hevc\"")?;
        }
        Ok(())
    }

    fn check_resolution(&self, file: &ConfigFile) -> Result<(), ConfigError> {
        for dimension in [&self.width, &self.height].into_iter().flatten() {
            let pixels = dimension.get_ref();
            if !DIMENSIONS.contains(pixels) || pixels % 2 == 1 {
                let message =
                    format!("give an even number from {} to {}", DIMENSIONS.start(), DIMENSIONS.end());
                return Err(file.error_at(dimension.span(), message));
            }
        }
        Ok(())
    }

    fn check_profile(&self, file: &ConfigFile) -> Result<(), ConfigError> {
        let profile = value_of(self.profile.clone());
        let reject = |reason| file.reject_if_set(&[span_of(&self.profile)], reason);
        match (self.codec, profile) {
            (VideoCodec::H264, Some(VideoProfile::Main10)) => {
                reject("this is a profile of codec = \"hevc\"")?
            }
            (VideoCodec::Hevc, Some(VideoProfile::Baseline | VideoProfile::High)) => {
                reject("HEVC has \"main\" and \"main-10\"")?;
            }
            (_, Some(VideoProfile::Main)) if self.hdr.is_some() => reject("HLG10 needs \"main-10\"")?,
            _ => {}
        }
        let max_b_frames = if profile == Some(VideoProfile::Baseline) { 0 } else { MAX_B_FRAMES };
        if let Some(b_frames) = &self.b_frames
            && *b_frames.get_ref() > max_b_frames
        {
            return Err(file.error_at(b_frames.span(), format!("this profile allows at most {max_b_frames}")));
        }
        Ok(())
    }

    /// The name of the half-rate track, if there are two temporal layers.
    fn half_rate_track(&self, name: &Name, file: &ConfigFile) -> Result<Option<Name>, ConfigError> {
        let Some(layers) = &self.temporal_layers else { return Ok(None) };
        match layers.get_ref() {
            1 => Ok(None),
            2 => {
                file.reject_if_set(
                    &[span_of(&self.b_frames)],
                    "two temporal layers have one B-frame; remove this key",
                )?;
                half_rate_name(name).map(Some).map_err(|cause| file.error_at(layers.span(), cause))
            }
            _ => Err(file.error_at(layers.span(), "give 1 or 2")),
        }
    }

    fn hevc_spec(&self, name: &Name, file: &ConfigFile) -> Result<HevcSpec, ConfigError> {
        Ok(HevcSpec {
            entry: value_of(self.sample_entry.clone()).unwrap_or_default(),
            dvb_profile: self.dvb_profile.as_ref().map(|year| year.get_ref().0).unwrap_or_default(),
            is_main_10: value_of(self.profile.clone()) == Some(VideoProfile::Main10),
            is_hlg10: self.hdr.is_some(),
            half_rate: self.half_rate_track(name, file)?,
        })
    }
}

impl VideoProfile {
    /// As GStreamer spells it.
    fn caps_name(self) -> &'static str {
        match self {
            Self::Baseline => "constrained-baseline",
            Self::Main => "main",
            Self::High => "high",
            Self::Main10 => "main-10",
        }
    }
}
