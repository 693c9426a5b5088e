//! A publisher's settings: where to upload, and how much to spool meanwhile.

use std::path::PathBuf;
use std::time::Duration;

use moofcast_packager::manifest::Naming;
use moofcast_packager::{Formats, Name, Rendition, TrackSet};
use url::Url;

use crate::secret::Secret;

const MIN_CONNECT_TIMEOUT: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, Debug)]
pub struct SpoolLimits {
    pub duration: Duration,
    /// In bytes.
    pub size: Option<u64>,
    /// How many bytes to hold in memory while the disk cannot be written.
    pub memory: u64,
    /// The share of the disk that the spool leaves free.
    pub disk_reserve: f64,
}

#[derive(Clone, Debug, PartialEq)]
pub struct OriginSettings {
    pub name: Name,
    pub destination: Destination,
    pub protocol: Protocol,
    pub formats: Formats,
    pub naming: Naming,
    /// The channel's segment duration, which caps the retry backoff and sets the connect timeout.
    pub segment: Duration,
    /// How long a request may go without progress.
    pub timeout: Duration,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Protocol {
    /// DASH-IF interface 1, with an MPD that names the requests.
    CmafIngest,
    /// DASH-IF interface 1, with one `Streams()` URL for each track.
    Streams,
    /// DASH-IF interface 2: we write the manifests, and delete segments after `retention`.
    /// `window` is the DVR window that the manifests list.
    Put { window: Duration, retention: Option<Duration> },
}

#[derive(Clone, Debug, PartialEq)]
pub enum Destination {
    Http(HttpSettings),
    S3(S3Settings),
    Folder(PathBuf),
}

#[derive(Clone, Debug, PartialEq)]
pub struct HttpSettings {
    pub url: Url,
    pub tls: TlsSettings,
    pub credentials: Option<Credentials>,
    pub headers: Vec<(String, Secret)>,
    /// Whether a segment is uploaded chunk by chunk, while it is being made.
    pub chunked: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Credentials {
    Bearer(Secret),
    /// Basic from the first request on, and Digest if the origin asks for it.
    Password {
        username: String,
        password: Secret,
    },
    /// Digest alone, so that the password is never sent.
    Digest {
        username: String,
        password: Secret,
    },
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct TlsSettings {
    /// PEM certificates to trust in place of the system's.
    pub ca: Option<PathBuf>,
    /// A PEM certificate chain, and its PEM key.
    pub identity: Option<(PathBuf, Secret)>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct S3Settings {
    pub endpoint: Url,
    pub region: String,
    pub bucket: String,
    pub prefix: String,
    pub access_key: Secret,
    pub secret_key: Secret,
    pub session_token: Option<Secret>,
    pub tls: TlsSettings,
}

impl Default for SpoolLimits {
    fn default() -> Self {
        Self { duration: Duration::from_secs(3600), size: None, memory: 256 << 20, disk_reserve: 0.05 }
    }
}

impl OriginSettings {
    /// The indexes of the tracks that this origin gets.
    pub(crate) fn tracks(&self, track_set: &TrackSet) -> Vec<usize> {
        let all = 0..track_set.renditions.len();
        all.filter(|&track| self.formats.includes(&track_set.renditions[track].name)).collect()
    }

    pub(crate) fn renditions<'a>(&self, track_set: &'a TrackSet) -> Vec<&'a Rendition> {
        self.tracks(track_set).into_iter().map(|track| &track_set.renditions[track]).collect()
    }

    pub(crate) fn connect_timeout(&self) -> Duration {
        self.segment.max(MIN_CONNECT_TIMEOUT)
    }

    pub fn has_same_destination(&self, other: &Self) -> bool {
        self.destination.fingerprint() == other.destination.fingerprint()
    }
}

impl Destination {
    /// Tells one destination from another, without revealing a key that its URL may hold.
    pub(crate) fn fingerprint(&self) -> u32 {
        let location = match self {
            Self::Http(HttpSettings { url, .. }) => {
                url[url::Position::BeforeHost..url::Position::AfterPath].to_owned()
            }
            Self::S3(S3Settings { endpoint, bucket, prefix, .. }) => format!("{endpoint} {bucket}/{prefix}"),
            Self::Folder(path) => path.display().to_string(),
        };
        crc32fast::hash(location.trim_end_matches('/').as_bytes())
    }
}
