//! Sync samples that a receiver has asked for, between those on the segment grid.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use moofcast_packager::{Name, Time};

use crate::plan::{Renditions, VideoCodec, VideoSpec};

const LEAST_INTERVAL: Time = Time::from_secs(1);

/// Whether each encoded video track has a request waiting. Clones share them.
#[derive(Clone)]
pub struct KeyframeRequests(BTreeMap<Name, Arc<AtomicBool>>);

impl KeyframeRequests {
    pub(crate) fn new(renditions: &Renditions) -> Self {
        let encoded = renditions.video.iter().filter(|spec| spec.codec != VideoCodec::Copy);
        let mut tracks = BTreeMap::new();
        for spec in encoded {
            let is_asked = Arc::<AtomicBool>::default();
            tracks.extend(spec.tracks().map(|name| (name.clone(), is_asked.clone())));
        }
        let multiplexed = renditions.video.iter().min_by_key(|spec| spec.stream());
        tracks.extend(multiplexed.and_then(|spec| Some((Name::j124(), tracks.get(&spec.name)?.clone()))));
        Self(tracks)
    }

    /// Returns whether the track has a video encoder to ask.
    pub fn request(&self, track: &Name) -> bool {
        self.0.get(track).map(|is_asked| is_asked.store(true, Relaxed)).is_some()
    }

    pub(super) fn of(&self, spec: &VideoSpec) -> Forcing {
        Forcing { is_asked: self.0.get(&spec.name).cloned().unwrap_or_default(), not_before: Time::ZERO }
    }
}

/// Grants one encoder's requests, one a second. A request that comes sooner waits its turn.
#[derive(Default)]
pub(super) struct Forcing {
    is_asked: Arc<AtomicBool>,
    not_before: Time,
}

impl Forcing {
    /// Whether the picture at `time` is to be a sync sample. One that is due anyway answers a request too.
    pub(super) fn is_sync(&mut self, time: Time, is_due: bool) -> bool {
        let is_forced = (is_due || time >= self.not_before) && self.is_asked.swap(false, Relaxed);
        if is_forced {
            self.not_before = time + LEAST_INTERVAL;
        }
        is_due || is_forced
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn requests_are_granted_once_a_second_and_none_is_forgotten() {
        let mut forcing = Forcing::default();
        let syncs = (0..200).filter(|&frame| {
            forcing.is_asked.fetch_or((10..40).contains(&frame) || frame == 100, Relaxed);
            forcing.is_sync(Time::from_millis(40 * frame), frame % 100 == 0)
        });
        assert_eq!(syncs.collect::<Vec<_>>(), [0, 10, 35, 60, 100]);
    }
}
