//! The files that viewers may get (appendices I and II): the plain `.mp4` files that lie directly in the
//! store's folder. Every call blocks.

use std::path::Path;

use axum::http::HeaderMap;
use axum::response::Response;
use moofcast_packager::ReadAt;
use moofcast_packager::j124::CopyGuard;
use moofcast_packager::manifest::ObjectHeaders;
use rustix::fs::{Mode, OFlags};
use rustix::io::Errno;

use super::on_disk::OnDisk;
use super::recordings::Recorders;
use super::seek;
use super::time_range::TimeRange;
use super::viewer_limits::ViewerLimits;
use crate::http_error::HttpError;
use crate::playback::{check_not_expired, send_file};

const NO_SUCH_FILE: HttpError = HttpError::NotFound("the origin has no such .mp4 file in its folder");

pub(crate) struct PublicFile {
    name: String,
    disk: OnDisk,
    copy_guard: CopyGuard,
}

impl PublicFile {
    /// Fails if the file's copy guard has expired.
    pub(crate) fn open(dir: &Path, name: String, recorders: &Recorders) -> Result<Self, HttpError> {
        let mut disk = open_plain_mp4(dir, &name)?;
        // A viewer of a recording must not see the fragment that is being written.
        if let Some(size) = recorders.synced_size(&name) {
            disk.limit_to(size);
        }
        let copy_guard = CopyGuard::of_file(&disk).map_err(HttpError::Unplayable)?;
        check_not_expired(copy_guard)?;
        Ok(Self { name, disk, copy_guard })
    }

    /// Serves the file as it is, whole or a range of its bytes.
    pub(crate) fn download(self, request: &HeaderMap) -> Result<Response, HttpError> {
        // A file may be replaced, or still be growing, so a cache must ask each time.
        let cache_control = if self.copy_guard == CopyGuard::None { "no-cache" } else { "no-store" };
        let headers = ObjectHeaders { content_type: "video/mp4", cache_control };
        let size = self.disk.size();
        send_file(self.disk.file, &self.disk.metadata, size, headers, request)
    }

    /// Serves the file from a time in it, or a clip of it.
    pub(crate) fn serve_time_range(
        self,
        range: TimeRange,
        limits: &ViewerLimits,
    ) -> Result<Response, HttpError> {
        seek::serve(self.disk, self.name.trim_end_matches(".mp4"), range, limits)
    }
}

/// No symbolic link is followed.
fn open_plain_mp4(dir: &Path, name: &str) -> Result<OnDisk, HttpError> {
    if !name.ends_with(".mp4") || name.starts_with('.') || name.contains(['/', '\0']) {
        return Err(NO_SUCH_FILE);
    }
    // Without NONBLOCK, opening a pipe would wait for its writer.
    let flags = OFlags::RDONLY | OFlags::NOFOLLOW | OFlags::NONBLOCK | OFlags::CLOEXEC;
    let disk = match rustix::fs::open(dir.join(name), flags, Mode::empty()) {
        Ok(file) => OnDisk::new(file.into())?,
        Err(Errno::NOENT | Errno::LOOP | Errno::NAMETOOLONG) => return Err(NO_SUCH_FILE),
        Err(error) => return Err(HttpError::Store(error.into())),
    };
    if disk.metadata.is_file() { Ok(disk) } else { Err(NO_SUCH_FILE) }
}
