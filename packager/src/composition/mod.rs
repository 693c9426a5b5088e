//! MMT Composition Information (ISO/IEC 23008-11): where and when the elements of a page show.
//!
//! ```text
//! CI ── reference
//!    ├─ view* ── area* ── moof:text | moof:image | moof:video
//!    └─ MediaSync* ── sourceList ── mediaSrc*
//! ```
//!
//! A [`Document`] is read loosely and written strictly. [`Document::revised`] makes a channel's next
//! version. What the standard lacks is in the namespace `moof`; `docs/composition.md` lists it.

mod compat;
mod files;
mod moment;
mod read;
mod retire;
mod revise;
mod schedule;
#[cfg(test)]
mod tests;
mod tree;
mod write;

pub use self::compat::*;
pub use self::files::{
    ASSETS, DOCUMENT, ENGINE, ENGINE_ENTRY, FilePath, MAX_ASSET_SIZE, MAX_ASSETS, MAX_TOTAL_ASSET_SIZE, PAGE,
};
use self::moment::Moment;
pub use self::revise::RevisionContext;
use crate::media::Time;

/// Views, areas and `MediaSync` together, in one document.
pub const MAX_COMMANDS: usize = 1000;
/// In bytes, as it is written.
pub const MAX_DOCUMENT_SIZE: usize = 1 << 20;

/// Of times in a `begin` or an `end`, and of sources in a `MediaSync`.
const LONGEST_LIST: usize = 32;

/// The id of the view that is written where there is none.
const NO_VIEW: &str = "no-view";

/// Why a document is not taken.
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
    version: u64,
    /// When the earliest of this version's new commands begins.
    timestamp: Option<Time>,
    /// When this version was made.
    issued: Option<Time>,
    /// The page's elements that were taken out by commands which have since been dropped.
    gone: Vec<String>,
    reference: Option<Reference>,
    /// An area belongs to the last view before it.
    commands: Vec<Command>,
}

#[derive(Clone, Debug, PartialEq)]
struct Reference {
    url: String,
    version: Option<String>,
}

#[derive(Clone, Debug, PartialEq)]
struct Command {
    id: Option<String>,
    begin: Vec<Moment>,
    end: Vec<Moment>,
    dur: Option<Time>,
    is_obsolete: bool,
    obsolete_time: Option<Moment>,
    /// When the channel took it. It has no effect on a viewer who is not yet that far.
    since: Option<Time>,
    action: Action,
}

#[derive(Clone, Debug, PartialEq)]
enum Action {
    View(View),
    Area(Area),
    Media(MediaSync),
}

#[derive(Clone, Debug, PartialEq)]
struct View {
    style: Option<String>,
    role: Role,
    is_locked: bool,
    /// It lies over the other views: it displaces none, gives way to none, and only borrows a page's `div`.
    is_overlay: bool,
    part: Option<Part>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Role {
    Default,
    Multiple,
    Receptible,
}

#[derive(Clone, Debug, PartialEq)]
struct Area {
    div: Option<String>,
    style: Option<String>,
    is_locked: bool,
    is_locked_to_view: bool,
    /// In per cent.
    min_visibility: u8,
    plunges_out: bool,
    contents: Vec<Content>,
}

/// Something that an area puts into its `div`.
#[derive(Clone, Debug, PartialEq)]
struct Content {
    kind: ContentKind,
    id: Option<String>,
    style: Option<String>,
}

#[derive(Clone, Debug, PartialEq)]
enum ContentKind {
    Text(String),
    Image,
    Video,
}

#[derive(Clone, Debug, PartialEq)]
struct MediaSync {
    /// Absent only where a part supplies it, or the command withdraws another by its id.
    element: Option<String>,
    clip_begin: Option<Time>,
    clip_end: Option<Time>,
    needs: Vec<String>,
    sources: Vec<Source>,
    part: Option<Part>,
}

#[derive(Clone, Debug, PartialEq)]
struct Source {
    url: String,
    mime_type: Option<String>,
}

/// The rest of a command, kept elsewhere. The page fetches it; a channel never does.
#[derive(Clone, Debug, PartialEq)]
struct Part {
    url: String,
    is_on_load: bool,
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

    /// The index of the view that holds a command, if that is an area.
    fn parent(&self, index: usize) -> Option<usize> {
        let is_view = |command: &Command| matches!(command.action, Action::View(_));
        self.commands[index].area().and_then(|_| self.commands[..index].iter().rposition(is_view))
    }

    /// The indices of a view's areas.
    fn areas(&self, view: usize) -> std::ops::Range<usize> {
        let following = self.commands[view + 1..].iter().take_while(|command| command.area().is_some());
        view + 1..view + 1 + self.commands[view].view().map_or(0, |_| following.count())
    }

    /// Commands override each other only within one layer: a role's views, or its overlays.
    fn layer(&self, index: usize) -> Option<(Role, bool)> {
        self.commands[self.parent(index)?].view().map(|view| (view.role, view.is_overlay))
    }

    fn index_of(&self, id: &str) -> Option<usize> {
        self.commands.iter().position(|command| is_named(&command.id, id))
    }
}

impl Command {
    fn view(&self) -> Option<&View> {
        if let Action::View(view) = &self.action { Some(view) } else { None }
    }

    fn area(&self) -> Option<&Area> {
        if let Action::Area(area) = &self.action { Some(area) } else { None }
    }

    /// The id in the page that it acts on.
    fn target(&self) -> &Option<String> {
        match &self.action {
            Action::View(_) => &None,
            Action::Area(area) => &area.div,
            Action::Media(media) => &media.element,
        }
    }

    fn plays(&self, element: &str) -> bool {
        self.area().is_none() && is_named(self.target(), element)
    }

    /// Its `dur`; or, if it is given no end, that of its clips.
    fn length(&self) -> Option<Time> {
        match &self.action {
            Action::Media(media) if self.dur.is_none() && self.end.is_empty() => {
                let clip = media.clip_end? - media.clip_begin.unwrap_or_default();
                Some(clip.scaled(media.sources.len().max(1) as i64, 1))
            }
            _ => self.dur,
        }
    }

    /// What an error calls it.
    fn name(&self) -> &str {
        self.id.as_ref().or(self.target().as_ref()).map_or("a command with no id", String::as_str)
    }

    fn moments_mut(&mut self) -> impl Iterator<Item = &mut Moment> {
        self.begin.iter_mut().chain(&mut self.end)
    }
}

/// The standard's own examples mix the case of ids.
fn is_named(name: &Option<String>, wanted: &str) -> bool {
    name.as_ref().is_some_and(|name| name.eq_ignore_ascii_case(wanted))
}
