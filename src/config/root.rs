//! The top level of the file, with `[packaging]` and `[spool]`, and the `Config` that all the tables add up to.

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::time::Duration;

use moofcast_ingest::{LivePlan, Renditions};
use moofcast_packager::{Chunking, Name};
use moofcast_publisher::{OriginSettings, SpoolLimits};
use serde::Deserialize;
use toml::Spanned;

use super::address::ListenAddress;
use super::built_in_origin::BuiltInOriginTable;
use super::captions::{CaptionSettings, CaptionsTable};
use super::composition::{self, CompositionSettings, CompositionTable};
use super::file::{ConfigFile, span_of, value_of};
use super::input::InputTable;
use super::j124::{J124Settings, J124Table};
use super::origin::{self, OriginTable};
use super::playback::PlaybackLink;
use super::raw::RawConfig;
use super::tls::{Certificate, TlsTable};
use super::tracks::{AudioTable, Tables, Tracks};
use super::values::{BoundedDuration, ByteSize, ChunkLength, DAY, Parsed, SECOND, SecretValue};
use super::video::VideoTable;
use crate::process::exit::ConfigError;

pub(super) const DEFAULT_SEGMENT: Duration = Duration::from_secs(2);
pub(super) const DEFAULT_CHUNK: Duration = Duration::from_millis(200);

pub(crate) struct Config {
    pub name: Name,
    pub state_dir: PathBuf,
    pub listen: SocketAddr,
    pub tls: Option<Certificate>,
    pub token: Option<String>,
    pub plan: LivePlan,
    /// Only a channel that copies video may have none.
    pub has_slate: bool,
    pub chunks: Chunking,
    /// The longest that a segment of copied video is expected to be.
    pub max_segment: Duration,
    pub captions: Vec<CaptionSettings>,
    pub composition: CompositionSettings,
    pub j124: J124Settings,
    pub spool: SpoolLimits,
    /// With none, the built-in origin serves the channel.
    pub origins: Vec<OriginSettings>,
    pub playback_links: Vec<PlaybackLink>,
    pub built_in_origin: BuiltInOriginTable,
    pub raw: RawConfig,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct RootTable {
    name: Spanned<Name>,
    state_dir: Option<PathBuf>,
    listen: Option<Spanned<Parsed<ListenAddress>>>,
    token: Option<Spanned<SecretValue>>,
    tls: Option<TlsTable>,
    input: InputTable,
    #[serde(default)]
    packaging: PackagingTable,
    video: Tables<VideoTable>,
    audio: Tables<AudioTable>,
    captions: Tables<CaptionsTable>,
    composition: Option<CompositionTable>,
    #[serde(default)]
    j124: J124Table,
    #[serde(default)]
    spool: SpoolTable,
    #[serde(default)]
    origin: Vec<Spanned<OriginTable>>,
    built_in_origin: Option<Spanned<BuiltInOriginTable>>,
}

type SegmentDuration = Parsed<BoundedDuration<200, { 60 * SECOND }>>;

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table, [packaging]")]
struct PackagingTable {
    segment: Option<SegmentDuration>,
    chunk: Option<Parsed<ChunkLength>>,
    max_segment: Option<Spanned<SegmentDuration>>,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table, [spool]")]
struct SpoolTable {
    max_duration: Option<Parsed<BoundedDuration<SECOND, { 7 * DAY }>>>,
    max_size: Option<Parsed<ByteSize>>,
    max_memory: Option<Parsed<ByteSize>>,
}

impl Config {
    pub(crate) fn load(path: &Path) -> Result<Self, ConfigError> {
        Self::resolve(&ConfigFile::read(path)?)
    }

    /// For a configuration that the program itself wrote.
    pub(crate) fn parse(text: String) -> Result<Self, ConfigError> {
        Self::resolve(&ConfigFile::new(Path::new("configuration"), text))
    }

    /// The longest window that any origin offers viewers.
    pub(crate) fn max_window(&self) -> Duration {
        origin::max_window(&self.origins).unwrap_or(self.built_in_origin.window())
    }

    fn resolve(file: &ConfigFile) -> Result<Self, ConfigError> {
        let root: RootTable = file.parse()?;
        if !root.origin.is_empty() {
            let reason = "[built_in_origin] is for a channel that has no [[origin]]";
            file.reject_if_set(&[span_of(&root.built_in_origin)], reason)?;
        } else if moofcast_origin::RESERVED_NAMES.contains(&root.name.get_ref().as_str()) {
            return Err(file.error_at(root.name.span(), "that is the name of a route; choose another"));
        }
        let name = root.name.into_inner();

        let token = root.token.map(|token| file.reveal_secret(token)).transpose()?;
        let listen_span = span_of(&root.listen);
        let ListenAddress(listen) = value_of(root.listen).map(|Parsed(address)| address).unwrap_or_default();
        if !listen.ip().is_loopback() && token.is_none() {
            let reason = "beyond loopback a token is needed; add token = { file = \"PATH\" }";
            file.reject_if_set(&[listen_span], reason)?;
        }

        let PackagingTable { segment, chunk, max_segment } = root.packaging;
        let segment = segment.map_or(DEFAULT_SEGMENT, |Parsed(duration)| duration.0);
        let max_segment_span = span_of(&max_segment);
        let max_segment = value_of(max_segment).map_or(2 * segment, |Parsed(duration)| duration.0);
        if max_segment < segment {
            file.reject_if_set(&[max_segment_span], "this must be at least `segment`")?;
        }

        let Tracks { video, audio, captions } =
            Tracks::resolve(root.video, root.audio, root.captions, root.input.is_file(), file)?;
        let (origins, playback_links) = origin::resolve_all(root.origin, segment, file)?;
        let built_in_origin = value_of(root.built_in_origin).unwrap_or_default();
        let state_dir = match root.state_dir {
            Some(path) => file.resolve_path(&path),
            None => {
                default_state_dir(&name).ok_or_else(|| file.error_at(0..0, "with no home, set state_dir"))?
            }
        };
        Ok(Self {
            name,
            state_dir,
            listen,
            tls: root.tls.map(|tls| tls.resolve(file)).transpose()?,
            token,
            has_slate: root.input.has_slate(),
            plan: root.input.resolve(Renditions { video, audio, segment, frame_rate: None }, file)?,
            chunks: chunk.map_or(Chunking::Every(DEFAULT_CHUNK), |Parsed(chunk)| chunk.0),
            max_segment,
            captions,
            spool: root.spool.resolve(),
            j124: root.j124.resolve(&origins, file)?,
            composition: composition::resolve(root.composition, &origins, built_in_origin.window(), file)?,
            origins,
            playback_links,
            built_in_origin,
            raw: RawConfig::new(file)?,
        })
    }
}

impl SpoolTable {
    fn resolve(self) -> SpoolLimits {
        let default = SpoolLimits::default();
        SpoolLimits {
            duration: self.max_duration.map_or(default.duration, |Parsed(duration)| duration.0),
            size: self.max_size.map(|Parsed(size)| size.0),
            memory: self.max_memory.map_or(default.memory, |Parsed(size)| size.0),
            ..default
        }
    }
}

/// Under the folder that systemd made for the service, or else under the user's state folder.
fn default_state_dir(name: &Name) -> Option<PathBuf> {
    let dir_in = |variable| std::env::var_os(variable).filter(|path| !path.is_empty()).map(PathBuf::from);
    if let Some(service_dir) = dir_in("STATE_DIRECTORY") {
        return Some(service_dir.join(name.as_str()));
    }
    let user_dir = match dir_in("XDG_STATE_HOME") {
        Some(dir) => dir,
        None => std::env::home_dir()?.join(".local/state"),
    };
    Some(user_dir.join("moofcast").join(name.as_str()))
}
