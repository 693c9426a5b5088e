//! Parses and prints the time values of SMIL 3.0, section 5.4.3, at which a command begins or ends.

use std::fmt;

use crate::media::Time;

/// Of the values in a `begin` or an `end`.
const MAX_VALUES: usize = 32;
const MAX_DURATION_SECONDS: f64 = 366.0 * 86_400.0;
/// In bytes.
pub(super) const MAX_ID_LENGTH: usize = 128;
const DAY: Time = Time::from_secs(86_400);
const SYNTAX_HINT: &str =
    "write an offset (1.5s), a time of day (18:00), ID.begin, ID.end or an event (logo.click)";

#[derive(Clone, Debug, PartialEq)]
pub(super) enum TimeValue {
    /// For an area, from the begin of its view. For other commands, from when the channel accepts them.
    Offset(Time),
    /// From midnight UTC.
    TimeOfDay(Time),
    /// In channel time.
    Absolute(Time),
    /// Some time after something happens to another element.
    Relative { element: String, trigger: Trigger, delay: Time },
}

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Trigger {
    /// The begin or end of another command, as in `intro.end`.
    Syncbase(Endpoint),
    /// An event in one viewer's page, as in `logo.click`.
    Event(String),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Endpoint {
    Begin,
    End,
}

impl TimeValue {
    /// `indefinite` is allowed in an `end`, where it means the same as no value.
    pub(super) fn parse_list(text: &str, attribute: Endpoint) -> Result<Vec<Self>, String> {
        // Spaces separate values, except around a plus sign.
        let joined = text.split('+').map(str::trim).collect::<Vec<_>>().join("+");
        let is_indefinite =
            |word: &str| attribute == Endpoint::End && word.eq_ignore_ascii_case("indefinite");
        let words = joined.split([' ', ';']).filter(|word| !word.is_empty() && !is_indefinite(word));
        let values: Vec<Self> = words.map(Self::parse).collect::<Result<_, _>>()?;
        if values.len() > MAX_VALUES {
            return Err(format!("a list has at most {MAX_VALUES} times"));
        }
        Ok(values)
    }

    pub(super) fn parse(word: &str) -> Result<Self, String> {
        let bare = word.strip_prefix("wallclock(").and_then(|rest| rest.strip_suffix(')')).unwrap_or(word);
        let is_numeric = bare.starts_with(|c: char| c.is_ascii_digit() || c == '+' || c == '.');
        let value = if !is_numeric {
            parse_relative(bare)
        } else if let Some(offset) = parse_timecount(bare.strip_prefix('+').unwrap_or(bare)) {
            Some(Self::Offset(offset))
        } else if let Some(time) = parse_time_of_day(bare) {
            Some(Self::TimeOfDay(time))
        } else {
            parse_date(bare).map(Self::Absolute)
        };
        value.ok_or_else(|| format!("{word:.60?} is not a time; {SYNTAX_HINT}"))
    }

    pub(super) fn absolute(&self) -> Option<Time> {
        if let Self::Absolute(time) = self { Some(*time) } else { None }
    }
}

/// The channel time of a time of day. It is today's, unless that is over twelve hours ago or
/// before `not_before`.
pub(super) fn next_occurrence(time_of_day: Time, now: Time, not_before: Option<Time>) -> Time {
    let today = now - since_midnight(now) + time_of_day;
    let is_past = today < now - DAY.scaled(1, 2) || not_before.is_some_and(|earliest| today < earliest);
    if is_past { today + DAY } else { today }
}

fn since_midnight(time: Time) -> Time {
    Time::from_nanos(time.nanos().rem_euclid(DAY.nanos()))
}

/// A `dur`, `clipBegin` or `clipEnd`, in which `01:30` is a minute and a half.
pub(super) fn parse_duration(text: &str) -> Result<Time, String> {
    let bare = text.strip_prefix("npt=").unwrap_or(text);
    let duration = match bare.split(':').collect::<Vec<_>>()[..] {
        [minutes, seconds] => parse_clock_value("0", minutes, seconds),
        [hours, minutes, seconds] => parse_clock_value(hours, minutes, seconds),
        _ => parse_timecount(bare),
    };
    duration.ok_or_else(|| {
        format!("{text:.60?} is not a duration; write one of up to a year, as in 200ms, 1.5s, 2min or 1h")
    })
}

/// Such as `2026-01-01T18:00:00Z`. With no zone, it is in UTC.
pub(super) fn parse_date(text: &str) -> Option<Time> {
    let timestamp: jiff::Timestamp = text.parse().or_else(|_| format!("{text}Z").parse()).ok()?;
    let millis = timestamp.as_millisecond();
    (0..i64::MAX / 1_000_000).contains(&millis).then(|| Time::from_millis(millis))
}

/// A number with an optional unit, such as `1.5s`.
fn parse_timecount(text: &str) -> Option<Time> {
    let (digits, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let unit_seconds = match unit.to_ascii_lowercase().as_str() {
        "ms" => 0.001,
        "" | "s" => 1.0,
        "min" => 60.0,
        "h" => 3600.0,
        _ => return None,
    };
    from_seconds(parse_decimal(digits)? * unit_seconds)
}

/// Allows neither a sign nor an exponent.
fn parse_decimal(digits: &str) -> Option<f64> {
    let is_plain = digits.bytes().all(|byte| byte.is_ascii_digit() || byte == b'.') && !digits.ends_with('.');
    if is_plain { digits.parse().ok() } else { None }
}

fn from_seconds(seconds: f64) -> Option<Time> {
    (seconds <= MAX_DURATION_SECONDS).then(|| Time::from_millis((seconds * 1000.0).round() as i64))
}

/// Only the seconds may have a fraction.
fn parse_clock_value(hours: &str, minutes: &str, seconds: &str) -> Option<Time> {
    if hours.contains('.') || minutes.contains('.') {
        return None;
    }
    let hours = parse_decimal(hours)?;
    let minutes = parse_decimal(minutes)?;
    let seconds = parse_decimal(seconds)?;
    if minutes >= 60.0 || seconds >= 60.0 {
        return None;
    }
    from_seconds(hours * 3600.0 + minutes * 60.0 + seconds)
}

/// Such as `18:00` or `18:00:30.5+01:00`. Returns the time since midnight UTC.
fn parse_time_of_day(text: &str) -> Option<Time> {
    let parse = |text: &str| {
        let time = match text.split(':').collect::<Vec<_>>()[..] {
            [hours, minutes] => parse_clock_value(hours, minutes, "0"),
            [hours, minutes, seconds] => parse_clock_value(hours, minutes, seconds),
            _ => None,
        };
        time.filter(|&time| time < DAY)
    };
    let (local, zone) = text.split_at(text.find(['Z', '+', '-']).unwrap_or(text.len()));
    let utc = match zone.split_at_checked(1) {
        None | Some(("Z", "")) => parse(local)?,
        Some(("+", ahead)) => parse(local)? - parse(ahead)?,
        Some(("-", behind)) => parse(local)? + parse(behind)?,
        Some(_) => return None,
    };
    Some(since_midnight(utc))
}

/// Such as `intro.end+2s` or `logo.click`.
fn parse_relative(text: &str) -> Option<TimeValue> {
    let (base, delay) = text.split_once('+').unwrap_or((text, "0"));
    let (element, event) = base.rsplit_once('.')?;
    if !is_id(element) {
        return None;
    }
    let trigger = match event.to_ascii_lowercase().as_str() {
        "begin" | "beginevent" => Trigger::Syncbase(Endpoint::Begin),
        "end" | "endevent" => Trigger::Syncbase(Endpoint::End),
        name if !name.is_empty() && name.bytes().all(|byte| byte.is_ascii_lowercase()) => {
            Trigger::Event(name.to_owned())
        }
        _ => return None,
    };
    Some(TimeValue::Relative { element: element.to_owned(), trigger, delay: parse_timecount(delay)? })
}

/// Whether a time value can refer to an element by this name.
pub(super) fn is_id(text: &str) -> bool {
    text.len() <= MAX_ID_LENGTH
        && text.starts_with(|c: char| c.is_alphabetic() || c == '_')
        && text.chars().all(|c| c.is_alphanumeric() || "_-.".contains(c))
}

pub(super) fn format_duration(duration: Time) -> String {
    format!("{}s", duration.seconds())
}

impl fmt::Display for TimeValue {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Offset(offset) => f.write_str(&format_duration(*offset)),
            Self::TimeOfDay(time) => f.write_str(&time.to_utc()["1970-01-01T".len()..]),
            Self::Absolute(time) => f.write_str(&time.to_utc()),
            Self::Relative { element, trigger, delay } => {
                match trigger {
                    Trigger::Syncbase(endpoint) => write!(f, "{element}.{endpoint}")?,
                    Trigger::Event(event) => write!(f, "{element}.{event}")?,
                }
                if *delay != Time::ZERO {
                    write!(f, "+{}", format_duration(*delay))?;
                }
                Ok(())
            }
        }
    }
}

impl fmt::Display for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Begin => "begin",
            Self::End => "end",
        })
    }
}
