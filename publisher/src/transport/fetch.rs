//! One GET, with the publisher's TLS and its words for what went wrong.

use std::time::Duration;

use url::Url;

use super::{Cause, Fault, connection};
use crate::Tls;

const PATIENCE: Duration = Duration::from_secs(5);
const LONGEST: usize = 4 << 20;

pub async fn fetch(url: Url, tls: &Tls) -> Result<Vec<u8>, Fault> {
    let client = connection::client(tls, PATIENCE).map_err(|cause| Fault::new(Cause::Certificate, cause))?;
    let failed = |error: reqwest::Error| {
        if error.is_timeout() { Fault::timeout(PATIENCE) } else { Fault::of_error(&error) }
    };
    let mut response = client.get(url).timeout(PATIENCE).send().await.map_err(failed)?;
    if !response.status().is_success() {
        return Err(Fault::of_status(response.status(), response.headers(), None));
    }
    let mut body = Vec::new();
    while let Some(chunk) = response.chunk().await.map_err(failed)? {
        if body.len() + chunk.len() > LONGEST {
            return Err(Fault::new(Cause::Server, format!("its answer has over {LONGEST} bytes")));
        }
        body.extend(chunk);
    }
    Ok(body)
}
