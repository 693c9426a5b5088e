//! Keyframes that a receiver has asked for, between those at segment boundaries.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use moofcast_packager::{Name, Time};

use crate::plan::{Renditions, VideoSpec};

const MIN_FORCED_INTERVAL: Time = Time::from_secs(1);

/// Whether each encoded video track has a request waiting. Clones share them.
#[derive(Clone)]
pub struct KeyframeRequests(BTreeMap<Name, Arc<AtomicBool>>);

impl KeyframeRequests {
    pub(crate) fn new(renditions: &Renditions) -> Self {
        let mut tracks = BTreeMap::new();
        for spec in renditions.video.iter().filter(|spec| spec.is_encoded()) {
            let is_requested = Arc::<AtomicBool>::default();
            tracks.extend(spec.tracks().map(|name| (name.clone(), is_requested.clone())));
        }
        // The multiplexed J.124 track has the video of a run's first track.
        if let Some(first) = renditions.video.iter().min_by_key(|spec| spec.stream())
            && let Some(is_requested) = tracks.get(&first.name).cloned()
        {
            tracks.insert(Name::j124(), is_requested);
        }
        Self(tracks)
    }

    /// Asks for a keyframe soon. Returns whether the track has a video encoder to ask.
    pub fn request(&self, track: &Name) -> bool {
        let Some(is_requested) = self.0.get(track) else { return false };
        is_requested.store(true, Relaxed);
        true
    }

    pub(super) fn limiter_for(&self, spec: &VideoSpec) -> KeyframeLimiter {
        KeyframeLimiter {
            is_requested: self.0.get(&spec.name).cloned().unwrap_or_default(),
            not_before: Time::ZERO,
        }
    }
}

/// Grants one encoder's requests, one a second. A request that comes sooner waits its turn.
#[derive(Default)]
pub(super) struct KeyframeLimiter {
    is_requested: Arc<AtomicBool>,
    not_before: Time,
}

impl KeyframeLimiter {
    /// Whether the frame at `pts` is to be a keyframe. One that begins a segment answers a request too.
    pub(super) fn decide(&mut self, pts: Time, begins_segment: bool) -> bool {
        if !begins_segment && pts < self.not_before {
            return false;
        }
        let was_requested = self.is_requested.swap(false, Relaxed);
        if was_requested {
            self.not_before = pts + MIN_FORCED_INTERVAL;
        }
        begins_segment || was_requested
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn requests_are_granted_once_a_second_and_none_is_forgotten() {
        let mut limiter = KeyframeLimiter::default();
        let mut keyframes = Vec::new();
        for frame in 0..200 {
            if (10..40).contains(&frame) || frame == 100 {
                limiter.is_requested.store(true, Relaxed);
            }
            if limiter.decide(Time::from_millis(40 * frame), frame % 100 == 0) {
                keyframes.push(frame);
            }
        }
        assert_eq!(keyframes, [0, 10, 35, 60, 100]);
    }
}
