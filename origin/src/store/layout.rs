//! Where each file of the store lies.

use std::fmt::Display;
use std::path::{Path, PathBuf};
use std::{fs, io};

use moofcast_packager::Name;
use moofcast_packager::composition::FilePath;

/// The version of the layout, and of the files' formats.
pub(super) const VERSION: &str = "1";

pub(crate) struct Layout {
    root: PathBuf,
}

impl Layout {
    pub(super) fn new(root: &Path) -> Self {
        Self { root: root.into() }
    }

    pub(crate) fn root(&self) -> &Path {
        &self.root
    }

    pub(super) fn version(&self) -> PathBuf {
        self.root.join(".version")
    }

    pub(super) fn lock(&self) -> PathBuf {
        self.root.join(".lock")
    }

    pub(super) fn staging_dir(&self) -> PathBuf {
        self.root.join(".incoming")
    }

    pub(super) fn channel_dir(&self, channel: &Name) -> PathBuf {
        self.root.join(channel.as_str())
    }

    pub(super) fn index(&self, channel: &Name) -> PathBuf {
        self.channel_dir(channel).join("ledger.json")
    }

    pub(crate) fn recording_bookmark(&self, channel: &Name) -> PathBuf {
        self.channel_dir(channel).join("recording.json")
    }

    pub(super) fn track_dir(&self, channel: &Name, track: &Name) -> PathBuf {
        self.channel_dir(channel).join(track.as_str())
    }

    pub(crate) fn segment(&self, channel: &Name, track: &Name, number: u64) -> PathBuf {
        self.track_dir(channel, track).join(format!("{number}.m4s"))
    }

    pub(crate) fn init(&self, channel: &Name, track: &Name, checksum: impl Display) -> PathBuf {
        self.track_dir(channel, track).join(format!("init-{checksum}.mp4"))
    }

    /// No track can have this name, so retention leaves it alone.
    pub(super) fn composition_dir(&self, channel: &Name) -> PathBuf {
        self.channel_dir(channel).join(".composition")
    }

    /// The folder is flat, so that no old file can be in the way of a new folder. No `FilePath` has a `+`.
    pub(crate) fn composition_file(&self, channel: &Name, path: &FilePath) -> PathBuf {
        self.composition_dir(channel).join(path.as_str().replace('/', "+"))
    }
}

/// `None` if the file is not a segment.
pub(super) fn segment_number(file_name: &str) -> Option<u64> {
    file_name.strip_suffix(".m4s")?.parse().ok()
}

pub(super) fn is_init(file_name: &str) -> bool {
    file_name.starts_with("init-")
}

/// The folders in `dir` whose names a channel or a track can have.
pub(super) fn named_subdirs(dir: &Path) -> io::Result<Vec<Name>> {
    let entries = fs::read_dir(dir)?.collect::<io::Result<Vec<_>>>()?;
    let subdirs = entries.iter().filter(|entry| entry.path().is_dir());
    Ok(subdirs.filter_map(|entry| entry.file_name().to_str()?.parse().ok()).collect())
}
