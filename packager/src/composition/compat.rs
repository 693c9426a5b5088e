//! Names that a release exported, kept for the code that still uses them.

use super::document::{MAX_COMMANDS, MAX_DOCUMENT_SIZE};
use super::files::{FilePath, MAX_ASSET_SIZE, MAX_ASSETS, MAX_TOTAL_ASSET_SIZE};
use super::revise::RevisionContext;
use crate::manifest::ObjectHeaders;

#[deprecated = "use `RevisionContext`"]
pub type Circumstances<'a> = RevisionContext<'a>;

#[deprecated = "use `MAX_TOTAL_ASSET_SIZE`"]
pub const ALL_ASSETS: usize = MAX_TOTAL_ASSET_SIZE;
#[deprecated = "use `MAX_ASSET_SIZE`"]
pub const LARGEST_ASSET: usize = MAX_ASSET_SIZE;
#[deprecated = "use `MAX_DOCUMENT_SIZE`"]
pub const LARGEST_DOCUMENT: usize = MAX_DOCUMENT_SIZE;
#[deprecated = "use `MAX_ASSETS`"]
pub const MOST_ASSETS: usize = MAX_ASSETS;
#[deprecated = "use `MAX_COMMANDS`"]
pub const MOST_COMMANDS: usize = MAX_COMMANDS;

impl FilePath {
    #[deprecated = "use `headers`"]
    pub fn object(&self) -> ObjectHeaders {
        self.headers()
    }
}
