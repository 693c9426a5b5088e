//! The types of value in a configuration or an option. Each error says what is allowed.

use std::path::PathBuf;
use std::str::FromStr;
use std::time::Duration;

use moofcast_packager::{Chunking, Time};
use moofcast_publisher::Secret;
use serde::de::Error;
use serde::{Deserialize, Deserializer};
use toml::Value;

/// Deserializes any type through its `FromStr`. An unquoted number or boolean is parsed as if it were quoted.
pub(super) struct Parsed<T>(pub T);

impl<'de, T: FromStr<Err = String>> Deserialize<'de> for Parsed<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let text = match Value::deserialize(deserializer)? {
            Value::String(text) => text,
            Value::Integer(number) => number.to_string(),
            Value::Float(number) => number.to_string(),
            Value::Boolean(boolean) => boolean.to_string(),
            other => {
                return Err(Error::custom(format!("expected text in quotes, not a {}", other.type_str())));
            }
        };
        text.parse().map(Self).map_err(Error::custom)
    }
}

/// With [`Parsed`], a string, number or boolean as text.
pub(super) struct AnyText(pub String);

impl FromStr for AnyText {
    type Err = String;
    fn from_str(text: &str) -> Result<Self, String> {
        Ok(Self(text.to_owned()))
    }
}

/// A duration from `MIN` to `MAX` milliseconds.
#[derive(Clone, Copy)]
pub(crate) struct BoundedDuration<const MIN: u64, const MAX: u64>(pub Duration);

// In milliseconds, for those bounds.
pub(super) const SECOND: u64 = 1000;
pub(super) const DAY: u64 = 86_400 * SECOND;

impl<const MIN: u64, const MAX: u64> FromStr for BoundedDuration<MIN, MAX> {
    type Err = String;
    fn from_str(text: &str) -> Result<Self, String> {
        let allowed = Duration::from_millis(MIN)..=Duration::from_millis(MAX);
        if let Ok(duration) = humantime::parse_duration(text)
            && allowed.contains(&duration)
        {
            return Ok(Self(duration));
        }
        let (min, max) = (format_millis(MIN), format_millis(MAX));
        Err(format!("{text:.40?} is not allowed; give a duration with its unit, from \"{min}\" to \"{max}\""))
    }
}

fn format_millis(millis: u64) -> String {
    if millis >= DAY {
        format!("{}d", millis / DAY)
    } else {
        humantime::format_duration(Duration::from_millis(millis)).to_string()
    }
}

pub(crate) type Window = BoundedDuration<SECOND, DAY>;

/// `None` keeps segments for ever.
#[derive(Clone, Copy)]
pub(crate) struct Retention(pub Option<Duration>);

impl FromStr for Retention {
    type Err = String;
    fn from_str(text: &str) -> Result<Self, String> {
        if text == "never" {
            return Ok(Self(None));
        }
        match BoundedDuration::<SECOND, { 3650 * DAY }>::from_str(text) {
            Ok(duration) => Ok(Self(Some(duration.0))),
            Err(message) => Err(message + ", or \"never\""),
        }
    }
}

pub(super) struct ChunkLength(pub Chunking);

impl FromStr for ChunkLength {
    type Err = String;
    fn from_str(text: &str) -> Result<Self, String> {
        match text {
            "frame" => Ok(Self(Chunking::Frame)),
            "segment" => Ok(Self(Chunking::Segment)),
            _ => BoundedDuration::<10, { 60 * SECOND }>::from_str(text)
                .map(|duration| Self(Chunking::Every(duration.0)))
                .map_err(|message| message + ", or \"frame\" or \"segment\""),
        }
    }
}

/// A signed time offset of up to `MAX` milliseconds. Positive is later.
#[derive(Clone, Copy)]
pub(crate) struct Offset<const MAX: u64>(pub Time);

pub(crate) type FileOffset = Offset<DAY>;

impl<const MAX: u64> FromStr for Offset<MAX> {
    type Err = String;
    fn from_str(text: &str) -> Result<Self, String> {
        let (sign, magnitude) = match text.strip_prefix('-') {
            Some(magnitude) => (-1, magnitude),
            None => (1, text.trim_start_matches('+')),
        };
        let Ok(duration) = BoundedDuration::<0, MAX>::from_str(magnitude) else {
            let max = format_millis(MAX);
            return Err(format!(
                "{text:.40?} is not allowed; give a duration from \"-{max}\" to \"{max}\", as in \"40ms\""
            ));
        };
        Ok(Self(Time::from(duration.0).scaled(sign, 1)))
    }
}

/// In bits per second.
pub(super) struct Bitrate(pub u32);

impl FromStr for Bitrate {
    type Err = String;
    fn from_str(text: &str) -> Result<Self, String> {
        match parse_with_prefix(text, 1000.0) {
            Some(bits) if (8e3..=500e6).contains(&bits) => Ok(Self(bits.round() as u32)),
            _ => Err(format!("{text:.40?} is not allowed; give a bitrate from \"8k\" to \"500M\"")),
        }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct ByteSize(pub u64);

impl FromStr for ByteSize {
    type Err = String;
    fn from_str(text: &str) -> Result<Self, String> {
        let number = text.trim_end_matches('B');
        let bytes = match number.strip_suffix('i') {
            Some(binary) => parse_with_prefix(binary, 1024.0),
            None => parse_with_prefix(number, 1000.0),
        };
        match bytes {
            Some(bytes) if (1e6..=1e15).contains(&bytes) => Ok(Self(bytes as u64)),
            _ => Err(format!("{text:.40?} is not allowed; give a size from \"1MB\" up, as in \"20GiB\"")),
        }
    }
}

/// A number that may end in k, M, G or T. `kilo` is 1000 or 1024.
fn parse_with_prefix(text: &str, kilo: f64) -> Option<f64> {
    let digits = text.trim_end_matches(char::is_alphabetic);
    let power = match &text[digits.len()..] {
        "" => 0,
        "k" | "K" => 1,
        "M" => 2,
        "G" => 3,
        "T" => 4,
        _ => return None,
    };
    Some(digits.trim().parse::<f64>().ok()? * kilo.powi(power))
}

/// `{ file = … }`, `{ env = … }` or `{ credential = … }`; also plain text, if `ALLOWS_TEXT`. No error quotes
/// the value.
pub(super) struct SecretSetting<const ALLOWS_TEXT: bool>(pub Secret);

pub(super) type SecretValue = SecretSetting<false>;
pub(super) type TextOrSecret = SecretSetting<true>;

impl<'de, const ALLOWS_TEXT: bool> Deserialize<'de> for SecretSetting<ALLOWS_TEXT> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let value = Value::deserialize(deserializer)?;
        let sole_key = |key| value.as_table().filter(|table| table.len() == 1)?.get(key)?.as_str();
        let secret = if let Some(name) = sole_key("credential") {
            let dir = std::env::var_os("CREDENTIALS_DIRECTORY").ok_or_else(|| {
                Error::custom(
                    "only a systemd service has credentials; see LoadCredential= in systemd.exec(5)",
                )
            })?;
            Secret::File(PathBuf::from(dir).join(name))
        } else if let Some(path) = sole_key("file") {
            Secret::File(PathBuf::from(path))
        } else if let Some(name) = sole_key("env") {
            Secret::Env(name.to_owned())
        } else if ALLOWS_TEXT && let Some(text) = value.as_str() {
            Secret::Text(text.to_owned())
        } else {
            let start =
                if ALLOWS_TEXT { "text in quotes, " } else { "a secret does not go in this file; write " };
            return Err(Error::custom(format!("{start}{{ file = \"PATH\" }} or {{ env = \"NAME\" }}")));
        };
        Ok(Self(secret))
    }
}
