//! HTTP origins: redirects, credentials, and bodies that go out as they are made.

use std::time::Duration;

use async_trait::async_trait;
use bytes::Bytes;
use futures_util::stream;
use http_auth::{PasswordClient, PasswordParams};
use parking_lot::Mutex;
use reqwest::header::{self, HeaderMap, HeaderName, HeaderValue};
use reqwest::{Method, Response, StatusCode};
use url::{Position, Url};

use super::http_client::{self, Renewed};
use super::watchdog::Watchdog;
use super::{FailureCause, Reply, RequestError, Transport, Upload, error};
use crate::{Credentials, OriginSettings, Protocol};

const MOST_REDIRECTS: usize = 5;
/// How much of a response is read. Reading it all lets the connection be used again.
const LONGEST_RESPONSE: usize = 16 << 10;

pub(super) struct HttpTransport {
    base: Url,
    upload_method: Method,
    chunked: bool,
    timeout: Duration,
    session: Renewed<Session>,
    /// The origin's last Digest challenge, which serves until it sends another.
    digest: Mutex<Option<PasswordClient>>,
}

struct Session {
    client: reqwest::Client,
    /// What only the configured host may see.
    private_headers: HeaderMap,
    login: Option<(String, String)>,
    /// What must not get from an error page into a log. A path may hold a stream key.
    secrets: Vec<String>,
}

impl HttpTransport {
    pub fn new(origin: &OriginSettings, settings: &crate::HttpSettings) -> Result<Self, String> {
        let (owned, connect_timeout) = (settings.clone(), origin.connect_timeout());
        Ok(Self {
            base: settings.url.clone(),
            upload_method: if matches!(origin.protocol, Protocol::Put { .. }) {
                Method::PUT
            } else {
                Method::POST
            },
            chunked: settings.chunked,
            timeout: origin.timeout,
            session: Renewed::new(move || Session::new(&owned, connect_timeout))?,
            digest: Mutex::default(),
        })
    }

    /// Returns `None` for a 404 to a request without a body.
    async fn request(
        &self,
        method: Method,
        path: &str,
        upload: Option<&Upload>,
    ) -> Result<Option<Reply>, RequestError> {
        self.follow(&self.session.get(), method, path, upload).await.inspect_err(|_| self.session.expire())
    }

    async fn follow(
        &self,
        session: &Session,
        method: Method,
        path: &str,
        upload: Option<&Upload>,
    ) -> Result<Option<Reply>, RequestError> {
        let mut url = self.base.clone();
        url.set_path(&format!("{}/{path}", self.base.path().trim_end_matches('/')));
        for _ in 0..=MOST_REDIRECTS {
            let (mut response, mut watchdog) = self.send(session, &method, &url, upload).await?;
            if self.learn_challenge(session, &response) {
                (response, watchdog) = self.send(session, &method, &url, upload).await?;
            }
            let (status, headers) = (response.status(), response.headers().clone());
            let (reply, body) = take_apart(&headers, &self.read(response).await);
            match (status.as_u16(), headers.get(header::LOCATION)) {
                (200..=299, _) => return watchdog.sent().await.map(|()| Some(reply)),
                (404 | 410, _) if upload.is_none() => return Ok(None),
                (301 | 302 | 307 | 308, Some(location)) => url = redirect(&url, location)?,
                _ => {
                    // An error page may echo a query, and with it a signature, in any spelling.
                    let gist = session.gist(&body).filter(|_| url.query().is_none());
                    return Err(RequestError {
                        reply,
                        ..RequestError::of_status(status, &headers, gist.as_deref())
                    });
                }
            }
        }
        Err(RequestError::new(FailureCause::Path, format!("more than {MOST_REDIRECTS} redirects")))
    }

    async fn send(
        &self,
        session: &Session,
        method: &Method,
        url: &Url,
        upload: Option<&Upload>,
    ) -> Result<(Response, Watchdog), RequestError> {
        let watchdog = Watchdog::new(self.timeout);
        let mut request = session.client.request(method.clone(), url.clone()).header("DASH-IF-Ingest", "1.1");
        if let Some(Upload { object, body, .. }) = upload {
            request = request
                .header(header::CONTENT_TYPE, object.content_type)
                .header(header::CACHE_CONTROL, object.cache_control);
            request = if self.chunked && !body.is_whole() {
                request.body(watchdog.watch(body.clone().chunks(), None))
            } else {
                let parts = body.whole().await;
                let size: usize = parts.iter().map(Bytes::len).sum();
                request
                    .header(header::CONTENT_LENGTH, size)
                    .body(watchdog.watch(stream::iter([parts]), Some(size)))
            };
        }
        if is_trusted(&self.base, url) {
            request =
                request.headers(session.private_headers.clone()).headers(self.answer(session, method, url));
        }
        let response =
            watchdog.guard(request.send()).await?.map_err(|error| RequestError::of_error(&error))?;
        Ok((response, watchdog))
    }

    /// Returns whether the response holds a Digest challenge that we can answer.
    fn learn_challenge(&self, session: &Session, response: &Response) -> bool {
        if response.status() != StatusCode::UNAUTHORIZED || session.login.is_none() {
            return false;
        }
        let challenges = response.headers().get_all(header::WWW_AUTHENTICATE).iter();
        let builder = challenges
            .filter_map(|value| value.to_str().ok())
            .fold(PasswordClient::builder(), |builder, value| builder.challenges(value));
        let digest = builder.build().ok().filter(|client| matches!(client, PasswordClient::Digest(_)));
        let mut current = self.digest.lock();
        *current = digest;
        current.is_some()
    }

    fn answer(&self, session: &Session, method: &Method, url: &Url) -> HeaderMap {
        let answer = session.login.as_ref().and_then(|(username, password)| {
            let uri = &url[Position::BeforePath..Position::AfterQuery];
            let params = PasswordParams { username, password, uri, method: method.as_str(), body: None };
            self.digest.lock().as_mut()?.respond(&params).ok()?.try_into().ok()
        });
        answer.map(|value| (header::AUTHORIZATION, value)).into_iter().collect()
    }

    /// As much of the body as comes in time: the status has already said what matters.
    async fn read(&self, mut response: Response) -> Vec<u8> {
        let mut body = Vec::new();
        let reading = async {
            while let (true, Ok(Some(piece))) = (body.len() < LONGEST_RESPONSE, response.chunk().await) {
                body.extend_from_slice(&piece);
            }
        };
        let _ = tokio::time::timeout(self.timeout, reading).await;
        body
    }
}

#[async_trait]
impl Transport for HttpTransport {
    fn renew(&self) {
        self.session.expire();
    }

    async fn upload(&self, upload: &Upload) -> Result<Reply, RequestError> {
        self.request(self.upload_method.clone(), &upload.path, Some(upload))
            .await
            .map(Option::unwrap_or_default)
    }

    async fn exists(&self, path: &str) -> Result<bool, RequestError> {
        self.request(Method::HEAD, path, None).await.map(|found| found.is_some())
    }

    async fn delete(&self, path: &str) -> Result<(), RequestError> {
        self.request(Method::DELETE, path, None).await.map(drop)
    }
}

impl Session {
    fn new(settings: &crate::HttpSettings, connect_timeout: Duration) -> Result<Self, String> {
        let mut session = Self {
            client: http_client::client(&settings.tls, connect_timeout)?,
            private_headers: HeaderMap::new(),
            login: None,
            secrets: vec![settings.url.path().trim_matches('/').to_owned()],
        };
        match &settings.credentials {
            Some(Credentials::Bearer(token)) => {
                session.add_header("authorization", "Bearer ", token.reveal()?)?
            }
            Some(
                Credentials::Password { username, password } | Credentials::Digest { username, password },
            ) => {
                let password = password.reveal()?;
                if matches!(settings.credentials, Some(Credentials::Password { .. })) {
                    let basic = http_auth::basic::encode_credentials(username, &password);
                    session.add_header("authorization", "Basic ", basic.replace("Basic ", ""))?;
                }
                session.secrets.push(password.clone());
                session.login = Some((username.clone(), password));
            }
            None => {}
        }
        for (name, value) in &settings.headers {
            session.add_header(name, "", value.reveal()?)?;
        }
        Ok(session)
    }

    fn add_header(&mut self, name: &str, prefix: &str, secret: String) -> Result<(), String> {
        let name = HeaderName::try_from(name).map_err(|_| format!("{name:?} is not a header's name"))?;
        let mut value = HeaderValue::try_from(format!("{prefix}{secret}")).map_err(|_| {
            format!("the value for the header {name} has a line break or a control character")
        })?;
        value.set_sensitive(true);
        self.private_headers.insert(name, value);
        self.secrets.push(secret);
        Ok(())
    }

    fn gist(&self, body: &str) -> Option<String> {
        let secrets = self.secrets.iter().filter(|secret| secret.len() > 3);
        error::gist(&secrets.fold(body.to_owned(), |body, secret| body.replace(secret, "…")))
    }
}

/// A response's H.271 messages, and its words. Malformed messages leave the status to speak alone.
fn take_apart(headers: &HeaderMap, body: &[u8]) -> (Reply, String) {
    let text = |name| headers.get(name).map(|value| String::from_utf8_lossy(value.as_bytes()).into_owned());
    if text("content-type")
        .is_some_and(|kind| kind.to_lowercase().starts_with(moofcast_backchannel::MEDIA_TYPE))
    {
        return (
            moofcast_backchannel::read(body).unwrap_or_default(),
            text("moofcast-reason").unwrap_or_default(),
        );
    }
    (Reply::new(), String::from_utf8_lossy(body).into_owned())
}

fn redirect(from: &Url, location: &HeaderValue) -> Result<Url, RequestError> {
    let to = location.to_str().ok().and_then(|location| from.join(location).ok());
    to.filter(|to| to.scheme() == "https" || to.scheme() == from.scheme())
        .ok_or_else(|| RequestError::new(FailureCause::Path, "a redirect leads away from TLS, or to no URL"))
}

/// Whether credentials may go to `url`: the configured server, or its host over TLS.
fn is_trusted(base: &Url, url: &Url) -> bool {
    url.origin() == base.origin() || (url.host() == base.host() && url.scheme() == "https")
}
