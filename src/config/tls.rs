//! `[tls]`: the certificate for `listen`.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use moofcast_common::pem;
use moofcast_publisher::Secret;
use rustls::ServerConfig;
use serde::Deserialize;
use toml::Spanned;

use super::file::ConfigFile;
use super::values::SecretValue;
use crate::process::exit::ConfigError;

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table, [tls]")]
pub(super) struct TlsTable {
    certificate: Spanned<PathBuf>,
    key: Spanned<SecretValue>,
}

/// A server's certificate and private key, as they were last read, and where to read them again.
#[derive(Clone)]
pub(crate) struct Certificate {
    /// A PEM chain, with the server's own certificate first.
    chain: PathBuf,
    key: Secret,
    server_config: Arc<ServerConfig>,
}

impl TlsTable {
    pub(super) fn resolve(self, file: &ConfigFile) -> Result<Certificate, ConfigError> {
        let chain = file.resolve_path(self.certificate.get_ref());
        let key = file.locate_secret(self.key)?;
        Certificate::load(chain, key).map_err(|cause| file.error_at(self.certificate.span(), cause))
    }
}

impl Certificate {
    pub(crate) fn load(chain: PathBuf, key: Secret) -> Result<Self, String> {
        Ok(Self { server_config: read_server_config(&chain, &key)?, chain, key })
    }

    /// After an error it is unchanged.
    pub(crate) fn reload(&mut self) -> Result<(), String> {
        self.server_config = read_server_config(&self.chain, &self.key)?;
        Ok(())
    }

    pub(crate) fn server_config(&self) -> Arc<ServerConfig> {
        self.server_config.clone()
    }
}

fn read_server_config(chain: &Path, key: &Secret) -> Result<Arc<ServerConfig>, String> {
    let certificates = pem::certificates(chain)?;
    let private_key = pem::private_key(&key.reveal()?, key)?;
    #[allow(deprecated, reason = "the publisher's provider, so that the program holds only one")]
    let builder = ServerConfig::builder_with_provider(Arc::new(rustls::crypto::ring::default_provider()));
    builder
        .with_safe_default_protocol_versions()
        .and_then(|builder| builder.with_no_client_auth().with_single_cert(certificates, private_key))
        .map(Arc::new)
        .map_err(|error| format!("cannot serve {} with {key:?}: {error}", chain.display()))
}
