//! The bit rates that manifests state, measured over the window.

use super::SegmentWindow;
use crate::cmaf::Init;
use crate::media::{Extent, Name};

/// In bits a second.
#[derive(Clone, Copy, Default)]
pub(super) struct Bandwidth {
    pub peak: u64,
    pub average: u64,
}

impl Bandwidth {
    /// Of the segments with one init segment: what that declares, unless they show more.
    pub(super) fn of_init(listing: &SegmentWindow, track: &Name, init: &Init) -> Self {
        let entries = listing.entries(track).filter(|entry| entry.init == init.id());
        let measured = Self::measure(listing, init, entries.map(|entry| entry.extent).collect());
        let declared = if init.kind().is_sparse() { 0 } else { init.track().bitrate.peak };
        Self { peak: measured.peak.max(declared.into()), ..measured }
    }

    /// The highest in the window, so that a slate does not hide the programme's.
    pub(super) fn of_track(listing: &SegmentWindow, track: &Name) -> Self {
        Self::highest(listing.inits_of(track).into_iter().map(|init| Self::of_init(listing, track, init)))
    }

    /// Of the byte ranges in a track's I-frame playlist.
    pub(super) fn of_keyframes(listing: &SegmentWindow, track: &Name) -> Self {
        Self::highest(listing.inits_of(track).into_iter().map(|init| {
            let entries = listing.entries(track).filter(|entry| entry.init == init.id());
            let ranges =
                entries.filter_map(|entry| Some(Extent { size: entry.keyframe_end?, ..entry.extent }));
            Self::measure(listing, init, ranges.collect())
        }))
    }

    pub(super) fn highest(all: impl Iterator<Item = Self>) -> Self {
        all.fold(Self::default(), |a, b| Self { peak: a.peak.max(b.peak), average: a.average.max(b.average) })
    }

    fn measure(listing: &SegmentWindow, init: &Init, extents: Vec<Extent>) -> Self {
        let seconds = |extent: &Extent| init.track().timescale.time(extent.duration).seconds();
        // As in HLS, a segment of under half the target duration does not set the peak by itself.
        let shortest = listing.target_duration as f64 / 2.0;
        let rate = |size: u64, seconds: f64| (8.0 * size as f64 / seconds.max(shortest)).ceil() as u64;
        let peak = extents.iter().map(|extent| rate(extent.size, seconds(extent))).max().unwrap_or(0);
        let average = rate(extents.iter().map(|extent| extent.size).sum(), extents.iter().map(seconds).sum());
        Self { peak: peak.max(average), average }
    }
}
