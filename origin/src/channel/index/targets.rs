//! Chooses a presentation's target duration and part target from its first segments. That is done before
//! any playlist is served, since HLS lets neither change.

use moofcast_packager::manifest::{ChunkedUpload, Part};
use moofcast_packager::{Kind, Time, TrackRole};
use serde::{Deserialize, Serialize};

use super::pending::{PendingGroup, PendingSegment};
use crate::channel::chunks::{PART_TARGET_MARGIN, default_part_duration};

/// Without an MPD, a first segment is taken to be full if it is this near to a whole number of seconds.
const WHOLE_SECOND_TOLERANCE: Time = Time::from_millis(10);

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct PlaylistTargets {
    /// The `maxSegmentDuration` of the sender's last MPD.
    #[serde(rename = "max_segment")]
    announced_max_segment: Option<Time>,
    /// Whether that MPD says that segments are uploaded while they are made.
    #[serde(rename = "is_chunked")]
    announced_chunked: bool,
    /// The duration of a video chunk, if that MPD states it.
    #[serde(default, rename = "video_chunk")]
    announced_video_chunk: Option<Time>,
    parts: PartMode,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum PartMode {
    #[default]
    Undecided,
    Off,
    Target(Time),
}

impl PlaylistTargets {
    pub(super) fn set_announced(&mut self, max_segment: Option<Time>, chunked: Option<ChunkedUpload>) {
        self.announced_max_segment = max_segment;
        self.announced_chunked = chunked.is_some();
        self.announced_video_chunk = chunked.and_then(|chunked| chunked.video_chunk);
    }

    pub(super) fn part_target(&self) -> Option<Time> {
        match self.parts {
            PartMode::Target(target) => Some(target),
            PartMode::Undecided | PartMode::Off => None,
        }
    }

    pub(super) fn are_decided(&self) -> bool {
        self.parts != PartMode::Undecided
    }

    /// Whether a presentation's first group may have been cut too short to show what will follow.
    pub(super) fn need_second_group(&self, first: &PendingGroup) -> bool {
        reference_segments(first).into_iter().any(|segment| match self.announced_max_segment {
            Some(max_segment) => {
                let is_one_part = segment.chunk_stats.part_duration.is_none();
                let is_short = segment.duration() < max_segment.scaled(9, 10);
                is_one_part && is_short && self.is_streamed(segment)
            }
            None => !is_whole_seconds(segment.duration()),
        })
    }

    /// The longest segment to expect in a presentation that begins with these groups.
    pub(super) fn max_segment(&self, groups: &[&PendingGroup]) -> Time {
        self.announced_max_segment.unwrap_or_else(|| {
            let segments = groups.iter().flat_map(|group| group.values());
            segments.map(PendingSegment::duration).max().unwrap_or_default()
        })
    }

    /// Takes the part target from the first of these groups that gives one. With none, parts are off.
    pub(super) fn decide_parts(&mut self, groups: &[&PendingGroup]) {
        self.parts = match groups.iter().find_map(|group| self.part_target_for(group)) {
            Some(target) => PartMode::Target(target),
            None => PartMode::Off,
        };
    }

    /// `None` unless the group's video and audio can all be listed in parts under one target.
    fn part_target_for(&self, group: &PendingGroup) -> Option<Time> {
        let references = reference_segments(group);
        let parts: Vec<Time> =
            references.iter().map(|segment| self.part_duration(segment)).collect::<Option<_>>()?;
        let audio_chunks =
            segments_with_role(group, TrackRole::Audio).map(|audio| audio.chunk_stats.longest_chunk);
        let longest = audio_chunks.chain(parts.iter().copied()).max()?;
        let target = round_up_to_millis(longest) + PART_TARGET_MARGIN;

        let all_fit = parts.iter().all(|&part| Part::fits(part, target, false));
        let is_streamed = references.iter().any(|segment| self.is_streamed(segment));
        if all_fit && is_streamed { Some(target) } else { None }
    }

    /// An overloaded encoder's first chunks say nothing of its later ones, so its MPD counts instead.
    fn part_duration(&self, segment: &PendingSegment) -> Option<Time> {
        match self.announced_video_chunk {
            Some(chunk) if segment.init.kind() == Kind::Video => Some(default_part_duration(chunk)),
            _ => segment.chunk_stats.part_duration,
        }
    }

    /// Whether the sender uploads segments while it makes them. Even then a backlog comes with a
    /// `Content-Length`, so its MPD counts too.
    fn is_streamed(&self, segment: &PendingSegment) -> bool {
        self.announced_chunked || !segment.chunk_stats.has_content_length
    }
}

pub(super) fn has_video(group: &PendingGroup) -> bool {
    segments_with_role(group, TrackRole::Video).next().is_some()
}

/// The segments whose chunks set the part target: the video, or the audio if there is no video.
fn reference_segments(group: &PendingGroup) -> Vec<&PendingSegment> {
    let role = if has_video(group) { TrackRole::Video } else { TrackRole::Audio };
    segments_with_role(group, role).collect()
}

fn segments_with_role(group: &PendingGroup, role: TrackRole) -> impl Iterator<Item = &PendingSegment> {
    let with_role = group.iter().filter(move |(track, segment)| TrackRole::of(track, &segment.init) == role);
    with_role.map(|(_, segment)| segment)
}

fn is_whole_seconds(duration: Time) -> bool {
    let remainder = (duration + WHOLE_SECOND_TOLERANCE).nanos() % Time::from_secs(1).nanos();
    remainder <= 2 * WHOLE_SECOND_TOLERANCE.nanos()
}

fn round_up_to_millis(duration: Time) -> Time {
    const NANOS_PER_MILLI: i64 = 1_000_000;
    Time::from_millis((duration + Time::from_nanos(NANOS_PER_MILLI - 1)).nanos() / NANOS_PER_MILLI)
}
