//! `[tls]`: the certificate for `listen`.

use std::path::PathBuf;

use serde::Deserialize;
use toml::Spanned;

use super::source::Source;
use super::values::SecretValue;
use crate::http::server::Identity;
use crate::process::exit::Mistake;

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table, [tls]")]
pub struct Tls {
    certificate: Spanned<PathBuf>,
    key: Spanned<SecretValue>,
}

impl Tls {
    pub fn resolve(self, source: &Source) -> Result<Identity, Mistake> {
        let identity = Identity::load(source.path(self.certificate.get_ref()), source.secret(self.key)?.0);
        identity.map_err(|cause| source.mistake(self.certificate.span(), cause))
    }
}
