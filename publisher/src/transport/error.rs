//! Why a request failed, in words for an operator and a kind for the retry rules.

use std::error::Error;
use std::time::Duration;
use std::{fmt, io};

use reqwest::StatusCode;
use reqwest::header::{HeaderMap, RETRY_AFTER};
use serde::Serialize;

/// An origin that asks for a longer pause is more likely to be wrong than right.
const LONGEST_PAUSE: Duration = Duration::from_secs(300);

#[derive(Clone, Debug, PartialEq, Serialize, thiserror::Error)]
#[error("{cause}: {detail}")]
pub struct RequestError {
    pub cause: FailureCause,
    pub detail: String,
    #[serde(skip)]
    pub(crate) retry_after: Option<Duration>,
    #[serde(skip)]
    pub(crate) reply: super::Reply,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum FailureCause {
    Name,
    Connection,
    Certificate,
    Timeout,
    Credentials,
    Path,
    /// Any other 4xx that will not heal.
    Refused,
    /// The origin says that it takes nothing for now.
    Unavailable,
    /// Any other answer.
    Server,
}

impl FailureCause {
    /// Whether the origin understood the request and will give the same answer again.
    pub(crate) fn is_refusal(self) -> bool {
        matches!(self, Self::Credentials | Self::Path | Self::Refused)
    }

    /// Whether the origin was there, and said no.
    pub(crate) fn is_answer(self) -> bool {
        self.is_refusal() || self == Self::Server
    }
}

impl fmt::Display for FailureCause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Name => "the host name does not resolve",
            Self::Connection => "the connection failed",
            Self::Certificate => "TLS or a certificate failed",
            Self::Timeout => "timed out",
            Self::Credentials => "the credentials were refused",
            Self::Path => "the path was refused",
            Self::Refused => "the request was refused",
            Self::Unavailable => "the origin is unavailable",
            Self::Server => "the origin failed",
        })
    }
}

impl RequestError {
    pub(crate) fn new(cause: FailureCause, detail: impl Into<String>) -> Self {
        Self { cause, detail: detail.into(), retry_after: None, reply: Vec::new() }
    }

    /// Whether someone has to change something before a retry can succeed.
    pub fn will_not_heal(&self) -> bool {
        self.cause.is_refusal() || self.cause == FailureCause::Certificate
    }

    pub(crate) fn timeout(after: Duration) -> Self {
        Self::new(FailureCause::Timeout, format!("no progress for {after:.1?}"))
    }

    /// `reason` is what the response's body says, if anything.
    pub(crate) fn of_status(status: StatusCode, headers: &HeaderMap, reason: Option<&str>) -> Self {
        let cause = match status.as_u16() {
            401 | 403 | 407 => FailureCause::Credentials,
            404 | 405 | 410 => FailureCause::Path,
            408 | 429 | 502..=504 | 507 => FailureCause::Unavailable,
            // These ask for the init segment or for patience, and get both.
            409 | 412 | 423 | 425 => FailureCause::Server,
            400..=499 => FailureCause::Refused,
            _ => FailureCause::Server,
        };
        let mut detail = format!("HTTP {status}");
        if let Some(reason) = reason.filter(|reason| !detail.contains(reason)) {
            detail += &format!(" ({reason})");
        }
        let retry_after = headers.get(RETRY_AFTER).and_then(|value| pause(value.to_str().ok()?));
        Self { retry_after, ..Self::new(cause, detail) }
    }

    /// Names only the innermost error: the outer ones quote the URL, which may hold a key.
    pub(crate) fn of_error(error: &(dyn Error + 'static)) -> Self {
        let chain: Vec<_> = std::iter::successors(Some(error), |error| inner(*error)).collect();
        if let Some(fault) = chain.iter().find_map(|error| error.downcast_ref::<Self>()) {
            return fault.clone();
        }
        let cause = if chain.iter().any(|error| error.is::<rustls::Error>()) {
            FailureCause::Certificate
        } else if chain.iter().any(|error| error.to_string().starts_with("dns error")) {
            FailureCause::Name
        } else {
            FailureCause::Connection
        };
        let timed_out = |error: &&dyn Error| error.to_string().contains("deadline has elapsed");
        match chain[1..].last() {
            Some(innermost) if timed_out(innermost) => Self::new(cause, "no answer"),
            Some(innermost) => Self::new(cause, innermost.to_string()),
            None => Self::new(cause, "the request could not be made"),
        }
    }
}

/// `io::Error` skips the error that it wraps when asked for its source.
fn inner<'a>(error: &'a (dyn Error + 'static)) -> Option<&'a (dyn Error + 'static)> {
    match error.downcast_ref::<io::Error>().and_then(io::Error::get_ref) {
        Some(wrapped) => Some(wrapped),
        None => error.source(),
    }
}

/// A `Retry-After`, in seconds or as a date.
fn pause(value: &str) -> Option<Duration> {
    let until = || jiff::fmt::rfc2822::DateTimeParser::new().parse_timestamp(value).ok();
    let pause = match value.trim().parse() {
        Ok(seconds) => Duration::from_secs(seconds),
        Err(_) => until()?.duration_since(jiff::Timestamp::now()).try_into().ok()?,
    };
    Some(pause.min(LONGEST_PAUSE))
}

/// The gist of an error page: an S3 error's code, an HTML title, or the first line of plain text.
pub(super) fn gist(body: &str) -> Option<String> {
    let element = |name| Some(body.split_once(&format!("<{name}>"))?.1.split_once('<')?.0);
    let plain = || body.lines().next().filter(|line| !line.contains('<'));
    let text = element("Code").or_else(|| element("title")).or_else(plain)?.trim();
    (!text.is_empty()).then(|| text.chars().filter(|c| !c.is_control()).take(200).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn retry_after_is_seconds_or_a_date_and_has_a_bound() {
        assert_eq!(pause("7"), Some(Duration::from_secs(7)));
        assert_eq!(pause("86400"), Some(LONGEST_PAUSE));
        assert_eq!(pause("Thu, 01 Jan 2099 00:00:00 GMT"), Some(LONGEST_PAUSE));
        assert_eq!(pause("Thu, 01 Jan 2015 00:00:00 GMT"), None);
        assert_eq!(pause("soon"), None);
    }

    #[test]
    fn an_error_page_is_cut_down_to_its_gist() {
        let s3 = "<Error><Code>NoSuchBucket</Code><AWSAccessKeyId>key</AWSAccessKeyId></Error>";
        assert_eq!(gist(s3).unwrap(), "NoSuchBucket");
        assert_eq!(gist("<html>\n<head><title>400 No certificate</title>").unwrap(), "400 No certificate");
        assert_eq!(gist("too \x1b[31mbig\nsecond line").unwrap(), "too [31mbig");
        assert_eq!(gist("<html><body>Sorry</body></html>"), None);
    }
}
