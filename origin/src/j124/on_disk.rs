//! Lets the packager's readers read a file at any offset. Every call blocks.

use std::fs::{File, Metadata};
use std::io;
use std::os::unix::fs::FileExt;

use bytes::Bytes;
use moofcast_packager::ReadAt;

/// An open file, as long as it was when it was opened.
pub struct OnDisk {
    pub(super) file: File,
    pub(super) metadata: Metadata,
    /// Readers take the file to end here.
    size: u64,
}

impl OnDisk {
    pub fn new(file: File) -> io::Result<Self> {
        let metadata = file.metadata()?;
        Ok(Self { file, size: metadata.len(), metadata })
    }

    /// Hides the bytes beyond `size` from readers. The file itself is not changed.
    pub(super) fn limit_to(&mut self, size: u64) {
        self.size = self.size.min(size);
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
