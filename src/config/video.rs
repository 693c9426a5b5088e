//! `[[video]]`: one rendition of the picture.

use std::collections::BTreeMap;

use moofcast_ingest::{HevcSpec, VideoCodec, VideoSpec};
use moofcast_packager::{DvbProfile, FrameRate, HevcEntry, Name};
use serde::Deserialize;
use toml::Spanned;

use super::source::{Source, at, value};
use super::values::{Bitrate, Plain, Text};
use crate::process::exit::Mistake;

const SIZES: std::ops::RangeInclusive<u16> = 16..=8192;
const MOST_B_FRAMES: u8 = 16;

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table, [[video]]")]
pub struct Video {
    name: Option<Name>,
    #[serde(default)]
    codec: VideoCodec,
    width: Option<Spanned<u16>>,
    height: Option<Spanned<u16>>,
    bitrate: Option<Spanned<Text<Bitrate>>>,
    frame_rate: Option<Spanned<Text<FrameRate>>>,
    preset: Option<Spanned<String>>,
    profile: Option<Spanned<Profile>>,
    b_frames: Option<Spanned<u8>>,
    encoder: Option<Spanned<String>>,
    encoder_options: Option<Spanned<BTreeMap<String, Text<Plain>>>>,
    hdr: Option<Spanned<Hdr>>,
    temporal_layers: Option<Spanned<u8>>,
    sample_entry: Option<Spanned<HevcEntry>>,
    dvb_profile: Option<Spanned<Text<DvbProfile>>>,
}

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Profile {
    Baseline,
    Main,
    High,
    #[serde(rename = "main-10", alias = "main10")]
    Main10,
}

#[derive(Clone, Copy, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Hdr {
    Hlg10,
}

/// The track for the lower of two temporal layers.
pub fn half_rate_name(full_rate: &Name) -> Result<Name, String> {
    format!("{full_rate}-half").parse()
}

impl Video {
    pub(super) fn resolve(self, source: &Source) -> Result<VideoSpec, Mistake> {
        self.refuse_idle_keys(source)?;
        self.check_values(source)?;
        let height = value(self.height.clone());
        let usual_name = height.map_or_else(|| "video".to_owned(), |height| format!("{height}p"));
        let name = self.name.clone().unwrap_or_else(|| Name::literal(&usual_name));
        let hevc = self.hevc(&name, source)?;
        let options = value(self.encoder_options).into_iter().flatten();
        let spec = VideoSpec {
            name,
            optional: false,
            width: value(self.width),
            height,
            bitrate: value(self.bitrate).map(|Text(bitrate)| bitrate.0),
            frame_rate: value(self.frame_rate).map(|Text(rate)| rate),
            preset: value(self.preset),
            profile: value(self.profile).map(|profile| profile.in_caps().to_owned()),
            b_frames: value(self.b_frames).unwrap_or(0),
            encoder: value(self.encoder),
            encoder_options: options.map(|(property, Text(setting))| (property, setting.0)).collect(),
            hevc,
            codec: self.codec,
        };
        if spec.hevc.half_rate.is_some() && !spec.uses_x265() {
            source.refuse(&[at(&self.temporal_layers)], "only x265enc makes layers; remove `encoder`")?;
        }
        Ok(spec)
    }

    /// Those that would have no effect with this codec.
    fn refuse_idle_keys(&self, source: &Source) -> Result<(), Mistake> {
        if self.codec == VideoCodec::Copy {
            let keys = [at(&self.width), at(&self.height), at(&self.bitrate), at(&self.frame_rate)];
            let keys = [&keys[..], &[at(&self.b_frames), at(&self.encoder_options)]].concat();
            source.refuse(&keys, "copied video stays as it is; remove this key, or set codec = \"h264\"")?;
            let reason =
                "a copy keeps the source's colours and layers; remove this key, or set codec = \"hevc\"";
            source.refuse(&[at(&self.hdr), at(&self.temporal_layers)], reason)?;
        } else if self.codec != VideoCodec::Hevc {
            let keys =
                [at(&self.hdr), at(&self.temporal_layers), at(&self.sample_entry), at(&self.dvb_profile)];
            source.refuse(&keys, "this is for codec = \"hevc\"")?;
        } else if self.hdr.is_none() {
            source.refuse(&[at(&self.dvb_profile)], "this is for hdr = \"hlg10\"")?;
        }
        if !matches!(self.codec, VideoCodec::H264 | VideoCodec::Hevc) {
            let keys = [at(&self.preset), at(&self.profile), at(&self.encoder)];
            source.refuse(&keys, "this is for codec = \"h264\" or \"hevc\"")?;
        }
        Ok(())
    }

    fn check_values(&self, source: &Source) -> Result<(), Mistake> {
        let is_unusable = |size: &&Spanned<u16>| !SIZES.contains(size.get_ref()) || size.get_ref() % 2 == 1;
        if let Some(size) = self.width.iter().chain(&self.height).find(is_unusable) {
            let allowed = format!("give an even number from {} to {}", SIZES.start(), SIZES.end());
            return Err(source.mistake(size.span(), allowed));
        }
        let profile = value(self.profile.clone());
        let objection = match (self.codec, profile) {
            (VideoCodec::H264, Some(Profile::Main10)) => Some("this is a profile of codec = \"hevc\""),
            (VideoCodec::Hevc, Some(Profile::Baseline | Profile::High)) => {
                Some("HEVC has \"main\" and \"main-10\"")
            }
            (_, Some(Profile::Main)) if self.hdr.is_some() => Some("HLG10 needs \"main-10\""),
            _ => None,
        };
        objection.map_or(Ok(()), |objection| source.refuse(&[at(&self.profile)], objection))?;
        let most = if profile == Some(Profile::Baseline) { 0 } else { MOST_B_FRAMES };
        match self.b_frames.as_ref().filter(|count| *count.get_ref() > most) {
            Some(b_frames) => {
                Err(source.mistake(b_frames.span(), format!("this profile allows at most {most}")))
            }
            None => Ok(()),
        }
    }

    fn hevc(&self, name: &Name, source: &Source) -> Result<HevcSpec, Mistake> {
        let half_rate = match self.temporal_layers.as_ref().map(|layers| (*layers.get_ref(), layers.span())) {
            None | Some((1, _)) => None,
            Some((2, span)) => {
                source
                    .refuse(&[at(&self.b_frames)], "two temporal layers have one B-frame; remove this key")?;
                Some(half_rate_name(name).map_err(|why| source.mistake(span, why))?)
            }
            Some((_, span)) => return Err(source.mistake(span, "give 1 or 2")),
        };
        Ok(HevcSpec {
            entry: value(self.sample_entry.clone()).unwrap_or_default(),
            dvb_profile: self.dvb_profile.as_ref().map(|year| year.get_ref().0).unwrap_or_default(),
            is_main_10: value(self.profile.clone()) == Some(Profile::Main10),
            is_hlg10: self.hdr.is_some(),
            half_rate,
        })
    }
}

impl Profile {
    fn in_caps(self) -> &'static str {
        match self {
            Self::Baseline => "constrained-baseline",
            Self::Main => "main",
            Self::High => "high",
            Self::Main10 => "main-10",
        }
    }
}
