//! Builds an HTTP client with its TLS settings, and reads a response within a size limit.

use std::path::Path;
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use moofcast_common::pem;
use reqwest::{Client, Response};
use rustls::{ClientConfig, RootCertStore};

use crate::settings::TlsSettings;

const USER_AGENT: &str = concat!("moofcast/", env!("CARGO_PKG_VERSION"));

static SYSTEM_ROOTS: LazyLock<Arc<RootCertStore>> = LazyLock::new(|| {
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
    Arc::new(roots)
});

pub(super) fn build(tls: &TlsSettings, connect_timeout: Duration) -> Result<Client, String> {
    builder(tls, connect_timeout)?.build().map_err(|error| format!("cannot set up HTTP: {error}"))
}

pub(super) fn builder(
    tls: &TlsSettings,
    connect_timeout: Duration,
) -> Result<reqwest::ClientBuilder, String> {
    Ok(Client::builder()
        .tls_backend_preconfigured(tls_config(tls)?)
        .user_agent(USER_AGENT)
        .connect_timeout(connect_timeout)
        .redirect(reqwest::redirect::Policy::none())
        .no_proxy())
}

/// Appends to `body` until the response ends, or `body` has `limit` bytes or more.
pub(super) async fn read_body(
    mut response: Response,
    body: &mut Vec<u8>,
    limit: usize,
) -> reqwest::Result<()> {
    while body.len() < limit
        && let Some(chunk) = response.chunk().await?
    {
        body.extend_from_slice(&chunk);
    }
    Ok(())
}

fn tls_config(tls: &TlsSettings) -> Result<ClientConfig, String> {
    let roots = match &tls.ca {
        Some(path) => private_roots(path)?,
        None => SYSTEM_ROOTS.clone(),
    };
    #[allow(deprecated, reason = "ring lacks only post-quantum key exchange, and object_store signs with it")]
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    let config = ClientConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()
        .map_err(|error| format!("cannot set up TLS: {error}"))?
        .with_root_certificates(roots);
    let Some((chain, key)) = &tls.identity else { return Ok(config.with_no_client_auth()) };
    let private_key = pem::private_key(&key.reveal()?, key)?;
    config
        .with_client_auth_cert(pem::certificates(chain)?, private_key)
        .map_err(|error| format!("cannot use {} with {key:?}: {error}", chain.display()))
}

fn private_roots(path: &Path) -> Result<Arc<RootCertStore>, String> {
    let mut roots = RootCertStore::empty();
    for certificate in pem::certificates(path)? {
        roots.add(certificate).map_err(|error| format!("cannot trust {}: {error}", path.display()))?;
    }
    Ok(Arc::new(roots))
}
