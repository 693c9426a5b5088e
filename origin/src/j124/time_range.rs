//! Parses `begin=`, and `end=` or `duration=`: the time range of a file or a channel that a viewer asks for.

use axum::extract::Query;
use axum::http::Uri;
use jiff::Timestamp;
use moofcast_packager::Time;
use serde::Deserialize;

use crate::http_error::HttpError;

/// No file or window is 31 years long, so a count of seconds from here on is Unix time.
const MIN_UNIX_TIME: Time = Time::from_secs(1_000_000_000);

#[derive(Clone, Copy)]
pub(crate) struct TimeRange {
    pub(super) begin: TimePoint,
    end: Option<RangeEnd>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum TimePoint {
    AfterStart(Time),
    BeforeLiveEdge(Time),
    Unix(Time),
}

#[derive(Clone, Copy)]
enum RangeEnd {
    At(TimePoint),
    AfterDuration(Time),
}

#[derive(Deserialize)]
struct RangeQuery {
    begin: Option<String>,
    end: Option<String>,
    duration: Option<String>,
}

impl TimeRange {
    /// `None` if the query names no time.
    pub(crate) fn from_query(uri: &Uri) -> Result<Option<Self>, HttpError> {
        let Query(RangeQuery { begin, end, duration }) =
            Query::try_from_uri(uri).map_err(|cause| HttpError::BadRequest(cause.body_text()))?;
        let end = match (end, duration) {
            (Some(_), Some(_)) => return Err(HttpError::bad_request("give end or duration, not both")),
            (Some(text), None) => Some(RangeEnd::At(parse_time_point(&text)?)),
            (None, Some(text)) => {
                Some(RangeEnd::AfterDuration(parse_duration(&text).ok_or_else(|| not_a_time(&text))?))
            }
            (None, None) => None,
        };
        let begin = match begin {
            Some(text) => parse_time_point(&text)?,
            None if end.is_some() => TimePoint::AfterStart(Time::ZERO),
            None => return Ok(None),
        };
        Ok(Some(Self { begin, end }))
    }

    /// Its beginning, and its end if it has one, on the timeline that `to_timestamp` maps each point to.
    pub(super) fn resolve(
        self,
        to_timestamp: impl Fn(TimePoint) -> Result<Time, HttpError>,
    ) -> Result<(Time, Option<Time>), HttpError> {
        let begin = to_timestamp(self.begin)?;
        let end = match self.end {
            Some(RangeEnd::At(point)) => to_timestamp(point)?,
            Some(RangeEnd::AfterDuration(duration)) => begin + duration,
            None => return Ok((begin, None)),
        };
        if end <= begin {
            return Err(HttpError::bad_request("the end must come after the beginning"));
        }
        Ok((begin, Some(end)))
    }
}

fn not_a_time(text: &str) -> HttpError {
    HttpError::BadRequest(format!(
        "{text:.40?} is not a time; write 90s, 1m30s or 1:30, and for a channel also -90s or 2027-01-31T18:00:00Z"
    ))
}

fn parse_time_point(text: &str) -> Result<TimePoint, HttpError> {
    if let Some(duration) = text.strip_prefix('-').and_then(parse_duration) {
        return Ok(TimePoint::BeforeLiveEdge(duration));
    }
    match parse_duration(text) {
        Some(time) if time < MIN_UNIX_TIME => Ok(TimePoint::AfterStart(time)),
        Some(time) => Ok(TimePoint::Unix(time)),
        None => parse_date(text).map(TimePoint::Unix).ok_or_else(|| not_a_time(text)),
    }
}

fn parse_date(text: &str) -> Option<Time> {
    // A query turns the + of an offset into a space.
    let timestamp: Timestamp = text.replace(' ', "+").parse().ok()?;
    Some(Time::from_nanos(timestamp.as_nanosecond().try_into().ok()?))
}

/// With units, or as `[[HOURS:]MINUTES:]SECONDS`.
fn parse_duration(text: &str) -> Option<Time> {
    let has_units = text.bytes().any(|byte| !byte.is_ascii_digit() && !b".:".contains(&byte));
    if has_units {
        return humantime::parse_duration(text).ok().map(Time::from);
    }
    let mut total = Time::ZERO;
    for field in text.splitn(3, ':') {
        let seconds = humantime::parse_duration(&format!("{field}s")).ok()?;
        total = total.scaled(60, 1) + Time::from(seconds);
    }
    Some(total)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_time_has_several_spellings() {
        for text in ["90.5", "90.5s", "1m30s500ms", "1:30.5", "00:01:30.500"] {
            assert_eq!(
                parse_time_point(text).unwrap(),
                TimePoint::AfterStart(Time::from_millis(90_500)),
                "{text}"
            );
        }
        for text in ["1801418400", "2027-01-31T18:00:00Z", "2027-01-31T19:00:00 01:00"] {
            assert_eq!(
                parse_time_point(text).unwrap(),
                TimePoint::Unix(Time::from_secs(1_801_418_400)),
                "{text}"
            );
        }
        assert_eq!(parse_time_point("-2m").unwrap(), TimePoint::BeforeLiveEdge(Time::from_secs(120)));
        for text in
            ["", "-", "soon", "1:2:3:4", "NaN", "1e9", "--1s", "9999-01-01T00:00:00Z", "99999999999999999999"]
        {
            assert!(parse_time_point(text).is_err(), "{text}");
        }
    }
}
