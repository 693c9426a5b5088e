//! `[[origin]]`: where a channel publishes.

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::PathBuf;
use std::time::Duration;

use moofcast_packager::manifest::{Extension, Naming};
use moofcast_packager::{Formats, Name};
use moofcast_publisher::{self as publisher, Credentials, Destination, Http, Protocol, S3, Secret, Tls};
use serde::Deserialize;
use toml::Spanned;
use url::Url;

use super::source::{Source, at, value};
use super::values::{Confidential, Retention, SECOND, SecretValue, Span, Text, TextOrSecret, Window};
use crate::process::exit::Mistake;

pub const WINDOW: Duration = Duration::from_secs(60);
pub const RETENTION: Duration = Duration::from_secs(3600);

type Key<T> = Option<Spanned<T>>;

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table, [[origin]]")]
pub struct Origin {
    name: Option<Name>,
    url: Spanned<String>,
    playback: Key<String>,
    protocol: Key<Interface>,
    formats: Key<Vec<Format>>,
    url_form: Key<UrlForm>,
    window: Key<Text<Window>>,
    retention: Key<Text<Retention>>,
    init_extension: Key<Extension>,
    segment_extension: Key<Extension>,
    timeout: Option<Text<Span<100, { 300 * SECOND }>>>,
    chunked: Key<bool>,
    token: Key<SecretValue>,
    username: Key<String>,
    password: Key<SecretValue>,
    auth: Key<Auth>,
    headers: Key<BTreeMap<String, Spanned<TextOrSecret>>>,
    ca: Key<PathBuf>,
    client_certificate: Key<PathBuf>,
    client_key: Key<SecretValue>,
    endpoint: Key<String>,
    region: Key<Name>,
    access_key: Key<TextOrSecret>,
    secret_key: Key<SecretValue>,
    session_token: Key<SecretValue>,
}

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Interface {
    CmafIngest,
    Put,
}

#[derive(PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Format {
    Cmaf,
    J124,
}

#[derive(PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
enum UrlForm {
    Mpd,
    Streams,
}

#[derive(PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Auth {
    Basic,
    Digest,
}

/// An origin that takes interface 1, with every default.
pub fn usual(name: Name, destination: Destination, segment: Duration) -> publisher::Origin {
    publisher::Origin {
        name,
        destination,
        protocol: Protocol::CmafIngest,
        formats: Formats { cmaf: true, j124: false },
        naming: Naming { init: Extension::Cmaf, ..Naming::default() },
        segment,
        timeout: (2 * segment).max(Duration::from_secs(5)),
    }
}

impl Origin {
    pub fn playback(&self, source: &Source) -> Result<Option<Url>, Mistake> {
        self.playback.as_ref().map(|text| url(text, &["https", "http"], source)).transpose()
    }

    pub fn resolve(mut self, segment: Duration, source: &Source) -> Result<publisher::Origin, Mistake> {
        let destination = self.destination(source)?;
        let protocol = self.protocol(matches!(destination, Destination::Http(_)), source)?;
        let mut origin = usual(self.name.unwrap_or_else(|| Name::literal("main")), destination, segment);
        if matches!(protocol, Protocol::Put { .. }) {
            origin.naming = Naming::default();
        }
        origin.protocol = protocol;
        origin.naming.init = value(self.init_extension).unwrap_or(origin.naming.init);
        origin.naming.segment = value(self.segment_extension).unwrap_or(origin.naming.segment);
        origin.timeout = self.timeout.map_or(origin.timeout, |Text(span)| span.0);
        if let Some(formats) = self.formats {
            let has = |format| formats.get_ref().contains(&format);
            origin.formats = Formats { cmaf: has(Format::Cmaf), j124: has(Format::J124) };
            if formats.get_ref().is_empty() {
                return Err(source.mistake(formats.span(), "name \"cmaf\", \"j124\" or both"));
            }
        }
        Ok(origin)
    }

    fn protocol(&mut self, is_http: bool, source: &Source) -> Result<Protocol, Mistake> {
        let interface = self.protocol.as_ref().map(|protocol| *protocol.get_ref());
        if !is_http && interface == Some(Interface::CmafIngest) {
            source.refuse(&[at(&self.protocol)], "a bucket or a folder takes only \"put\"")?;
        }
        if !is_http || interface == Some(Interface::Put) {
            source.refuse(&[at(&self.url_form)], "this is for protocol = \"cmaf-ingest\"")?;
            return Ok(Protocol::Put {
                window: value(self.window.take()).map_or(WINDOW, |Text(span)| span.0),
                retention: value(self.retention.take())
                    .map_or(Some(RETENTION), |Text(retention)| retention.0),
            });
        }
        let reason = "this is for protocol = \"put\"; with \"cmaf-ingest\" the origin decides it";
        source.refuse(&[at(&self.window), at(&self.retention)], reason)?;
        if value(self.url_form.take()) != Some(UrlForm::Streams) {
            return Ok(Protocol::CmafIngest);
        }
        source
            .refuse(&[at(&self.init_extension), at(&self.segment_extension)], "Streams() names are fixed")?;
        Ok(Protocol::Streams)
    }

    fn destination(&mut self, source: &Source) -> Result<Destination, Mistake> {
        let url = url(&self.url, &["http", "https", "s3", "file"], source)?;
        let for_http = [at(&self.chunked), at(&self.token), at(&self.username), at(&self.password)];
        let for_http = [&for_http[..], &[at(&self.auth), at(&self.headers)]].concat();
        let for_s3 = [at(&self.endpoint), at(&self.region), at(&self.access_key), at(&self.secret_key)];
        if url.scheme() != "s3" {
            source
                .refuse(&[&for_s3[..], &[at(&self.session_token)]].concat(), "this is for an s3:// origin")?;
        }
        if !url.scheme().starts_with("http") {
            source.refuse(&for_http, "this is for an http:// or https:// origin")?;
        }
        match url.scheme() {
            "file" => {
                source.refuse(
                    &[at(&self.ca), at(&self.client_certificate), at(&self.client_key)],
                    "a folder has no TLS",
                )?;
                let relative =
                    |()| source.mistake(self.url.span(), "give a full path, as in file:///srv/www/studio1");
                url.to_file_path().map(Destination::Folder).map_err(relative)
            }
            "s3" => self.s3(&url, source).map(Destination::S3),
            _ => self.http(url, source).map(Destination::Http),
        }
    }

    fn http(&mut self, url: Url, source: &Source) -> Result<Http, Mistake> {
        let mut headers = Vec::new();
        for (name, value) in value(self.headers.take()).into_iter().flatten() {
            headers.push((name, source.secret(value)?.0));
        }
        let chunked = value(self.chunked.take()).unwrap_or(true);
        Ok(Http { url, tls: self.tls(source)?, credentials: self.credentials(source)?, headers, chunked })
    }

    fn credentials(&mut self, source: &Source) -> Result<Option<Credentials>, Mistake> {
        let login = [at(&self.username), at(&self.password), at(&self.auth)];
        if let Some(token) = secret(&mut self.token, source)? {
            source.refuse(&login, "use either a token or a username and password")?;
            return Ok(Some(Credentials::Bearer(token)));
        }
        let (Some(username), Some(password)) =
            (value(self.username.take()), secret(&mut self.password, source)?)
        else {
            return source.refuse(&login, "give both username and password").map(|()| None);
        };
        Ok(Some(match value(self.auth.take()) {
            Some(Auth::Digest) => Credentials::Digest { username, password },
            Some(Auth::Basic) | None => Credentials::Password { username, password },
        }))
    }

    fn tls(&mut self, source: &Source) -> Result<Tls, Mistake> {
        let halves = [at(&self.client_certificate), at(&self.client_key)];
        let path = |key: &Key<PathBuf>| key.as_ref().map(|path| source.path(path.get_ref()));
        let identity = path(&self.client_certificate).zip(secret(&mut self.client_key, source)?);
        if identity.is_none() {
            source.refuse(&halves, "give both client_certificate and client_key")?;
        }
        Ok(Tls { ca: path(&self.ca), identity })
    }

    fn s3(&mut self, bucket_url: &Url, source: &Source) -> Result<S3, Mistake> {
        let place: Range<usize> = self.url.span();
        let lacks =
            |key| source.mistake(place.clone(), format!("an s3:// origin also needs the key `{key}`"));
        let is_bucket = |name: &&str| name.chars().all(|c| c.is_ascii_alphanumeric() || "-._".contains(c));
        let bucket = bucket_url.host_str().filter(is_bucket).filter(|_| bucket_url.port().is_none());
        Ok(S3 {
            bucket: bucket
                .ok_or_else(|| source.mistake(place.clone(), "write s3://BUCKET/PREFIX"))?
                .to_owned(),
            prefix: bucket_url.path().to_owned(),
            endpoint: url(
                self.endpoint.as_ref().ok_or_else(|| lacks("endpoint"))?,
                &["https", "http"],
                source,
            )?,
            region: value(self.region.take())
                .map_or_else(|| "us-east-1".to_owned(), |region| region.to_string()),
            access_key: secret(&mut self.access_key, source)?.ok_or_else(|| lacks("access_key"))?,
            secret_key: secret(&mut self.secret_key, source)?.ok_or_else(|| lacks("secret_key"))?,
            session_token: secret(&mut self.session_token, source)?,
            tls: self.tls(source)?,
        })
    }
}

fn secret<const PLAIN: bool>(
    key: &mut Key<Confidential<PLAIN>>,
    source: &Source,
) -> Result<Option<Secret>, Mistake> {
    key.take().map(|value| Ok(source.secret(value)?.0)).transpose()
}

/// A URL may hold a stream key, so no error quotes it.
fn url(text: &Spanned<String>, schemes: &[&str], source: &Source) -> Result<Url, Mistake> {
    let wrong = |message: String| Err(source.mistake(text.span(), message));
    let allowed = format!("give a URL that starts with {}://", schemes.join(":// or "));
    match Url::parse(text.get_ref()) {
        Err(error) => wrong(format!("{error}; {allowed}")),
        Ok(url) if !schemes.contains(&url.scheme()) => wrong(allowed),
        Ok(url) if url.password().is_some() || !url.username().is_empty() => {
            wrong("credentials do not go in the URL; use the keys username and password".to_owned())
        }
        Ok(url) => Ok(url),
    }
}
