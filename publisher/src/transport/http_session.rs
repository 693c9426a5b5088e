//! An HTTP client together with the origin's credentials, as they were when it was built.

use std::time::Duration;

use reqwest::header::{HeaderMap, HeaderName, HeaderValue};

use super::http_client;
use crate::settings::{Credentials, HttpSettings};

/// Anything shorter would match ordinary words.
const MIN_REDACTED_LENGTH: usize = 4;

pub(super) struct HttpSession {
    pub client: reqwest::Client,
    /// What only the configured host may see.
    pub private_headers: HeaderMap,
    /// For answering a Digest challenge.
    pub login: Option<Login>,
    /// What must not get from an error page into a log.
    secrets: Vec<String>,
}

pub(super) struct Login {
    pub username: String,
    pub password: String,
}

impl HttpSession {
    pub(super) fn new(settings: &HttpSettings, connect_timeout: Duration) -> Result<Self, String> {
        let mut session = Self {
            client: http_client::build(&settings.tls, connect_timeout)?,
            private_headers: HeaderMap::new(),
            login: None,
            // The path may hold a stream key.
            secrets: vec![settings.url.path().trim_matches('/').to_owned()],
        };
        match &settings.credentials {
            Some(Credentials::Bearer(token)) => {
                session.add_header("authorization", "Bearer ", token.reveal()?)?
            }
            Some(Credentials::Password { username, password }) => {
                let password = password.reveal()?;
                let basic = http_auth::basic::encode_credentials(username, &password);
                session.add_header("authorization", "Basic ", basic.replace("Basic ", ""))?;
                session.set_login(username, password);
            }
            Some(Credentials::Digest { username, password }) => {
                session.set_login(username, password.reveal()?)
            }
            None => {}
        }
        for (name, value) in &settings.headers {
            session.add_header(name, "", value.reveal()?)?;
        }
        Ok(session)
    }

    /// Replaces each secret in `text` with an ellipsis.
    pub(super) fn redact(&self, mut text: String) -> String {
        for secret in self.secrets.iter().filter(|secret| secret.len() >= MIN_REDACTED_LENGTH) {
            text = text.replace(secret, "…");
        }
        text
    }

    fn set_login(&mut self, username: &str, password: String) {
        self.secrets.push(password.clone());
        self.login = Some(Login { username: username.to_owned(), password });
    }

    fn add_header(&mut self, name: &str, prefix: &str, secret: String) -> Result<(), String> {
        let name = HeaderName::try_from(name).map_err(|_| format!("{name:?} is not a header's name"))?;
        let mut value = HeaderValue::try_from(format!("{prefix}{secret}")).map_err(|_| {
            format!("the value for the header {name} has a line break or a control character")
        })?;
        value.set_sensitive(true);
        self.private_headers.insert(name, value);
        self.secrets.push(secret);
        Ok(())
    }
}
