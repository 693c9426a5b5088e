//! Why a request failed, with the statuses of DASH-IF ingest (section 5.3).

use std::io;

use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use moofcast_packager::j124::CopyGuard;
use moofcast_packager::{Malformed, Name};

#[derive(Debug, thiserror::Error)]
pub(crate) enum HttpError {
    #[error("{0}")]
    BadRequest(String),
    #[error("this origin needs its token, as a bearer token or as the Basic password")]
    NoToken,
    #[error("the token is wrong")]
    WrongToken,
    #[error("a page of another site may not change anything here")]
    CrossSite,
    #[error("without a token, this must be addressed as localhost or by a loopback address")]
    ForeignHost,
    #[error("{0}")]
    InvalidPath(String),
    #[error("the limit of {limit} {what} is reached")]
    TooMany { limit: usize, what: &'static str },
    #[error("{0}")]
    NotFound(&'static str),
    #[error("this content has expired: its copy guard is {0}")]
    Expired(CopyGuard),
    #[error("{0}")]
    OutOfRange(String),
    #[error("this cannot be served as J.124: {0}")]
    Unplayable(Malformed),
    #[error("the upload stalled")]
    Stalled,
    #[error("segment {number} has newer media than segment {newest}; numbers must rise with time")]
    NumberReused { number: u64, newest: u64 },
    #[error("track {0} has no init segment; send that first")]
    NoInit(Name),
    #[error("the body is larger than {0} bytes")]
    TooLarge(usize),
    #[error("{0}")]
    Unsupported(Malformed),
    #[error("the origin has too many {0} at the moment")]
    Busy(&'static str),
    #[error("what was asked for is overdue; the sender may be down")]
    Overdue,
    #[error("the origin's store failed: {0}")]
    Store(#[from] io::Error),
}

impl HttpError {
    pub(crate) fn bad_request(reason: &str) -> Self {
        Self::BadRequest(reason.to_owned())
    }

    pub(crate) fn status(&self) -> StatusCode {
        match self {
            Self::BadRequest(_) => StatusCode::BAD_REQUEST,
            Self::NoToken => StatusCode::UNAUTHORIZED,
            Self::WrongToken
            | Self::CrossSite
            | Self::ForeignHost
            | Self::InvalidPath(_)
            | Self::TooMany { .. } => StatusCode::FORBIDDEN,
            Self::NotFound(_) => StatusCode::NOT_FOUND,
            Self::Expired(_) => StatusCode::GONE,
            Self::OutOfRange(_) => StatusCode::RANGE_NOT_SATISFIABLE,
            Self::Unplayable(_) => StatusCode::UNPROCESSABLE_ENTITY,
            Self::Stalled => StatusCode::REQUEST_TIMEOUT,
            Self::NumberReused { .. } => StatusCode::CONFLICT,
            Self::NoInit(_) => StatusCode::PRECONDITION_FAILED,
            Self::TooLarge(_) => StatusCode::PAYLOAD_TOO_LARGE,
            Self::Unsupported(_) => StatusCode::UNSUPPORTED_MEDIA_TYPE,
            Self::Busy(_) | Self::Overdue => StatusCode::SERVICE_UNAVAILABLE,
            Self::Store(_) => StatusCode::INTERNAL_SERVER_ERROR,
        }
    }
}

impl From<Malformed> for HttpError {
    fn from(malformed: Malformed) -> Self {
        if malformed.is_unsupported() {
            Self::Unsupported(malformed)
        } else {
            Self::BadRequest(malformed.to_string())
        }
    }
}

impl IntoResponse for HttpError {
    fn into_response(self) -> Response {
        let status = self.status();
        // What is missing now may be there in a moment, so no cache may remember it.
        let mut response =
            (status, [(header::CACHE_CONTROL, "no-store")], format!("{self}\n")).into_response();
        let headers = response.headers_mut();
        if status == StatusCode::UNAUTHORIZED {
            headers.insert(header::WWW_AUTHENTICATE, HeaderValue::from_static("Basic realm=\"moofcast\""));
        }
        if status == StatusCode::SERVICE_UNAVAILABLE {
            headers.insert(header::RETRY_AFTER, HeaderValue::from_static("1"));
        }
        response
    }
}
