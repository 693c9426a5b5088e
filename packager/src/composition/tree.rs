//! XML as a small tree, in which names have neither prefix nor case.
//!
//! The standard's examples leave their namespace undeclared, which a namespace-aware parser refuses.

use quick_xml::Reader;
use quick_xml::escape::unescape;
use quick_xml::events::{BytesStart, Event};

/// The format needs four levels.
const DEEPEST: usize = 8;

#[derive(Default)]
pub(super) struct Node {
    pub name: String,
    pub line: usize,
    pub attributes: Vec<(String, String)>,
    pub children: Vec<Node>,
    pub text: String,
    /// Whether a reader has made use of it.
    pub is_read: bool,
}

pub(super) fn parse(xml: &str) -> Result<Node, String> {
    let xml = xml.trim_start_matches('\u{feff}');
    let mut reader = Reader::from_str(xml);
    // End tags are compared here, without their prefixes.
    reader.config_mut().check_end_names = false;
    reader.config_mut().expand_empty_elements = true;
    let (mut open, mut line, mut counted) = (vec![Node::default()], 1, 0);
    loop {
        let position = (reader.buffer_position() as usize).min(xml.len());
        line += xml.as_bytes()[counted..position].iter().filter(|&&byte| byte == b'\n').count();
        counted = position;
        let step = match reader.read_event() {
            Ok(Event::Eof) => break,
            Ok(event) => take(event, &mut open, line),
            Err(error) => Err(format!("this is not XML: {error}")),
        };
        step.map_err(|cause| format!("line {line}: {cause}"))?;
    }
    let mut last = open.pop().expect("the outermost node is never closed");
    match (open.is_empty(), last.children.pop()) {
        (false, _) => Err(format!("line {}: <{:.40}> is never closed", last.line, last.name)),
        (true, Some(root)) if last.children.is_empty() && last.text.trim().is_empty() => Ok(root),
        (true, _) => Err("this is not an XML document with one <CI> element".to_owned()),
    }
}

fn take(event: Event, open: &mut Vec<Node>, line: usize) -> Result<(), String> {
    let text = match event {
        Event::Start(_) if open.len() > DEEPEST => {
            return Err(format!("elements may nest at most {DEEPEST} deep"));
        }
        Event::Start(start) => {
            open.push(Node { line, ..begin(&start)? });
            return Ok(());
        }
        Event::End(end) => {
            let name = plain_name(end.local_name().as_ref());
            let closed = open.pop().filter(|node| node.name == name);
            let (closed, parent) =
                closed.zip(open.last_mut()).ok_or(format!("</{name:.40}> closes nothing that is open"))?;
            parent.children.push(closed);
            return Ok(());
        }
        Event::DocType(_) => return Err("a DOCTYPE is not allowed: entities are never expanded".to_owned()),
        Event::Text(text) => String::from_utf8_lossy(&text).into_owned(),
        Event::CData(text) => String::from_utf8_lossy(&text).into_owned(),
        Event::GeneralRef(name) => unescaped(&format!("&{};", String::from_utf8_lossy(&name)))?,
        _ => return Ok(()),
    };
    open.last_mut().expect("the outermost node is never closed").text += &writable(text)?;
    Ok(())
}

fn begin(start: &BytesStart) -> Result<Node, String> {
    let mut node = Node { name: plain_name(start.local_name().as_ref()), ..Node::default() };
    for attribute in start.attributes() {
        let attribute = attribute.map_err(|error| format!("this is not XML: {error}"))?;
        if attribute.key.as_namespace_binding().is_none() {
            let value = writable(unescaped(&String::from_utf8_lossy(&attribute.value))?)?;
            let value = value.replace(['\t', '\n', '\r'], " ").trim().to_owned();
            node.attributes.push((plain_name(attribute.key.local_name().as_ref()), value));
        }
    }
    Ok(node)
}

fn plain_name(name: &[u8]) -> String {
    String::from_utf8_lossy(name).to_ascii_lowercase()
}

/// Knows XML's five names and its numbers, and nothing else.
fn unescaped(text: &str) -> Result<String, String> {
    let refusal = |_| format!("{text:.60?} has an unknown entity; write & as &amp;");
    unescape(text).map(Into::into).map_err(refusal)
}

/// One such character would make every browser refuse the whole document.
fn writable(text: String) -> Result<String, String> {
    match text
        .chars()
        .find(|c| matches!(c, '\0'..='\x08' | '\x0b' | '\x0c' | '\x0e'..='\x1f' | '\u{fffe}' | '\u{ffff}'))
    {
        Some(c) => Err(format!("XML cannot hold the character U+{:04X}", u32::from(c))),
        None => Ok(text),
    }
}
