//! Writes a [`Document`] as XML in the schema's form. An attribute at its default is omitted.

use super::document::{
    Action, Area, AreaContent, Command, ContentKind, Document, MediaSync, PLACEHOLDER_VIEW_ID, View,
    ViewRole, XLink,
};
use super::time_value::format_duration;
use crate::manifest::xml::Element;
use crate::media::Time;

impl Document {
    pub fn to_xml(&self) -> String {
        let reference = self.reference.as_ref().map(|reference| {
            Element::new("reference").set_if("version", reference.version.as_ref()).with_text(&reference.url)
        });
        let commands = self.top_level().map(|index| {
            write_command(&self.commands[index])
                .with(self.commands[self.areas(index)].iter().map(write_command))
        });
        let has_view = self.commands.iter().any(|command| command.view().is_some());
        let placeholder = (!has_view).then(|| Element::new("view").set("id", PLACEHOLDER_VIEW_ID));
        Element::new("CI")
            .set("xmlns", "mmtci")
            .set("xmlns:xlink", "http://www.w3.org/1999/xlink")
            .set("xmlns:moof", "urn:moofcast:ci")
            .set("version", self.version)
            .set_if("timestamp", self.timestamp.map(Time::to_utc))
            .set_if("moof:issued", self.issued.map(Time::to_utc))
            .set_if("moof:gone", join_list(&self.gone))
            .with(reference)
            .with(placeholder)
            .with(commands)
            .to_document()
    }
}

fn write_command(command: &Command) -> Element {
    let named = |name| Element::new(name).set_if("id", command.id.as_ref());
    let element = match &command.action {
        Action::View(action) => write_view(named("view"), action),
        Action::Area(action) => write_area(named("area"), action),
        Action::Media(action) => write_media_sync(named("MediaSync"), action),
    };
    element
        .set_if("begin", join_list(&command.begin))
        .set_if("end", join_list(&command.end))
        .set_if("dur", command.dur.map(format_duration))
        .set_if("obsolete", command.is_obsolete.then_some(true))
        .set_if("obsoleteTime", command.obsolete_time.as_ref())
        .set_if("moof:since", command.since.map(Time::to_utc))
}

fn write_view(element: Element, view: &View) -> Element {
    let role = match view.role {
        ViewRole::Default => None,
        ViewRole::Multiple => Some("multiple"),
        ViewRole::Receptible => Some("receptible"),
    };
    write_xlink(element, view.xlink.as_ref())
        .set_if("viewRole", role)
        .set_if("style", view.style.as_ref())
        .set_if("isLocked", (!view.is_locked).then_some(false))
        .set_if("moof:overlay", view.is_overlay.then_some(true))
}

fn write_area(element: Element, area: &Area) -> Element {
    element
        .set_if("refDiv", area.div.as_ref())
        .set_if("style", area.style.as_ref())
        .set_if("isLocked", (!area.is_locked).then_some(false))
        .set_if("isLockedToView", (!area.is_locked_to_view).then_some(false))
        .set_if("minVisibility", (area.min_visibility > 0).then_some(area.min_visibility))
        .set_if("plungeOut", area.plunges_out.then_some("dynamic"))
        .with(area.contents.iter().map(write_content))
}

fn write_content(content: &AreaContent) -> Element {
    let element = match &content.kind {
        ContentKind::Text(text) => Element::new("moof:text").with_text(text),
        ContentKind::Image => Element::new("moof:image"),
        ContentKind::Video => Element::new("moof:video"),
    };
    element.set_if("id", content.id.as_ref()).set_if("style", content.style.as_ref())
}

fn write_media_sync(element: Element, media: &MediaSync) -> Element {
    let sources = media.sources.iter().map(|source| {
        Element::new("mediaSrc").set_if("MimeType", source.mime_type.as_ref()).with_text(&source.url)
    });
    write_xlink(element, media.xlink.as_ref())
        .set_if("refId", media.element.as_ref())
        .set_if("clipBegin", media.clip_begin.map(format_duration))
        .set_if("clipEnd", media.clip_end.map(format_duration))
        .set_if("isDependent", (!media.depends_on.is_empty()).then_some(true))
        .set_if("depId", join_list(&media.depends_on))
        .with((!media.sources.is_empty()).then(|| Element::new("sourceList").with(sources)))
}

fn write_xlink(element: Element, xlink: Option<&XLink>) -> Element {
    let Some(xlink) = xlink else { return element };
    element.set("xlink:href", &xlink.url).set_if("xlink:actuate", xlink.is_on_load.then_some("onLoad"))
}

/// `None` for an empty list.
fn join_list(items: &[impl ToString]) -> Option<String> {
    (!items.is_empty()).then(|| items.iter().map(ToString::to_string).collect::<Vec<_>>().join(" "))
}
