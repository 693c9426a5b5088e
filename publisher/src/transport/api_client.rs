//! A client for a channel's API, with the same TLS settings and errors as uploads.

use std::time::Duration;

use reqwest::header::CONTENT_TYPE;
use reqwest::{Client, Response};
use url::Url;

use super::error::{FailureCause, RequestError};
use super::http_client;
use crate::settings::TlsSettings;

const REQUEST_TIMEOUT: Duration = Duration::from_secs(5);
const MAX_RESPONSE_SIZE: usize = 4 << 20;

pub struct ApiClient(Client);

impl ApiClient {
    pub fn new(tls: &TlsSettings) -> Result<Self, RequestError> {
        let client = http_client::build(tls, REQUEST_TIMEOUT)
            .map_err(|detail| RequestError::new(FailureCause::Certificate, detail))?;
        Ok(Self(client))
    }

    pub async fn get(&self, url: Url) -> Result<Vec<u8>, RequestError> {
        let response = self.0.get(url).timeout(REQUEST_TIMEOUT).send().await.map_err(request_error)?;
        if !response.status().is_success() {
            return Err(RequestError::from_status(response.status(), response.headers(), None));
        }
        read_whole_body(response).await
    }

    /// Returns the response's status and body, whatever they are.
    pub async fn post(
        &self,
        url: Url,
        token: Option<&str>,
        json: String,
    ) -> Result<(u16, Vec<u8>), RequestError> {
        let mut request =
            self.0.post(url).timeout(REQUEST_TIMEOUT).header(CONTENT_TYPE, "application/json").body(json);
        if let Some(token) = token {
            request = request.bearer_auth(token);
        }
        let response = request.send().await.map_err(request_error)?;
        Ok((response.status().as_u16(), read_whole_body(response).await?))
    }
}

fn request_error(error: reqwest::Error) -> RequestError {
    if error.is_timeout() { RequestError::timeout(REQUEST_TIMEOUT) } else { RequestError::from_error(&error) }
}

async fn read_whole_body(response: Response) -> Result<Vec<u8>, RequestError> {
    let mut body = Vec::new();
    http_client::read_body(response, &mut body, MAX_RESPONSE_SIZE + 1).await.map_err(request_error)?;
    if body.len() > MAX_RESPONSE_SIZE {
        let detail = format!("its response has over {MAX_RESPONSE_SIZE} bytes");
        return Err(RequestError::new(FailureCause::Server, detail));
    }
    Ok(body)
}
