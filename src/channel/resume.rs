//! What a start goes on from: the last run's tracks, and the segments that a crash left open.

use std::time::Duration;

use moofcast_ingest::{Renditions, Resume};
use moofcast_packager::{Kind, Lineup, Name, Track, Unfinished};
use moofcast_publisher::Publisher;

use super::state::Timeline;
use crate::config::Config;

/// Filler comes all at once, and must leave room in the spool for what follows.
pub fn max_filler(config: &Config) -> Duration {
    config.max_window().min(config.spool.duration / 2)
}

/// Returns what the ingest needs, and the segments that its filler is to finish.
pub fn prepare(
    config: &Config,
    max_filler: Duration,
    new_timeline: bool,
    (publisher, mut unfinished): (&Publisher, Unfinished),
    timeline: &Timeline,
) -> (Resume, Unfinished) {
    // A copy's slate has its own init segment, so it cannot go on in the source's segment.
    if new_timeline || config.plan.renditions.is_copy() {
        std::mem::take(&mut unfinished).close().into_iter().for_each(|output| publisher.publish(output));
    }
    if new_timeline {
        publisher.start_new_timeline();
    }
    let mut resume = Resume::default();
    resume.format = timeline.format();
    resume.segment_end = publisher.mark().time;
    if !new_timeline {
        resume.track_ends = if unfinished.is_empty() { publisher.track_ends() } else { unfinished.ends() };
    }
    resume.max_filler = max_filler;
    resume.has_copy_slate = config.has_slate;
    let goes_on = !new_timeline && !publisher.has_ended() && publisher.mark().next_number > 0;
    if goes_on && let Some(lineup) = timeline.lineup() {
        resume.tracks = media_tracks(&lineup, &config.plan.renditions);
    }
    (resume, unfinished)
}

fn media_tracks(lineup: &Lineup, configured: &Renditions) -> Vec<(Name, Track)> {
    if let [multiplex] = &lineup.renditions[..]
        && multiplex.name == Name::j124()
    {
        // It has the first video and the first audio, but not their names.
        let name_of = |track: &Track| match track.kind() {
            Kind::Video => configured.video.first().map(|video| video.name.clone()),
            Kind::Audio => configured.audio.first().map(|audio| audio.name.clone()),
            Kind::Text => None,
        };
        return multiplex.init.tracks().filter_map(|track| Some((name_of(track)?, track.clone()))).collect();
    }
    let media = lineup.renditions.iter().filter(|r| r.init.kind() != Kind::Text && r.name != Name::j124());
    media.map(|rendition| (rendition.name.clone(), rendition.init.track().clone())).collect()
}
