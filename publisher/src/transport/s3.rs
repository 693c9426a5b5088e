//! S3 and its kin. An object needs its size in advance, so a segment goes when it is whole.

use std::time::Duration;

use async_trait::async_trait;
use object_store::aws::{AmazonS3, AmazonS3Builder};
use object_store::client::{
    HttpClient, HttpConnector, HttpError, HttpErrorKind, HttpRequest, HttpResponse, HttpService,
};
use object_store::path::Path;
use object_store::{
    Attribute, Attributes, ClientOptions, ObjectStore, ObjectStoreExt, PutPayload, RetryConfig,
};
use reqwest::{Method, StatusCode};

use super::http_client::{self, Renewed};
use super::{Reply, RequestError, Transport, Upload, error};
use crate::OriginSettings;

/// An upload shows no progress, so its time-out allows for a link as slow as this.
const SLOWEST_BYTES_PER_SECOND: f64 = 250_000.0;

pub(super) struct S3Transport {
    store: Renewed<AmazonS3>,
    prefix: Path,
    timeout: Duration,
}

/// Our own client, with failures as [`RequestError`]s: `object_store` hides the status and the headers.
#[derive(Clone, Debug)]
struct Service(reqwest::Client);

impl S3Transport {
    pub fn new(origin: &OriginSettings, settings: &crate::S3Settings) -> Result<Self, String> {
        let prefix =
            Path::from_url_path(&settings.prefix).map_err(|error| format!("unusable prefix: {error}"))?;
        let (settings, connect_timeout) = (settings.clone(), origin.connect_timeout());
        Ok(Self {
            store: Renewed::new(move || store(&settings, connect_timeout))?,
            prefix,
            timeout: origin.timeout,
        })
    }

    fn key(&self, path: &str) -> Path {
        self.prefix.parts().chain(path.split('/').map(Into::into)).collect()
    }

    /// Returns whether the object was found.
    async fn within<T>(
        &self,
        size: usize,
        request: impl Future<Output = object_store::Result<T>>,
    ) -> Result<bool, RequestError> {
        let timeout = self.timeout + Duration::from_secs_f64(size as f64 / SLOWEST_BYTES_PER_SECOND);
        let outcome = match tokio::time::timeout(timeout, request).await {
            Ok(Ok(_)) => Ok(true),
            Ok(Err(object_store::Error::NotFound { .. })) => Ok(false),
            Ok(Err(error)) => Err(RequestError::of_error(&error)),
            Err(_) => Err(RequestError::timeout(timeout)),
        };
        outcome.inspect_err(|_| self.store.expire())
    }
}

#[async_trait]
impl Transport for S3Transport {
    fn renew(&self) {
        self.store.expire();
    }

    async fn upload(&self, Upload { path, object, body }: &Upload) -> Result<Reply, RequestError> {
        let payload: PutPayload = body.whole().await.into_iter().collect();
        let headers =
            [(Attribute::ContentType, object.content_type), (Attribute::CacheControl, object.cache_control)];
        let (store, key) = (self.store.get(), self.key(path));
        let size = payload.content_length();
        self.within(size, store.put_opts(&key, payload, Attributes::from_iter(headers).into()))
            .await
            .map(|_| Reply::new())
    }

    async fn exists(&self, path: &str) -> Result<bool, RequestError> {
        self.within(0, self.store.get().head(&self.key(path))).await
    }

    async fn delete(&self, path: &str) -> Result<(), RequestError> {
        self.within(0, self.store.get().delete(&self.key(path))).await.map(drop)
    }
}

/// With an endpoint and keys given, `object_store` never asks a metadata service for either.
fn store(settings: &crate::S3Settings, connect_timeout: Duration) -> Result<AmazonS3, String> {
    let header_safe = |secret: &crate::Secret| match secret.reveal()? {
        text if text.bytes().all(|byte| byte.is_ascii_graphic()) => Ok(text),
        _ => Err(format!("{secret:?} holds more than a key")),
    };
    let mut builder = AmazonS3Builder::new()
        .with_endpoint(settings.endpoint.as_str().trim_end_matches('/'))
        .with_region(&settings.region)
        .with_bucket_name(&settings.bucket)
        .with_access_key_id(header_safe(&settings.access_key)?)
        .with_secret_access_key(header_safe(&settings.secret_key)?)
        .with_allow_http(true)
        .with_disable_bulk_delete(true)
        .with_retry(RetryConfig { max_retries: 0, ..RetryConfig::default() })
        .with_http_connector(Service(http_client::client(&settings.tls, connect_timeout)?));
    if let Some(token) = &settings.session_token {
        builder = builder.with_token(header_safe(token)?);
    }
    builder.build().map_err(|error| error.to_string())
}

impl HttpConnector for Service {
    fn connect(&self, _: &ClientOptions) -> object_store::Result<HttpClient> {
        Ok(HttpClient::new(self.clone()))
    }
}

#[async_trait]
impl HttpService for Service {
    async fn call(&self, request: HttpRequest) -> Result<HttpResponse, HttpError> {
        let is_upload = request.method() == Method::PUT;
        let response = self.0.call(request).await?;
        if response.status().is_success() || (response.status() == StatusCode::NOT_FOUND && !is_upload) {
            return Ok(response);
        }
        let (head, body) = response.into_parts();
        let start = futures_util::StreamExt::next(&mut body.bytes_stream()).await.and_then(Result::ok);
        let gist = error::gist(&String::from_utf8_lossy(&start.unwrap_or_default()));
        Err(HttpError::new(
            HttpErrorKind::Unknown,
            RequestError::of_status(head.status, &head.headers, gist.as_deref()),
        ))
    }
}
