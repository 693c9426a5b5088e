//! The times of SMIL 3.0, section 5.4.3, that a command may begin or end at.

use std::fmt;

use super::LONGEST_LIST;
use crate::media::Time;

const DAY: Time = Time::from_secs(86_400);
const LONGEST_SECONDS: f64 = 366.0 * 86_400.0;
const FORMS: &str =
    "write an offset (1.5s), a time of day (18:00), ID.begin, ID.end or an event (logo.click)";

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Moment {
    /// From the begin of an area's view; for other commands, from when they are taken.
    Offset(Time),
    /// From midnight UTC.
    OfDay(Time),
    /// On the programme's clock.
    At(Time),
    After {
        element: String,
        trigger: Trigger,
        delay: Time,
    },
}

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Trigger {
    Edge(Edge),
    Event(String),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Edge {
    Begin,
    End,
}

impl Moment {
    /// Where `indefinite` is allowed it adds nothing: a command with no end has none.
    pub(super) fn parse_list(text: &str, edge: Edge) -> Result<Vec<Self>, String> {
        let joined = text.split('+').map(str::trim).collect::<Vec<_>>().join("+");
        let words = joined.split([' ', ';']).filter(|word| !word.is_empty());
        let words = words.filter(|word| edge == Edge::Begin || !word.eq_ignore_ascii_case("indefinite"));
        let moments: Vec<Self> = words.map(Self::parse).collect::<Result<_, _>>()?;
        if moments.len() > LONGEST_LIST {
            Err(format!("a list has at most {LONGEST_LIST} times"))
        } else {
            Ok(moments)
        }
    }

    pub(super) fn parse(word: &str) -> Result<Self, String> {
        let bare = word.strip_prefix("wallclock(").and_then(|rest| rest.strip_suffix(')')).unwrap_or(word);
        let moment = if bare.starts_with(|c: char| c.is_ascii_digit() || c == '+' || c == '.') {
            let offset = || count(bare.strip_prefix('+').unwrap_or(bare)).map(Self::Offset);
            offset().or_else(|| time_of_day(bare).map(Self::OfDay)).or_else(|| date(bare).map(Self::At))
        } else {
            after(bare)
        };
        moment.ok_or_else(|| format!("{word:.60?} is not a time; {FORMS}"))
    }

    pub(super) fn fixed(&self) -> Option<Time> {
        if let Self::At(time) = self { Some(*time) } else { None }
    }

    /// A time of day is today's, unless that is over twelve hours past, or before the begin that it ends.
    pub(super) fn on_the_clock(self, now: Time, counts_from_now: bool, after: Option<Time>) -> Self {
        match self {
            Self::Offset(offset) if counts_from_now => Self::At(now + offset),
            Self::OfDay(time) => {
                let today = Time::from_nanos(now.nanos() - now.nanos().rem_euclid(DAY.nanos())) + time;
                let is_over = today < now - DAY.scaled(1, 2) || after.is_some_and(|begin| today < begin);
                Self::At(if is_over { today + DAY } else { today })
            }
            other => other,
        }
    }
}

/// A `dur`, `clipBegin` or `clipEnd`, in which `01:30` is a minute and a half.
pub(super) fn length(text: &str) -> Result<Time, String> {
    let bare = text.strip_prefix("npt=").unwrap_or(text);
    let clock = || match bare.split(':').collect::<Vec<_>>()[..] {
        [minutes, seconds] => clock_value("0", minutes, seconds),
        [hours, minutes, seconds] => clock_value(hours, minutes, seconds),
        _ => None,
    };
    count(bare).or_else(clock).ok_or_else(|| {
        format!(
            "{text:.60?} is not a length of time; write one of up to a year, as in 200ms, 1.5s, 2min or 1h"
        )
    })
}

/// Such as `2026-01-01T18:00:00Z`. With no zone, it is in UTC.
pub(super) fn date(text: &str) -> Option<Time> {
    let stamp: jiff::Timestamp = text.parse().or_else(|_| format!("{text}Z").parse()).ok()?;
    let is_in_range = (0..i64::MAX / 1_000_000).contains(&stamp.as_millisecond());
    is_in_range.then(|| Time::from_millis(stamp.as_millisecond()))
}

fn count(text: &str) -> Option<Time> {
    let (digits, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let scale = match unit.to_ascii_lowercase().as_str() {
        "ms" => 0.001,
        "" | "s" => 1.0,
        "min" => 60.0,
        "h" => 3600.0,
        _ => return None,
    };
    from_seconds(number(digits)? * scale)
}

fn number(digits: &str) -> Option<f64> {
    let is_plain = digits.bytes().all(|byte| byte.is_ascii_digit() || byte == b'.') && !digits.ends_with('.');
    digits.parse().ok().filter(|_| is_plain)
}

fn from_seconds(seconds: f64) -> Option<Time> {
    (seconds <= LONGEST_SECONDS).then(|| Time::from_millis((seconds * 1000.0).round() as i64))
}

fn clock_value(hours: &str, minutes: &str, seconds: &str) -> Option<Time> {
    let whole = |digits: &str| number(digits).filter(|_| !digits.contains('.'));
    let (hours, minutes, seconds) = (whole(hours)?, whole(minutes)?, number(seconds)?);
    from_seconds(hours * 3600.0 + minutes * 60.0 + seconds).filter(|_| minutes < 60.0 && seconds < 60.0)
}

fn time_of_day(text: &str) -> Option<Time> {
    let of_day = |text: &str| match text.split(':').collect::<Vec<_>>()[..] {
        [hours, minutes] => clock_value(hours, minutes, "0").filter(|time| *time < DAY),
        [hours, minutes, seconds] => clock_value(hours, minutes, seconds).filter(|time| *time < DAY),
        _ => None,
    };
    let (local, zone) = text.split_at(text.find(['Z', '+', '-']).unwrap_or(text.len()));
    let utc = match zone.split_at_checked(1) {
        None | Some(("Z", "")) => of_day(local)?,
        Some(("+", ahead)) => of_day(local)? - of_day(ahead)?,
        Some(("-", behind)) => of_day(local)? + of_day(behind)?,
        Some(_) => return None,
    };
    Some(Time::from_nanos(utc.nanos().rem_euclid(DAY.nanos())))
}

fn after(text: &str) -> Option<Moment> {
    let (base, delay) = text.split_once('+').unwrap_or((text, "0"));
    let (element, event) = base.rsplit_once('.')?;
    let trigger = match event.to_ascii_lowercase().as_str() {
        "begin" | "beginevent" => Trigger::Edge(Edge::Begin),
        "end" | "endevent" => Trigger::Edge(Edge::End),
        name if !name.is_empty() && name.bytes().all(|byte| byte.is_ascii_lowercase()) => {
            Trigger::Event(name.to_owned())
        }
        _ => return None,
    };
    is_id(element).then_some(Moment::After { element: element.to_owned(), trigger, delay: count(delay)? })
}

pub(super) fn is_id(text: &str) -> bool {
    text.len() <= 128
        && text.starts_with(|c: char| c.is_alphabetic() || c == '_')
        && text.chars().all(|c| c.is_alphanumeric() || "_-.".contains(c))
}

pub(super) fn in_seconds(length: Time) -> String {
    format!("{}s", length.seconds())
}

impl fmt::Display for Moment {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Offset(offset) => f.write_str(&in_seconds(*offset)),
            Self::OfDay(time) => f.write_str(&time.to_utc()["1970-01-01T".len()..]),
            Self::At(time) => f.write_str(&time.to_utc()),
            Self::After { element, trigger, delay } => {
                match trigger {
                    Trigger::Edge(edge) => write!(f, "{element}.{edge}")?,
                    Trigger::Event(event) => write!(f, "{element}.{event}")?,
                }
                if *delay == Time::ZERO { Ok(()) } else { write!(f, "+{}", in_seconds(*delay)) }
            }
        }
    }
}

impl fmt::Display for Edge {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if *self == Self::Begin { "begin" } else { "end" })
    }
}
