//! A file from a time in it (appendix II), or a clip of it.

use std::collections::BTreeMap;
use std::os::unix::fs::MetadataExt;
use std::sync::{Arc, Weak};

use axum::response::Response;
use moofcast_packager::j124::{self, Outline};
use parking_lot::Mutex;

use super::clip::{self, Seat, Source};
use super::disk::OnDisk;
use super::span::{Moment, Span};
use crate::http_error::Refusal;
use crate::origin::Origin;

/// Device, inode and time of change.
type Version = (u64, u64, i64, i64);

/// The tables of an unfragmented file take tens of megabytes, so its viewers share them.
static OPEN: Mutex<BTreeMap<Version, Weak<j124::File>>> = Mutex::new(BTreeMap::new());

#[derive(Clone)]
struct InFile {
    disk: Arc<OnDisk>,
    file: Arc<j124::File>,
    position: j124::Position,
}

impl Source for InFile {
    fn next(&mut self) -> Result<Option<(Outline, Arc<OnDisk>)>, Refusal> {
        let fragment = self.file.next(&*self.disk, &mut self.position).map_err(Refusal::Unplayable)?;
        Ok(fragment.map(|fragment| (fragment, self.disk.clone())))
    }
}

/// It blocks.
pub fn serve(origin: &Origin, name: &str, disk: OnDisk, span: Span) -> Result<Response, Refusal> {
    let (begin, end) = span.resolve(|moment| match moment {
        Moment::AfterStart(time) => Ok(time),
        _ => Err(Refusal::BadRequest("a time in a file counts from its start, as in 90s".to_owned())),
    })?;
    let (seat, file) = (Seat::take(origin)?, open(&disk)?);
    let position = file.seek(&disk, begin).map_err(Refusal::Unplayable)?;
    let too_late = || Refusal::OutOfRange(format!("the file ends before {} s", begin.seconds()));
    let source =
        InFile { position: position.ok_or_else(too_late)?, disk: Arc::new(disk), file: file.clone() };
    match end {
        Some(end) => clip::until(end, name.trim_end_matches(".mp4"), file.init(), source, seat),
        None => clip::endless(file.init(), source, seat),
    }
}

fn open(disk: &OnDisk) -> Result<Arc<j124::File>, Refusal> {
    let version =
        (disk.metadata.dev(), disk.metadata.ino(), disk.metadata.ctime(), disk.metadata.ctime_nsec());
    let mut open = OPEN.lock();
    open.retain(|_, file| file.strong_count() > 0);
    if let Some(file) = open.get(&version).and_then(Weak::upgrade) {
        return Ok(file);
    }
    let file = Arc::new(j124::File::open(disk).map_err(Refusal::Unplayable)?);
    open.insert(version, Arc::downgrade(&file));
    Ok(file)
}
