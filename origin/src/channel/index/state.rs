//! What the index holds, and the questions that it answers.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use moofcast_packager::manifest::SegmentWindow;
use moofcast_packager::{Init, Name, Time};
use serde::{Deserialize, Serialize};

use super::fragments::FragmentIndex;
use super::peer::PeerTracker;
use super::pending::PendingGroup;
use super::targets::PlaylistTargets;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct ChannelIndex {
    /// The committed CMAF segments that the manifests list.
    #[serde(rename = "listing")]
    pub(super) window: SegmentWindow,
    pub(super) fragments: FragmentIndex,
    pub(super) pending: BTreeMap<u64, PendingGroup>,
    #[serde(rename = "settled")]
    pub(super) last_commit: Option<LastCommit>,
    pub(super) tracks: BTreeMap<Name, TrackState>,
    /// The tracks in the sender's last MPD, in its order.
    #[serde(rename = "announced")]
    pub(super) announced_tracks: Vec<Name>,
    /// Set by a static MPD, which ends the presentation: the highest number that the MPD may have
    /// overtaken on its way. A segment with a higher number shows that the stream goes on.
    #[serde(rename = "closes_by")]
    pub(super) ends_by_number: Option<u64>,
    /// Whether the presentation is over. The next commit starts another.
    pub(super) ended: bool,
    #[serde(default)]
    pub(super) targets: PlaylistTargets,
    #[serde(default, rename = "partner")]
    pub(super) peer: PeerTracker,
    /// When an MPD or a pending segment was last accepted.
    #[serde(skip)]
    pub(super) last_upload: Option<Instant>,
}

/// The newest committed group. It is stored as the pair `[number, end]`.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(from = "(u64, Time)", into = "(u64, Time)")]
pub(super) struct LastCommit {
    pub(super) number: u64,
    /// Where its media ends.
    pub(super) end: Time,
}

impl From<(u64, Time)> for LastCommit {
    fn from((number, end): (u64, Time)) -> Self {
        Self { number, end }
    }
}

impl From<LastCommit> for (u64, Time) {
    fn from(last: LastCommit) -> Self {
        (last.number, last.end)
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct TrackState {
    /// Its newest init segment.
    pub(super) init: Option<Init>,
    /// Whether pending groups wait for it.
    pub(super) expected: bool,
    /// Whether it has sent its end-of-stream mark.
    pub(super) ended: bool,
    /// The duration of its last committed segment.
    pub(super) usual_duration: Time,
}

impl ChannelIndex {
    pub(crate) fn new(window: Duration) -> Self {
        Self {
            window: SegmentWindow::new(Some(window.into())),
            fragments: FragmentIndex::default(),
            pending: BTreeMap::new(),
            last_commit: None,
            tracks: BTreeMap::new(),
            announced_tracks: Vec::new(),
            ends_by_number: None,
            ended: false,
            targets: PlaylistTargets::default(),
            peer: PeerTracker::default(),
            last_upload: None,
        }
    }

    pub(crate) fn window(&self) -> &SegmentWindow {
        &self.window
    }

    pub(crate) fn fragments(&self) -> &FragmentIndex {
        &self.fragments
    }

    /// The track's newest init segment.
    pub(crate) fn init(&self, track: &Name) -> Option<&Init> {
        self.tracks.get(track)?.init.as_ref()
    }

    /// The newest init segment of each track that has one.
    pub(crate) fn inits(&self) -> impl Iterator<Item = (&Name, &Init)> {
        self.tracks.iter().filter_map(|(name, track)| Some((name, track.init.as_ref()?)))
    }

    pub(crate) fn has_ended(&self) -> bool {
        self.ended
    }

    /// Where the committed media ends.
    pub(crate) fn committed_until(&self) -> Time {
        self.last_commit.map_or(Time::MIN, |last| last.end)
    }

    /// The duration of `count` target durations, in which HLS measures its waits and lifetimes.
    pub(crate) fn target_durations(&self, count: i64) -> Time {
        self.window.target_duration().scaled(count, 1)
    }

    /// `None` unless the listed presentation is in low latency.
    pub(crate) fn part_target(&self) -> Option<Time> {
        self.targets.part_target()
    }

    /// Whether a segment that begins now may be listed in parts.
    pub(crate) fn may_have_parts(&self) -> bool {
        self.ended || !self.targets.are_decided() || self.part_target().is_some()
    }

    /// Whether a redundant pair is known to be sending.
    pub(crate) fn has_peer(&self) -> bool {
        self.peer.is_present()
    }

    /// Also true for a number that was skipped.
    pub(crate) fn is_committed(&self, number: u64) -> bool {
        self.last_commit.is_some_and(|last| number <= last.number)
    }

    pub(crate) fn is_pending(&self, track: &Name, number: u64) -> bool {
        self.pending.get(&number).is_some_and(|group| group.contains_key(track))
    }

    /// The lowest number that is listed or pending, or that the endless stream may start with.
    pub(crate) fn oldest_needed(&self) -> u64 {
        let first_listed = self.window.first_number();
        let newest_fragment = self.fragments.newest().map(|fragment| fragment.number);
        let first_pending = self.pending.keys().next().copied();
        [first_listed, newest_fragment, first_pending].into_iter().flatten().min().unwrap_or(0)
    }

    /// Whether the track has a pending segment with a higher number.
    pub(super) fn has_later_segment(&self, track: &Name, number: u64) -> bool {
        self.pending.range(number + 1..).any(|(_, group)| group.contains_key(track))
    }
}
