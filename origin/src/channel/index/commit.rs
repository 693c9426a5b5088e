//! Commits pending groups into the window, and ends the presentation.

use std::time::Instant;

use moofcast_packager::manifest::WindowEntry;
use moofcast_packager::{Kind, Name, Time};

use super::fragments::FragmentRef;
use super::pending::{PendingGroup, PendingSegment, SegmentIds};
use super::state::{ChannelIndex, LastCommit};
use super::targets::has_video;

/// A group that has just been committed, for the log and the metrics.
pub(crate) struct CommitReport {
    pub(crate) number: u64,
    /// How many numbers before it never arrived.
    pub(crate) skipped: u64,
    /// The expected tracks that it lacks.
    pub(crate) missing_tracks: Vec<Name>,
}

impl ChannelIndex {
    /// Whether [`ChannelIndex::commit_ready_groups`] would change anything.
    pub(crate) fn is_commit_due(&self, uploading: &SegmentIds, now: Instant) -> bool {
        self.next_to_commit(uploading, now).is_some() || self.should_end_presentation(uploading, now)
    }

    /// Commits each group that has waited long enough, and ends the presentation if it is over.
    pub(crate) fn commit_ready_groups(&mut self, uploading: &SegmentIds, now: Instant) -> Vec<CommitReport> {
        let mut reports = Vec::new();
        while let Some(number) = self.next_to_commit(uploading, now) {
            reports.push(self.commit(number));
        }
        if self.should_end_presentation(uploading, now) {
            self.end_presentation();
        }
        reports
    }

    /// Call it after a commit: a low-latency MPD needs to know how far the media lags behind the wall
    /// clock. Media that is ahead of the wall clock sets the players' clock, and so has no lag.
    pub(crate) fn measure_lag(&mut self, wall_clock: Time) {
        self.window.measure_lag(wall_clock.max(self.committed_until()));
    }

    fn commit(&mut self, number: u64) -> CommitReport {
        let mut group = self.pending.remove(&number).unwrap_or_default();
        let missing_tracks: Vec<Name> = self.missing_tracks(&group).cloned().collect();
        let skipped = match self.last_commit {
            Some(last) if !self.ended => number - last.number - 1,
            _ => 0,
        };
        self.update_tracks(number, &group, &missing_tracks);
        self.peer.note_commit(number, &group);
        self.ended = false;
        let end = group.values().map(PendingSegment::end).max().unwrap_or_default();
        self.last_commit = Some(LastCommit { number, end });

        if let Some(fragment) = group.remove(&Name::j124()) {
            self.fragments.push(FragmentRef { number, init: fragment.init });
        }
        self.append_to_window(number, &group, &missing_tracks);
        CommitReport { number, skipped, missing_tracks }
    }

    fn update_tracks(&mut self, number: u64, group: &PendingGroup, missing_tracks: &[Name]) {
        let silent: Vec<&Name> =
            missing_tracks.iter().filter(|name| !self.has_later_segment(name, number)).collect();
        for (name, track) in &mut self.tracks {
            // A track that has fallen silent holds up the others only once.
            if silent.contains(&name) {
                track.expected = false;
            }
            if let Some(segment) = group.get(name) {
                track.usual_duration = segment.duration();
            }
        }
    }

    /// Lists the group's CMAF segments. A presentation's first group also sets its targets.
    fn append_to_window(&mut self, number: u64, group: &PendingGroup, missing_tracks: &[Name]) {
        let mut entries: Vec<WindowEntry> = group
            .iter()
            .map(|(track, segment)| {
                WindowEntry::new(track, &segment.init, segment.extent, segment.keyframe_end)
            })
            .collect();
        // The sender's order says which audio and which captions are the default.
        entries.sort_by_key(|entry| {
            self.announced_tracks.iter().position(|name| name == entry.track()).unwrap_or(usize::MAX)
        });

        let mut this_and_next: Vec<&PendingGroup> = vec![group];
        if let Some(next) = self.pending.values().next() {
            this_and_next.push(next);
        }
        self.window.set_max_segment_duration(self.targets.max_segment(&this_and_next));
        self.window.append_entries(number, entries);

        let starts_presentation = self.window.first_number() == Some(number);
        if starts_presentation || !self.targets.are_decided() {
            // Audio alone must not set the part target of a presentation that is to have video.
            let is_video = |name: &Name| self.init(name).is_some_and(|init| init.kind() == Kind::Video);
            if missing_tracks.iter().any(is_video) {
                this_and_next.retain(|group| has_video(group));
            }
            self.targets.decide_parts(&this_and_next);
        }
    }

    fn end_presentation(&mut self) {
        self.window.end();
        self.ends_by_number = None;
        self.ended = true;
        for track in self.tracks.values_mut() {
            track.ended = false;
        }
    }
}
