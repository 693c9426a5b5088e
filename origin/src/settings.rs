//! What the program that hosts the origin configures.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::RwLock;
use subtle::ConstantTimeEq;

#[derive(Clone)]
pub struct Settings {
    /// The store's folder. It is created if it is missing.
    pub dir: PathBuf,
    /// The DVR window: how much media the manifests list.
    pub window: Duration,
    /// How long segments are kept, though never for under two windows; for ever, if `None`.
    pub retention: Option<Duration>,
    /// How many bytes the segments of all channels may take. What is listed stays, even beyond it.
    pub max_size: Option<u64>,
    /// Whether manifests offer low latency for a sender that streams its segments.
    pub low_latency: bool,
    /// Whether each channel with a `j124` track is recorded to files in `dir`.
    pub recording: Option<Recording>,
    /// What a sender must present, if anything.
    pub token: Option<Token>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Recording {
    /// A new file starts at each multiple of this in Unix time.
    pub roll: Duration,
    /// How long finished files are kept; for ever, if `None`.
    pub keep: Option<Duration>,
}

/// The secret that a sender must present. Clones share it, so it can be replaced while the origin runs.
#[derive(Clone)]
pub struct Token(Arc<RwLock<String>>);

impl Token {
    pub fn replace(&self, secret: String) {
        *self.0.write() = secret;
    }

    /// Compares in constant time.
    pub(crate) fn matches(&self, presented: &[u8]) -> bool {
        presented.ct_eq(self.0.read().as_bytes()).into()
    }
}

impl<T: Into<String>> From<T> for Token {
    fn from(secret: T) -> Self {
        Self(Arc::new(RwLock::new(secret.into())))
    }
}
