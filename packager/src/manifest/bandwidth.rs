//! The bitrates that manifests state, measured over the window.

use super::group::ListedSegment;
use super::window::SegmentWindow;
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
    pub(super) fn of_init(window: &SegmentWindow, track: &Name, init: &Init) -> Self {
        let measured = Self::measure(window, track, init, |segment| Some(segment.extent.size));
        let declared = if init.kind().is_sparse() { 0 } else { init.track().bitrate.peak };
        Self { peak: measured.peak.max(declared.into()), ..measured }
    }

    /// The highest in the window, so that a slate's bitrate does not hide the source's.
    pub(super) fn of_track(window: &SegmentWindow, track: &Name) -> Self {
        Self::highest(window.inits_of(track).into_iter().map(|init| Self::of_init(window, track, init)))
    }

    /// Of the byte ranges in a track's I-frame playlist.
    pub(super) fn of_keyframes(window: &SegmentWindow, track: &Name) -> Self {
        let of_init = |init| Self::measure(window, track, init, |segment| segment.keyframe_end);
        Self::highest(window.inits_of(track).into_iter().map(of_init))
    }

    pub(super) fn highest(all: impl Iterator<Item = Self>) -> Self {
        all.fold(Self::default(), |a, b| Self { peak: a.peak.max(b.peak), average: a.average.max(b.average) })
    }

    /// `size_of` gives the bytes that count of each segment, or `None` to skip it.
    fn measure(
        window: &SegmentWindow,
        track: &Name,
        init: &Init,
        size_of: impl Fn(&ListedSegment) -> Option<u64>,
    ) -> Self {
        let extents: Vec<Extent> = window
            .segments(track)
            .filter(|segment| segment.init == init.id())
            .filter_map(|segment| Some(Extent { size: size_of(segment)?, ..segment.extent }))
            .collect();
        let seconds = |extent: &Extent| init.track().timescale.time(extent.duration).seconds();
        // As in HLS, a segment of under half the target duration does not set the peak by itself.
        let min_seconds = window.target_seconds as f64 / 2.0;
        let bitrate = |size: u64, seconds: f64| (8.0 * size as f64 / seconds.max(min_seconds)).ceil() as u64;
        let peak = extents.iter().map(|extent| bitrate(extent.size, seconds(extent))).max().unwrap_or(0);
        let total_size = extents.iter().map(|extent| extent.size).sum();
        let average = bitrate(total_size, extents.iter().map(seconds).sum());
        Self { peak: peak.max(average), average }
    }
}
