//! Serves a file from a time in it (appendix II), or a clip of it. Every call blocks.

use std::collections::BTreeMap;
use std::fs::Metadata;
use std::os::unix::fs::MetadataExt;
use std::sync::{Arc, Weak};

use axum::response::Response;
use moofcast_packager::j124::{FilePosition, FileReader};
use parking_lot::Mutex;

use super::clip::{FragmentSource, serve_clip, serve_to_end};
use super::on_disk::OnDisk;
use super::stored::OpenFragment;
use super::time_range::{TimePoint, TimeRange};
use super::viewer_limits::ViewerLimits;
use crate::http_error::HttpError;

/// The sample tables of an unfragmented file take tens of megabytes, so its viewers share one reader.
static SHARED_READERS: Mutex<BTreeMap<FileVersion, Weak<FileReader>>> = Mutex::new(BTreeMap::new());

/// Differs once a file has been replaced or changed.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct FileVersion {
    device: u64,
    inode: u64,
    ctime: i64,
    ctime_nsec: i64,
}

impl FileVersion {
    fn of(metadata: &Metadata) -> Self {
        Self {
            device: metadata.dev(),
            inode: metadata.ino(),
            ctime: metadata.ctime(),
            ctime_nsec: metadata.ctime_nsec(),
        }
    }
}

#[derive(Clone)]
struct FileFragments {
    disk: Arc<OnDisk>,
    reader: Arc<FileReader>,
    position: FilePosition,
}

impl FragmentSource for FileFragments {
    fn next(&mut self) -> Result<Option<OpenFragment>, HttpError> {
        let info = self.reader.next(&*self.disk, &mut self.position).map_err(HttpError::Unplayable)?;
        Ok(info.map(|info| OpenFragment { info, file: self.disk.clone() }))
    }
}

/// A clip's file name starts with `name`.
pub(super) fn serve(
    disk: OnDisk,
    name: &str,
    range: TimeRange,
    limits: &ViewerLimits,
) -> Result<Response, HttpError> {
    let (begin, end) = range.resolve(|point| match point {
        TimePoint::AfterStart(time) => Ok(time),
        TimePoint::BeforeLiveEdge(_) | TimePoint::Unix(_) => {
            Err(HttpError::bad_request("a time in a file counts from its start, as in 90s"))
        }
    })?;
    let permit = limits.admit_replay()?;
    let reader = shared_reader(&disk)?;
    let Some(position) = reader.seek(&disk, begin).map_err(HttpError::Unplayable)? else {
        return Err(HttpError::OutOfRange(format!("the file ends before {} s", begin.seconds())));
    };
    let source = FileFragments { disk: Arc::new(disk), reader: reader.clone(), position };
    match end {
        Some(end) => serve_clip(reader.init(), source, end, name, permit),
        None => serve_to_end(reader.init(), source, permit),
    }
}

fn shared_reader(disk: &OnDisk) -> Result<Arc<FileReader>, HttpError> {
    let version = FileVersion::of(&disk.metadata);
    let mut readers = SHARED_READERS.lock();
    readers.retain(|_, reader| reader.strong_count() > 0);
    if let Some(reader) = readers.get(&version).and_then(Weak::upgrade) {
        return Ok(reader);
    }
    let reader = Arc::new(FileReader::open(disk).map_err(HttpError::Unplayable)?);
    readers.insert(version, Arc::downgrade(&reader));
    Ok(reader)
}
