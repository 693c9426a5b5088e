//! The ways in for captions. `docs/captions.md` describes them.
//!
//! ```text
//! API, TCP port ─▶ Desk ──orders──▶ Prompter ─▶ packager
//! a file, CEA-608 in the feed ─────▶
//! ```

mod desk;
mod file;
mod metrics;
mod port;
mod prompter;

use std::net::SocketAddr;
use std::time::Duration;

use encoding_rs::Encoding;
use ipnet::IpNet;
use moofcast_packager::text::{Captioning, Service, Timed};
use moofcast_packager::{Cue, Language, Name, Time};

pub use self::desk::{Desk, Refusal, Request, TrackStatus, Words};
pub use self::file::{EncodingName, load, read_text};
use self::metrics::Metrics;
pub use self::port::open_ports;
pub use self::prompter::Prompter;

/// One caption track, and where its cues come from.
#[derive(Clone)]
pub struct Settings {
    pub track: Captioning,
    pub roll_up: RollUp,
    pub port: Option<Port>,
    /// Timed from the start of the input, which is a file too.
    pub file: Vec<Timed<Cue>>,
    pub embedded: Embedded,
    pub offsets: Offsets,
}

#[derive(Clone, Copy)]
pub struct RollUp {
    pub lines: usize,
    pub columns: usize,
    /// How long the lines stay after the last word.
    pub linger: Duration,
}

#[derive(Clone)]
pub struct Port {
    pub address: SocketAddr,
    /// Besides loopback.
    pub allowed: Vec<IpNet>,
    pub encoding: &'static Encoding,
}

/// Which of the services in the video speak this track's language.
#[derive(Clone)]
pub enum Embedded {
    /// The first of CEA-608 and of CEA-708, if the source has them when it goes on air.
    AsFound,
    Named(Vec<Service>),
}

#[derive(Clone, Copy)]
pub enum Source {
    Api,
    Tcp,
    File,
    Feed,
}

/// How much later than it says each source is shown.
#[derive(Clone, Copy, Default)]
pub struct Offsets {
    pub api: Time,
    pub tcp: Time,
    pub file: Time,
    pub feed: Time,
}

/// A cue on its way to the packager.
pub struct Posting {
    track: usize,
    source: Source,
    cue: Cue,
    /// `None` is with the next picture.
    at: Option<Time>,
    duration: Option<Time>,
}

pub fn usual_name(language: &Language) -> Name {
    let named_for_language = format!("captions-{language}").parse().ok();
    named_for_language.filter(|_| !language.is_undetermined()).unwrap_or_else(|| Name::literal("captions"))
}

impl From<Captioning> for Settings {
    fn from(track: Captioning) -> Self {
        Self {
            track,
            roll_up: RollUp { lines: 3, columns: 42, linger: Duration::from_secs(10) },
            port: None,
            file: Vec::new(),
            embedded: Embedded::Named(Vec::new()),
            offsets: Offsets::default(),
        }
    }
}

impl Offsets {
    fn of(self, source: Source) -> Time {
        match source {
            Source::Api => self.api,
            Source::Tcp => self.tcp,
            Source::File => self.file,
            Source::Feed => self.feed,
        }
    }
}
