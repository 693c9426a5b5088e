//! `[[origin]]`: where a channel publishes.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::time::Duration;

use moofcast_packager::manifest::{Extension, Naming};
use moofcast_packager::{Formats, Name};
use moofcast_publisher::{
    Credentials, Destination, HttpSettings, OriginSettings, Protocol, S3Settings, Secret, TlsSettings,
};
use serde::Deserialize;
use toml::Spanned;
use url::Url;

use super::file::{ConfigFile, span_of, value_of};
use super::playback::PlaybackLink;
use super::values::{
    BoundedDuration, Parsed, Retention, SECOND, SecretSetting, SecretValue, TextOrSecret, Window,
};
use crate::process::exit::ConfigError;

pub(super) const DEFAULT_WINDOW: Duration = Duration::from_secs(60);
pub(super) const DEFAULT_RETENTION: Duration = Duration::from_secs(3600);
const MIN_DEFAULT_TIMEOUT: Duration = Duration::from_secs(5);
const DEFAULT_S3_REGION: &str = "us-east-1";

/// An optional key, with its position for errors.
type Key<T> = Option<Spanned<T>>;

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table, [[origin]]")]
pub(super) struct OriginTable {
    name: Option<Name>,
    url: Spanned<String>,
    playback: Key<String>,
    protocol: Key<ProtocolName>,
    formats: Key<Vec<FormatName>>,
    url_form: Key<UrlForm>,
    window: Key<Parsed<Window>>,
    retention: Key<Parsed<Retention>>,
    init_extension: Key<Extension>,
    segment_extension: Key<Extension>,
    timeout: Option<Parsed<BoundedDuration<100, { 300 * SECOND }>>>,
    chunked: Key<bool>,
    token: Key<SecretValue>,
    username: Key<String>,
    password: Key<SecretValue>,
    auth: Key<AuthScheme>,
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
enum ProtocolName {
    CmafIngest,
    Put,
}

#[derive(PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
enum FormatName {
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
enum AuthScheme {
    Basic,
    Digest,
}

/// An origin that takes DASH-IF CMAF ingest (interface 1), with every default.
pub(crate) fn default_origin(name: Name, destination: Destination, segment: Duration) -> OriginSettings {
    OriginSettings {
        name,
        destination,
        protocol: Protocol::CmafIngest,
        formats: Formats { cmaf: true, j124: false },
        naming: Naming { init: Extension::Cmaf, ..Naming::default() },
        segment,
        timeout: (2 * segment).max(MIN_DEFAULT_TIMEOUT),
    }
}

/// The longest window among these origins. One that decides its own is assumed to have the default.
pub(super) fn max_window(origins: &[OriginSettings]) -> Option<Duration> {
    let windows = origins.iter().map(|origin| match origin.protocol {
        Protocol::Put { window, .. } => window,
        Protocol::CmafIngest | Protocol::Streams => DEFAULT_WINDOW,
    });
    windows.max()
}

pub(super) fn resolve_all(
    tables: Vec<Spanned<OriginTable>>,
    segment: Duration,
    file: &ConfigFile,
) -> Result<(Vec<OriginSettings>, Vec<PlaybackLink>), ConfigError> {
    let mut origins: Vec<OriginSettings> = Vec::new();
    let mut links = Vec::new();
    for table in tables {
        let span = table.span();
        let playback_url = table.get_ref().playback_url(file)?;
        let origin = table.into_inner().resolve(segment, file)?;
        if origins.iter().any(|earlier| earlier.name == origin.name) {
            return Err(
                file.error_at(span, format!("another origin is called \"{}\"; set a name", origin.name))
            );
        }
        if matches!(origin.protocol, Protocol::Put { .. })
            && let Some(duplicate) = origins.iter().find(|earlier| earlier.has_same_destination(&origin))
        {
            return Err(file.error_at(span, format!("origin \"{}\" has the same url", duplicate.name)));
        }
        origin.check().map_err(|cause| file.error_at(span, cause))?;
        if let Some(url) = playback_url {
            links.extend(PlaybackLink::for_origin(&origin, &url));
        }
        origins.push(origin);
    }
    Ok((origins, links))
}

impl OriginTable {
    fn playback_url(&self, file: &ConfigFile) -> Result<Option<Url>, ConfigError> {
        self.playback.as_ref().map(|text| parse_url(text, &["https", "http"], file)).transpose()
    }

    fn resolve(mut self, segment: Duration, file: &ConfigFile) -> Result<OriginSettings, ConfigError> {
        let destination = self.destination(file)?;
        let protocol = self.protocol(&destination, file)?;
        let mut origin =
            default_origin(self.name.unwrap_or_else(|| Name::literal("main")), destination, segment);
        if matches!(protocol, Protocol::Put { .. }) {
            origin.naming = Naming::default();
        }
        origin.protocol = protocol;
        origin.naming.init = value_of(self.init_extension).unwrap_or(origin.naming.init);
        origin.naming.segment = value_of(self.segment_extension).unwrap_or(origin.naming.segment);
        origin.timeout = self.timeout.map_or(origin.timeout, |Parsed(duration)| duration.0);
        if let Some(formats) = self.formats {
            let has = |format| formats.get_ref().contains(&format);
            origin.formats = Formats { cmaf: has(FormatName::Cmaf), j124: has(FormatName::J124) };
            if formats.get_ref().is_empty() {
                return Err(file.error_at(formats.span(), "name \"cmaf\", \"j124\" or both"));
            }
        }
        Ok(origin)
    }

    fn protocol(&mut self, destination: &Destination, file: &ConfigFile) -> Result<Protocol, ConfigError> {
        let is_http = matches!(destination, Destination::Http(_));
        let named = self.protocol.as_ref().map(|protocol| *protocol.get_ref());
        if !is_http && named == Some(ProtocolName::CmafIngest) {
            file.reject_if_set(&[span_of(&self.protocol)], "a bucket or a folder takes only \"put\"")?;
        }
        if !is_http || named == Some(ProtocolName::Put) {
            file.reject_if_set(&[span_of(&self.url_form)], "this is for protocol = \"cmaf-ingest\"")?;
            return Ok(Protocol::Put {
                window: value_of(self.window.take()).map_or(DEFAULT_WINDOW, |Parsed(duration)| duration.0),
                retention: value_of(self.retention.take())
                    .map_or(Some(DEFAULT_RETENTION), |Parsed(retention)| retention.0),
            });
        }
        let reason = "this is for protocol = \"put\"; with \"cmaf-ingest\" the origin decides it";
        file.reject_if_set(&[span_of(&self.window), span_of(&self.retention)], reason)?;
        if value_of(self.url_form.take()) != Some(UrlForm::Streams) {
            return Ok(Protocol::CmafIngest);
        }
        file.reject_if_set(
            &[span_of(&self.init_extension), span_of(&self.segment_extension)],
            "Streams() names are fixed",
        )?;
        Ok(Protocol::Streams)
    }

    fn destination(&mut self, file: &ConfigFile) -> Result<Destination, ConfigError> {
        let url = parse_url(&self.url, &["http", "https", "s3", "file"], file)?;
        if url.scheme() != "s3" {
            let s3_keys = [
                span_of(&self.endpoint),
                span_of(&self.region),
                span_of(&self.access_key),
                span_of(&self.secret_key),
                span_of(&self.session_token),
            ];
            file.reject_if_set(&s3_keys, "this is for an s3:// origin")?;
        }
        if !url.scheme().starts_with("http") {
            let http_keys = [
                span_of(&self.chunked),
                span_of(&self.token),
                span_of(&self.username),
                span_of(&self.password),
                span_of(&self.auth),
                span_of(&self.headers),
            ];
            file.reject_if_set(&http_keys, "this is for an http:// or https:// origin")?;
        }
        match url.scheme() {
            "file" => {
                file.reject_if_set(
                    &[span_of(&self.ca), span_of(&self.client_certificate), span_of(&self.client_key)],
                    "a folder has no TLS",
                )?;
                let not_absolute =
                    |()| file.error_at(self.url.span(), "give a full path, as in file:///srv/www/studio1");
                url.to_file_path().map(Destination::Folder).map_err(not_absolute)
            }
            "s3" => self.s3(&url, file).map(Destination::S3),
            _ => self.http(url, file).map(Destination::Http),
        }
    }

    fn http(&mut self, url: Url, file: &ConfigFile) -> Result<HttpSettings, ConfigError> {
        let mut headers = Vec::new();
        for (name, value) in value_of(self.headers.take()).into_iter().flatten() {
            headers.push((name, file.locate_secret(value)?));
        }
        let chunked = value_of(self.chunked.take()).unwrap_or(true);
        Ok(HttpSettings { url, tls: self.tls(file)?, credentials: self.credentials(file)?, headers, chunked })
    }

    fn credentials(&mut self, file: &ConfigFile) -> Result<Option<Credentials>, ConfigError> {
        let login_keys = [span_of(&self.username), span_of(&self.password), span_of(&self.auth)];
        if let Some(token) = take_secret(&mut self.token, file)? {
            file.reject_if_set(&login_keys, "use either a token or a username and password")?;
            return Ok(Some(Credentials::Bearer(token)));
        }
        let username = value_of(self.username.take());
        let password = take_secret(&mut self.password, file)?;
        let (Some(username), Some(password)) = (username, password) else {
            file.reject_if_set(&login_keys, "give both username and password")?;
            return Ok(None);
        };
        Ok(Some(match value_of(self.auth.take()) {
            Some(AuthScheme::Digest) => Credentials::Digest { username, password },
            Some(AuthScheme::Basic) | None => Credentials::Password { username, password },
        }))
    }

    fn tls(&mut self, file: &ConfigFile) -> Result<TlsSettings, ConfigError> {
        let identity_keys = [span_of(&self.client_certificate), span_of(&self.client_key)];
        let path = |key: &Key<PathBuf>| key.as_ref().map(|path| file.resolve_path(path.get_ref()));
        let identity = path(&self.client_certificate).zip(take_secret(&mut self.client_key, file)?);
        if identity.is_none() {
            file.reject_if_set(&identity_keys, "give both client_certificate and client_key")?;
        }
        Ok(TlsSettings { ca: path(&self.ca), identity })
    }

    fn s3(&mut self, bucket_url: &Url, file: &ConfigFile) -> Result<S3Settings, ConfigError> {
        let url_span = self.url.span();
        let missing =
            |key| file.error_at(url_span.clone(), format!("an s3:// origin also needs the key `{key}`"));
        let is_bucket_name =
            |name: &str| name.chars().all(|c| c.is_ascii_alphanumeric() || "-._".contains(c));
        let bucket = match bucket_url.host_str() {
            Some(host) if is_bucket_name(host) && bucket_url.port().is_none() => host,
            _ => return Err(file.error_at(url_span, "write s3://BUCKET/PREFIX")),
        };
        let endpoint = self.endpoint.as_ref().ok_or_else(|| missing("endpoint"))?;
        Ok(S3Settings {
            bucket: bucket.to_owned(),
            prefix: bucket_url.path().to_owned(),
            endpoint: parse_url(endpoint, &["https", "http"], file)?,
            region: value_of(self.region.take())
                .map_or_else(|| DEFAULT_S3_REGION.to_owned(), |region| region.to_string()),
            access_key: take_secret(&mut self.access_key, file)?.ok_or_else(|| missing("access_key"))?,
            secret_key: take_secret(&mut self.secret_key, file)?.ok_or_else(|| missing("secret_key"))?,
            session_token: take_secret(&mut self.session_token, file)?,
            tls: self.tls(file)?,
        })
    }
}

fn take_secret<const ALLOWS_TEXT: bool>(
    key: &mut Key<SecretSetting<ALLOWS_TEXT>>,
    file: &ConfigFile,
) -> Result<Option<Secret>, ConfigError> {
    key.take().map(|value| file.locate_secret(value)).transpose()
}

/// A URL may hold a stream key, so no error quotes it.
fn parse_url(text: &Spanned<String>, schemes: &[&str], file: &ConfigFile) -> Result<Url, ConfigError> {
    let invalid = |message: String| Err(file.error_at(text.span(), message));
    let allowed = format!("give a URL that starts with {}://", schemes.join(":// or "));
    match Url::parse(text.get_ref()) {
        Err(error) => invalid(format!("{error}; {allowed}")),
        Ok(url) if !schemes.contains(&url.scheme()) => invalid(allowed),
        Ok(url) if url.password().is_some() || !url.username().is_empty() => {
            invalid("credentials do not go in the URL; use the keys username and password".to_owned())
        }
        Ok(url) => Ok(url),
    }
}
