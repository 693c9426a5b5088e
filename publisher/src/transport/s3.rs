//! S3-compatible origins. An object needs its size in advance, so a segment is sent when it is complete.

use std::time::Duration;

use async_trait::async_trait;
use futures_util::StreamExt;
use object_store::aws::{AmazonS3, AmazonS3Builder};
use object_store::client::{
    HttpClient, HttpConnector, HttpError, HttpErrorKind, HttpRequest, HttpResponse, HttpService,
};
use object_store::path::Path;
use object_store::{
    Attribute, Attributes, ClientOptions, ObjectStore, ObjectStoreExt, PutPayload, RetryConfig,
};
use reqwest::{Method, StatusCode};

use super::error::{Feedback, RequestError};
use super::refreshed::Refreshed;
use super::request::{Transport, Upload};
use super::{error_page, http_client};
use crate::secret::Secret;
use crate::settings::{OriginSettings, S3Settings};

/// An upload shows no progress, so its timeout allows for a link as slow as this.
const MIN_BYTES_PER_SECOND: f64 = 250_000.0;

pub(super) struct S3Transport {
    store: Refreshed<AmazonS3>,
    prefix: Path,
    timeout: Duration,
}

/// Our own HTTP client, which turns an error response into a [`RequestError`] before `object_store`
/// can hide its status and headers.
#[derive(Clone, Debug)]
struct S3HttpClient(reqwest::Client);

impl S3Transport {
    pub(super) fn new(origin: &OriginSettings, settings: &S3Settings) -> Result<Self, String> {
        let prefix =
            Path::from_url_path(&settings.prefix).map_err(|error| format!("unusable prefix: {error}"))?;
        let settings = settings.clone();
        let connect_timeout = origin.connect_timeout();
        let build = move || build_store(&settings, || http_client::build(&settings.tls, connect_timeout));
        Ok(Self { store: Refreshed::new(build)?, prefix, timeout: origin.timeout })
    }

    fn key(&self, path: &str) -> Path {
        self.prefix.parts().chain(path.split('/').map(Into::into)).collect()
    }

    /// Runs a request with a timeout that suits its body. Returns whether the object was found.
    async fn run<T>(
        &self,
        body_size: usize,
        request: impl Future<Output = object_store::Result<T>>,
    ) -> Result<bool, RequestError> {
        let timeout = self.timeout + Duration::from_secs_f64(body_size as f64 / MIN_BYTES_PER_SECOND);
        let error = match tokio::time::timeout(timeout, request).await {
            Ok(Ok(_)) => return Ok(true),
            Ok(Err(object_store::Error::NotFound { .. })) => return Ok(false),
            Ok(Err(error)) => RequestError::from_error(&error),
            Err(_) => RequestError::timeout(timeout),
        };
        self.store.expire();
        Err(error)
    }
}

#[async_trait]
impl Transport for S3Transport {
    async fn upload(&self, Upload { path, headers, body }: &Upload) -> Result<Feedback, RequestError> {
        let payload: PutPayload = body.read_to_end().await.into_iter().collect();
        let size = payload.content_length();
        let attributes = Attributes::from_iter([
            (Attribute::ContentType, headers.content_type),
            (Attribute::CacheControl, headers.cache_control),
        ]);
        self.run(size, self.store.get().put_opts(&self.key(path), payload, attributes.into())).await?;
        Ok(Feedback::new())
    }

    async fn exists(&self, path: &str) -> Result<bool, RequestError> {
        self.run(0, self.store.get().head(&self.key(path))).await
    }

    async fn delete(&self, path: &str) -> Result<(), RequestError> {
        self.run(0, self.store.get().delete(&self.key(path))).await?;
        Ok(())
    }

    fn reload_secrets(&self) {
        self.store.expire();
    }
}

/// With an endpoint and keys given, `object_store` never asks a metadata service for either.
pub(super) fn build_store(
    settings: &S3Settings,
    build_client: impl FnOnce() -> Result<reqwest::Client, String>,
) -> Result<AmazonS3, String> {
    let mut builder = AmazonS3Builder::new()
        .with_endpoint(settings.endpoint.as_str().trim_end_matches('/'))
        .with_region(&settings.region)
        .with_bucket_name(&settings.bucket)
        .with_access_key_id(reveal_key(&settings.access_key)?)
        .with_secret_access_key(reveal_key(&settings.secret_key)?)
        .with_allow_http(true)
        .with_disable_bulk_delete(true)
        .with_retry(RetryConfig { max_retries: 0, ..RetryConfig::default() })
        .with_http_connector(S3HttpClient(build_client()?));
    if let Some(token) = &settings.session_token {
        builder = builder.with_token(reveal_key(token)?);
    }
    builder.build().map_err(|error| error.to_string())
}

/// A key must be fit for a header.
fn reveal_key(secret: &Secret) -> Result<String, String> {
    let key = secret.reveal()?;
    if key.bytes().all(|byte| byte.is_ascii_graphic()) {
        Ok(key)
    } else {
        Err(format!("{secret:?} holds more than a key"))
    }
}

impl HttpConnector for S3HttpClient {
    fn connect(&self, _: &ClientOptions) -> object_store::Result<HttpClient> {
        Ok(HttpClient::new(self.clone()))
    }
}

#[async_trait]
impl HttpService for S3HttpClient {
    async fn call(&self, request: HttpRequest) -> Result<HttpResponse, HttpError> {
        let is_upload = request.method() == Method::PUT;
        let response = self.0.call(request).await?;
        let is_missing_object = response.status() == StatusCode::NOT_FOUND && !is_upload;
        if response.status().is_success() || is_missing_object {
            return Ok(response);
        }
        let (head, body) = response.into_parts();
        let first_chunk = body.bytes_stream().next().await.and_then(Result::ok).unwrap_or_default();
        let reason = error_page::summarise(&String::from_utf8_lossy(&first_chunk));
        let error = RequestError::from_status(head.status, &head.headers, reason.as_deref());
        Err(HttpError::new(HttpErrorKind::Unknown, error))
    }
}
