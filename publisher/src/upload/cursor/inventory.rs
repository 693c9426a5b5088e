//! What we may have stored at an origin, so that it can be deleted without listing the origin.

use moofcast_packager::manifest::Naming;
use moofcast_packager::{Kind, Name, Rendition, Time};
use serde::{Deserialize, Serialize};

/// A retention is kept in about this many batches, however many rows it spans.
const BATCHES: i64 = 30;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Inventory(Vec<Batch>);

/// Consecutive rows with the same tracks, which are deleted together.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Batch {
    first: u64,
    last: u64,
    /// The starts of the first row and of the last.
    from: Time,
    pub until: Time,
    naming: Naming,
    tracks: Vec<StoredTrack>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct StoredTrack {
    name: Name,
    kind: Kind,
    init_path: String,
}

impl Inventory {
    pub fn holds(&self, number: u64) -> bool {
        self.0.iter().any(|batch| (batch.first..=batch.last).contains(&number))
    }

    pub fn add(
        &mut self,
        number: u64,
        start: Time,
        renditions: &[&Rendition],
        naming: Naming,
        retention: Time,
    ) {
        let stored = |Rendition { name, init }: &&Rendition| StoredTrack {
            name: name.clone(),
            kind: init.kind(),
            init_path: format!("{name}/{}", naming.init_file(init)),
        };
        let tracks: Vec<StoredTrack> = renditions.iter().map(stored).collect();
        let continued = self.0.iter_mut().find(|batch| {
            (batch.last + 1, batch.naming, &batch.tracks) == (number, naming, &tracks)
                && (start - batch.from).abs() < retention.scaled(1, BATCHES)
        });
        match continued {
            Some(batch) => (batch.last, batch.until) = (number, start),
            None => {
                self.0.push(Batch { first: number, last: number, from: start, until: start, naming, tracks })
            }
        }
    }

    /// After a new timeline has taken time back to `now`, what is stored ages from there.
    pub fn rewind(&mut self, now: Time) {
        self.0.iter_mut().for_each(|batch| batch.until = batch.until.min(now));
    }

    /// A batch that lies before `first_listed` and is older than `keep`.
    pub fn due(&self, first_listed: u64, now: Time, keep: Time) -> Option<Batch> {
        self.0.iter().find(|batch| batch.last < first_listed && now - batch.until > keep).cloned()
    }

    /// A batch's segments, then the init segments that no other batch needs.
    pub fn paths(&self, batch: &Batch) -> Vec<String> {
        let segments = (batch.first..=batch.last).flat_map(|number| {
            batch
                .tracks
                .iter()
                .flat_map(move |track| batch.naming.segment_paths(&track.name, number, track.kind))
        });
        let is_shared =
            |track: &StoredTrack| self.0.iter().any(|other| other != batch && other.tracks.contains(track));
        let inits =
            batch.tracks.iter().filter(|track| !is_shared(track)).map(|track| track.init_path.clone());
        segments.chain(inits).collect()
    }

    pub fn remove(&mut self, batch: &Batch) {
        self.0.retain(|other| other != batch);
    }
}
