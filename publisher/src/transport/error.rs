//! Why a request failed: a cause for the retry policy, and a text for the operator.

use std::error::Error;
use std::time::Duration;
use std::{fmt, io};

use reqwest::StatusCode;
use reqwest::header::{HeaderMap, RETRY_AFTER};
use serde::Serialize;
use tokio::time::error::Elapsed;

/// An origin that asks for a longer pause is more likely to be wrong than right.
const MAX_RETRY_AFTER: Duration = Duration::from_secs(300);

/// The H.271 messages in the response to an upload.
pub(crate) type Feedback = Vec<moofcast_backchannel::Message>;

#[derive(Clone, Debug, PartialEq, Serialize, thiserror::Error)]
#[error("{cause}: {detail}")]
pub struct RequestError {
    pub cause: FailureCause,
    pub detail: String,
    #[serde(skip)]
    pub(crate) retry_after: Option<Duration>,
    #[serde(skip)]
    pub(crate) feedback: Feedback,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum FailureCause {
    /// The DNS lookup failed.
    Name,
    Connection,
    Certificate,
    Timeout,
    Credentials,
    Path,
    /// The origin rejected the request with any other 4xx that a retry will not change.
    Refused,
    /// The origin says that it accepts nothing for now.
    Unavailable,
    /// Any other response.
    Server,
}

impl FailureCause {
    fn of_status(status: StatusCode) -> Self {
        match status.as_u16() {
            401 | 403 | 407 => Self::Credentials,
            404 | 405 | 410 => Self::Path,
            408 | 429 | 502..=504 | 507 => Self::Unavailable,
            // These ask for the init segment or for a later retry, and get both.
            409 | 412 | 423 | 425 => Self::Server,
            400..=499 => Self::Refused,
            _ => Self::Server,
        }
    }

    /// Whether the origin understood the request, and will give the same response again.
    pub(crate) fn is_rejection(self) -> bool {
        matches!(self, Self::Credentials | Self::Path | Self::Refused)
    }

    /// Whether the origin is unreachable or unavailable, rather than answering this request with an error.
    pub(crate) fn is_outage(self) -> bool {
        match self {
            Self::Name | Self::Connection | Self::Certificate | Self::Timeout | Self::Unavailable => true,
            Self::Credentials | Self::Path | Self::Refused | Self::Server => false,
        }
    }
}

impl fmt::Display for FailureCause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Name => "the host name does not resolve",
            Self::Connection => "the connection failed",
            Self::Certificate => "TLS or a certificate failed",
            Self::Timeout => "timed out",
            Self::Credentials => "the credentials were rejected",
            Self::Path => "the path was rejected",
            Self::Refused => "the request was rejected",
            Self::Unavailable => "the origin is unavailable",
            Self::Server => "the origin failed",
        })
    }
}

impl RequestError {
    pub(crate) fn new(cause: FailureCause, detail: impl Into<String>) -> Self {
        Self { cause, detail: detail.into(), retry_after: None, feedback: Feedback::new() }
    }

    /// Whether someone has to change something before a retry can succeed.
    pub fn will_not_heal(&self) -> bool {
        self.cause.is_rejection() || self.cause == FailureCause::Certificate
    }

    pub(crate) fn timeout(after: Duration) -> Self {
        Self::new(FailureCause::Timeout, format!("no progress for {after:.1?}"))
    }

    /// `reason` is what the response's body says, if anything.
    pub(crate) fn from_status(status: StatusCode, headers: &HeaderMap, reason: Option<&str>) -> Self {
        let mut detail = format!("HTTP {status}");
        if let Some(reason) = reason
            && !detail.contains(reason)
        {
            detail += &format!(" ({reason})");
        }
        let retry_after = headers.get(RETRY_AFTER).and_then(|value| parse_retry_after(value.to_str().ok()?));
        Self { retry_after, ..Self::new(FailureCause::of_status(status), detail) }
    }

    /// Classifies a client library's error by the types in its chain of sources. Only the innermost
    /// is quoted: the outer ones quote the URL, which may hold a key.
    pub(super) fn from_error(error: &(dyn Error + 'static)) -> Self {
        let chain: Vec<_> = std::iter::successors(Some(error), |error| source_of(*error)).collect();
        if let Some(ours) = chain.iter().find_map(|error| error.downcast_ref::<Self>()) {
            return ours.clone();
        }
        let cause = if chain.iter().any(|error| error.is::<rustls::Error>()) {
            FailureCause::Certificate
        } else if chain.iter().filter_map(|error| error.downcast_ref()).any(reqwest::Error::is_dns) {
            FailureCause::Name
        } else {
            FailureCause::Connection
        };
        match chain[1..].last() {
            Some(innermost) if innermost.is::<Elapsed>() => Self::new(cause, "no answer"),
            Some(innermost) => Self::new(cause, innermost.to_string()),
            None => Self::new(cause, "the request could not be made"),
        }
    }
}

/// As `Error::source`, but without skipping the error that an `io::Error` wraps.
fn source_of<'a>(error: &'a (dyn Error + 'static)) -> Option<&'a (dyn Error + 'static)> {
    match error.downcast_ref::<io::Error>().and_then(io::Error::get_ref) {
        Some(wrapped) => Some(wrapped),
        None => error.source(),
    }
}

/// The value is in seconds, or is a date. A date in the past gives `None`.
fn parse_retry_after(value: &str) -> Option<Duration> {
    let pause = match value.trim().parse() {
        Ok(seconds) => Duration::from_secs(seconds),
        Err(_) => {
            let until = jiff::fmt::rfc2822::DateTimeParser::new().parse_timestamp(value).ok()?;
            until.duration_since(jiff::Timestamp::now()).try_into().ok()?
        }
    };
    Some(pause.min(MAX_RETRY_AFTER))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn retry_after_is_seconds_or_a_date_and_has_a_limit() {
        assert_eq!(parse_retry_after("7"), Some(Duration::from_secs(7)));
        assert_eq!(parse_retry_after("86400"), Some(MAX_RETRY_AFTER));
        assert_eq!(parse_retry_after("Thu, 01 Jan 2099 00:00:00 GMT"), Some(MAX_RETRY_AFTER));
        assert_eq!(parse_retry_after("Thu, 01 Jan 2015 00:00:00 GMT"), None);
        assert_eq!(parse_retry_after("soon"), None);
    }
}
