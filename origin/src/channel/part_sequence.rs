//! The LL-HLS parts that one upload of a segment has produced so far. Pure.

use std::time::Instant;

use bytes::Bytes;
use moofcast_packager::manifest::{Extent, Part, SegmentParts};
use moofcast_packager::{Init, Time};

use super::chunks::PartSpan;
use crate::limits::MAX_PARTS_PER_SEGMENT;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum PartPosition {
    /// More of the segment may follow.
    Inner,
    Last,
}

pub(crate) struct PartSequence {
    init: Init,
    parts: Vec<Part>,
    /// Whether any chunk so far was slate.
    pub(crate) slate: bool,
    first_part_at: Option<Instant>,
}

impl PartSequence {
    pub(crate) fn new(init: Init) -> Self {
        Self { init, parts: Vec::new(), slate: false, first_part_at: None }
    }

    /// Whether a playlist could list `span` as the next part.
    pub(crate) fn can_append(
        &self,
        span: &PartSpan,
        position: PartPosition,
        part_target: Option<Time>,
    ) -> bool {
        let may_be_short = span.independent || position == PartPosition::Last;
        let fits =
            part_target.is_none_or(|target| Part::fits(self.duration(span.extent), target, may_be_short));
        self.parts.len() < MAX_PARTS_PER_SEGMENT && fits
    }

    pub(crate) fn append(&mut self, span: &PartSpan, bytes: Bytes, now: Instant) {
        self.parts.push(Part { extent: span.extent, independent: span.independent, bytes });
        self.first_part_at.get_or_insert(now);
    }

    pub(super) fn len(&self) -> usize {
        self.parts.len()
    }

    /// `None` while it has no parts.
    pub(super) fn start(&self) -> Option<Time> {
        Some(self.init.track().timescale.time(self.parts.first()?.extent.start))
    }

    /// Whether the parts arrived about as fast as they play, and not all at once.
    pub(super) fn is_real_time(&self, now: Instant) -> bool {
        let after_first: Time = self.parts.iter().skip(1).map(|part| self.duration(part.extent)).sum();
        self.first_part_at.is_some_and(|first| now - first >= after_first.as_duration() / 2)
    }

    /// Whether this has all the `cached` parts, and more. A sender that retries repeats its bytes, and so
    /// may continue where it broke off.
    pub(super) fn extends(&self, cached: &SegmentParts) -> bool {
        let is_same = |(a, b): (&Part, &Part)| a.bytes.as_ptr() == b.bytes.as_ptr() || a.bytes == b.bytes;
        cached.init == self.init.id()
            && self.parts.len() > cached.parts.len()
            && self.parts.iter().zip(&cached.parts).all(is_same)
    }

    /// The parts as the live edge holds them. Their bytes are shared.
    pub(super) fn to_listed(&self) -> SegmentParts {
        SegmentParts { init: self.init.id(), parts: self.parts.clone() }
    }

    fn duration(&self, extent: Extent) -> Time {
        self.init.track().timescale.time(extent.duration)
    }
}
