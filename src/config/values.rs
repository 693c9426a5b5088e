//! The kinds of value in a configuration. Each error says what is allowed.

use std::path::PathBuf;
use std::str::FromStr;
use std::time::Duration;

use moofcast_packager::{Chunking, Time};
use moofcast_publisher::Secret;
use serde::de::Error;
use serde::{Deserialize, Deserializer};
use toml::Value;

/// Any type that is read from text. A bare number or boolean counts as its digits or its word.
pub struct Text<T>(pub T);

impl<'de, T: FromStr<Err = String>> Deserialize<'de> for Text<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let text = match Value::deserialize(deserializer)? {
            Value::String(text) => text,
            Value::Integer(number) => number.to_string(),
            Value::Float(number) => number.to_string(),
            Value::Boolean(switch) => switch.to_string(),
            other => {
                return Err(Error::custom(format!("expected text in quotes, not a {}", other.type_str())));
            }
        };
        text.parse().map(Self).map_err(Error::custom)
    }
}

pub struct Plain(pub String);

impl FromStr for Plain {
    type Err = String;
    fn from_str(text: &str) -> Result<Self, String> {
        Ok(Self(text.to_owned()))
    }
}

/// A duration from `LEAST` to `MOST` milliseconds.
#[derive(Clone, Copy)]
pub struct Span<const LEAST: u64, const MOST: u64>(pub Duration);

pub const SECOND: u64 = 1000;
pub const DAY: u64 = 86_400 * SECOND;

impl<const LEAST: u64, const MOST: u64> FromStr for Span<LEAST, MOST> {
    type Err = String;
    fn from_str(text: &str) -> Result<Self, String> {
        let allowed = Duration::from_millis(LEAST)..=Duration::from_millis(MOST);
        humantime::parse_duration(text).ok().filter(|duration| allowed.contains(duration)).map(Self).ok_or_else(|| {
            let (least, most) = (shown(*allowed.start()), shown(*allowed.end()));
            format!("{text:.40?} is not allowed; give a duration with its unit, from \"{least}\" to \"{most}\"")
        })
    }
}

fn shown(duration: Duration) -> String {
    match duration.as_millis() as u64 {
        days if days >= DAY => format!("{}d", days / DAY),
        _ => humantime::format_duration(duration).to_string(),
    }
}

pub type Window = Span<SECOND, DAY>;

/// `None` keeps segments for ever.
#[derive(Clone, Copy)]
pub struct Retention(pub Option<Duration>);

impl FromStr for Retention {
    type Err = String;
    fn from_str(text: &str) -> Result<Self, String> {
        if text == "never" {
            return Ok(Self(None));
        }
        let span = Span::<SECOND, { 3650 * DAY }>::from_str(text);
        span.map(|span| Self(Some(span.0))).map_err(|allowed| allowed + ", or \"never\"")
    }
}

pub struct Chunk(pub Chunking);

impl FromStr for Chunk {
    type Err = String;
    fn from_str(text: &str) -> Result<Self, String> {
        match text {
            "frame" => Ok(Self(Chunking::Frame)),
            "segment" => Ok(Self(Chunking::Segment)),
            _ => Span::<10, { 60 * SECOND }>::from_str(text)
                .map(|span| Self(Chunking::Every(span.0)))
                .map_err(|allowed| allowed + ", or \"frame\" or \"segment\""),
        }
    }
}

/// How much later something goes out, by up to `MOST` milliseconds; earlier, with a minus sign.
#[derive(Clone, Copy)]
pub struct Offset<const MOST: u64>(pub Time);

pub type FileOffset = Offset<DAY>;

impl<const MOST: u64> FromStr for Offset<MOST> {
    type Err = String;
    fn from_str(text: &str) -> Result<Self, String> {
        let (sign, amount) =
            text.strip_prefix('-').map_or((1, text.trim_start_matches('+')), |amount| (-1, amount));
        Span::<0, MOST>::from_str(amount).map(|span| Self(Time::from(span.0).scaled(sign, 1))).map_err(|_| {
            let most = shown(Duration::from_millis(MOST));
            format!(
                "{text:.40?} is not allowed; give a duration from \"-{most}\" to \"{most}\", as in \"40ms\""
            )
        })
    }
}

/// Bits a second.
pub struct Bitrate(pub u32);

impl FromStr for Bitrate {
    type Err = String;
    fn from_str(text: &str) -> Result<Self, String> {
        let bits = quantity(text, 1000.0).filter(|bits| (8e3..=500e6).contains(bits));
        bits.map(|bits| Self(bits.round() as u32))
            .ok_or_else(|| format!("{text:.40?} is not allowed; give a bit rate from \"8k\" to \"500M\""))
    }
}

/// Bytes.
#[derive(Clone, Copy)]
pub struct Size(pub u64);

impl FromStr for Size {
    type Err = String;
    fn from_str(text: &str) -> Result<Self, String> {
        let number = text.trim_end_matches('B');
        let bytes = number
            .strip_suffix('i')
            .map_or_else(|| quantity(number, 1000.0), |binary| quantity(binary, 1024.0));
        bytes.filter(|bytes| (1e6..=1e15).contains(bytes)).map(|bytes| Self(bytes as u64)).ok_or_else(|| {
            format!("{text:.40?} is not allowed; give a size from \"1MB\" up, as in \"20GiB\"")
        })
    }
}

fn quantity(text: &str, thousand: f64) -> Option<f64> {
    let digits = text.trim_end_matches(char::is_alphabetic);
    let power = match &text[digits.len()..] {
        "" => 0,
        "k" | "K" => 1,
        "M" => 2,
        "G" => 3,
        "T" => 4,
        _ => return None,
    };
    Some(digits.trim().parse::<f64>().ok()? * thousand.powi(power))
}

/// `{ file = … }`, `{ env = … }` or `{ credential = … }`; also plain text, if `PLAIN`. No error quotes the value.
pub struct Confidential<const PLAIN: bool>(pub Secret);

pub type SecretValue = Confidential<false>;
pub type TextOrSecret = Confidential<true>;

impl<'de, const PLAIN: bool> Deserialize<'de> for Confidential<PLAIN> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let value = Value::deserialize(deserializer)?;
        let only = |key| value.as_table().filter(|table| table.len() == 1)?.get(key)?.as_str();
        if let Some(name) = only("credential") {
            let folder = std::env::var_os("CREDENTIALS_DIRECTORY").ok_or_else(|| {
                Error::custom(
                    "only a systemd service has credentials; see LoadCredential= in systemd.exec(5)",
                )
            })?;
            return Ok(Self(Secret::File(PathBuf::from(folder).join(name))));
        }
        let secret = only("file")
            .map(|path| Secret::File(PathBuf::from(path)))
            .or_else(|| only("env").map(|name| Secret::Env(name.to_owned())))
            .or_else(|| value.as_str().filter(|_| PLAIN).map(|text| Secret::Text(text.to_owned())));
        secret.map(Self).ok_or_else(|| {
            let plain = if PLAIN { "text in quotes, " } else { "a secret does not go in this file; write " };
            Error::custom(format!("{plain}{{ file = \"PATH\" }} or {{ env = \"NAME\" }}"))
        })
    }
}
