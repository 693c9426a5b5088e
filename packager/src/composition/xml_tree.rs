//! Parses XML into a small tree, in which names are lower case and have no prefix.
//!
//! The standard's examples leave their namespace undeclared, which a namespace-aware parser rejects.

use std::collections::BTreeSet;

use quick_xml::escape::unescape;
use quick_xml::events::{BytesStart, Event};

/// The format needs four levels.
const MAX_DEPTH: usize = 8;

/// An element. It tracks what has been read of it, so that the rest can be reported as ignored.
#[derive(Default)]
pub(super) struct XmlNode {
    pub name: String,
    pub children: Vec<XmlNode>,
    pub text: String,
    pub is_read: bool,
    /// Those that have not been read.
    attributes: Vec<(String, String)>,
    line: usize,
}

impl XmlNode {
    /// Removes an attribute and returns its value, unless that is empty.
    pub(super) fn take_attribute(&mut self, attribute: &str) -> Option<String> {
        let index = self.attributes.iter().position(|(name, _)| name.eq_ignore_ascii_case(attribute))?;
        let (_, value) = self.attributes.remove(index);
        (!value.is_empty()).then_some(value)
    }

    /// Removes an attribute and parses its value.
    pub(super) fn parse_attribute<T>(
        &mut self,
        attribute: &str,
        parse: impl Fn(&str) -> Result<T, String>,
    ) -> Result<Option<T>, String> {
        let Some(text) = self.take_attribute(attribute) else { return Ok(None) };
        parse(&text).map(Some).map_err(|cause| self.error(&format!("{attribute}: {cause}")))
    }

    pub(super) fn error(&self, cause: &str) -> String {
        format!("line {}: {cause}", self.line)
    }

    /// Adds the names of the elements and attributes, here and below, that have not been read.
    pub(super) fn collect_unread(&self, names: &mut BTreeSet<String>) {
        if !self.is_read {
            names.insert(format!("<{:.40}>", self.name));
            return;
        }
        names.extend(self.attributes.iter().map(|(name, _)| format!("{name:.40}")));
        for child in &self.children {
            child.collect_unread(names);
        }
    }
}

/// Returns the root element.
pub(super) fn parse(xml: &str) -> Result<XmlNode, String> {
    let xml = xml.trim_start_matches('\u{feff}');
    let mut reader = quick_xml::Reader::from_str(xml);
    // End tags are compared here, without their prefixes.
    reader.config_mut().check_end_names = false;
    reader.config_mut().expand_empty_elements = true;

    // The open elements, on top of a nameless node for the document itself.
    let mut stack = vec![XmlNode::default()];
    let mut line = 1;
    let mut counted_bytes = 0;
    loop {
        let position = (reader.buffer_position() as usize).min(xml.len());
        line += xml.as_bytes()[counted_bytes..position].iter().filter(|&&byte| byte == b'\n').count();
        counted_bytes = position;
        let result = match reader.read_event() {
            Ok(Event::Eof) => break,
            Ok(event) => handle_event(event, &mut stack, line),
            Err(error) => Err(format!("this is not XML: {error}")),
        };
        result.map_err(|cause| format!("line {line}: {cause}"))?;
    }

    let mut top = stack.pop().expect("the document's node is never closed");
    if !stack.is_empty() {
        return Err(top.error(&format!("<{:.40}> is never closed", top.name)));
    }
    if top.children.len() != 1 || !top.text.trim().is_empty() {
        return Err("this is not an XML document with one <CI> element".to_owned());
    }
    Ok(top.children.remove(0))
}

fn handle_event(event: Event, stack: &mut Vec<XmlNode>, line: usize) -> Result<(), String> {
    match event {
        Event::Start(start) => open_element(&start, stack, line),
        Event::End(end) => close_element(&lower_case(end.local_name().as_ref()), stack),
        Event::Text(text) => append_text(&String::from_utf8_lossy(&text), stack),
        Event::CData(text) => append_text(&String::from_utf8_lossy(&text), stack),
        Event::GeneralRef(name) => {
            append_text(&expand_entities(&format!("&{};", String::from_utf8_lossy(&name)))?, stack)
        }
        Event::DocType(_) => Err("a DOCTYPE is not allowed: entities are never expanded".to_owned()),
        _ => Ok(()),
    }
}

fn open_element(start: &BytesStart, stack: &mut Vec<XmlNode>, line: usize) -> Result<(), String> {
    if stack.len() > MAX_DEPTH {
        return Err(format!("elements may nest at most {MAX_DEPTH} deep"));
    }
    let mut node = XmlNode { name: lower_case(start.local_name().as_ref()), line, ..XmlNode::default() };
    for attribute in start.attributes() {
        let attribute = attribute.map_err(|error| format!("this is not XML: {error}"))?;
        if attribute.key.as_namespace_binding().is_none() {
            let value = expand_entities(&String::from_utf8_lossy(&attribute.value))?;
            check_characters(&value)?;
            let value = value.replace(['\t', '\n', '\r'], " ").trim().to_owned();
            node.attributes.push((lower_case(attribute.key.local_name().as_ref()), value));
        }
    }
    stack.push(node);
    Ok(())
}

fn close_element(name: &str, stack: &mut Vec<XmlNode>) -> Result<(), String> {
    if let Some(closed) = stack.pop()
        && closed.name == name
        && let Some(parent) = stack.last_mut()
    {
        parent.children.push(closed);
        return Ok(());
    }
    Err(format!("</{name:.40}> closes nothing that is open"))
}

fn append_text(text: &str, stack: &mut [XmlNode]) -> Result<(), String> {
    check_characters(text)?;
    stack.last_mut().expect("the document's node is never closed").text += text;
    Ok(())
}

fn lower_case(name: &[u8]) -> String {
    String::from_utf8_lossy(name).to_ascii_lowercase()
}

/// Expands only XML's five predefined entities, and character references.
fn expand_entities(text: &str) -> Result<String, String> {
    unescape(text).map(Into::into).map_err(|_| format!("{text:.60?} has an unknown entity; write & as &amp;"))
}

/// One character that XML forbids would make every browser reject the whole document.
fn check_characters(text: &str) -> Result<(), String> {
    let is_forbidden =
        |c: &char| matches!(c, '\0'..='\x08' | '\x0b' | '\x0c' | '\x0e'..='\x1f' | '\u{fffe}' | '\u{ffff}');
    match text.chars().find(is_forbidden) {
        Some(c) => Err(format!("XML cannot hold the character U+{:04X}", u32::from(c))),
        None => Ok(()),
    }
}
