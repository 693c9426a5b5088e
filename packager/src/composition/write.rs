//! From a [`Document`] to XML in the schema's form. An attribute at its default is left out.

use super::moment::{Moment, in_seconds};
use super::{Action, Area, Command, Content, ContentKind, Document, MediaSync, Part, Role, View};
use crate::manifest::xml::Element;
use crate::media::Time;

impl Document {
    pub fn to_xml(&self) -> String {
        let reference = self.reference.as_ref().map(|reference| {
            Element::new("reference").set_if("version", reference.version.as_ref()).with_text(&reference.url)
        });
        let outermost = (0..self.commands.len()).filter(|&index| self.commands[index].area().is_none());
        let commands = outermost.map(|index| {
            command(&self.commands[index]).with(self.commands[self.areas(index)].iter().map(command))
        });
        // The schema asks for at least one view.
        let stand_in = self.commands.iter().all(|command| command.view().is_none());
        Element::new("CI")
            .set("xmlns", "mmtci")
            .set("xmlns:xlink", "http://www.w3.org/1999/xlink")
            .set("xmlns:moof", "urn:moofcast:ci")
            .set("version", self.version)
            .set_if("timestamp", self.timestamp.map(Time::to_utc))
            .set_if("moof:issued", self.issued.map(Time::to_utc))
            .set_if("moof:gone", list(&self.gone))
            .with(reference)
            .with(stand_in.then(|| Element::new("view").set("id", super::NO_VIEW)))
            .with(commands)
            .to_document()
    }
}

fn command(command: &Command) -> Element {
    let named = |name| Element::new(name).set_if("id", command.id.as_ref());
    let element = match &command.action {
        Action::View(action) => view(named("view"), action),
        Action::Area(action) => area(named("area"), action),
        Action::Media(action) => media_sync(named("MediaSync"), action),
    };
    element
        .set_if("begin", list(&command.begin))
        .set_if("end", list(&command.end))
        .set_if("dur", command.dur.map(in_seconds))
        .set_if("obsolete", command.is_obsolete.then_some(true))
        .set_if("obsoleteTime", command.obsolete_time.as_ref().map(Moment::to_string))
        .set_if("moof:since", command.since.map(Time::to_utc))
}

fn view(element: Element, view: &View) -> Element {
    let role = match view.role {
        Role::Default => None,
        Role::Multiple => Some("multiple"),
        Role::Receptible => Some("receptible"),
    };
    linked(element, &view.part)
        .set_if("viewRole", role)
        .set_if("style", view.style.as_ref())
        .set_if("isLocked", (!view.is_locked).then_some(false))
        .set_if("moof:overlay", view.is_overlay.then_some(true))
}

fn area(element: Element, area: &Area) -> Element {
    element
        .set_if("refDiv", area.div.as_ref())
        .set_if("style", area.style.as_ref())
        .set_if("isLocked", (!area.is_locked).then_some(false))
        .set_if("isLockedToView", (!area.is_locked_to_view).then_some(false))
        .set_if("minVisibility", Some(area.min_visibility).filter(|&share| share > 0))
        .set_if("plungeOut", area.plunges_out.then_some("dynamic"))
        .with(area.contents.iter().map(content))
}

fn content(content: &Content) -> Element {
    let element = match &content.kind {
        ContentKind::Text(text) => Element::new("moof:text").with_text(text),
        ContentKind::Image => Element::new("moof:image"),
        ContentKind::Video => Element::new("moof:video"),
    };
    element.set_if("id", content.id.as_ref()).set_if("style", content.style.as_ref())
}

fn media_sync(element: Element, media: &MediaSync) -> Element {
    let sources = media.sources.iter().map(|source| {
        Element::new("mediaSrc").set_if("MimeType", source.mime_type.as_ref()).with_text(&source.url)
    });
    linked(element, &media.part)
        .set_if("refId", media.element.as_ref())
        .set_if("clipBegin", media.clip_begin.map(in_seconds))
        .set_if("clipEnd", media.clip_end.map(in_seconds))
        .set_if("isDependent", (!media.needs.is_empty()).then_some(true))
        .set_if("depId", list(&media.needs))
        .with((!media.sources.is_empty()).then(|| Element::new("sourceList").with(sources)))
}

fn linked(element: Element, part: &Option<Part>) -> Element {
    element
        .set_if("xlink:href", part.as_ref().map(|part| &part.url))
        .set_if("xlink:actuate", part.as_ref().filter(|part| part.is_on_load).map(|_| "onLoad"))
}

fn list(items: &[impl ToString]) -> Option<String> {
    (!items.is_empty()).then(|| items.iter().map(ToString::to_string).collect::<Vec<_>>().join(" "))
}
