//! Names that a release exported, kept for the code that still uses them.

use super::file_reader::{FilePosition, FileReader, Repair};
use super::fragment::FragmentInfo;
use super::stream_writer::StreamWriter;
use super::unfragmented_writer::UnfragmentedWriter;
use crate::boxes::ReadAt;
use crate::error::Malformed;

#[deprecated = "use `FileReader`"]
pub type File = FileReader;
#[deprecated = "use `Repair`"]
pub type Mending = Repair;
#[deprecated = "use `FragmentInfo`"]
pub type Outline = FragmentInfo;
#[deprecated = "use `FilePosition`"]
pub type Position = FilePosition;
#[deprecated = "use `StreamWriter`"]
pub type Stream = StreamWriter;
#[deprecated = "use `UnfragmentedWriter`"]
pub type Unfragmented = UnfragmentedWriter;

impl FileReader {
    #[deprecated = "use `plan_repair`"]
    pub fn mend(&self, file: &impl ReadAt) -> Result<Option<Repair>, Malformed> {
        self.plan_repair(file)
    }
}
