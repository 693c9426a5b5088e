//! Works out where a restart carries on: the previous run's tracks, and the segments that a crash left open.

use std::time::Duration;

use moofcast_ingest::{Renditions, Resume};
use moofcast_packager::{Kind, Name, Track, TrackRole, TrackSet, UnfinishedSegments};
use moofcast_publisher::Publisher;

use super::state::StoredState;
use crate::config::Config;

/// Filler is produced in one burst, and must leave room in the spool for the live media after it.
pub(super) fn max_filler(config: &Config) -> Duration {
    config.max_window().min(config.spool.duration / 2)
}

/// Returns what the ingest needs to resume, and the open segments that its filler is to finish.
pub(super) fn prepare(
    config: &Config,
    max_filler: Duration,
    new_timeline: bool,
    publisher: &Publisher,
    mut unfinished: UnfinishedSegments,
    state: &StoredState,
) -> (Resume, UnfinishedSegments) {
    // A copy's slate has its own init segment, so it cannot continue a segment of the source.
    if new_timeline || config.plan.renditions.is_copy() {
        for output in std::mem::take(&mut unfinished).close() {
            publisher.publish(output);
        }
    }
    if new_timeline {
        publisher.start_new_timeline();
    }

    let mut resume = Resume::default();
    resume.format = state.format();
    resume.segment_end = publisher.high_water_mark().time;
    resume.max_filler = max_filler;
    resume.has_copy_slate = config.has_slate;
    if !new_timeline {
        resume.track_ends = if unfinished.is_empty() { publisher.track_ends() } else { unfinished.ends() };
        let is_presentation_open = !publisher.has_ended() && publisher.high_water_mark().next_number > 0;
        if is_presentation_open && let Some(tracks) = state.tracks() {
            resume.tracks = media_tracks(&tracks, &config.plan.renditions);
        }
    }
    (resume, unfinished)
}

/// The video and audio tracks among those that were published.
fn media_tracks(published: &TrackSet, configured: &Renditions) -> Vec<(Name, Track)> {
    if let [multiplex] = &published.renditions[..]
        && multiplex.role() == TrackRole::Multiplex
    {
        // The J.124 multiplex carries the first video and the first audio track, but not their names.
        let name_of = |track: &Track| match track.kind() {
            Kind::Video => configured.video.first().map(|video| video.name.clone()),
            Kind::Audio => configured.audio.first().map(|audio| audio.name.clone()),
            Kind::Text => None,
        };
        return multiplex.init.tracks().filter_map(|track| Some((name_of(track)?, track.clone()))).collect();
    }
    published
        .renditions
        .iter()
        .filter(|rendition| !rendition.role().is_derived())
        .map(|rendition| (rendition.name.clone(), rendition.init.track().clone()))
        .collect()
}
