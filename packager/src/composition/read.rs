//! Reads a [`Document`] from XML. Prefixes and case do not matter, and what is unknown is ignored.

use std::collections::BTreeSet;

use super::document::{
    Action, Area, AreaContent, Command, ContentKind, Document, Error, MAX_COMMANDS, MAX_DOCUMENT_SIZE,
    MediaSource, MediaSync, PageReference, View, ViewRole, XLink, is_same_id,
};
use super::time_value::{self, Endpoint, MAX_ID_LENGTH, TimeValue, parse_duration};
use super::xml_tree::{self, XmlNode};
use crate::media::Time;

/// In one `MediaSync`.
const MAX_SOURCES: usize = 32;

impl Document {
    /// Also returns the names of the elements and attributes that it ignored.
    pub fn read(xml: &str) -> Result<(Self, BTreeSet<String>), Error> {
        if xml.len() > MAX_DOCUMENT_SIZE {
            return Err(Error::Full);
        }
        let mut root = xml_tree::parse(xml).map_err(Error::Invalid)?;
        let document = read_document(&mut root).map_err(Error::Invalid)?;
        if document.commands.len() > MAX_COMMANDS {
            return Err(Error::Full);
        }
        document.check_unique_ids().map_err(Error::Invalid)?;
        document.check_for_cycles().map_err(Error::Invalid)?;
        let mut ignored = BTreeSet::new();
        root.collect_unread(&mut ignored);
        Ok((document, ignored))
    }

    fn check_unique_ids(&self) -> Result<(), String> {
        let mut seen = BTreeSet::new();
        for id in self.commands.iter().filter_map(|command| command.id.as_ref()) {
            let is_new = seen.insert(id.to_ascii_lowercase());
            if !is_new {
                return Err(format!("two commands have the id {id:?}"));
            }
        }
        Ok(())
    }
}

fn read_document(root: &mut XmlNode) -> Result<Document, String> {
    if root.name != "ci" {
        return Err(format!("the root element is <{:.40}>, not <CI>", root.name));
    }
    root.is_read = true;
    root.take_attribute("schemaLocation");
    let parse_version = |text: &str| text.parse().map_err(|_| format!("{text:.60?} is not a whole number"));
    let mut document = Document {
        version: root.parse_attribute("version", parse_version)?.unwrap_or(0),
        // The channel sets its own, so a sender's may be in any form.
        timestamp: root.take_attribute("timestamp").as_deref().and_then(time_value::parse_date),
        issued: root.parse_attribute("issued", parse_date)?,
        gone: split_words(root.take_attribute("gone")),
        ..Document::default()
    };
    for node in &mut root.children {
        match node.name.as_str() {
            "reference" => document.reference = Some(read_reference(node)?),
            "view" => {
                document.commands.push(read_command(node, read_view)?);
                for child in node.children.iter_mut().filter(|child| child.name == "area") {
                    document.commands.push(read_command(child, read_area)?);
                }
            }
            "mediasync" => document.commands.push(read_command(node, read_media_sync)?),
            "area" => return Err(node.error("an area must be inside a view")),
            _ => {}
        }
    }
    document.move_media_last();
    Ok(document)
}

fn read_reference(node: &mut XmlNode) -> Result<PageReference, String> {
    Ok(PageReference { url: read_url(node)?.unwrap_or_default(), version: node.take_attribute("version") })
}

fn read_command(
    node: &mut XmlNode,
    read_action: fn(&mut XmlNode) -> Result<Action, String>,
) -> Result<Command, String> {
    node.is_read = true;
    let parse_begin = |text: &str| TimeValue::parse_list(text, Endpoint::Begin);
    let parse_end = |text: &str| TimeValue::parse_list(text, Endpoint::End);
    let parse_dur = |text: &str| match text {
        "indefinite" | "media" => Ok(None),
        _ => parse_duration(text).map(Some),
    };
    let parse_obsolete_time = |text: &str| match TimeValue::parse(text)? {
        TimeValue::Relative { .. } => Err(format!("{text:.60?} is not an offset, a time of day or a date")),
        value => Ok(value),
    };
    let command = Command {
        id: node.parse_attribute("id", parse_command_id)?,
        begin: node.parse_attribute("begin", parse_begin)?.unwrap_or_default(),
        end: node.parse_attribute("end", parse_end)?.unwrap_or_default(),
        dur: node.parse_attribute("dur", parse_dur)?.flatten(),
        is_obsolete: node.parse_attribute("obsolete", parse_bool)?.unwrap_or(false),
        obsolete_time: node.parse_attribute("obsoleteTime", parse_obsolete_time)?,
        since: node.parse_attribute("since", parse_date)?,
        action: read_action(node)?,
    };
    let lacks_element = matches!(command.action, Action::Media(MediaSync { element: None, xlink: None, .. }));
    let is_withdrawal = command.is_obsolete && command.id.is_some();
    if lacks_element && !is_withdrawal {
        return Err(node.error("a MediaSync needs a refId"));
    }
    Ok(command)
}

fn read_view(node: &mut XmlNode) -> Result<Action, String> {
    let roles = [
        ("default", ViewRole::Default),
        ("multiple", ViewRole::Multiple),
        ("receptible", ViewRole::Receptible),
    ];
    Ok(Action::View(View {
        style: node.take_attribute("style"),
        role: node
            .parse_attribute("viewRole", |text| parse_choice(text, &roles))?
            .unwrap_or(ViewRole::Default),
        is_locked: node.parse_attribute("isLocked", parse_bool)?.unwrap_or(true),
        is_overlay: node.parse_attribute("overlay", parse_bool)?.unwrap_or(false),
        xlink: read_xlink(node)?,
    }))
}

fn read_area(node: &mut XmlNode) -> Result<Action, String> {
    // The other two are not kept: an area's position says whether it is shared or is the second screen's.
    let parse_plunge_out =
        |text: &str| parse_choice(text, &[("dynamic", true), ("sharable", false), ("complementary", false)]);
    Ok(Action::Area(Area {
        div: node.parse_attribute("refDiv", parse_element_id)?,
        style: node.take_attribute("style"),
        is_locked: node.parse_attribute("isLocked", parse_bool)?.unwrap_or(true),
        is_locked_to_view: node.parse_attribute("isLockedToView", parse_bool)?.unwrap_or(true),
        min_visibility: node.parse_attribute("minVisibility", parse_percentage)?.unwrap_or(0),
        plunges_out: node.parse_attribute("plungeOut", parse_plunge_out)?.unwrap_or(false),
        contents: read_contents(node)?,
    }))
}

fn read_contents(area: &mut XmlNode) -> Result<Vec<AreaContent>, String> {
    let mut contents = Vec::new();
    for node in &mut area.children {
        let kind = match node.name.as_str() {
            "text" => ContentKind::Text(node.text.trim().to_owned()),
            "image" => ContentKind::Image,
            "video" => ContentKind::Video,
            _ => continue,
        };
        node.is_read = true;
        let id = node.parse_attribute("id", parse_element_id)?;
        contents.push(AreaContent { kind, id, style: node.take_attribute("style") });
    }
    Ok(contents)
}

fn read_media_sync(node: &mut XmlNode) -> Result<Action, String> {
    let mut media = MediaSync {
        element: node.parse_attribute("refId", parse_element_id)?,
        clip_begin: node.parse_attribute("clipBegin", parse_duration)?,
        clip_end: node.parse_attribute("clipEnd", parse_duration)?,
        depends_on: split_words(node.take_attribute("depId")),
        sources: Vec::new(),
        xlink: read_xlink(node)?,
    };
    let has_dependencies = !media.depends_on.is_empty();
    if node.parse_attribute("isDependent", parse_bool)?.is_some_and(|stated| stated != has_dependencies) {
        return Err(node.error("depId is given exactly when isDependent is true"));
    }
    if media.depends_on.iter().any(|id| is_same_id(media.element.as_deref(), id)) {
        return Err(node.error("depId names the media itself"));
    }
    if media.clip_end.is_some_and(|end| end <= media.clip_begin.unwrap_or_default()) {
        return Err(node.error("clipEnd must be after clipBegin"));
    }
    collect_sources(node, &mut media.sources)?;
    if media.sources.len() > MAX_SOURCES {
        return Err(node.error(&format!("a MediaSync has at most {MAX_SOURCES} sources")));
    }
    Ok(Action::Media(media))
}

fn collect_sources(parent: &mut XmlNode, sources: &mut Vec<MediaSource>) -> Result<(), String> {
    for node in &mut parent.children {
        if !matches!(node.name.as_str(), "sourcelist" | "mediasrc") {
            continue;
        }
        if let Some(url) = read_url(node)? {
            sources.push(MediaSource { url, mime_type: node.take_attribute("mimeType") });
        }
        collect_sources(node, sources)?;
    }
    Ok(())
}

fn read_xlink(node: &mut XmlNode) -> Result<Option<XLink>, String> {
    let parse_actuate = |text: &str| parse_choice(text, &[("onLoad", true), ("onRequest", false)]);
    let is_on_load = node.parse_attribute("actuate", parse_actuate)?.unwrap_or(false);
    Ok(node.parse_attribute("href", parse_url)?.map(|url| XLink { url, is_on_load }))
}

/// The URL that is an element's text, or else one of the attributes that other writers use for it.
fn read_url(node: &mut XmlNode) -> Result<Option<String>, String> {
    node.is_read = true;
    let url = match node.text.trim() {
        "" => ["mediaSrc", "src", "href", "url"].iter().find_map(|name| node.take_attribute(name)),
        text => Some(text.to_owned()),
    };
    let Some(url) = url else { return Ok(None) };
    parse_url(&url).map(Some).map_err(|cause| node.error(&cause))
}

fn parse_date(text: &str) -> Result<Time, String> {
    time_value::parse_date(text).ok_or_else(|| format!("{text:.60?} is not a date and time"))
}

fn parse_command_id(text: &str) -> Result<String, String> {
    if !time_value::is_id(text) {
        return Err(format!(
            "{text:.60?} is not an id; use letters, digits, -, _ and ., starting with a letter"
        ));
    }
    Ok(text.to_owned())
}

/// The id of an element in the page, with or without a `#`.
fn parse_element_id(text: &str) -> Result<String, String> {
    let text = text.strip_prefix('#').unwrap_or(text);
    if !(1..=MAX_ID_LENGTH).contains(&text.len()) || text.contains(char::is_whitespace) {
        return Err(format!("{text:.60?} cannot be the id of an element"));
    }
    Ok(text.to_owned())
}

/// Other schemes, such as `javascript:` and `data:`, could carry a script.
fn parse_url(text: &str) -> Result<String, String> {
    let start = text.split(['/', '?', '#']).next().unwrap_or_default().to_ascii_lowercase();
    match start.split_once(':') {
        None | Some(("http" | "https", _)) => Ok(text.to_owned()),
        Some(_) => Err(format!("{text:.60?} is not allowed; give a relative, http or https URL")),
    }
}

/// Rounds up.
fn parse_percentage(text: &str) -> Result<u8, String> {
    match text.trim_end_matches('%').parse::<f64>() {
        Ok(percent @ 0.0..=100.0) => Ok(percent.ceil() as u8),
        _ => Err(format!("{text:.60?} is not from 0 to 100")),
    }
}

fn parse_bool(text: &str) -> Result<bool, String> {
    parse_choice(text, &[("true", true), ("false", false), ("1", true), ("0", false)])
}

fn parse_choice<T: Copy>(text: &str, choices: &[(&str, T)]) -> Result<T, String> {
    if let Some(&(_, value)) = choices.iter().find(|(name, _)| name.eq_ignore_ascii_case(text)) {
        return Ok(value);
    }
    let names: Vec<&str> = choices.iter().map(|(name, _)| *name).collect();
    Err(format!("{text:.60?} is not one of {}", names.join(", ")))
}

fn split_words(text: Option<String>) -> Vec<String> {
    text.unwrap_or_default().split_whitespace().map(str::to_owned).collect()
}
