//! What a channel stores so that a restart carries on unchanged: its format, tracks and segment numbering.

use std::sync::Arc;

use moofcast_ingest::ChannelFormat;
use moofcast_packager::TrackSet;
use moofcast_publisher::{Error, StateDir};
use serde::Serialize;
use serde::de::DeserializeOwned;
use tokio::sync::watch;
use tokio::task::{JoinSet, spawn_blocking};

pub(super) struct StoredState {
    format: StoredValue<ChannelFormat>,
    tracks: StoredValue<Arc<TrackSet>>,
    number_offset: StoredValue<u64>,
}

/// A value that a task writes to the state folder whenever it changes, so that setting it never waits.
struct StoredValue<T>(watch::Sender<Option<T>>);

impl StoredState {
    /// Adds the tasks that write it to `tasks`.
    pub(super) fn load(dir: &StateDir, tasks: &mut JoinSet<()>) -> Result<Self, Error> {
        Ok(Self {
            format: StoredValue::load(dir, "format", tasks)?,
            tracks: StoredValue::load(dir, "tracks", tasks)?,
            number_offset: StoredValue::load(dir, "number-offset", tasks)?,
        })
    }

    pub(super) fn format(&self) -> Option<ChannelFormat> {
        self.format.get()
    }

    pub(super) fn set_format(&self, format: ChannelFormat) {
        self.format.set(format);
    }

    /// The tracks that were last published, by this process or an earlier one.
    pub(super) fn tracks(&self) -> Option<Arc<TrackSet>> {
        self.tracks.get()
    }

    pub(super) fn set_tracks(&self, tracks: Arc<TrackSet>) {
        self.tracks.set(tracks);
    }

    /// Chooses and stores what to add to grid indices, from `first_index` on, so that no segment number is
    /// below `next_number`.
    pub(super) fn choose_number_offset(&self, first_index: u64, next_number: u64) -> u64 {
        let offset = number_offset(self.number_offset.get().unwrap_or(0), first_index, next_number);
        self.number_offset.set(offset);
        offset
    }
}

/// Zero is preferred, since a redundant pair of encoders then agrees on numbers without shared state.
fn number_offset(stored: u64, first_index: u64, next_number: u64) -> u64 {
    if first_index >= next_number { 0 } else { stored.max(next_number - first_index) }
}

impl<T: Clone + PartialEq + Serialize + DeserializeOwned + Send + Sync + 'static> StoredValue<T> {
    fn load(dir: &StateDir, name: &'static str, tasks: &mut JoinSet<()>) -> Result<Self, Error> {
        let (value, changes) = watch::channel(dir.load::<T>(name)?);
        tasks.spawn(Self::write_changes(changes, dir.clone(), name));
        Ok(Self(value))
    }

    async fn write_changes(mut changes: watch::Receiver<Option<T>>, dir: StateDir, name: &'static str) {
        while changes.changed().await.is_ok() {
            let value = changes.borrow_and_update().clone();
            let dir = dir.clone();
            if let Ok(Err(error)) = spawn_blocking(move || dir.save(name, &value)).await {
                tracing::warn!("cannot store the channel's {name}: {error}");
            }
        }
    }

    fn get(&self) -> Option<T> {
        self.0.borrow().clone()
    }

    fn set(&self, value: T) {
        self.0.send_if_modified(|stored| {
            let is_changed = stored.as_ref() != Some(&value);
            *stored = Some(value);
            is_changed
        });
    }
}

#[cfg(test)]
mod tests {
    use super::number_offset;

    #[test]
    fn numbers_never_fall_when_the_segment_duration_changes() {
        assert_eq!(number_offset(0, 1000, 990), 0, "a restart on the same grid");
        assert_eq!(number_offset(0, 500, 1001), 501, "twice the duration halves the index");
        assert_eq!(number_offset(501, 510, 1005), 501, "a restart keeps the gap's numbers");
        assert_eq!(number_offset(501, 1030, 1012), 0, "back on the first grid");
    }
}
