//! Resolves each command's begin and end to channel time, as far as they are the same for every viewer.

use super::dependencies::TimePoint;
use super::document::Document;
use super::time_value::{Endpoint, TimeValue};
use crate::media::Time;

/// For each command, the times by which its last begin and its end have come for every viewer.
/// A time is unresolved, or `None`, if it depends on an event or on the duration of a source.
pub(super) struct ResolvedTimes(Vec<Option<Time>>);

impl ResolvedTimes {
    /// The document must be a channel's own version, in which only an area still has offsets.
    pub(super) fn of(document: &Document) -> Self {
        let mut times = Self(vec![None; 2 * document.commands.len()]);
        for point in document.topological_order().unwrap_or_default() {
            times.0[point.slot()] = match point.endpoint {
                Endpoint::Begin => times.resolve_begin(document, point.command),
                Endpoint::End => times.resolve_end(document, point.command),
            };
        }
        // An area ends with its view at the latest.
        // This comes last, since a view may itself end with an area.
        for index in document.indices() {
            if let Some(view) = document.parent(index) {
                times.0[TimePoint::end(index).slot()] = earliest(times.end(index), times.end(view));
            }
        }
        times
    }

    pub(super) fn get(&self, point: TimePoint) -> Option<Time> {
        self.0[point.slot()]
    }

    pub(super) fn begin(&self, index: usize) -> Option<Time> {
        self.get(TimePoint::begin(index))
    }

    pub(super) fn end(&self, index: usize) -> Option<Time> {
        self.get(TimePoint::end(index))
    }

    /// The latest of its `begin` values, and not before its view's.
    fn resolve_begin(&self, document: &Document, index: usize) -> Option<Time> {
        let mut begin = match document.parent(index) {
            Some(view) => self.begin(view)?,
            None => Time::MIN,
        };
        for value in &document.commands[index].begin {
            begin = begin.max(self.resolve(document, index, value)?);
        }
        Some(begin)
    }

    /// The earliest of its `end` values from its begin on, the end of its duration, and its `obsoleteTime`.
    fn resolve_end(&self, document: &Document, index: usize) -> Option<Time> {
        let command = &document.commands[index];
        let resolve = |value| self.resolve(document, index, value);
        let by_expiry = command.obsolete_time.as_ref().and_then(resolve);
        let Some(begin) = self.begin(index) else { return by_expiry };
        let by_end = command.end.iter().filter_map(resolve).filter(|&end| end >= begin).min();
        let by_duration = command.duration().map(|duration| begin + duration);
        earliest(earliest(by_end, by_duration), by_expiry)
    }

    fn resolve(&self, document: &Document, index: usize, value: &TimeValue) -> Option<Time> {
        match value {
            TimeValue::Absolute(time) => Some(*time),
            TimeValue::Offset(offset) => Some(self.begin(document.parent(index)?)? + *offset),
            TimeValue::Relative { delay, .. } => Some(self.get(document.syncbase(value, index)?)? + *delay),
            TimeValue::TimeOfDay(_) => None,
        }
    }
}

/// The earlier of two times, ignoring one that is unresolved.
pub(super) fn earliest(a: Option<Time>, b: Option<Time>) -> Option<Time> {
    [a, b].into_iter().flatten().min()
}
