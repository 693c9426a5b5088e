//! HTTP origins: redirects, Digest authentication, and bodies that are sent while they are made.

use std::time::Duration;

use async_trait::async_trait;
use bytes::Bytes;
use futures_util::stream;
use http_auth::{PasswordClient, PasswordParams};
use parking_lot::Mutex;
use reqwest::header::{self, HeaderMap, HeaderValue};
use reqwest::{Method, RequestBuilder, Response, StatusCode};
use url::{Position, Url};

use super::error::{FailureCause, Feedback, RequestError};
use super::http_session::{HttpSession, Login};
use super::refreshed::Refreshed;
use super::request::{Transport, Upload};
use super::watchdog::Watchdog;
use super::{error_page, http_client};
use crate::settings::{HttpSettings, OriginSettings, Protocol};

const MAX_REDIRECTS: usize = 5;
/// How much of a response is read. Reading it all lets the connection be used again.
const MAX_RESPONSE_SIZE: usize = 16 << 10;

pub(super) struct HttpTransport {
    base_url: Url,
    upload_method: Method,
    is_chunked: bool,
    timeout: Duration,
    session: Refreshed<HttpSession>,
    /// The origin's last Digest challenge, which is used until it sends another.
    digest_challenge: Mutex<Option<PasswordClient>>,
}

/// What a response's body holds.
struct ResponseBody {
    feedback: Feedback,
    text: String,
}

impl HttpTransport {
    pub(super) fn new(origin: &OriginSettings, settings: &HttpSettings) -> Result<Self, String> {
        let session_settings = settings.clone();
        let connect_timeout = origin.connect_timeout();
        Ok(Self {
            base_url: settings.url.clone(),
            upload_method: match origin.protocol {
                Protocol::CmafIngest | Protocol::Streams => Method::POST,
                Protocol::Put { .. } => Method::PUT,
            },
            is_chunked: settings.chunked,
            timeout: origin.timeout,
            session: Refreshed::new(move || HttpSession::new(&session_settings, connect_timeout))?,
            digest_challenge: Mutex::default(),
        })
    }

    /// Returns `None` for a 404 or a 410 to a request without an upload.
    async fn request(
        &self,
        method: Method,
        path: &str,
        upload: Option<&Upload>,
    ) -> Result<Option<Feedback>, RequestError> {
        let result = self.send_following_redirects(&self.session.get(), method, path, upload).await;
        if result.is_err() {
            self.session.expire();
        }
        result
    }

    async fn send_following_redirects(
        &self,
        session: &HttpSession,
        method: Method,
        path: &str,
        upload: Option<&Upload>,
    ) -> Result<Option<Feedback>, RequestError> {
        let mut url = self.base_url.clone();
        url.set_path(&format!("{}/{path}", self.base_url.path().trim_end_matches('/')));
        for _ in 0..=MAX_REDIRECTS {
            let (mut response, mut watchdog) = self.send(session, &method, &url, upload).await?;
            if response.status() == StatusCode::UNAUTHORIZED && session.login.is_some() {
                let has_digest_challenge = self.store_digest_challenge(response.headers());
                if has_digest_challenge {
                    (response, watchdog) = self.send(session, &method, &url, upload).await?;
                }
            }
            let status = response.status();
            let headers = response.headers().clone();
            let ResponseBody { feedback, text } =
                ResponseBody::parse(&headers, &self.read_body(response).await);
            match (status.as_u16(), headers.get(header::LOCATION)) {
                (200..=299, _) => {
                    watchdog.wait_until_sent().await?;
                    return Ok(Some(feedback));
                }
                (404 | 410, _) if upload.is_none() => return Ok(None),
                (301 | 302 | 307 | 308, Some(location)) => url = redirect_target(&url, location)?,
                _ => {
                    // An error page may echo a query, and with it a signature, in any spelling.
                    let reason = if url.query().is_none() {
                        error_page::summarise(&session.redact(text))
                    } else {
                        None
                    };
                    let error = RequestError::from_status(status, &headers, reason.as_deref());
                    return Err(RequestError { feedback, ..error });
                }
            }
        }
        Err(RequestError::new(FailureCause::Path, format!("more than {MAX_REDIRECTS} redirects")))
    }

    /// Returns once the response's head is there. The watchdog knows whether the body is still being sent.
    async fn send(
        &self,
        session: &HttpSession,
        method: &Method,
        url: &Url,
        upload: Option<&Upload>,
    ) -> Result<(Response, Watchdog), RequestError> {
        let watchdog = Watchdog::new(self.timeout);
        let mut request = session.client.request(method.clone(), url.clone()).header("DASH-IF-Ingest", "1.1");
        if let Some(upload) = upload {
            request = self.attach_body(request, upload, &watchdog).await;
        }
        if may_receive_credentials(url, &self.base_url) {
            request = request.headers(session.private_headers.clone());
            if let Some(answer) = self.answer_digest_challenge(session, method, url) {
                // Unlike `header`, this replaces a Basic authorization.
                request = request.headers(HeaderMap::from_iter([(header::AUTHORIZATION, answer)]));
            }
        }
        let response =
            watchdog.run(request.send()).await?.map_err(|error| RequestError::from_error(&error))?;
        Ok((response, watchdog))
    }

    /// Without chunked transfer, this waits for the body's last byte.
    async fn attach_body(
        &self,
        request: RequestBuilder,
        upload: &Upload,
        watchdog: &Watchdog,
    ) -> RequestBuilder {
        let request = request
            .header(header::CONTENT_TYPE, upload.headers.content_type)
            .header(header::CACHE_CONTROL, upload.headers.cache_control);
        if self.is_chunked && !upload.body.is_complete() {
            return request.body(watchdog.wrap_body(upload.body.chunks(), None));
        }
        let parts = upload.body.read_to_end().await;
        let size: usize = parts.iter().map(Bytes::len).sum();
        request
            .header(header::CONTENT_LENGTH, size)
            .body(watchdog.wrap_body(stream::iter([parts]), Some(size)))
    }

    /// Replaces the stored challenge with that of a 401 response. Returns whether it has a Digest one.
    fn store_digest_challenge(&self, headers: &HeaderMap) -> bool {
        let mut builder = PasswordClient::builder();
        for value in headers.get_all(header::WWW_AUTHENTICATE) {
            if let Ok(challenges) = value.to_str() {
                builder = builder.challenges(challenges);
            }
        }
        let challenge = builder.build().ok().filter(|client| matches!(client, PasswordClient::Digest(_)));
        let is_digest = challenge.is_some();
        *self.digest_challenge.lock() = challenge;
        is_digest
    }

    fn answer_digest_challenge(
        &self,
        session: &HttpSession,
        method: &Method,
        url: &Url,
    ) -> Option<HeaderValue> {
        let Login { username, password } = session.login.as_ref()?;
        let uri = &url[Position::BeforePath..Position::AfterQuery];
        let params = PasswordParams { username, password, uri, method: method.as_str(), body: None };
        let answer = self.digest_challenge.lock().as_mut()?.respond(&params).ok()?;
        HeaderValue::try_from(answer).ok()
    }

    /// As much of the body as comes in time: the status has already said what matters.
    async fn read_body(&self, response: Response) -> Vec<u8> {
        let mut body = Vec::new();
        let read = http_client::read_body(response, &mut body, MAX_RESPONSE_SIZE);
        let _ = tokio::time::timeout(self.timeout, read).await;
        body
    }
}

#[async_trait]
impl Transport for HttpTransport {
    async fn upload(&self, upload: &Upload) -> Result<Feedback, RequestError> {
        let feedback = self.request(self.upload_method.clone(), &upload.path, Some(upload)).await?;
        Ok(feedback.unwrap_or_default())
    }

    async fn exists(&self, path: &str) -> Result<bool, RequestError> {
        Ok(self.request(Method::HEAD, path, None).await?.is_some())
    }

    async fn delete(&self, path: &str) -> Result<(), RequestError> {
        self.request(Method::DELETE, path, None).await?;
        Ok(())
    }

    fn reload_secrets(&self) {
        self.session.expire();
    }
}

impl ResponseBody {
    /// When the body is H.271 messages, the text is in a header. Malformed messages are ignored.
    fn parse(headers: &HeaderMap, body: &[u8]) -> Self {
        let header_text = |name| {
            let value = headers.get(name).map(HeaderValue::as_bytes).unwrap_or_default();
            String::from_utf8_lossy(value).into_owned()
        };
        if header_text("content-type").to_lowercase().starts_with(moofcast_backchannel::MEDIA_TYPE) {
            let feedback = moofcast_backchannel::read(body).unwrap_or_default();
            Self { feedback, text: header_text("moofcast-reason") }
        } else {
            Self { feedback: Feedback::new(), text: String::from_utf8_lossy(body).into_owned() }
        }
    }
}

fn redirect_target(from: &Url, location: &HeaderValue) -> Result<Url, RequestError> {
    if let Ok(location) = location.to_str()
        && let Ok(to) = from.join(location)
        && (to.scheme() == "https" || to.scheme() == from.scheme())
    {
        return Ok(to);
    }
    Err(RequestError::new(FailureCause::Path, "a redirect leads away from TLS, or to no URL"))
}

/// Credentials go only to the configured server, or to its host over TLS.
fn may_receive_credentials(url: &Url, configured: &Url) -> bool {
    url.origin() == configured.origin() || (url.host() == configured.host() && url.scheme() == "https")
}
