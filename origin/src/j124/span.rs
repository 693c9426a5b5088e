//! `begin=`, and `end=` or `duration=`: the part of a file or a channel that a viewer asks for.

use axum::extract::Query;
use axum::http::Uri;
use jiff::Timestamp;
use moofcast_packager::Time;
use serde::Deserialize;

use crate::http_error::Refusal;

/// No file or window is 31 years long, so a count of seconds from here on is Unix time.
const EARLIEST_UNIX_TIME: Time = Time::from_secs(1_000_000_000);

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Span {
    pub begin: Moment,
    pub end: Option<End>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Moment {
    AfterStart(Time),
    BeforeEdge(Time),
    Unix(Time),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum End {
    At(Moment),
    After(Time),
}

#[derive(Deserialize)]
struct Parameters {
    begin: Option<String>,
    end: Option<String>,
    duration: Option<String>,
}

impl Span {
    /// `None` if the query names no time.
    pub fn of(uri: &Uri) -> Result<Option<Self>, Refusal> {
        let Query(Parameters { begin, end, duration }) =
            Query::try_from_uri(uri).map_err(|cause| Refusal::BadRequest(cause.body_text()))?;
        let end = match (end, duration) {
            (Some(_), Some(_)) => {
                return Err(Refusal::BadRequest("give end or duration, not both".to_owned()));
            }
            (Some(end), None) => Some(End::At(moment(&end)?)),
            (None, Some(text)) => Some(End::After(length(&text).ok_or_else(|| not_a_time(&text))?)),
            (None, None) => None,
        };
        let begin = begin.as_deref().map(moment).transpose()?;
        Ok(begin.or(end.map(|_| Moment::AfterStart(Time::ZERO))).map(|begin| Self { begin, end }))
    }

    /// Its times, given what each moment means in the source.
    pub fn resolve(
        self,
        time: impl Fn(Moment) -> Result<Time, Refusal>,
    ) -> Result<(Time, Option<Time>), Refusal> {
        let begin = time(self.begin)?;
        let end = match self.end {
            Some(End::At(moment)) => time(moment)?,
            Some(End::After(length)) => begin + length,
            None => return Ok((begin, None)),
        };
        if end <= begin {
            return Err(Refusal::BadRequest("the end must come after the beginning".to_owned()));
        }
        Ok((begin, Some(end)))
    }
}

fn not_a_time(text: &str) -> Refusal {
    Refusal::BadRequest(format!(
        "{text:.40?} is not a time; write 90s, 1m30s or 1:30, and for a channel also -90s or 2027-01-31T18:00:00Z"
    ))
}

fn moment(text: &str) -> Result<Moment, Refusal> {
    let relative = match text.strip_prefix('-') {
        Some(back) => length(back).map(Moment::BeforeEdge),
        None => length(text).map(|time| {
            if time < EARLIEST_UNIX_TIME { Moment::AfterStart(time) } else { Moment::Unix(time) }
        }),
    };
    // A query turns the + of an offset into a space.
    let date = || text.replace(' ', "+").parse::<Timestamp>().ok()?.as_nanosecond().try_into().ok();
    relative.or_else(|| date().map(Time::from_nanos).map(Moment::Unix)).ok_or_else(|| not_a_time(text))
}

/// With units, or as `[[HOURS:]MINUTES:]SECONDS`.
fn length(text: &str) -> Option<Time> {
    let seconds = |count: &str| humantime::parse_duration(&format!("{count}s")).ok().map(Time::from);
    if !text.bytes().all(|byte| byte.is_ascii_digit() || b".:".contains(&byte)) {
        return humantime::parse_duration(text).ok().map(Time::from);
    }
    text.splitn(3, ':').try_fold(Time::ZERO, |larger, count| Some(larger.scaled(60, 1) + seconds(count)?))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_time_has_several_spellings() {
        for text in ["90.5", "90.5s", "1m30s500ms", "1:30.5", "00:01:30.500"] {
            assert_eq!(moment(text).unwrap(), Moment::AfterStart(Time::from_millis(90_500)), "{text}");
        }
        for text in ["1801418400", "2027-01-31T18:00:00Z", "2027-01-31T19:00:00 01:00"] {
            assert_eq!(moment(text).unwrap(), Moment::Unix(Time::from_secs(1_801_418_400)), "{text}");
        }
        assert_eq!(moment("-2m").unwrap(), Moment::BeforeEdge(Time::from_secs(120)));
        for text in
            ["", "-", "soon", "1:2:3:4", "NaN", "1e9", "--1s", "9999-01-01T00:00:00Z", "99999999999999999999"]
        {
            assert!(moment(text).is_err(), "{text}");
        }
    }
}
