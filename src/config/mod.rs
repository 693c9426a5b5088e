//! A channel's configuration file, checked and with its defaults filled in.

mod address;
mod built_in;
mod captions;
mod composition;
mod input;
mod j124;
mod origin;
mod playback;
mod source;
#[cfg(test)]
mod tests;
mod tls;
mod tracks;
mod values;
mod video;
mod wording;
mod written;

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::time::Duration;

use moofcast_ingest::{LivePlan, Renditions};
use moofcast_packager::{Chunking, Name};
use moofcast_publisher::{Origin, Protocol, SpoolLimits};
use serde::Deserialize;
use toml::Spanned;

pub use self::address::{address_in, local_url};
use self::built_in::BuiltInOrigin;
pub use self::j124::Roll;
pub use self::origin::usual as usual_origin;
pub use self::playback::{BUILT_IN, Link};
use self::source::Source;
use self::tracks::{Audio, Tables, Tracks};
use self::values::{Chunk, DAY, SECOND, SecretValue, Span, Text};
pub use self::values::{FileOffset, Retention, Size, Window};
use self::video::Video;
pub use self::video::{Hdr, half_rate_name};
pub use self::written::Written;
use crate::http::server::{Address, Identity};
use crate::process::exit::Mistake;

const SEGMENT: Duration = Duration::from_secs(2);
const CHUNK: Duration = Duration::from_millis(200);

pub struct Config {
    pub name: Name,
    pub state_dir: PathBuf,
    pub listen: SocketAddr,
    pub tls: Option<Identity>,
    pub token: Option<String>,
    pub plan: LivePlan,
    /// Only a channel that copies video may have none.
    pub has_slate: bool,
    pub chunks: Chunking,
    /// The longest that a segment of copied video is expected to be.
    pub max_segment: Duration,
    pub captions: Vec<crate::channel::captions::Settings>,
    pub composition: crate::channel::composition::Settings,
    pub j124: j124::J124,
    pub spool: SpoolLimits,
    /// With none, the built-in origin serves the channel.
    pub origins: Vec<Origin>,
    pub playback: Vec<Link>,
    pub written: Written,
    pub built_in_origin: BuiltInOrigin,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    name: Spanned<Name>,
    state_dir: Option<PathBuf>,
    listen: Option<Spanned<Text<Address>>>,
    token: Option<Spanned<SecretValue>>,
    tls: Option<tls::Tls>,
    input: input::Input,
    #[serde(default)]
    packaging: Packaging,
    video: Tables<Video>,
    audio: Tables<Audio>,
    captions: Tables<captions::Captions>,
    composition: Option<composition::Table>,
    #[serde(default)]
    j124: j124::Table,
    #[serde(default)]
    spool: Spool,
    #[serde(default)]
    origin: Vec<Spanned<origin::Origin>>,
    built_in_origin: Option<Spanned<BuiltInOrigin>>,
}

type SegmentLength = Text<Span<200, { 60 * SECOND }>>;

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table, [packaging]")]
struct Packaging {
    segment: Option<SegmentLength>,
    chunk: Option<Text<Chunk>>,
    max_segment: Option<Spanned<SegmentLength>>,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table, [spool]")]
struct Spool {
    max_duration: Option<Text<Span<SECOND, { 7 * DAY }>>>,
    max_size: Option<Text<Size>>,
    max_memory: Option<Text<Size>>,
}

impl Config {
    pub fn load(path: &Path) -> Result<Self, Mistake> {
        Self::resolve(&Source::read(path)?)
    }

    /// A configuration that the program itself wrote.
    pub fn parse(text: String) -> Result<Self, Mistake> {
        Self::resolve(&Source::new(Path::new("configuration"), text))
    }

    /// The longest window that viewers are offered. An origin that keeps its own is taken to have the usual one.
    pub fn max_window(&self) -> Duration {
        let windows = self.origins.iter().map(|origin| match origin.protocol {
            Protocol::Put { window, .. } => window,
            Protocol::CmafIngest | Protocol::Streams => origin::WINDOW,
        });
        windows.max().unwrap_or(self.built_in_origin.window())
    }

    fn resolve(source: &Source) -> Result<Self, Mistake> {
        let file: File = source.parse()?;
        if file.origin.is_empty() && moofcast_origin::RESERVED_NAMES.contains(&file.name.get_ref().as_str()) {
            return Err(source.mistake(file.name.span(), "that is the name of a route; choose another"));
        }
        let name = file.name.into_inner();
        if !file.origin.is_empty() {
            let reason = "[built_in_origin] is for a channel that has no [[origin]]";
            source.refuse(&[source::at(&file.built_in_origin)], reason)?;
        }

        let token = file.token.map(|token| source.secret(token)).transpose()?.map(|(_, token)| token);
        let listen = file.listen.as_ref().map_or_else(Address::default, |listen| listen.get_ref().0).0;
        if !listen.ip().is_loopback() && token.is_none() {
            let reason = "beyond loopback a token is needed; add token = { file = \"PATH\" }";
            source.refuse(&[source::at(&file.listen)], reason)?;
        }

        let segment = file.packaging.segment.map_or(SEGMENT, |Text(span)| span.0);
        let max_segment = file.packaging.max_segment.as_ref().map_or(2 * segment, |span| span.get_ref().0.0);
        if max_segment < segment {
            source.refuse(&[source::at(&file.packaging.max_segment)], "this must be at least `segment`")?;
        }

        let Tracks { video, audio, captions } =
            Tracks::resolve(file.video, file.audio, file.captions, file.input.is_file(), source)?;
        let usual = SpoolLimits::default();
        let (origins, playback) = origins(file.origin, segment, source)?;
        let built_in_origin = source::value(file.built_in_origin).unwrap_or_default();
        Ok(Self {
            state_dir: match file.state_dir {
                Some(path) => source.path(&path),
                None => usual_state_dir(&name)
                    .ok_or_else(|| source.mistake(0..0, "with no home, set state_dir"))?,
            },
            name,
            listen,
            tls: file.tls.map(|tls| tls.resolve(source)).transpose()?,
            token,
            has_slate: file.input.has_slate(),
            plan: file.input.resolve(Renditions { video, audio, segment, frame_rate: None }, source)?,
            chunks: file.packaging.chunk.map_or(Chunking::Every(CHUNK), |Text(chunk)| chunk.0),
            max_segment,
            captions,
            spool: SpoolLimits {
                duration: file.spool.max_duration.map_or(usual.duration, |Text(span)| span.0),
                size: file.spool.max_size.map(|Text(size)| size.0),
                memory: file.spool.max_memory.map_or(usual.memory, |Text(size)| size.0),
                ..usual
            },
            j124: file.j124.resolve(&origins, source)?,
            composition: composition::resolve(file.composition, &origins, built_in_origin.window(), source)?,
            origins,
            playback,
            written: Written::new(source.parse()?, source),
            built_in_origin,
        })
    }
}

fn origins(
    tables: Vec<Spanned<origin::Origin>>,
    segment: Duration,
    source: &Source,
) -> Result<(Vec<Origin>, Vec<Link>), Mistake> {
    let (mut origins, mut links) = (Vec::<Origin>::new(), Vec::new());
    for table in tables {
        let (span, playback) = (table.span(), table.get_ref().playback(source)?);
        let origin = table.into_inner().resolve(segment, source)?;
        if origins.iter().any(|earlier| earlier.name == origin.name) {
            return Err(
                source.mistake(span, format!("another origin is called \"{}\"; set a name", origin.name))
            );
        }
        if let Some(twin) = origins.iter().find(|earlier| {
            earlier.is_same_place_as(&origin) && matches!(origin.protocol, Protocol::Put { .. })
        }) {
            return Err(source.mistake(span, format!("origin \"{}\" has the same url", twin.name)));
        }
        origin.check().map_err(|cause| source.mistake(span, cause))?;
        links.extend(playback.iter().flat_map(|folder| Link::under(folder, &origin)));
        origins.push(origin);
    }
    Ok((origins, links))
}

/// The folder that systemd made for the service, or else one in the user's home.
fn usual_state_dir(name: &Name) -> Option<PathBuf> {
    let folder = |variable| std::env::var_os(variable).filter(|path| !path.is_empty()).map(PathBuf::from);
    let for_user = || folder("XDG_STATE_HOME").or_else(|| Some(std::env::home_dir()?.join(".local/state")));
    Some(folder("STATE_DIRECTORY").or_else(|| Some(for_user()?.join("moofcast")))?.join(name.as_str()))
}
