//! Runs each channel's recorder behind ingest, which never waits for it; lists and trims the files.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Weak};
use std::time::Duration;
use std::{fs, io};

use axum::Json;
use axum::extract::{self, State};
use axum::http::header::CACHE_CONTROL;
use axum::response::IntoResponse;
use jiff::civil::DateTime;
use moofcast_packager::Name;
use parking_lot::Mutex;
use serde::Serialize;
use tokio::time::{Instant, sleep};

use super::blocking;
use super::disk::OnDisk;
use super::recorder::{Recorder, TIME_IN_NAME, Unfinished};
use crate::channel::state::Channel;
use crate::http_error::Refusal;
use crate::metrics::Metrics;
use crate::origin::Origin;
use crate::store::{Store, if_found};
use crate::{Error, limits, upload::destination as address};

const TICK: Duration = Duration::from_millis(200);
/// How long a recorder rests after a failure. The store keeps its fragments meanwhile.
const REST: Duration = Duration::from_secs(10);
const TRIM_INTERVAL: Duration = Duration::from_secs(60);
/// How many fragments of a backlog one channel records before the others have their turn.
const TURN: usize = 32;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Recording {
    /// A new file starts at each multiple of this in Unix time.
    pub roll: Duration,
    /// How long finished files are kept; for ever, if `None`.
    pub keep: Option<Duration>,
}

pub struct Recorders {
    store: Arc<Store>,
    dir: PathBuf,
    desks: Mutex<BTreeMap<Name, Desk>>,
    /// For viewers, who must not wait for a recorder.
    unfinished: Mutex<BTreeMap<Name, Unfinished>>,
}

struct Desk {
    recorder: Recorder,
    last_fragment: Instant,
    rests_until: Instant,
}

#[derive(Serialize)]
struct Entry {
    file: String,
    start: String,
    bytes: u64,
    finished: bool,
}

impl Recorders {
    /// Finishes the files that a crash has left, whether or not there is to be more recording.
    pub fn open<'a>(
        store: Arc<Store>,
        dir: &Path,
        channels: impl Iterator<Item = &'a Name>,
    ) -> Result<Self, Error> {
        let mut desks = BTreeMap::new();
        for channel in channels {
            let mut recorder = Recorder::new(store.clone(), dir, channel).resume()?;
            if let Err(error) = recorder.finish() {
                tracing::error!(%channel, "cannot finish the last recording: {error}");
            }
            desks.insert(channel.clone(), Desk::new(recorder));
        }
        Ok(Self { store, dir: dir.into(), desks: Mutex::new(desks), unfinished: Mutex::default() })
    }

    /// Keeps a viewer of a recording from the fragment that is being written.
    pub(super) fn hold_back_unfinished(&self, name: &str, file: &mut OnDisk) {
        if let Some(unfinished) = self.unfinished.lock().values().find(|unfinished| unfinished.name == name) {
            file.size = file.size.min(unfinished.size);
        }
    }

    fn is_due(&self, channel: &Channel) -> bool {
        let (ledger, desks) = (channel.ledger(), self.desks.lock());
        let Some(desk) = desks.get(&channel.name) else { return ledger.fragments().freshest().is_some() };
        let has_work = ledger.fragments().count_from(desk.recorder.next_number()) > 0
            || (desk.recorder.unfinished().is_some() && desk.is_over(channel));
        has_work && Instant::now() >= desk.rests_until
    }

    fn take_turn(&self, channel: &Channel, roll: Duration, is_last: bool, metrics: &Metrics) {
        let (mut desks, name) = (self.desks.lock(), &channel.name);
        let new_desk = || Desk::new(Recorder::new(self.store.clone(), &self.dir, name));
        let desk = desks.entry(name.clone()).or_insert_with(new_desk);
        let publish = |recorder: &Recorder| match recorder.unfinished() {
            Some(file) => self.unfinished.lock().insert(name.clone(), file.clone()),
            None => self.unfinished.lock().remove(name),
        };
        let mut work = || {
            for _ in 0..TURN {
                // Asked first: what has settled by the end is then recorded before the file is finished.
                let is_over = is_last || desk.is_over(channel);
                let Some(missed) = desk.recorder.advance(channel, roll)? else {
                    return if is_over { Ok(desk.recorder.finish()?) } else { Ok(()) };
                };
                publish(&desk.recorder);
                desk.last_fragment = Instant::now();
                metrics.recorded.with_label_values(&[name.as_str(), "recorded"]).inc();
                metrics.recorded.with_label_values(&[name.as_str(), "missed"]).inc_by(missed);
            }
            Ok::<_, Refusal>(())
        };
        if let Err(failure) = work() {
            tracing::error!(channel = %name, "cannot record, and will try again: {failure}");
            metrics.recording_errors.inc();
            desk.rests_until = Instant::now() + REST;
        }
        publish(&desk.recorder);
    }

    /// Oldest first.
    fn files(&self, channel: &Name) -> io::Result<Vec<(Entry, fs::Metadata)>> {
        let unfinished = self.unfinished.lock().get(channel).map(|unfinished| unfinished.name.clone());
        let start_of = |file: &str| {
            let stem = file.strip_prefix(channel.as_str())?.strip_prefix('-')?.strip_suffix(".mp4")?;
            let (time, copy) = stem.split_once('_').unwrap_or((stem, "1"));
            copy.parse::<u32>().ok().and(DateTime::strptime(TIME_IN_NAME, time).ok())
        };
        let mut files = Vec::new();
        for entry in fs::read_dir(&self.dir)? {
            let entry = entry?;
            let file = entry.file_name().to_string_lossy().into_owned();
            if let Some(start) = start_of(&file)
                && let Some(metadata) = if_found(entry.metadata())?.filter(fs::Metadata::is_file)
            {
                let finished = unfinished.as_ref() != Some(&file);
                files.push((
                    Entry { file, start: format!("{start}Z"), bytes: metadata.len(), finished },
                    metadata,
                ));
            }
        }
        files.sort_by(|(a, _), (b, _)| a.file.cmp(&b.file));
        Ok(files)
    }

    fn trim(&self, channel: &Name, keep: Duration) -> io::Result<()> {
        for (entry, metadata) in self.files(channel)? {
            if entry.finished && metadata.modified()?.elapsed().is_ok_and(|age| age > keep) {
                if_found(fs::remove_file(self.dir.join(entry.file)))?;
            }
        }
        Ok(())
    }
}

impl Desk {
    fn new(recorder: Recorder) -> Self {
        Self { recorder, last_fragment: Instant::now(), rests_until: Instant::now() }
    }

    fn is_over(&self, channel: &Channel) -> bool {
        channel.ledger().has_ended() || self.last_fragment.elapsed() > limits::LIVE_SILENCE
    }
}

pub async fn keep_recording(origin: Weak<Origin>, Recording { roll, keep }: Recording) {
    let mut next_trim = Instant::now();
    loop {
        sleep(TICK).await;
        let Some(origin) = origin.upgrade() else { return };
        let keep = keep
            .filter(|_| Instant::now() >= next_trim)
            .inspect(|_| next_trim = Instant::now() + TRIM_INTERVAL);
        for channel in origin.channels() {
            let (origin, is_due) = (origin.clone(), origin.recorders.is_due(&channel));
            let round = move || {
                if is_due {
                    origin.recorders.take_turn(&channel, roll, false, &origin.metrics);
                }
                Ok(keep.map_or(Ok(()), |keep| origin.recorders.trim(&channel.name, keep))?)
            };
            if (is_due || keep.is_some())
                && let Err(failure) = blocking(round).await
            {
                tracing::error!("cannot delete old recordings: {failure}");
            }
        }
    }
}

/// An origin that stops in good order finishes its recordings, as far as it is given the time.
impl Drop for Origin {
    fn drop(&mut self) {
        if let Some(Recording { roll, .. }) = self.settings.recording {
            self.channels()
                .iter()
                .for_each(|channel| self.recorders.take_turn(channel, roll, true, &self.metrics));
        }
    }
}

/// `/CHANNEL/recordings.json`
pub async fn list(
    State(origin): State<Arc<Origin>>,
    extract::Path(channel): extract::Path<String>,
) -> Result<impl IntoResponse, Refusal> {
    let channel =
        address::channel(&channel).map_err(|_| Refusal::NotFound("no channel can have that name"))?;
    let files = blocking(move || Ok(origin.recorders.files(&channel)?)).await?;
    Ok(([(CACHE_CONTROL, "no-store")], Json(files.into_iter().map(|(entry, _)| entry).collect::<Vec<_>>())))
}
