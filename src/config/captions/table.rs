//! `[[captions]]`: a caption track, its kinds of cue, and its sources.

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::str::FromStr;

use ipnet::IpNet;
use moofcast_packager::text::{CaptionRole, CaptionService, CaptionTrack, CueStyle, Rect};
use moofcast_packager::{Language, Name, Time};
use serde::Deserialize;
use toml::{Spanned, Table};

use super::file::{EncodingName, load_cues};
use super::settings::{
    CaptionSettings, EmbeddedServices, PortSettings, RollUpSettings, SourceOffsets, default_track_name,
};
use crate::config::address::ListenAddress;
use crate::config::file::{ConfigFile, span_of};
use crate::config::values::{BoundedDuration, FileOffset, Offset, Parsed, SECOND};
use crate::process::exit::ConfigError;

const ROLL_UP_LINES: RangeInclusive<usize> = 1..=6;
const ROLL_UP_COLUMNS: RangeInclusive<usize> = 8..=80;

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table, [[captions]]")]
pub(in crate::config) struct CaptionsTable {
    name: Option<Name>,
    #[serde(default)]
    language: Language,
    #[serde(default)]
    role: CaptionRole,
    listen: Option<Spanned<Parsed<ListenAddress>>>,
    allow: Option<Spanned<Vec<Parsed<Network>>>>,
    file: Option<Spanned<PathBuf>>,
    encoding: Option<Spanned<Parsed<EncodingName>>>,
    embedded: Option<Spanned<Vec<CaptionService>>>,
    #[serde(default)]
    offset: OffsetTable,
    #[serde(default)]
    roll_up: RollUpTable,
    region: Option<Spanned<Rect>>,
    layer: Option<i16>,
    #[serde(default)]
    fonts: Vec<Spanned<String>>,
    #[serde(default)]
    kinds: BTreeMap<String, Spanned<Table>>,
}

type LiveOffset = Option<Parsed<Offset<{ 60 * SECOND }>>>;

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table, as in { tcp = \"2s\" }")]
struct OffsetTable {
    api: LiveOffset,
    tcp: Option<Parsed<BoundedDuration<0, { 60 * SECOND }>>>,
    file: Option<Parsed<FileOffset>>,
    feed: LiveOffset,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table, as in { lines = 2 }")]
struct RollUpTable {
    lines: Option<Spanned<usize>>,
    columns: Option<Spanned<usize>>,
    linger: Option<Parsed<BoundedDuration<SECOND, { 3600 * SECOND }>>>,
}

struct Network(IpNet);

impl FromStr for Network {
    type Err = String;
    fn from_str(text: &str) -> Result<Self, String> {
        let network = text.parse().or_else(|_| text.parse::<IpAddr>().map(IpNet::from));
        network
            .map(Self)
            .map_err(|_| format!("{text:.60?} is not an IP address, or a network like \"192.0.2.0/24\""))
    }
}

pub(in crate::config) fn resolve_all(
    tables: Vec<Spanned<CaptionsTable>>,
    input_is_file: bool,
    file: &ConfigFile,
) -> Result<Vec<Spanned<CaptionSettings>>, ConfigError> {
    let names_no_service = tables.iter().all(|table| table.get_ref().embedded.is_none());
    let mut named_services = Vec::new();
    let mut tracks = Vec::new();
    for table in tables {
        let span = table.span();
        let table = table.into_inner();
        // By default the first track takes the feed's captions, unless it has a caption file.
        let detects_services = names_no_service && tracks.is_empty() && table.file.is_none();
        let mut settings = table.resolve(input_is_file, &mut named_services, file)?;
        if detects_services {
            settings.embedded = EmbeddedServices::Detect;
        }
        tracks.push(Spanned::new(span, settings));
    }
    Ok(tracks)
}

impl CaptionsTable {
    /// `named_services` has those of the earlier tables, and gains this one's.
    fn resolve(
        self,
        input_is_file: bool,
        named_services: &mut Vec<CaptionService>,
        file: &ConfigFile,
    ) -> Result<CaptionSettings, ConfigError> {
        let mut settings = CaptionSettings::from(self.track(file)?);
        settings.port = self.port(file)?;
        if self.file.is_none() && self.listen.is_none() {
            file.reject_if_set(
                &[span_of(&self.encoding)],
                "this is for `file` or `listen`, and neither is set",
            )?;
        }
        if let Some(path) = &self.file {
            if !input_is_file {
                let reason =
                    "a caption file needs a file as the input; `moofcast captions` sends one to a live feed";
                return Err(file.error_at(path.span(), reason));
            }
            settings.file_cues =
                load_cues(&file.resolve_path(path.get_ref()), self.encoding(), &mut settings.track)
                    .map_err(|cause| file.error_at(path.span(), cause))?;
        }
        if let Some(services) = self.embedded {
            for &service in services.get_ref() {
                if named_services.contains(&service) {
                    return Err(file.error_at(services.span(), format!("{service} is named twice")));
                }
                named_services.push(service);
            }
            settings.embedded = EmbeddedServices::Listed(services.into_inner());
        }
        settings.offsets = self.offset.resolve();
        settings.roll_up = self.roll_up.resolve(settings.roll_up, file)?;
        Ok(settings)
    }

    fn track(&self, file: &ConfigFile) -> Result<CaptionTrack, ConfigError> {
        let name = self.name.clone().unwrap_or_else(|| default_track_name(&self.language));
        let mut track = CaptionTrack::from((name, self.language.clone()));
        track.role = self.role;
        track.layer = self.layer.unwrap_or(track.layer);
        if let Some(region) = &self.region {
            track.set_region(*region.get_ref()).map_err(|cause| file.error_at(region.span(), cause))?;
        }
        for font in &self.fonts {
            track.declare_font(font.get_ref()).map_err(|cause| file.error_at(font.span(), cause))?;
        }
        let built_in = track.clone();
        for (name, table) in &self.kinds {
            cue_style(name, table.get_ref().clone(), &built_in)
                .and_then(|style| track.declare_kind(name, style))
                .map_err(|cause| file.error_at(table.span(), format!("the kind {name:.40?}: {cause}")))?;
        }
        Ok(track)
    }

    fn port(&self, file: &ConfigFile) -> Result<Option<PortSettings>, ConfigError> {
        let Some(listen) = &self.listen else {
            file.reject_if_set(&[span_of(&self.allow)], "this is for `listen`, which is not set")?;
            return Ok(None);
        };
        let Parsed(ListenAddress(address)) = *listen.get_ref();
        let allowed: Vec<_> =
            self.allow.iter().flat_map(Spanned::get_ref).map(|Parsed(network)| network.0).collect();
        if !address.ip().is_loopback() && allowed.is_empty() {
            let reason = "this port takes no token, so beyond loopback it needs allow = [\"ADDRESS\"]";
            return Err(file.error_at(listen.span(), reason));
        }
        let encoding = self.encoding().map_or(encoding_rs::UTF_8, |EncodingName(encoding)| encoding);
        Ok(Some(PortSettings { address, allowed, encoding }))
    }

    fn encoding(&self) -> Option<EncodingName> {
        self.encoding.as_ref().map(|encoding| encoding.get_ref().0)
    }
}

impl OffsetTable {
    fn resolve(self) -> SourceOffsets {
        SourceOffsets {
            api: self.api.map_or(Time::ZERO, |Parsed(offset)| offset.0),
            tcp: self.tcp.map_or(Time::ZERO, |Parsed(delay)| delay.0.into()),
            file: self.file.map_or(Time::ZERO, |Parsed(offset)| offset.0),
            feed: self.feed.map_or(Time::ZERO, |Parsed(offset)| offset.0),
        }
    }
}

impl RollUpTable {
    fn resolve(self, default: RollUpSettings, file: &ConfigFile) -> Result<RollUpSettings, ConfigError> {
        Ok(RollUpSettings {
            lines: number_within(ROLL_UP_LINES, self.lines, file)?.unwrap_or(default.lines),
            columns: number_within(ROLL_UP_COLUMNS, self.columns, file)?.unwrap_or(default.columns),
            linger: self.linger.map_or(default.linger, |Parsed(duration)| duration.0),
        })
    }
}

fn number_within(
    allowed: RangeInclusive<usize>,
    key: Option<Spanned<usize>>,
    file: &ConfigFile,
) -> Result<Option<usize>, ConfigError> {
    let Some(key) = key else { return Ok(None) };
    if !allowed.contains(key.get_ref()) {
        let message = format!("give a number from {} to {}", allowed.start(), allowed.end());
        return Err(file.error_at(key.span(), message));
    }
    Ok(Some(key.into_inner()))
}

/// A kind's table has only its differences from the built-in kind of that name, or from the one that it is `like`.
fn cue_style(name: &str, mut changes: Table, built_in: &CaptionTrack) -> Result<CueStyle, String> {
    let base = match changes.remove("like") {
        Some(like) => {
            built_in.kind(like.as_str().unwrap_or_default()).map_err(|error| error.to_string())?.clone()
        }
        None => built_in.kind(name).cloned().unwrap_or_default(),
    };
    let mut table = Table::try_from(base).map_err(|error| error.to_string())?;
    if let Some(colour) = changes.remove("color") {
        changes.insert("colour".to_owned(), colour);
    }
    table.extend(changes);
    table.try_into().map_err(|error: toml::de::Error| error.to_string().trim().replace('\n', " "))
}
