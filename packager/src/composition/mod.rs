//! MMT Composition Information (CI, ISO/IEC 23008-11): where and when the elements of a page show.
//!
//! ```text
//! CI ── reference
//!    ├─ view* ── area* ── moof:text | moof:image | moof:video
//!    └─ MediaSync* ── sourceList ── mediaSrc*
//! ```
//!
//! A [`Document`] is read leniently and written strictly. [`Document::revised`] makes a channel's next
//! version. Our extensions to the standard are in the namespace `moof`; `docs/composition.md` lists them.

mod compat;
mod dependencies;
mod document;
mod files;
mod obsolete;
mod read;
mod resolved_times;
mod revise;
#[cfg(test)]
mod tests;
mod time_value;
mod write;
mod xml_tree;

pub use compat::*;
pub use document::{Document, Error, MAX_COMMANDS, MAX_DOCUMENT_SIZE};
pub use files::{
    ASSETS, DOCUMENT, ENGINE, ENGINE_ENTRY, FilePath, MAX_ASSET_SIZE, MAX_ASSETS, MAX_TOTAL_ASSET_SIZE, PAGE,
};
pub use revise::RevisionContext;
