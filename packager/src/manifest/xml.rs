//! A tree of XML elements, so that code nests as the document does.

use std::fmt::Display;

use quick_xml::Writer;
use quick_xml::events::BytesText;

pub(crate) struct Element {
    name: &'static str,
    attributes: Vec<(&'static str, String)>,
    children: Vec<Element>,
    text: String,
}

impl Element {
    pub(crate) fn new(name: &'static str) -> Self {
        Self { name, attributes: Vec::new(), children: Vec::new(), text: String::new() }
    }

    /// A DASH descriptor.
    pub(crate) fn descriptor(name: &'static str, scheme: &str, value: impl Display) -> Self {
        Self::new(name).set("schemeIdUri", scheme).set("value", value)
    }

    pub(crate) fn set(self, name: &'static str, value: impl Display) -> Self {
        self.set_if(name, Some(value))
    }

    pub(crate) fn set_if(mut self, name: &'static str, value: Option<impl Display>) -> Self {
        if let Some(value) = value {
            self.attributes.push((name, value.to_string()));
        }
        self
    }

    /// Adds to the value of an attribute that is set.
    pub(crate) fn extend(mut self, name: &str, more: impl Display) -> Self {
        if let Some((_, value)) = self.attributes.iter_mut().find(|(set, _)| *set == name) {
            *value += &more.to_string();
        }
        self
    }

    /// Adds items to an attribute that is set, and that is a list with commas.
    pub(crate) fn add_to_list(self, name: &str, items: &[&str]) -> Self {
        items.iter().fold(self, |element, item| element.extend(name, format_args!(",{item}")))
    }

    pub(crate) fn with(mut self, children: impl IntoIterator<Item = Self>) -> Self {
        self.children.extend(children);
        self
    }

    /// Gives it text in place of children.
    pub(crate) fn with_text(self, text: &str) -> Self {
        Self { text: text.to_owned(), ..self }
    }

    pub(crate) fn to_document(&self) -> String {
        let mut writer = Writer::new_with_indent(Vec::new(), b' ', 2);
        self.write(&mut writer).expect("writing to memory cannot fail");
        format!("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n{}\n", String::from_utf8_lossy(writer.get_ref()))
    }

    fn write(&self, writer: &mut Writer<Vec<u8>>) -> std::io::Result<()> {
        let attributes = self.attributes.iter().map(|(name, value)| (*name, value.as_str()));
        let element = writer.create_element(self.name).with_attributes(attributes);
        if !self.text.is_empty() {
            element.write_text_content(BytesText::new(&self.text))?;
        } else if self.children.is_empty() {
            element.write_empty()?;
        } else {
            element.write_inner_content(|writer| {
                self.children.iter().try_for_each(|child| child.write(writer))
            })?;
        }
        Ok(())
    }
}
