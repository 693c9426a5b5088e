//! What we may have stored at an origin, so that it can be deleted without listing the origin.

use moofcast_packager::manifest::Naming;
use moofcast_packager::{Kind, Name, Rendition, Time};
use serde::{Deserialize, Serialize};

use crate::spool::GroupHeader;

/// A retention period is split into about this many batches, however many groups it spans.
const BATCHES_PER_RETENTION: i64 = 30;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Inventory(Vec<Batch>);

/// Consecutive segment groups with the same tracks, which are deleted together.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Batch {
    #[serde(rename = "first")]
    first_number: u64,
    #[serde(rename = "last")]
    last_number: u64,
    #[serde(rename = "from")]
    first_start: Time,
    #[serde(rename = "until")]
    pub last_start: Time,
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
    pub(crate) fn contains(&self, number: u64) -> bool {
        self.0.iter().any(|batch| (batch.first_number..=batch.last_number).contains(&number))
    }

    pub(crate) fn add(
        &mut self,
        group: &GroupHeader,
        renditions: &[&Rendition],
        naming: Naming,
        retention: Time,
    ) {
        let &GroupHeader { number, start, .. } = group;
        let tracks: Vec<_> = renditions.iter().map(|rendition| StoredTrack::new(rendition, naming)).collect();
        let max_span = retention.scaled(1, BATCHES_PER_RETENTION);
        for batch in &mut self.0 {
            let is_continued =
                batch.last_number + 1 == number && batch.naming == naming && batch.tracks == tracks;
            if is_continued && (start - batch.first_start).abs() < max_span {
                batch.last_number = number;
                batch.last_start = start;
                return;
            }
        }
        self.0.push(Batch {
            first_number: number,
            last_number: number,
            first_start: start,
            last_start: start,
            naming,
            tracks,
        });
    }

    /// After a new timeline has taken channel time back to `now`, what is stored ages from there.
    pub(crate) fn rewind(&mut self, now: Time) {
        for batch in &mut self.0 {
            batch.last_start = batch.last_start.min(now);
        }
    }

    /// A batch that lies before the number `first_listed`, and is older than `max_age`.
    pub(crate) fn find_expired(&self, first_listed: u64, now: Time, max_age: Time) -> Option<Batch> {
        self.0
            .iter()
            .find(|batch| batch.last_number < first_listed && now - batch.last_start > max_age)
            .cloned()
    }

    /// A batch's segments, then the init segments that no other batch needs.
    pub(crate) fn paths_to_delete(&self, batch: &Batch) -> Vec<String> {
        let mut paths = Vec::new();
        for number in batch.first_number..=batch.last_number {
            for track in &batch.tracks {
                paths.extend(batch.naming.segment_paths(&track.name, number, track.kind));
            }
        }
        for track in &batch.tracks {
            let is_shared = self.0.iter().any(|other| other != batch && other.tracks.contains(track));
            if !is_shared {
                paths.push(track.init_path.clone());
            }
        }
        paths
    }

    pub(crate) fn remove(&mut self, batch: &Batch) {
        self.0.retain(|other| other != batch);
    }
}

impl StoredTrack {
    fn new(Rendition { name, init }: &Rendition, naming: Naming) -> Self {
        Self {
            name: name.clone(),
            kind: init.kind(),
            init_path: format!("{name}/{}", naming.init_file(init)),
        }
    }
}
