//! Describes an MP4 file or a DASH folder: its boxes, tracks and cues, and the rules that it breaks.

mod addressing;
mod file;
mod folder;
mod hevc_rules;
mod mp4_rules;
mod mpd_rules;
mod report;
mod video_info;

pub use addressing::Folder;
pub use file::inspect;
pub use folder::{FolderReport, inspect_folder};
pub use report::Report;
