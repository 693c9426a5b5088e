//! Requests to a channel's API, with the publisher's TLS and its words for what went wrong.

use std::time::Duration;

use reqwest::header::CONTENT_TYPE;
use reqwest::{Client, Response};
use url::Url;

use super::{FailureCause, RequestError, http_client};
use crate::TlsSettings;

const PATIENCE: Duration = Duration::from_secs(5);
const LONGEST: usize = 4 << 20;

pub struct ApiClient(Client);

impl ApiClient {
    pub fn new(tls: &TlsSettings) -> Result<Self, RequestError> {
        http_client::client(tls, PATIENCE)
            .map(Self)
            .map_err(|cause| RequestError::new(FailureCause::Certificate, cause))
    }

    pub async fn get(&self, url: Url) -> Result<Vec<u8>, RequestError> {
        let response = self.0.get(url).timeout(PATIENCE).send().await.map_err(failed)?;
        if !response.status().is_success() {
            return Err(RequestError::of_status(response.status(), response.headers(), None));
        }
        body(response).await
    }

    /// Returns the answer's status and body, whatever they are.
    pub async fn post(
        &self,
        url: Url,
        token: Option<&str>,
        json: String,
    ) -> Result<(u16, Vec<u8>), RequestError> {
        let request = self.0.post(url).timeout(PATIENCE).header(CONTENT_TYPE, "application/json").body(json);
        let request = token.into_iter().fold(request, |request, token| request.bearer_auth(token));
        let response = request.send().await.map_err(failed)?;
        Ok((response.status().as_u16(), body(response).await?))
    }
}

fn failed(error: reqwest::Error) -> RequestError {
    if error.is_timeout() { RequestError::timeout(PATIENCE) } else { RequestError::of_error(&error) }
}

async fn body(mut response: Response) -> Result<Vec<u8>, RequestError> {
    let mut body = Vec::new();
    while let Some(chunk) = response.chunk().await.map_err(failed)? {
        if body.len() + chunk.len() > LONGEST {
            return Err(RequestError::new(
                FailureCause::Server,
                format!("its answer has over {LONGEST} bytes"),
            ));
        }
        body.extend(chunk);
    }
    Ok(body)
}
