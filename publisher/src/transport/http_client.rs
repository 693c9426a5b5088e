//! HTTP clients with their TLS settings, and when to make a new one.

use std::path::Path;
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use parking_lot::Mutex;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::{ClientConfig, RootCertStore};
use tokio::time::Instant;

use crate::TlsSettings;

const USER_AGENT: &str = concat!("moofcast/", env!("CARGO_PKG_VERSION"));
/// The system's resolver does not tell a name's TTL, so this stands in for it.
const LIFETIME: Duration = Duration::from_secs(60);

static SYSTEM_ROOTS: LazyLock<Arc<RootCertStore>> = LazyLock::new(|| {
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
    Arc::new(roots)
});

/// Connections and credentials that are made afresh each minute and after each failure, which
/// is how a changed DNS record, certificate or secret takes effect.
pub(super) struct Renewed<T> {
    make: Box<dyn Fn() -> Result<T, String> + Send + Sync>,
    current: Mutex<(Arc<T>, Instant)>,
}

impl<T> Renewed<T> {
    pub fn new(make: impl Fn() -> Result<T, String> + Send + Sync + 'static) -> Result<Self, String> {
        let current = Mutex::new((Arc::new(make()?), Instant::now() + LIFETIME));
        Ok(Self { make: Box::new(make), current })
    }

    pub fn get(&self) -> Arc<T> {
        let (value, expiry) = &mut *self.current.lock();
        if *expiry <= Instant::now() {
            // A file may be missing for a moment while it is replaced; the old contents serve on.
            if let Ok(fresh) = (self.make)() {
                *value = Arc::new(fresh);
            }
            *expiry = Instant::now() + LIFETIME;
        }
        value.clone()
    }

    pub fn expire(&self) {
        self.current.lock().1 = Instant::now();
    }
}

pub(super) fn client(tls: &TlsSettings, connect_timeout: Duration) -> Result<reqwest::Client, String> {
    reqwest::Client::builder()
        .tls_backend_preconfigured(tls_config(tls)?)
        .user_agent(USER_AGENT)
        .connect_timeout(connect_timeout)
        .redirect(reqwest::redirect::Policy::none())
        .no_proxy()
        .build()
        .map_err(|error| format!("cannot set up HTTP: {error}"))
}

fn tls_config(tls: &TlsSettings) -> Result<ClientConfig, String> {
    let roots = tls.ca.as_deref().map_or_else(|| Ok(SYSTEM_ROOTS.clone()), private_roots)?;
    #[allow(deprecated, reason = "ring lacks only post-quantum key exchange, and object_store signs with it")]
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    let config = ClientConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()
        .map_err(|error| format!("cannot set up TLS: {error}"))?
        .with_root_certificates(roots);
    let Some((chain, key)) = &tls.identity else { return Ok(config.with_no_client_auth()) };
    let der = PrivateKeyDer::from_pem_slice(key.reveal()?.as_bytes())
        .map_err(|_| format!("{key:?} holds no unencrypted private key in PEM form"))?;
    config
        .with_client_auth_cert(certificates(chain)?, der)
        .map_err(|error| format!("cannot use {} with {key:?}: {error}", chain.display()))
}

fn private_roots(path: &Path) -> Result<Arc<RootCertStore>, String> {
    let mut roots = RootCertStore::empty();
    for certificate in certificates(path)? {
        roots.add(certificate).map_err(|error| format!("cannot trust {}: {error}", path.display()))?;
    }
    Ok(Arc::new(roots))
}

fn certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>, String> {
    let pem = std::fs::read(path).map_err(|error| format!("cannot read {}: {error}", path.display()))?;
    let certificates: Option<Vec<_>> = CertificateDer::pem_slice_iter(&pem).map(Result::ok).collect();
    certificates
        .filter(|certificates| !certificates.is_empty())
        .ok_or_else(|| format!("{} holds no certificate in PEM form", path.display()))
}
