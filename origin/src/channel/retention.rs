//! Deletes old segments from the store, but never one that an index still needs. Every call blocks.

use std::io;
use std::sync::Arc;
use std::time::SystemTime;

use moofcast_packager::Init;

use super::state::Channel;
use crate::store::{SegmentFile, cutoff_for_size};

impl Channel {
    /// Deletes what was stored before `cutoff`.
    pub(crate) fn expire_segments(&self, cutoff: SystemTime) -> io::Result<()> {
        let index = self.index();
        for track in self.store.tracks(&self.name)? {
            let needed_inits = index.window().inits().iter().chain(index.init(&track)).map(Init::id);
            self.store.expire_track(&self.name, &track, cutoff, index.oldest_needed(), needed_inits)?;
        }
        Ok(())
    }

    fn segment_files(&self) -> io::Result<Vec<SegmentFile>> {
        self.store.segment_files(&self.name, self.index().oldest_needed())
    }
}

/// Deletes the oldest segments of all these channels, so that together they stay within `max_bytes`.
/// Returns how many bytes are left.
pub(crate) fn trim_to_size(channels: &[Arc<Channel>], max_bytes: u64) -> io::Result<u64> {
    let mut files = Vec::new();
    for channel in channels {
        files.extend(channel.segment_files()?);
    }
    let cutoff = cutoff_for_size(files, max_bytes);
    if let Some(delete_before) = cutoff.delete_before {
        for channel in channels {
            channel.expire_segments(delete_before)?;
        }
    }
    Ok(cutoff.bytes_kept)
}
