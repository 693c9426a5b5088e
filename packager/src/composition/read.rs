//! From XML to a [`Document`]. Prefixes and case do not matter, and what is unknown is left out.

use std::collections::BTreeSet;

use super::moment::{self, Edge, Moment};
use super::tree::{self, Node};
use super::{
    Action, Area, Command, Content, ContentKind, Document, Error, LONGEST_LIST, MAX_COMMANDS,
    MAX_DOCUMENT_SIZE, MediaSync, Part, Reference, Role, Source, View,
};

type Outcome<T> = Result<T, String>;

impl Document {
    /// Also returns the names of the elements and attributes that it left out.
    pub fn read(xml: &str) -> Result<(Self, BTreeSet<String>), Error> {
        if xml.len() > MAX_DOCUMENT_SIZE {
            return Err(Error::Full);
        }
        let mut root = tree::parse(xml).map_err(Error::Invalid)?;
        let document = document(&mut root).map_err(Error::Invalid)?;
        if document.commands.len() > MAX_COMMANDS {
            return Err(Error::Full);
        }
        document.check_ids().and_then(|()| document.check_for_circles()).map_err(Error::Invalid)?;
        let mut ignored = BTreeSet::new();
        root.list_unread(&mut ignored);
        Ok((document, ignored))
    }

    fn check_ids(&self) -> Outcome<()> {
        let mut seen = BTreeSet::new();
        let mut ids = self.commands.iter().filter_map(|command| command.id.as_ref());
        ids.find(|id| !seen.insert(id.to_ascii_lowercase()))
            .map_or(Ok(()), |id| Err(format!("two commands have the id {id:?}")))
    }
}

fn document(root: &mut Node) -> Outcome<Document> {
    if root.name != "ci" {
        return Err(format!("the root element is <{:.40}>, not <CI>", root.name));
    }
    root.is_read = true;
    root.text_of("schemaLocation");
    let whole = |text: &str| text.parse().map_err(|_| format!("{text:.60?} is not a whole number"));
    let mut document = Document {
        version: root.parsed("version", whole)?.unwrap_or(0),
        // The channel sets its own, so a sender's may be in any form.
        timestamp: root.text_of("timestamp").as_deref().and_then(moment::date),
        issued: root.parsed("issued", date)?,
        gone: words(root.text_of("gone")),
        ..Document::default()
    };
    for node in &mut root.children {
        match node.name.as_str() {
            "reference" => document.reference = Some(reference(node)?),
            "view" => {
                document.commands.push(command(node, view)?);
                for node in node.children.iter_mut().filter(|node| node.name == "area") {
                    document.commands.push(command(node, area)?);
                }
            }
            "mediasync" => document.commands.push(command(node, media_sync)?),
            "area" => return Err(node.fault("an area must be inside a view")),
            _ => {}
        }
    }
    document.put_media_last();
    Ok(document)
}

fn reference(node: &mut Node) -> Outcome<Reference> {
    Ok(Reference { url: node.address()?.unwrap_or_default(), version: node.text_of("version") })
}

fn command(node: &mut Node, action: fn(&mut Node) -> Outcome<Action>) -> Outcome<Command> {
    node.is_read = true;
    let unless_open = |text: &str| match text {
        "indefinite" | "media" => Ok(None),
        _ => moment::length(text).map(Some),
    };
    let fixed = |text: &str| match Moment::parse(text)? {
        Moment::After { .. } => Err(format!("{text:.60?} is not an offset, a time of day or a date")),
        moment => Ok(moment),
    };
    let command = Command {
        id: node.parsed("id", id)?,
        begin: node.parsed("begin", |text| Moment::parse_list(text, Edge::Begin))?.unwrap_or_default(),
        end: node.parsed("end", |text| Moment::parse_list(text, Edge::End))?.unwrap_or_default(),
        dur: node.parsed("dur", unless_open)?.flatten(),
        is_obsolete: node.parsed("obsolete", flag)?.unwrap_or(false),
        obsolete_time: node.parsed("obsoleteTime", fixed)?,
        since: node.parsed("since", date)?,
        action: action(node)?,
    };
    let is_withdrawal = command.is_obsolete && command.id.is_some();
    match command.action {
        Action::Media(MediaSync { element: None, part: None, .. }) if !is_withdrawal => {
            Err(node.fault("a MediaSync needs a refId"))
        }
        _ => Ok(command),
    }
}

fn view(node: &mut Node) -> Outcome<Action> {
    let roles = [("default", Role::Default), ("multiple", Role::Multiple), ("receptible", Role::Receptible)];
    Ok(Action::View(View {
        style: node.text_of("style"),
        role: node.parsed("viewRole", |text| one_of(text, &roles))?.unwrap_or(Role::Default),
        is_locked: node.parsed("isLocked", flag)?.unwrap_or(true),
        is_overlay: node.parsed("overlay", flag)?.unwrap_or(false),
        part: part(node)?,
    }))
}

fn area(node: &mut Node) -> Outcome<Action> {
    let percentage = |text: &str| {
        let share = text.trim_end_matches('%').parse().ok().filter(|share| (0.0..=100.0).contains(share));
        share.map(|share: f64| share.ceil() as u8).ok_or(format!("{text:.60?} is not from 0 to 100"))
    };
    // An area's position says whether it is shared or belongs to the second screen.
    let plunges = [("dynamic", true), ("sharable", false), ("complementary", false)];
    Ok(Action::Area(Area {
        div: node.parsed("refDiv", page_id)?,
        style: node.text_of("style"),
        is_locked: node.parsed("isLocked", flag)?.unwrap_or(true),
        is_locked_to_view: node.parsed("isLockedToView", flag)?.unwrap_or(true),
        min_visibility: node.parsed("minVisibility", percentage)?.unwrap_or(0),
        plunges_out: node.parsed("plungeOut", |text| one_of(text, &plunges))?.unwrap_or(false),
        contents: node
            .children
            .iter_mut()
            .filter_map(|node| content(node).transpose())
            .collect::<Outcome<_>>()?,
    }))
}

fn content(node: &mut Node) -> Outcome<Option<Content>> {
    let kind = match node.name.as_str() {
        "text" => ContentKind::Text(node.text.trim().to_owned()),
        "image" => ContentKind::Image,
        "video" => ContentKind::Video,
        _ => return Ok(None),
    };
    node.is_read = true;
    Ok(Some(Content { kind, id: node.parsed("id", page_id)?, style: node.text_of("style") }))
}

fn media_sync(node: &mut Node) -> Outcome<Action> {
    let mut media = MediaSync {
        element: node.parsed("refId", page_id)?,
        clip_begin: node.parsed("clipBegin", moment::length)?,
        clip_end: node.parsed("clipEnd", moment::length)?,
        needs: words(node.text_of("depId")),
        sources: Vec::new(),
        part: part(node)?,
    };
    if node.parsed("isDependent", flag)?.is_some_and(|is_dependent| is_dependent == media.needs.is_empty()) {
        return Err(node.fault("depId is given exactly when isDependent is true"));
    }
    if media.needs.iter().any(|need| super::is_named(&media.element, need)) {
        return Err(node.fault("depId names the media itself"));
    }
    if media.clip_end.is_some_and(|end| end <= media.clip_begin.unwrap_or_default()) {
        return Err(node.fault("clipEnd must be after clipBegin"));
    }
    sources(node, &mut media.sources)?;
    if media.sources.len() > LONGEST_LIST {
        return Err(node.fault(&format!("a MediaSync has at most {LONGEST_LIST} sources")));
    }
    Ok(Action::Media(media))
}

fn sources(parent: &mut Node, found: &mut Vec<Source>) -> Outcome<()> {
    for node in parent.children.iter_mut().filter(|node| ["sourcelist", "mediasrc"].contains(&&*node.name)) {
        if let Some(url) = node.address()? {
            found.push(Source { url, mime_type: node.text_of("mimeType") });
        }
        sources(node, found)?;
    }
    Ok(())
}

fn part(node: &mut Node) -> Outcome<Option<Part>> {
    let is_on_load =
        node.parsed("actuate", |text| one_of(text, &[("onLoad", true), ("onRequest", false)]))?;
    Ok(node.parsed("href", url)?.map(|url| Part { url, is_on_load: is_on_load.unwrap_or(false) }))
}

fn date(text: &str) -> Outcome<crate::media::Time> {
    moment::date(text).ok_or(format!("{text:.60?} is not a date and time"))
}

fn id(text: &str) -> Outcome<String> {
    let refusal =
        || format!("{text:.60?} is not an id; use letters, digits, -, _ and ., starting with a letter");
    moment::is_id(text).then(|| text.to_owned()).ok_or_else(refusal)
}

fn page_id(text: &str) -> Outcome<String> {
    let text = text.strip_prefix('#').unwrap_or(text);
    let is_usable = (1..=128).contains(&text.len()) && !text.contains(char::is_whitespace);
    is_usable.then(|| text.to_owned()).ok_or(format!("{text:.60?} cannot be the id of an element"))
}

/// Other schemes, such as `javascript:` and `data:`, could carry a script.
fn url(text: &str) -> Outcome<String> {
    let start = text.split(['/', '?', '#']).next().unwrap_or_default().to_ascii_lowercase();
    match start.split_once(':') {
        None | Some(("http" | "https", _)) => Ok(text.to_owned()),
        Some(_) => Err(format!("{text:.60?} is not allowed; give a relative, http or https URL")),
    }
}

fn flag(text: &str) -> Outcome<bool> {
    one_of(text, &[("true", true), ("false", false), ("1", true), ("0", false)])
}

fn one_of<T: Copy>(text: &str, choices: &[(&str, T)]) -> Outcome<T> {
    let found = choices.iter().find(|(name, _)| name.eq_ignore_ascii_case(text));
    found.map(|(_, value)| *value).ok_or_else(|| {
        let names: Vec<&str> = choices.iter().map(|(name, _)| *name).collect();
        format!("{text:.60?} is not one of {}", names.join(", "))
    })
}

fn words(text: Option<String>) -> Vec<String> {
    text.unwrap_or_default().split_whitespace().map(str::to_owned).collect()
}

/// Reading takes an attribute away, so that those left over can be told.
impl Node {
    fn text_of(&mut self, attribute: &str) -> Option<String> {
        let index = self.attributes.iter().position(|(name, _)| name.eq_ignore_ascii_case(attribute))?;
        Some(self.attributes.remove(index).1).filter(|value| !value.is_empty())
    }

    fn parsed<T>(&mut self, attribute: &str, parse: impl Fn(&str) -> Outcome<T>) -> Outcome<Option<T>> {
        let parsed = self.text_of(attribute).map(|text| parse(&text)).transpose();
        parsed.map_err(|cause| self.fault(&format!("{attribute}: {cause}")))
    }

    /// The URL that is an element's text, or one of the attributes that writers use for it.
    fn address(&mut self) -> Outcome<Option<String>> {
        self.is_read = true;
        let text = Some(self.text.trim().to_owned()).filter(|text| !text.is_empty());
        let text =
            text.or_else(|| ["mediaSrc", "src", "href", "url"].iter().find_map(|name| self.text_of(name)));
        text.map(|text| url(&text).map_err(|cause| self.fault(&cause))).transpose()
    }

    fn fault(&self, cause: &str) -> String {
        format!("line {}: {cause}", self.line)
    }

    fn list_unread(&self, names: &mut BTreeSet<String>) {
        if self.is_read {
            names.extend(self.attributes.iter().map(|(name, _)| format!("{name:.40}")));
            self.children.iter().for_each(|child| child.list_unread(names));
        } else {
            names.insert(format!("<{:.40}>", self.name));
        }
    }
}
