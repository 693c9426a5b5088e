//! Marks the commands that have ended as obsolete, and later drops them.
//!
//! Viewers are behind the live edge by different amounts. So a command that has ended first gets `obsolete`
//! and its end as `obsoleteTime`, and is dropped only once no viewer can be that far back.

use super::document::{Command, Document, ViewLayer};
use super::resolved_times::{ResolvedTimes, earliest};
use super::time_value::TimeValue;
use crate::media::Time;

impl Document {
    pub(super) fn mark_obsolete(&mut self, now: Time) {
        let times = ResolvedTimes::of(self);
        let layers: Vec<_> = self.indices().map(|index| self.layer(index)).collect();
        let end_of = |index| earliest(times.end(index), self.overridden_at(index, &times, &layers));
        let mut ends: Vec<Option<Time>> = self.indices().map(end_of).collect();

        // Without this, each view that is posted with a new id would stay for ever.
        for view in self.indices().filter(|&index| self.only_groups_areas(index)) {
            let last_area_end =
                self.areas(view).try_fold(Time::MIN, |last, area| Some(last.max(ends[area]?)));
            ends[view] = earliest(ends[view], last_area_end);
        }

        for (command, end) in self.commands.iter_mut().zip(ends) {
            if let Some(end) = end
                && end <= now
                && !command.is_obsolete
            {
                command.is_obsolete = true;
                command.obsolete_time = Some(TimeValue::Absolute(end));
            }
        }
    }

    /// When a later command for the same element, in the same layer, has taken over for every viewer.
    fn overridden_at(
        &self,
        index: usize,
        times: &ResolvedTimes,
        layers: &[Option<ViewLayer>],
    ) -> Option<Time> {
        let target = self.commands[index].target()?;
        let own_since = self.commands[index].since?;
        let is_rival = |&other: &usize| {
            other != index && self.commands[other].acts_on(target) && layers[other] == layers[index]
        };
        let takeover = |other: usize| {
            let since = self.commands[other].since?;
            let start = times.begin(other)?.max(since);
            // Of two that start together the one posted later wins, and then the one listed later.
            let is_later = match times.begin(index) {
                Some(own_begin) => (own_begin.max(own_since), own_since, index) < (start, since, other),
                None => own_since < since,
            };
            let ends_before_start = times.end(other).is_some_and(|end| end < start);
            (is_later && !ends_before_start).then_some(start)
        };
        self.indices().filter(is_rival).filter_map(takeover).min()
    }

    /// Whether it is a view that has no effect once its areas have ended.
    fn only_groups_areas(&self, index: usize) -> bool {
        let is_bare =
            self.commands[index].view().is_some_and(|view| view.style.is_none() && view.xlink.is_none());
        is_bare && !self.areas(index).is_empty() && !self.is_syncbase(index)
    }

    /// Whether some time value counts from this view's begin or end.
    fn is_syncbase(&self, view: usize) -> bool {
        self.commands.iter().enumerate().any(|(other, command)| {
            command.begin.iter().chain(&command.end).any(|value| {
                // Comparing the name first saves most look-ups.
                matches!(value, TimeValue::Relative { element, .. } if self.commands[view].has_id(element))
                    && self.syncbase(value, other).is_some_and(|base| base.command == view)
            })
        })
    }

    /// Drops the commands that became obsolete before `cutoff`. A view stays while any of its areas does.
    pub(super) fn drop_obsolete(&mut self, cutoff: Time, page_ids: &[String]) {
        let is_old = |command: &Command| {
            let obsolete_time = command.obsolete_time.as_ref().and_then(TimeValue::absolute);
            command.is_obsolete && obsolete_time.is_some_and(|time| time < cutoff)
        };
        let drops =
            |index| is_old(&self.commands[index]) && self.commands[self.areas(index)].iter().all(is_old);
        let is_dropped: Vec<bool> = self.indices().map(drops).collect();

        let times = ResolvedTimes::of(self);
        let mut kept = Vec::new();
        for index in self.indices().filter(|&index| !is_dropped[index]) {
            let mut command = self.commands[index].clone();
            for value in command.time_values_mut() {
                self.detach_from_dropped(value, index, &is_dropped, &times);
            }
            kept.push(command);
        }

        // A viewer who joins later must not see the elements that the dropped commands removed from the page.
        let removes = |index: usize, id: &str| {
            is_dropped[index]
                && self.commands[index].acts_on(id)
                && self.layer(index).is_none_or(|layer| layer == ViewLayer::BASE)
        };
        let is_gone = |id: &&String| self.gone.contains(id) || self.indices().any(|index| removes(index, id));
        self.gone = page_ids.iter().filter(is_gone).cloned().collect();
        self.commands = kept;
    }

    /// Replaces a value whose syncbase is being dropped with its resolved time. One that is unresolved must
    /// not come to refer to another `MediaSync` for the same element, so it gets a name that
    /// refers to nothing.
    fn detach_from_dropped(
        &self,
        value: &mut TimeValue,
        from: usize,
        is_dropped: &[bool],
        times: &ResolvedTimes,
    ) {
        let Some(base) = self.syncbase(value, from).filter(|base| is_dropped[base.command]) else { return };
        let TimeValue::Relative { element, delay, .. } = value else { return };
        let has_begun = match (times.begin(base.command), times.end(base.command)) {
            (Some(begin), Some(end)) => begin <= end,
            _ => false,
        };
        if has_begun && let Some(time) = times.get(base) {
            *value = TimeValue::Absolute(time + *delay);
        } else if self.indices().any(|other| !is_dropped[other] && self.commands[other].plays(element)) {
            *element = self.unused_id(element);
        }
    }
}
