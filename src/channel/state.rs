//! What a channel keeps between runs so that it carries on as it was: its format, tracks and numbering.

use std::sync::Arc;

use moofcast_ingest::ChannelFormat;
use moofcast_packager::Lineup;
use moofcast_publisher::{Error, StateDir};
use serde::Serialize;
use serde::de::DeserializeOwned;
use tokio::sync::watch;

pub struct Timeline {
    format: Stored<ChannelFormat>,
    lineup: Stored<Arc<Lineup>>,
    offset: Stored<u64>,
}

/// A value that is written to the state folder whenever it changes, without its owner waiting.
struct Stored<T>(watch::Sender<Option<T>>);

impl Timeline {
    pub fn load(state: &StateDir) -> Result<Self, Error> {
        Ok(Self {
            format: Stored::load(state, "format")?,
            lineup: Stored::load(state, "tracks")?,
            offset: Stored::load(state, "number-offset")?,
        })
    }

    pub fn format(&self) -> Option<ChannelFormat> {
        self.format.0.borrow().clone()
    }

    pub fn keep_format(&self, format: ChannelFormat) {
        self.format.set(format);
    }

    /// The tracks that were last published, in this run or an earlier one.
    pub fn lineup(&self) -> Option<Arc<Lineup>> {
        self.lineup.0.borrow().clone()
    }

    pub fn keep_lineup(&self, lineup: Arc<Lineup>) {
        self.lineup.set(lineup);
    }

    /// What to add to grid indices, from `first` on, so that no number is below `unused`.
    pub fn offset(&self, first: u64, unused: u64) -> u64 {
        let offset = offset(self.offset.0.borrow().unwrap_or(0), first, unused);
        self.offset.set(offset);
        offset
    }
}

/// No offset is best, since a redundant pair then agrees with no shared state.
fn offset(stored: u64, first: u64, unused: u64) -> u64 {
    if first >= unused { 0 } else { stored.max(unused - first) }
}

impl<T: Clone + PartialEq + Serialize + DeserializeOwned + Send + Sync + 'static> Stored<T> {
    fn load(state: &StateDir, name: &'static str) -> Result<Self, Error> {
        let (value, mut changes) = watch::channel(state.load::<T>(name)?);
        let state = state.clone();
        tokio::spawn(async move {
            while changes.changed().await.is_ok() {
                let (state, value) = (state.clone(), changes.borrow_and_update().clone());
                if let Ok(Err(error)) = tokio::task::spawn_blocking(move || state.save(name, &value)).await {
                    tracing::warn!("cannot store the channel's {name}: {error}");
                }
            }
        });
        Ok(Self(value))
    }

    fn set(&self, value: T) {
        self.0.send_if_modified(|stored| stored.replace(value.clone()) != Some(value));
    }
}

#[cfg(test)]
mod tests {
    use super::offset;

    #[test]
    fn numbers_never_fall_when_the_segment_length_changes() {
        assert_eq!(offset(0, 1000, 990), 0, "a restart on the same grid");
        assert_eq!(offset(0, 500, 1001), 501, "twice the length halves the index");
        assert_eq!(offset(501, 510, 1005), 501, "a restart keeps the gap's numbers");
        assert_eq!(offset(501, 1030, 1012), 0, "back on the first grid");
    }
}
