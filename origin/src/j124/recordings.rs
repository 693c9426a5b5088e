//! The recorders of all channels, and their files. Recorders read from the store, so no upload
//! waits for them.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};
use std::{fs, io};

use jiff::civil::DateTime;
use moofcast_common::fs::if_found;
use moofcast_packager::Name;
use parking_lot::Mutex;
use serde::Serialize;

use super::recorder::{FILE_NAME_TIME_FORMAT, Recorded, Recorder, UnfinishedFile};
use crate::channel::Channel;
use crate::clock;
use crate::http_error::HttpError;
use crate::limits::FRAGMENT_TIMEOUT;
use crate::metrics::Metrics;
use crate::store::{Error, Store};

/// How long a recorder waits after a failure. The store keeps its fragments meanwhile.
const RETRY_INTERVAL: Duration = Duration::from_secs(10);
/// How many fragments of a backlog one channel records before the others have their turn.
const MAX_BATCH: usize = 32;

pub(crate) struct Recorders {
    store: Arc<Store>,
    /// Held while a recorder writes.
    recorders: Mutex<BTreeMap<Name, TimedRecorder>>,
    /// A copy of each recorder's unfinished file, for viewers, who must not wait for a recorder.
    unfinished: Mutex<BTreeMap<Name, UnfinishedFile>>,
}

struct TimedRecorder {
    recorder: Recorder,
    last_recorded: Instant,
    retry_at: Instant,
}

impl TimedRecorder {
    fn new(recorder: Recorder) -> Self {
        let now = clock::now();
        Self { recorder, last_recorded: now, retry_at: now }
    }

    fn has_channel_stopped(&self, channel: &Channel) -> bool {
        channel.index().has_ended() || clock::now() - self.last_recorded > FRAGMENT_TIMEOUT
    }
}

/// When a recorder that has caught up finishes its file.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum FinishFile {
    IfChannelStopped,
    Always,
}

/// An entry of `recordings.json`.
#[derive(Serialize)]
pub(crate) struct RecordingFile {
    file: String,
    start: String,
    bytes: u64,
    finished: bool,
    #[serde(skip)]
    metadata: fs::Metadata,
}

impl Recorders {
    /// Finishes the files that a crash has left, whether or not there is to be more recording. It blocks.
    pub(crate) fn open<'a>(
        store: Arc<Store>,
        channels: impl Iterator<Item = &'a Name>,
    ) -> Result<Self, Error> {
        let mut recorders = BTreeMap::new();
        for channel in channels {
            let mut recorder = Recorder::resume(store.clone(), channel)?;
            if let Err(error) = recorder.finish() {
                tracing::error!(%channel, "cannot finish the last recording: {error}");
            }
            recorders.insert(channel.clone(), TimedRecorder::new(recorder));
        }
        Ok(Self { store, recorders: Mutex::new(recorders), unfinished: Mutex::default() })
    }

    /// Whether the channel has fragments to record, or a file to finish.
    pub(crate) fn has_work(&self, channel: &Channel) -> bool {
        let index = channel.index();
        let recorders = self.recorders.lock();
        let Some(timed) = recorders.get(&channel.name) else { return index.fragments().newest().is_some() };
        let has_fragments = index.fragments().count_from(timed.recorder.next_number()) > 0;
        let should_finish = timed.recorder.unfinished().is_some() && timed.has_channel_stopped(channel);
        (has_fragments || should_finish) && clock::now() >= timed.retry_at
    }

    /// Records a batch of the channel's fragments. A failure is logged and counted. It blocks.
    pub(crate) fn record(&self, channel: &Channel, roll: Duration, finish: FinishFile, metrics: &Metrics) {
        let name = &channel.name;
        let mut recorders = self.recorders.lock();
        let timed = recorders
            .entry(name.clone())
            .or_insert_with(|| TimedRecorder::new(Recorder::new(self.store.clone(), name)));
        if let Err(error) = self.record_batch(timed, channel, roll, finish, metrics) {
            tracing::error!(channel = %name, "cannot record, and will try again: {error}");
            metrics.recording_errors.inc();
            timed.retry_at = clock::now() + RETRY_INTERVAL;
        }
        self.publish_unfinished(name, &timed.recorder);
    }

    fn record_batch(
        &self,
        timed: &mut TimedRecorder,
        channel: &Channel,
        roll: Duration,
        finish: FinishFile,
        metrics: &Metrics,
    ) -> Result<(), HttpError> {
        let name = &channel.name;
        for _ in 0..MAX_BATCH {
            // Checked first, so that all that was committed before the channel stopped gets into the file.
            let should_finish = finish == FinishFile::Always || timed.has_channel_stopped(channel);
            let Some(Recorded { missed }) = timed.recorder.record_next(channel, roll)? else {
                if should_finish {
                    timed.recorder.finish()?;
                }
                break;
            };
            self.publish_unfinished(name, &timed.recorder);
            timed.last_recorded = clock::now();
            metrics.recording_fragments.with_label_values(&[name.as_str(), "recorded"]).inc();
            metrics.recording_fragments.with_label_values(&[name.as_str(), "missed"]).inc_by(missed);
        }
        Ok(())
    }

    fn publish_unfinished(&self, channel: &Name, recorder: &Recorder) {
        let mut unfinished = self.unfinished.lock();
        match recorder.unfinished() {
            Some(file) => unfinished.insert(channel.clone(), file.clone()),
            None => unfinished.remove(channel),
        };
    }

    /// How many bytes of a file are whole fragments. `None` unless it is being recorded.
    pub(super) fn synced_size(&self, file_name: &str) -> Option<u64> {
        self.unfinished.lock().values().find(|file| file.name == file_name).map(|file| file.size)
    }

    /// The channel's recordings, oldest first. It blocks.
    pub(crate) fn list(&self, channel: &Name) -> io::Result<Vec<RecordingFile>> {
        let unfinished = self.unfinished.lock().get(channel).map(|file| file.name.clone());
        let mut recordings = Vec::new();
        for entry in fs::read_dir(self.store.paths.root())? {
            let entry = entry?;
            let file = entry.file_name().to_string_lossy().into_owned();
            if let Some(start) = start_in_file_name(channel, &file)
                && let Some(metadata) = if_found(entry.metadata())?
                && metadata.is_file()
            {
                let finished = unfinished.as_ref() != Some(&file);
                recordings.push(RecordingFile {
                    file,
                    start: format!("{start}Z"),
                    bytes: metadata.len(),
                    finished,
                    metadata,
                });
            }
        }
        recordings.sort_by(|a, b| a.file.cmp(&b.file));
        Ok(recordings)
    }

    /// Deletes the channel's finished recordings that are older than `max_age`. It blocks.
    pub(crate) fn expire(&self, channel: &Name, max_age: Duration) -> io::Result<()> {
        for recording in self.list(channel)? {
            if recording.finished && recording.metadata.modified()?.elapsed().is_ok_and(|age| age > max_age) {
                if_found(fs::remove_file(self.store.paths.root().join(recording.file)))?;
            }
        }
        Ok(())
    }
}

/// The time in `CHANNEL-TIME.mp4` or `CHANNEL-TIME_NUMBER.mp4`. `None` for any other name.
fn start_in_file_name(channel: &Name, file_name: &str) -> Option<DateTime> {
    let stem = file_name.strip_prefix(channel.as_str())?.strip_prefix('-')?.strip_suffix(".mp4")?;
    let time = match stem.split_once('_') {
        Some((time, suffix)) if suffix.parse::<u32>().is_ok() => time,
        Some(_) => return None,
        None => stem,
    };
    DateTime::strptime(FILE_NAME_TIME_FORMAT, time).ok()
}
