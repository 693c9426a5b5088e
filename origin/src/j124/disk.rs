//! Files that are read at any offset. Every call blocks.

use std::fs::{File, Metadata};
use std::io;
use std::os::unix::fs::FileExt;
use std::path::Path;

use bytes::Bytes;
use moofcast_packager::ReadAt;
use rustix::fs::{Mode, OFlags};

use crate::http_error::Refusal;

pub struct OnDisk {
    pub(crate) file: File,
    pub(crate) metadata: Metadata,
    /// How much of it is read.
    pub(crate) size: u64,
}

impl OnDisk {
    pub fn new(file: File) -> io::Result<Self> {
        let metadata = file.metadata()?;
        Ok(Self { file, size: metadata.len(), metadata })
    }
}

impl ReadAt for OnDisk {
    fn size(&self) -> u64 {
        self.size
    }

    fn read_at(&self, offset: u64, length: usize) -> io::Result<Bytes> {
        let mut bytes = vec![0; length];
        self.file.read_exact_at(&mut bytes, offset)?;
        Ok(bytes.into())
    }
}

/// Viewers get the plain `.mp4` files that lie in `dir` itself. No link is followed.
pub fn open_public(dir: &Path, name: &str) -> Result<OnDisk, Refusal> {
    use rustix::io::Errno;
    const NO_SUCH_FILE: Refusal = Refusal::NotFound("the origin has no such .mp4 file in its folder");
    if !name.ends_with(".mp4") || name.starts_with('.') || name.contains(['/', '\0']) {
        return Err(NO_SUCH_FILE);
    }
    // Without NONBLOCK, opening a pipe would wait for its writer.
    let flags = OFlags::RDONLY | OFlags::NOFOLLOW | OFlags::NONBLOCK | OFlags::CLOEXEC;
    match rustix::fs::open(dir.join(name), flags, Mode::empty()) {
        Ok(file) => {
            Some(OnDisk::new(file.into())?).filter(|file| file.metadata.is_file()).ok_or(NO_SUCH_FILE)
        }
        Err(Errno::NOENT | Errno::LOOP | Errno::NAMETOOLONG) => Err(NO_SUCH_FILE),
        Err(error) => Err(Refusal::Store(error.into())),
    }
}
