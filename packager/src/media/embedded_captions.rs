//! The caption services that video can carry, as manifests name them.

use std::fmt;
use std::str::FromStr;

use serde::Deserialize;

use super::Language;

const CEA608_SCHEME: &str = "urn:scte:dash:cc:cea-608:2015";
const CEA708_SCHEME: &str = "urn:scte:dash:cc:cea-708:2015";

/// `CC1` to `CC4` of CEA-608, or `SERVICE1` to `SERVICE63` of CEA-708.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(try_from = "String")]
pub struct CaptionService {
    is_708: bool,
    number: u8,
}

impl CaptionService {
    pub const CC1: Self = Self { is_708: false, number: 1 };
    pub const SERVICE1: Self = Self { is_708: true, number: 1 };

    pub fn cea608_channel(self) -> Option<u8> {
        (!self.is_708).then_some(self.number)
    }
}

impl FromStr for CaptionService {
    type Err = String;
    fn from_str(text: &str) -> Result<Self, String> {
        let name = text.to_ascii_uppercase();
        let number_after =
            |prefix, max| name.strip_prefix(prefix)?.parse().ok().filter(|number| (1..=max).contains(number));
        if let Some(number) = number_after("CC", 4) {
            return Ok(Self { is_708: false, number });
        }
        number_after("SERVICE", 63).map(|number| Self { is_708: true, number }).ok_or_else(|| {
            format!("{text:.40?} is not a caption service; use \"CC1\" to \"CC4\", or \"SERVICE1\" to \"SERVICE63\"")
        })
    }
}

impl TryFrom<String> for CaptionService {
    type Error = String;
    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl fmt::Display for CaptionService {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", if self.is_708 { "SERVICE" } else { "CC" }, self.number)
    }
}

/// A service that a video track carries.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct EmbeddedCaptions {
    pub service: CaptionService,
    pub language: Language,
}

impl EmbeddedCaptions {
    /// The schemes of SCTE 214-1, which an MPD and a `kind` box share.
    pub(crate) const SCHEMES: [&str; 2] = [CEA608_SCHEME, CEA708_SCHEME];

    pub(crate) fn scheme(&self) -> &'static str {
        if self.service.is_708 { CEA708_SCHEME } else { CEA608_SCHEME }
    }

    pub(crate) fn value(&self) -> String {
        let number = self.service.number;
        let language = self.language.three_letters();
        if self.service.is_708 {
            format!("{number}=lang:{language}")
        } else {
            format!("CC{number}={language}")
        }
    }

    pub(crate) fn parse(scheme: &str, value: &str) -> Option<Self> {
        let prefix = match scheme {
            CEA608_SCHEME => "",
            CEA708_SCHEME => "SERVICE",
            _ => return None,
        };
        let (service, language) = value.split_once('=')?;
        let language = language.trim_start_matches("lang:").parse().unwrap_or_default();
        Some(Self { service: format!("{prefix}{service}").parse().ok()?, language })
    }
}
