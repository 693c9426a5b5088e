//! The listener's certificate, which is read again when it may have been renewed.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use moofcast_publisher::Secret;
use parking_lot::Mutex;
use rustls::ServerConfig;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::TlsAcceptor;

pub const HTTP2: &[u8] = b"h2";
const REREAD: Duration = Duration::from_secs(60);

#[derive(Clone)]
pub struct Identity {
    /// A PEM chain, the server's own certificate first.
    chain: PathBuf,
    key: Secret,
    current: Arc<Mutex<(Arc<ServerConfig>, Instant)>>,
}

impl Identity {
    pub fn load(chain: PathBuf, key: Secret) -> Result<Self, String> {
        let current = Arc::new(Mutex::new((configure(&chain, &key)?, Instant::now())));
        Ok(Self { chain, key, current })
    }

    pub(super) fn acceptor(&self, offers_http2: bool) -> TlsAcceptor {
        let mut config = self.config(Instant::now());
        if !offers_http2 {
            Arc::make_mut(&mut config).alpn_protocols.retain(|protocol| protocol != HTTP2);
        }
        config.into()
    }

    fn config(&self, now: Instant) -> Arc<ServerConfig> {
        let (config, read_at) = &mut *self.current.lock();
        if now - *read_at >= REREAD {
            *read_at = now;
            match configure(&self.chain, &self.key) {
                Ok(fresh) => *config = fresh,
                Err(cause) => tracing::warn!("keeping the TLS certificate that was read before: {cause}"),
            }
        }
        config.clone()
    }
}

fn configure(chain: &Path, key: &Secret) -> Result<Arc<ServerConfig>, String> {
    let certificates = CertificateDer::pem_file_iter(chain).and_then(Iterator::collect::<Result<Vec<_>, _>>);
    let certificates = match certificates {
        Ok(certificates) if !certificates.is_empty() => certificates,
        Err(rustls::pki_types::pem::Error::Io(cause)) => {
            return Err(format!("cannot read {}: {cause}", chain.display()));
        }
        _ => return Err(format!("{} is not a chain of certificates in PEM form", chain.display())),
    };
    let der = PrivateKeyDer::from_pem_slice(key.reveal()?.as_bytes())
        .map_err(|_| format!("{key:?} is not an unencrypted private key in PEM form"))?;
    #[allow(deprecated, reason = "the publisher's provider, so that the program holds only one")]
    let builder = ServerConfig::builder_with_provider(Arc::new(rustls::crypto::ring::default_provider()));
    let mut config = builder
        .with_safe_default_protocol_versions()
        .and_then(|builder| builder.with_no_client_auth().with_single_cert(certificates, der))
        .map_err(|error| format!("cannot serve {} with {key:?}: {error}", chain.display()))?;
    config.alpn_protocols = vec![HTTP2.into(), b"http/1.1".into()];
    Ok(Arc::new(config))
}

#[cfg(test)]
mod tests {
    use std::process::Command;

    use super::*;

    #[test]
    fn a_renewed_certificate_is_taken_up_and_a_broken_one_is_not() {
        let folder = tempfile::tempdir().unwrap();
        let (chain, key) = (folder.path().join("chain.pem"), folder.path().join("key.pem"));
        let options = "req -x509 -newkey ed25519 -nodes -subj /CN=test -keyout key.pem -out chain.pem";
        let issue =
            || Command::new("openssl").current_dir(&folder).args(options.split(' ')).output().unwrap();
        issue();
        let identity = Identity::load(chain.clone(), Secret::File(key)).unwrap();
        let after = |minutes| identity.config(Instant::now() + REREAD * minutes);
        let first = after(0);

        std::fs::write(&chain, "half written").unwrap();
        assert!(Arc::ptr_eq(&first, &after(2)));
        issue();
        assert!(!Arc::ptr_eq(&first, &after(4)));
    }
}
