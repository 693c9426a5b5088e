//! Copies one channel's committed fragments from the store into J.124 files. Every call blocks.
//!
//! ```text
//! CHANNEL-20270131T180000Z.mp4      a recording, named for the start of its first fragment
//! CHANNEL/recording.json            the bookmark
//! ```
//!
//! The bookmark names a file before the file is created, and counts a fragment after the file has synced it.
//! After a crash the file is cut back to the bookmark and finished, and the next fragment starts
//! another. So each fragment is recorded once.

use std::fs::{self, File};
use std::io::{self, Write};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use moofcast_common::fs::{if_found, sync_dir};
use moofcast_packager::j124::{FileReader, Repair, StreamWriter};
use moofcast_packager::{Grid, Init, Name, Time};
use serde::{Deserialize, Serialize};

use super::on_disk::OnDisk;
use super::stored::{OpenFragment, find_oldest, open_fragment};
use crate::channel::{Channel, FragmentRef};
use crate::http_error::HttpError;
use crate::store::{Error, Store};

const BOOKMARK_VERSION: u32 = 1;
pub(super) const FILE_NAME_TIME_FORMAT: &str = "%Y%m%dT%H%M%SZ";
/// Recording stops short of a full disk, which would take the channels off air.
const MIN_FREE_MIB: u64 = 256;

#[derive(Serialize, Deserialize)]
struct Bookmark {
    version: u32,
    /// The lowest number that has not been recorded. Zero before the first fragment.
    next: u64,
    unfinished: Option<UnfinishedFile>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct UnfinishedFile {
    pub(super) name: String,
    /// How many of its bytes are whole fragments, and synced.
    pub(super) size: u64,
}

pub(super) struct Recorder {
    store: Arc<Store>,
    bookmark_path: PathBuf,
    /// As it is on disk.
    bookmark: Bookmark,
    /// `None` after a failed write, so that the next attempt finishes the file and starts another.
    open: Option<OpenRecording>,
}

struct OpenRecording {
    name: String,
    file: File,
    writer: StreamWriter,
    init: Init,
    /// Which multiple of the roll duration it records.
    roll_index: i64,
}

/// One fragment has been recorded.
pub(super) struct Recorded {
    /// How many fragments before it the store had already deleted.
    pub(super) missed: u64,
}

impl Recorder {
    pub(super) fn new(store: Arc<Store>, channel: &Name) -> Self {
        let bookmark_path = store.paths.recording_bookmark(channel);
        let bookmark = Bookmark { version: BOOKMARK_VERSION, next: 0, unfinished: None };
        Self { store, bookmark_path, bookmark, open: None }
    }

    /// Continues from the stored bookmark, if there is one.
    pub(super) fn resume(store: Arc<Store>, channel: &Name) -> Result<Self, Error> {
        let mut recorder = Self::new(store, channel);
        let path = recorder.bookmark_path.clone();
        if let Some(json) = if_found(fs::read(&path)).map_err(Error::unusable(&path))? {
            recorder.bookmark = match serde_json::from_slice::<Bookmark>(&json) {
                Ok(bookmark) if bookmark.version == BOOKMARK_VERSION => bookmark,
                Ok(bookmark) => {
                    return Err(Error::Version { dir: path, found: bookmark.version.to_string() });
                }
                Err(cause) => return Err(Error::Damaged { path, cause }),
            };
        }
        Ok(recorder)
    }

    pub(super) fn next_number(&self) -> u64 {
        self.bookmark.next
    }

    pub(super) fn unfinished(&self) -> Option<&UnfinishedFile> {
        self.bookmark.unfinished.as_ref()
    }

    /// Records the next fragment. `None` if there is none yet.
    pub(super) fn record_next(
        &mut self,
        channel: &Channel,
        roll: Duration,
    ) -> Result<Option<Recorded>, HttpError> {
        let index = channel.index();
        let next = self.bookmark.next;
        let Some(mut fragment) = index.fragments().first_from(next) else { return Ok(None) };
        let mut open = open_fragment(channel, &fragment)?;
        if open.is_none()
            && let Some(oldest) = find_oldest(channel, &index, next)?
        {
            fragment = oldest.fragment;
            open = open_fragment(channel, &fragment)?;
        }
        let Some(open) = open else { return Ok(None) };
        self.append(&channel.name, &fragment, &open, roll)?;

        let is_first_ever = next == 0;
        let fragments = index.fragments();
        let missed = if is_first_ever {
            0
        } else {
            fragments.count_from(next) - fragments.count_from(fragment.number)
        };
        Ok(Some(Recorded { missed }))
    }

    fn append(
        &mut self,
        channel: &Name,
        fragment: &FragmentRef,
        media: &OpenFragment,
        roll: Duration,
    ) -> io::Result<()> {
        check_free_space(self.dir())?;
        let samples = media.read_samples().map_err(io::Error::other)?;
        let init = &fragment.init;
        let roll_index = Grid::every(roll).floor(media.info.start);
        let mut recording = match self.open.take() {
            Some(recording) if self.can_continue(&recording, init, roll_index) => recording,
            _ => {
                let (name, file) = self.start_file(channel, media.info.start)?;
                OpenRecording { name, file, writer: StreamWriter::file(init), init: init.clone(), roll_index }
            }
        };
        recording.file.write_all(&recording.writer.push(samples).concat())?;
        recording.file.sync_data()?;
        let unfinished = UnfinishedFile { name: recording.name.clone(), size: recording.writer.size() };
        self.save_bookmark(fragment.number + 1, Some(unfinished))?;
        self.open = Some(recording);
        Ok(())
    }

    fn can_continue(&self, recording: &OpenRecording, init: &Init, roll_index: i64) -> bool {
        recording.init.can_continue_with(init)
            && recording.roll_index == roll_index
            && self.dir().join(&recording.name).exists()
    }

    /// Finishes the last file, and creates the next.
    fn start_file(&mut self, channel: &Name, start: Time) -> io::Result<(String, File)> {
        self.finish()?;
        let name = self.unused_file_name(channel, start)?;
        self.save_bookmark(self.bookmark.next, Some(UnfinishedFile { name: name.clone(), size: 0 }))?;
        let file = File::create_new(self.dir().join(&name))?;
        sync_dir(self.dir())?;
        tracing::info!(%channel, "recording to {name}");
        Ok((name, file))
    }

    fn unused_file_name(&self, channel: &Name, start: Time) -> io::Result<String> {
        let time = Timestamp::from_nanosecond(start.nanos().into())
            .unwrap_or_default()
            .strftime(FILE_NAME_TIME_FORMAT);
        let mut name = format!("{channel}-{time}.mp4");
        let mut suffix = 2;
        while if_found(self.dir().join(&name).symlink_metadata())?.is_some() {
            name = format!("{channel}-{time}_{suffix}.mp4");
            suffix += 1;
        }
        Ok(name)
    }

    /// Gives the unfinished file, if there is one, its duration and its index.
    pub(super) fn finish(&mut self) -> io::Result<()> {
        self.open = None;
        let Some(unfinished) = self.unfinished() else { return Ok(()) };
        let path = self.dir().join(&unfinished.name);
        if unfinished.size == 0 {
            if_found(fs::remove_file(path))?;
        } else if let Some(file) = if_found(File::options().read(true).write(true).open(path))? {
            finish_file(file, unfinished)?;
        }
        self.save_bookmark(self.bookmark.next, None)
    }

    fn save_bookmark(&mut self, next: u64, unfinished: Option<UnfinishedFile>) -> io::Result<()> {
        let bookmark = Bookmark { version: BOOKMARK_VERSION, next, unfinished };
        self.store.write(&self.bookmark_path, &serde_json::to_vec(&bookmark)?)?;
        self.bookmark = bookmark;
        Ok(())
    }

    fn dir(&self) -> &Path {
        self.store.paths.root()
    }
}

/// Cuts the file back to its synced fragments, and writes its duration and its index.
fn finish_file(file: File, UnfinishedFile { name, size }: &UnfinishedFile) -> io::Result<()> {
    let mut disk = OnDisk::new(file)?;
    disk.limit_to(*size);
    match FileReader::open(&disk).and_then(|reader| reader.plan_repair(&disk)) {
        Ok(Some(Repair { length, writes })) => {
            disk.file.set_len(length)?;
            for (offset, bytes) in &writes {
                disk.file.write_all_at(bytes, *offset)?;
            }
            disk.file.sync_all()?;
        }
        Ok(None) => tracing::warn!("the recording {name} has no whole fragment, and is left as it is"),
        Err(error) => tracing::warn!("the recording {name} is corrupt, and is left as it is: {error}"),
    }
    Ok(())
}

fn check_free_space(dir: &Path) -> io::Result<()> {
    let disk = rustix::fs::statvfs(dir)?;
    if disk.f_bavail.saturating_mul(disk.f_frsize) < MIN_FREE_MIB << 20 {
        return Err(io::Error::other(format!("the disk has under {MIN_FREE_MIB} MiB free")));
    }
    Ok(())
}
