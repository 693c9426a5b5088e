//! Copies one channel's settled fragments from the store into J.124 files. Every call blocks.
//!
//! ```text
//! CHANNEL-20270131T180000Z.mp4      a recording, named for its first fragment
//! CHANNEL/recording.json            the bookmark
//! ```
//!
//! The bookmark names a file before it is made, and counts a fragment after the file has synced it.
//! After a crash the file is cut back to the bookmark and finished, and the next fragment starts
//! another. So each fragment is recorded once.

use std::fs::{self, File};
use std::io::{self, Write};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use moofcast_packager::j124::{self, Mending, Outline};
use moofcast_packager::{Grid, Init, Name, Time};
use serde::{Deserialize, Serialize};

use super::disk::OnDisk;
use super::window;
use crate::Error;
use crate::channel::index::Fragment;
use crate::channel::state::Channel;
use crate::http_error::Refusal;
use crate::store::{Store, if_found};

const VERSION: u32 = 1;
pub const TIME_IN_NAME: &str = "%Y%m%dT%H%M%SZ";
/// Recording stops short of a full disk, which would take the channels off air.
const RESERVE: u64 = 256 << 20;

#[derive(Clone, Default, Serialize, Deserialize)]
struct Bookmark {
    version: u32,
    /// The lowest number that has not been recorded.
    next: u64,
    unfinished: Option<Unfinished>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Unfinished {
    pub name: String,
    /// How much of it is whole fragments, and on disk.
    pub size: u64,
}

pub struct Recorder {
    store: Arc<Store>,
    dir: PathBuf,
    bookmark_path: PathBuf,
    /// As it is on disk.
    bookmark: Bookmark,
    open: Option<Open>,
}

struct Open {
    name: String,
    file: File,
    stream: j124::Stream,
    init: Init,
    /// Which step of the grid it records.
    step: i64,
}

impl Recorder {
    pub fn new(store: Arc<Store>, dir: &Path, channel: &Name) -> Self {
        let bookmark_path = dir.join(channel.as_str()).join("recording.json");
        let bookmark = Bookmark { version: VERSION, ..Bookmark::default() };
        Self { store, dir: dir.into(), bookmark_path, bookmark, open: None }
    }

    /// Reads the bookmark that an earlier run left, if any.
    pub fn resume(mut self) -> Result<Self, Error> {
        let path = self.bookmark_path.clone();
        let json =
            if_found(fs::read(&path)).map_err(|cause| Error::Unusable { path: path.clone(), cause })?;
        if let Some(json) = json {
            match serde_json::from_slice::<Bookmark>(&json) {
                Ok(bookmark) if bookmark.version == VERSION => self.bookmark = bookmark,
                Ok(Bookmark { version, .. }) => {
                    return Err(Error::Version { dir: path, found: version.to_string() });
                }
                Err(cause) => return Err(Error::Damaged { path, cause }),
            }
        }
        Ok(self)
    }

    pub fn next_number(&self) -> u64 {
        self.bookmark.next
    }

    pub fn unfinished(&self) -> Option<&Unfinished> {
        self.bookmark.unfinished.as_ref()
    }

    /// Records the next fragment, if there is one. Returns how many before it the store no longer had.
    pub fn advance(&mut self, channel: &Channel, roll: Duration) -> Result<Option<u64>, Refusal> {
        let (ledger, next) = (channel.ledger(), self.bookmark.next);
        let Some(mut fragment) = ledger.fragments().from(next) else { return Ok(None) };
        let mut stored = window::open(channel, &fragment)?;
        if stored.is_none()
            && let Some((oldest, _)) = window::showing_at(channel, &ledger, next, Time::MIN)?
        {
            (stored, fragment) = (window::open(channel, &oldest)?, oldest);
        }
        let Some((outline, file)) = stored else { return Ok(None) };
        self.append(&channel.name, &fragment, &outline, &file, Grid::every(roll))?;
        let waiting = |from| ledger.fragments().count_from(from);
        Ok(Some(if next == 0 { 0 } else { waiting(next) - waiting(fragment.number) }))
    }

    /// After a failure the file is no longer open, so the next attempt finishes it and starts another.
    fn append(
        &mut self,
        channel: &Name,
        Fragment { number, init }: &Fragment,
        outline: &Outline,
        segment: &OnDisk,
        roll: Grid,
    ) -> io::Result<()> {
        let disk = rustix::fs::statvfs(&self.dir)?;
        if disk.f_bavail.saturating_mul(disk.f_frsize) < RESERVE {
            return Err(io::Error::other(format!("the disk has under {} MiB free", RESERVE >> 20)));
        }
        let (step, samples) = (roll.floor(outline.start), outline.load(segment).map_err(io::Error::other)?);
        let goes_on = |open: &Open| {
            open.init.can_go_on_with(init) && open.step == step && self.dir.join(&open.name).exists()
        };
        let mut open = match self.open.take().filter(goes_on) {
            Some(open) => open,
            None => {
                let (name, file) = self.create(channel, outline.start)?;
                Open { name, file, stream: j124::Stream::file(init), init: init.clone(), step }
            }
        };
        open.file.write_all(&open.stream.push(samples).concat())?;
        open.file.sync_data()?;
        self.mark(number + 1, Some(Unfinished { name: open.name.clone(), size: open.stream.size() }))?;
        self.open = Some(open);
        Ok(())
    }

    fn create(&mut self, channel: &Name, start: Time) -> io::Result<(String, File)> {
        self.finish()?;
        let time =
            Timestamp::from_nanosecond(start.nanos().into()).unwrap_or_default().strftime(TIME_IN_NAME);
        let mut name = format!("{channel}-{time}.mp4");
        for copy in 2.. {
            if if_found(self.dir.join(&name).symlink_metadata())?.is_none() {
                break;
            }
            name = format!("{channel}-{time}_{copy}.mp4");
        }
        self.mark(self.bookmark.next, Some(Unfinished { name: name.clone(), size: 0 }))?;
        let file = File::create_new(self.dir.join(&name))?;
        File::open(&self.dir)?.sync_all()?;
        tracing::info!(%channel, "recording to {name}");
        Ok((name, file))
    }

    /// Gives the unfinished file, if there is one, its duration and its index.
    pub fn finish(&mut self) -> io::Result<()> {
        self.open = None;
        let Some(Unfinished { name, size }) = self.unfinished() else { return Ok(()) };
        let path = self.dir.join(name);
        if *size == 0 {
            if_found(fs::remove_file(path))?;
        } else if let Some(file) = if_found(File::options().read(true).write(true).open(path))? {
            let mut disk = OnDisk::new(file)?;
            disk.size = disk.size.min(*size);
            match j124::File::open(&disk).and_then(|recording| recording.mend(&disk)) {
                Ok(Some(Mending { length, writes })) => {
                    disk.file.set_len(length)?;
                    writes.iter().try_for_each(|(offset, bytes)| disk.file.write_all_at(bytes, *offset))?;
                    disk.file.sync_all()?;
                }
                Ok(None) => {
                    tracing::warn!("the recording {name} has no whole fragment, and is left as it is")
                }
                Err(fault) => {
                    tracing::warn!("the recording {name} is damaged, and is left as it is: {fault}")
                }
            }
        }
        self.mark(self.bookmark.next, None)
    }

    fn mark(&mut self, next: u64, unfinished: Option<Unfinished>) -> io::Result<()> {
        let bookmark = Bookmark { version: VERSION, next, unfinished };
        self.store.write(&self.bookmark_path, &serde_json::to_vec(&bookmark)?)?;
        self.bookmark = bookmark;
        Ok(())
    }
}
