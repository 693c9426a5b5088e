//! A CI document and its commands, as types.

use std::ops::Range;

use super::time_value::TimeValue;
use crate::media::Time;

/// Views, areas and `MediaSync` together, in one document.
pub const MAX_COMMANDS: usize = 1000;
/// In bytes of XML.
pub const MAX_DOCUMENT_SIZE: usize = 1 << 20;

/// The schema needs at least one view, so a document with none is written with an empty one of this id.
pub(super) const PLACEHOLDER_VIEW_ID: &str = "no-view";

/// Why a document is rejected.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    #[error("{0}")]
    Invalid(String),
    #[error(
        "a composition holds at most {MAX_COMMANDS} commands and {MAX_DOCUMENT_SIZE} bytes; \
         withdraw some with obsolete=\"true\""
    )]
    Full,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Document {
    pub(super) version: u64,
    /// When the earliest of this version's new commands begins.
    pub(super) timestamp: Option<Time>,
    /// When this version was made.
    pub(super) issued: Option<Time>,
    /// The ids of the page's elements that were removed by commands which have since been dropped.
    pub(super) gone: Vec<String>,
    pub(super) reference: Option<PageReference>,
    /// A flat list, in which an area belongs to the last view before it.
    pub(super) commands: Vec<Command>,
}

/// The `reference` element: the page that the document lays out.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct PageReference {
    pub url: String,
    pub version: Option<String>,
}

/// A `view`, an `area` or a `MediaSync`, with the timing attributes that they share.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Command {
    pub id: Option<String>,
    pub begin: Vec<TimeValue>,
    pub end: Vec<TimeValue>,
    pub dur: Option<Time>,
    pub is_obsolete: bool,
    pub obsolete_time: Option<TimeValue>,
    /// When the channel accepted it. It has no effect on a viewer who has not yet reached that time.
    pub since: Option<Time>,
    pub action: Action,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Action {
    View(View),
    Area(Area),
    Media(MediaSync),
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct View {
    pub style: Option<String>,
    pub role: ViewRole,
    pub is_locked: bool,
    /// It lies over the other views: it overrides none, and none overrides it.
    /// It only borrows a page's `div`.
    pub is_overlay: bool,
    pub xlink: Option<XLink>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum ViewRole {
    Default,
    Multiple,
    Receptible,
}

/// The areas that can override each other: those of one role's views, or of its overlays.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct ViewLayer {
    role: ViewRole,
    is_overlay: bool,
}

impl ViewLayer {
    /// What a single screen shows, without its overlays.
    pub(super) const BASE: Self = Self { role: ViewRole::Default, is_overlay: false };
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Area {
    pub div: Option<String>,
    pub style: Option<String>,
    pub is_locked: bool,
    pub is_locked_to_view: bool,
    /// In per cent.
    pub min_visibility: u8,
    /// `plungeOut="dynamic"`: it moves to the second screen when there is one.
    pub plunges_out: bool,
    pub contents: Vec<AreaContent>,
}

/// Something that an area puts into its `div`.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct AreaContent {
    pub kind: ContentKind,
    pub id: Option<String>,
    pub style: Option<String>,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) enum ContentKind {
    Text(String),
    Image,
    Video,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct MediaSync {
    /// `refId`. Absent only if an XLink supplies it, or if the command withdraws another by its id.
    pub element: Option<String>,
    pub clip_begin: Option<Time>,
    pub clip_end: Option<Time>,
    /// `depId`: the media elements that must be playing for this one to play.
    pub depends_on: Vec<String>,
    pub sources: Vec<MediaSource>,
    pub xlink: Option<XLink>,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct MediaSource {
    pub url: String,
    pub mime_type: Option<String>,
}

/// A link to the rest of a command, in another file. The page fetches it; a channel never does.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct XLink {
    pub url: String,
    pub is_on_load: bool,
}

impl Document {
    pub fn version(&self) -> u64 {
        self.version
    }

    pub fn timestamp(&self) -> Option<Time> {
        self.timestamp
    }

    /// The `data-version` that a page must have.
    pub fn page_version(&self) -> Option<&str> {
        self.reference.as_ref()?.version.as_deref()
    }

    pub(super) fn indices(&self) -> Range<usize> {
        0..self.commands.len()
    }

    /// The indices of the views and the `MediaSync`s.
    pub(super) fn top_level(&self) -> impl Iterator<Item = usize> {
        self.indices().filter(|&index| !self.commands[index].is_area())
    }

    /// The index of an area's view. `None` for another command.
    pub(super) fn parent(&self, index: usize) -> Option<usize> {
        if !self.commands[index].is_area() {
            return None;
        }
        self.commands[..index].iter().rposition(|command| command.view().is_some())
    }

    /// The indices of a view's areas. Empty for another command.
    pub(super) fn areas(&self, index: usize) -> Range<usize> {
        let first = index + 1;
        if self.commands[index].view().is_none() {
            return first..first;
        }
        first..first + self.commands[first..].iter().take_while(|command| command.is_area()).count()
    }

    /// The layer of an area. `None` for another command.
    pub(super) fn layer(&self, index: usize) -> Option<ViewLayer> {
        let view = self.commands[self.parent(index)?].view()?;
        Some(ViewLayer { role: view.role, is_overlay: view.is_overlay })
    }

    pub(super) fn index_of(&self, id: &str) -> Option<usize> {
        self.commands.iter().position(|command| command.has_id(id))
    }

    /// The schema has every `MediaSync` after the views.
    pub(super) fn move_media_last(&mut self) {
        let (media, views): (Vec<_>, Vec<_>) = self.commands.drain(..).partition(Command::is_media);
        self.commands = views;
        self.commands.extend(media);
    }
}

impl Command {
    pub(super) fn view(&self) -> Option<&View> {
        if let Action::View(view) = &self.action { Some(view) } else { None }
    }

    pub(super) fn is_area(&self) -> bool {
        matches!(self.action, Action::Area(_))
    }

    pub(super) fn is_media(&self) -> bool {
        matches!(self.action, Action::Media(_))
    }

    /// The id of the page's element that it acts on.
    pub(super) fn target(&self) -> Option<&str> {
        match &self.action {
            Action::View(_) => None,
            Action::Area(area) => area.div.as_deref(),
            Action::Media(media) => media.element.as_deref(),
        }
    }

    pub(super) fn has_id(&self, id: &str) -> bool {
        is_same_id(self.id.as_deref(), id)
    }

    pub(super) fn acts_on(&self, element: &str) -> bool {
        is_same_id(self.target(), element)
    }

    /// Whether it is a `MediaSync` for that element.
    pub(super) fn plays(&self, element: &str) -> bool {
        self.is_media() && self.acts_on(element)
    }

    /// Its `dur`. A `MediaSync` with neither `dur` nor `end` lasts as long as its clips together.
    pub(super) fn duration(&self) -> Option<Time> {
        if let Action::Media(media) = &self.action
            && self.dur.is_none()
            && self.end.is_empty()
        {
            let clip = media.clip_end? - media.clip_begin.unwrap_or_default();
            return Some(clip.scaled(media.sources.len().max(1) as i64, 1));
        }
        self.dur
    }

    /// What an error calls it.
    pub(super) fn name(&self) -> &str {
        self.id.as_deref().or(self.target()).unwrap_or("a command with no id")
    }

    /// The values of `begin` and `end`.
    pub(super) fn time_values_mut(&mut self) -> impl Iterator<Item = &mut TimeValue> {
        self.begin.iter_mut().chain(&mut self.end)
    }
}

/// Ignores case, since the standard's own examples mix it.
pub(super) fn is_same_id(id: Option<&str>, other: &str) -> bool {
    id.is_some_and(|id| id.eq_ignore_ascii_case(other))
}
