//! `[[captions]]`: a caption track, its kinds of cue, and its sources.

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::ops::{Range, RangeInclusive};
use std::path::PathBuf;
use std::str::FromStr;

use ipnet::IpNet;
use moofcast_packager::text::{Area, Captioning, Look, Role, Service};
use moofcast_packager::{Language, Name};
use serde::Deserialize;
use toml::{Spanned, Table};

use super::source::{Source, at, value};
use super::values::{FileOffset, Offset, SECOND, Span, Text};
use crate::channel::captions::{self, Embedded, EncodingName, Offsets, Port, Settings};
use crate::http::server::Address;
use crate::process::exit::Mistake;

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table, [[captions]]")]
pub struct Captions {
    name: Option<Name>,
    #[serde(default)]
    language: Language,
    #[serde(default)]
    role: Role,
    listen: Option<Spanned<Text<Address>>>,
    allow: Option<Spanned<Vec<Text<Network>>>>,
    file: Option<Spanned<PathBuf>>,
    encoding: Option<Spanned<Text<EncodingName>>>,
    embedded: Option<Spanned<Vec<Service>>>,
    #[serde(default)]
    offset: Offsetting,
    #[serde(default)]
    roll_up: RollUp,
    region: Option<Spanned<Area>>,
    layer: Option<i16>,
    #[serde(default)]
    fonts: Vec<Spanned<String>>,
    #[serde(default)]
    kinds: BTreeMap<String, Spanned<Table>>,
}

type LiveOffset = Option<Text<Offset<{ 60 * SECOND }>>>;

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table, as in { tcp = \"2s\" }")]
struct Offsetting {
    api: LiveOffset,
    tcp: Option<Text<Span<0, { 60 * SECOND }>>>,
    file: Option<Text<FileOffset>>,
    feed: LiveOffset,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table, as in { lines = 2 }")]
struct RollUp {
    lines: Option<Spanned<usize>>,
    columns: Option<Spanned<usize>>,
    linger: Option<Text<Span<SECOND, { 3600 * SECOND }>>>,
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

/// What the tables of one channel must agree on.
struct Context<'a> {
    source: &'a Source,
    input_is_file: bool,
    /// The services that earlier tables have named.
    services: Vec<Service>,
}

/// Each table's settings, with its place in the file. The first takes the feed's captions, unless any names a service.
pub fn resolve(
    tables: Vec<Spanned<Captions>>,
    input_is_file: bool,
    source: &Source,
) -> Result<Vec<(Range<usize>, Settings)>, Mistake> {
    let mut takes_feed = tables.iter().all(|table| table.get_ref().embedded.is_none());
    let mut context = Context { source, input_is_file, services: Vec::new() };
    let resolve = |table: Spanned<Captions>| {
        Ok((table.span(), table.into_inner().resolve(std::mem::take(&mut takes_feed), &mut context)?))
    };
    tables.into_iter().map(resolve).collect()
}

impl Captions {
    /// With `takes_feed`, the track gets the feed's captions unless it has a file's.
    fn resolve(self, takes_feed: bool, context: &mut Context) -> Result<Settings, Mistake> {
        let source = context.source;
        let mut settings = Settings::from(self.track(source)?);
        settings.port = self.port(source)?;
        if self.file.is_none() && self.listen.is_none() {
            source.refuse(&[at(&self.encoding)], "this is for `file` or `listen`, and neither is set")?;
        }
        if !context.input_is_file {
            let reason =
                "a caption file needs a file as the input; `moofcast captions` sends one to a live feed";
            source.refuse(&[at(&self.file)], reason)?;
        }
        if let Some(file) = &self.file {
            let encoding = self.encoding.map(|encoding| encoding.into_inner().0);
            let cues = captions::load(&source.path(file.get_ref()), encoding, &mut settings.track);
            settings.file = cues.map_err(|cause| source.mistake(file.span(), cause))?;
        }
        for &service in self.embedded.iter().flat_map(Spanned::get_ref) {
            if context.services.contains(&service) {
                source.refuse(&[at(&self.embedded)], &format!("{service} is named twice"))?;
            }
            context.services.push(service);
        }
        let usual = (takes_feed && self.file.is_none()).then_some(Embedded::AsFound);
        settings.embedded = value(self.embedded).map(Embedded::Named).or(usual).unwrap_or(settings.embedded);

        let Offsetting { api, tcp, file, feed } = self.offset;
        let [api, feed] = [api, feed].map(|offset| offset.map(|Text(offset)| offset.0).unwrap_or_default());
        let (tcp, file) = (tcp.map(|Text(span)| span.0.into()), file.map(|Text(offset)| offset.0));
        settings.offsets =
            Offsets { api, feed, tcp: tcp.unwrap_or_default(), file: file.unwrap_or_default() };

        let within = |key: Option<Spanned<usize>>, allowed: RangeInclusive<usize>, usual| match key {
            Some(key) if !allowed.contains(key.get_ref()) => Err(source
                .mistake(key.span(), format!("give a number from {} to {}", allowed.start(), allowed.end()))),
            key => Ok(value(key).unwrap_or(usual)),
        };
        let (RollUp { lines, columns, linger }, usual) = (self.roll_up, settings.roll_up);
        settings.roll_up = captions::RollUp {
            lines: within(lines, 1..=6, usual.lines)?,
            columns: within(columns, 8..=80, usual.columns)?,
            linger: linger.map_or(usual.linger, |Text(span)| span.0),
        };
        Ok(settings)
    }

    fn track(&self, source: &Source) -> Result<Captioning, Mistake> {
        let name = self.name.clone().unwrap_or_else(|| captions::usual_name(&self.language));
        let mut track = Captioning::from((name, self.language.clone()));
        (track.role, track.layer) = (self.role, self.layer.unwrap_or(track.layer));
        if let Some(region) = &self.region {
            track.set_region(*region.get_ref()).map_err(|cause| source.mistake(region.span(), cause))?;
        }
        for font in &self.fonts {
            track.declare_font(font.get_ref()).map_err(|cause| source.mistake(font.span(), cause))?;
        }
        let built_in = track.clone();
        for (name, table) in &self.kinds {
            look(name, table.get_ref().clone(), &built_in)
                .and_then(|look| track.declare_kind(name, look))
                .map_err(|cause| source.mistake(table.span(), format!("the kind {name:.40?}: {cause}")))?;
        }
        Ok(track)
    }

    fn port(&self, source: &Source) -> Result<Option<Port>, Mistake> {
        let Some(listen) = &self.listen else {
            return source
                .refuse(&[at(&self.allow)], "this is for `listen`, which is not set")
                .map(|()| None);
        };
        let allowed = self.allow.iter().flat_map(Spanned::get_ref).map(|Text(network)| network.0);
        let (address, allowed) = (listen.get_ref().0.0, allowed.collect::<Vec<_>>());
        if !address.ip().is_loopback() && allowed.is_empty() {
            let reason = "this port takes no token, so beyond loopback it needs allow = [\"ADDRESS\"]";
            return Err(source.mistake(listen.span(), reason));
        }
        let encoding = self.encoding.as_ref().map_or(encoding_rs::UTF_8, |encoding| encoding.get_ref().0.0);
        Ok(Some(Port { address, allowed, encoding }))
    }
}

/// A kind says only how it differs from the built-in one of its name, or from the one that it is `like`.
fn look(name: &str, mut changes: Table, built_in: &Captioning) -> Result<Look, String> {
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
