//! TLS for the listener, with a certificate that is read again in case it has been renewed.

use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use rustls::ServerConfig;
use tokio_rustls::TlsAcceptor;

use crate::config::Certificate;

pub(super) const ALPN_HTTP2: &[u8] = b"h2";
const ALPN_HTTP1: &[u8] = b"http/1.1";
const RELOAD_INTERVAL: Duration = Duration::from_secs(60);

pub(super) struct TlsTerminator(Mutex<LoadedCertificate>);

struct LoadedCertificate {
    certificate: Certificate,
    read_at: Instant,
}

/// What a handshake offers.
#[derive(Clone, Copy)]
pub(super) enum Protocols {
    Http1Only,
    Http1AndHttp2,
}

impl TlsTerminator {
    pub(super) fn new(certificate: Certificate) -> Self {
        Self(Mutex::new(LoadedCertificate { certificate, read_at: Instant::now() }))
    }

    pub(super) fn acceptor(&self, protocols: Protocols) -> TlsAcceptor {
        let mut config = Arc::unwrap_or_clone(self.server_config(Instant::now()));
        config.alpn_protocols = match protocols {
            Protocols::Http1Only => vec![ALPN_HTTP1.into()],
            Protocols::Http1AndHttp2 => vec![ALPN_HTTP2.into(), ALPN_HTTP1.into()],
        };
        Arc::new(config).into()
    }

    fn server_config(&self, now: Instant) -> Arc<ServerConfig> {
        let mut loaded = self.0.lock();
        if now - loaded.read_at >= RELOAD_INTERVAL {
            loaded.read_at = now;
            if let Err(cause) = loaded.certificate.reload() {
                tracing::warn!("keeping the TLS certificate that was read before: {cause}");
            }
        }
        loaded.certificate.server_config()
    }
}

#[cfg(test)]
mod tests {
    use std::process::Command;

    use moofcast_publisher::Secret;

    use super::*;

    #[test]
    fn a_renewed_certificate_is_loaded_and_a_corrupt_one_is_not() {
        let dir = tempfile::tempdir().unwrap();
        let chain = dir.path().join("chain.pem");
        let key = Secret::File(dir.path().join("key.pem"));
        let options = "req -x509 -newkey ed25519 -nodes -subj /CN=test -keyout key.pem -out chain.pem";
        let issue = || Command::new("openssl").current_dir(&dir).args(options.split(' ')).output().unwrap();
        issue();
        let tls = TlsTerminator::new(Certificate::load(chain.clone(), key).unwrap());
        let config_after = |intervals| tls.server_config(Instant::now() + RELOAD_INTERVAL * intervals);
        let first = config_after(0);

        std::fs::write(&chain, "half written").unwrap();
        assert!(Arc::ptr_eq(&first, &config_after(2)));
        issue();
        assert!(!Arc::ptr_eq(&first, &config_after(4)));
    }
}
