//! Makes a channel's next version of its document: the last one, plus the posted commands in channel time.

use std::ops::Range;

use super::document::{
    Action, Command, Document, Error, MAX_COMMANDS, MAX_DOCUMENT_SIZE, PLACEHOLDER_VIEW_ID, View,
};
use super::resolved_times::{ResolvedTimes, earliest};
use super::time_value::{TimeValue, Trigger, next_occurrence};
use crate::media::Time;

const MILLISECOND: Time = Time::from_millis(1);

/// What a revision needs to know about its channel.
#[derive(Clone, Copy)]
pub struct RevisionContext<'a> {
    /// In channel time.
    pub now: Time,
    /// How far behind the live edge a viewer can be.
    pub window: Time,
    /// The ids in the channel's page.
    pub page_ids: &'a [String],
}

/// What the offsets in a posted command count from.
#[derive(Clone, Copy, PartialEq, Eq)]
enum OffsetBase {
    Now,
    /// For an area whose view is new or has not yet begun. Such offsets stay relative.
    ViewBegin,
}

impl Document {
    /// The next version, with the commands of `posted`. It is version 0 if `self` was never issued.
    pub fn revised(&self, posted: Self, context: RevisionContext) -> Result<Self, Error> {
        let now = self.next_issue_time(context.now);
        let mut next = Self {
            version: if self.issued.is_some() { self.version + 1 } else { 0 },
            issued: Some(now),
            reference: posted.reference.clone().or(self.reference.clone()),
            ..self.clone()
        };
        // A version that was read back from XML may hold the placeholder view, which nobody posted.
        next.commands.retain(|command| command.since.is_some());
        for index in posted.top_level() {
            next.apply(&posted.commands[index], &posted.commands[posted.areas(index)], now);
        }
        next.move_media_last();
        next.assign_missing_ids();
        next.normalise_syncbase_names();
        next.check_for_cycles().map_err(Error::Invalid)?;
        next.timestamp = Some(next.earliest_new_begin(now));
        next.mark_obsolete(now);

        next.drop_obsolete(now - context.window, context.page_ids);
        if !next.is_within_limits() {
            // Better that a viewer who is far behind misses a command than that the operator can post none.
            next.drop_obsolete(now, context.page_ids);
        }
        if next.is_within_limits() { Ok(next) } else { Err(Error::Full) }
    }

    /// The same version number with no commands and no history, to be revised at once.
    pub fn cleared(&self) -> Self {
        Self { version: self.version, issued: self.issued.map(|_| Time::ZERO), ..Self::default() }
    }

    /// Each view's id and when it shows, for those whose begin is the same for every viewer.
    pub fn timetable(&self) -> Vec<(String, Range<Time>)> {
        let times = ResolvedTimes::of(self);
        let views = self.indices().filter(|&index| self.commands[index].view().is_some());
        let entry = |view: usize| {
            let interval = times.begin(view)?..times.end(view).unwrap_or(Time::MAX);
            Some((self.commands[view].id.clone()?, interval))
        };
        views.filter_map(entry).collect()
    }

    /// In whole milliseconds, as it is written, and later than the last version's.
    fn next_issue_time(&self, now: Time) -> Time {
        let now = Time::from_millis(now.nanos() / MILLISECOND.nanos());
        self.issued.map_or(now, |last| now.max(last + MILLISECOND))
    }

    /// Applies a posted `MediaSync`, or a posted view with its areas.
    fn apply(&mut self, command: &Command, areas: &[Command], now: Time) {
        if command.is_obsolete {
            self.withdraw(command, now);
            return;
        }
        let (withdrawals, areas): (Vec<_>, Vec<_>) = areas.iter().partition(|area| area.is_obsolete);
        for withdrawal in &withdrawals {
            self.withdraw(withdrawal, now);
        }

        let is_only_wrapper =
            areas.is_empty() && (!withdrawals.is_empty() || command.has_id(PLACEHOLDER_VIEW_ID));
        let mut area_base = OffsetBase::ViewBegin;
        let view = match self.find_existing(command) {
            Some(existing) => {
                let mut begins = self.commands[existing].begin.iter().filter_map(TimeValue::absolute);
                if begins.any(|begin| begin <= now) {
                    area_base = OffsetBase::Now;
                }
                existing
            }
            None if is_only_wrapper => return,
            None => {
                let index = self.commands.len();
                self.insert(index, command, OffsetBase::Now, now);
                index
            }
        };
        for area in areas {
            if !self.commands[self.areas(view)].contains(area) {
                self.insert(self.areas(view).end, area, area_base, now);
            }
        }
    }

    /// The command that a posted one repeats, or the view that it only adds areas to.
    fn find_existing(&self, posted: &Command) -> Option<usize> {
        if let Some(index) = self.commands.iter().position(|existing| existing == posted) {
            return Some(index);
        }
        let index = self.index_of(posted.id.as_ref()?)?;
        posted.only_adds_areas_to(&self.commands[index]).then_some(index)
    }

    /// Inserts a posted command. One that has the same id expires when the new one begins.
    fn insert(&mut self, index: usize, posted: &Command, base: OffsetBase, now: Time) {
        let mut command = Command { since: Some(now), ..posted.clone() };
        command.convert_to_channel_time(base, now);
        if let Some(id) = &command.id
            && let Some(replaced) = self.index_of(id)
        {
            let begin = command.begin.first().and_then(TimeValue::absolute).unwrap_or(now);
            self.commands[replaced].expire_by(begin.max(now));
            self.release_id(replaced, now);
        }
        self.commands.insert(index, command);
    }

    /// Expires the command with the withdrawal's id. Without an id, it expires all that act on its element.
    fn withdraw(&mut self, withdrawal: &Command, now: Time) {
        let mut obsolete_time = withdrawal.obsolete_time.clone();
        if let Some(value) = &mut obsolete_time {
            make_absolute(value, OffsetBase::Now, now, None);
        }
        let expiry = obsolete_time.as_ref().and_then(TimeValue::absolute).unwrap_or(now).max(now);
        for command in &mut self.commands {
            let is_named = match &withdrawal.id {
                Some(id) => command.has_id(id),
                None => withdrawal.target().is_some_and(|target| command.acts_on(target)),
            };
            // A copy of one of our own obsolete commands must not withdraw its successors.
            let is_other_generation = withdrawal.since.is_some() && withdrawal.since != command.since;
            if is_named && !is_other_generation {
                command.expire_by(expiry);
            }
        }
    }

    /// Gives a command a new id, so that its old one can be reused.
    /// Earlier posts still refer to this command.
    fn release_id(&mut self, index: usize, now: Time) {
        let Some(old_id) = self.commands[index].id.take() else { return };
        let new_id = self.unused_id(&old_id);
        let earlier = self.commands.iter_mut().filter(|command| command.since != Some(now));
        for name in earlier.flat_map(Command::syncbase_names_mut) {
            if name.eq_ignore_ascii_case(&old_id) {
                name.clone_from(&new_id);
            }
        }
        self.commands[index].id = Some(new_id);
    }

    /// Every view and area is written with an id.
    fn assign_missing_ids(&mut self) {
        for index in self.indices() {
            let stem = match self.commands[index].action {
                Action::View(_) => "view",
                Action::Area(_) => "area",
                Action::Media(_) => continue,
            };
            if self.commands[index].id.is_none() {
                self.commands[index].id = Some(self.unused_id(&format!("{stem}{index}")));
            }
        }
    }

    /// Gives each reference to a command the same case as that command's id.
    fn normalise_syncbase_names(&mut self) {
        let ids: Vec<String> = self.commands.iter().filter_map(|command| command.id.clone()).collect();
        for name in self.commands.iter_mut().flat_map(Command::syncbase_names_mut) {
            if let Some(id) = ids.iter().find(|id| id.eq_ignore_ascii_case(name)) {
                name.clone_from(id);
            }
        }
    }

    fn earliest_new_begin(&self, now: Time) -> Time {
        let times = ResolvedTimes::of(self);
        // A view with areas shows nothing before the first of them does.
        let counts = |&index: &usize| self.commands[index].since == Some(now) && self.areas(index).is_empty();
        self.indices().filter(counts).map(|index| times.begin(index).unwrap_or(now)).min().unwrap_or(now)
    }

    fn is_within_limits(&self) -> bool {
        self.commands.len() < MAX_COMMANDS && self.to_xml().len() <= MAX_DOCUMENT_SIZE
    }
}

impl Command {
    /// Whether both are open-ended views, and this one changes neither the timing nor the
    /// attributes of the other.
    fn only_adds_areas_to(&self, existing: &Self) -> bool {
        let (Some(new), Some(old)) = (self.view(), existing.view()) else { return false };
        let style = new.style.clone().or_else(|| old.style.clone());
        let keeps_attributes = *old == View { style, ..new.clone() } && new.xlink.is_none();
        let keeps_begin = self.begin.is_empty() && matches!(existing.begin[..], [TimeValue::Absolute(_)]);
        keeps_attributes && keeps_begin && self.is_open_ended() && existing.is_open_ended()
    }

    fn is_open_ended(&self) -> bool {
        self.end.is_empty() && self.dur.is_none() && self.obsolete_time.is_none()
    }

    /// Sets its `obsoleteTime`, unless that is already earlier.
    fn expire_by(&mut self, time: Time) {
        let current = self.obsolete_time.as_ref().and_then(TimeValue::absolute);
        self.obsolete_time = earliest(current, Some(time)).map(TimeValue::Absolute);
    }

    fn convert_to_channel_time(&mut self, base: OffsetBase, now: Time) {
        if self.begin.is_empty() && base == OffsetBase::Now {
            self.begin.push(TimeValue::Absolute(now));
        }
        for value in &mut self.begin {
            make_absolute(value, base, now, None);
        }
        let first_begin = self.begin.iter().filter_map(TimeValue::absolute).min();
        for value in &mut self.end {
            make_absolute(value, base, now, first_begin);
        }
        if let Some(value) = &mut self.obsolete_time {
            make_absolute(value, OffsetBase::Now, now, None);
        }
    }

    /// The `intro` of each `intro.begin` and `intro.end` in its time values.
    fn syncbase_names_mut(&mut self) -> impl Iterator<Item = &mut String> {
        self.time_values_mut().filter_map(|value| match value {
            TimeValue::Relative { element, trigger: Trigger::Syncbase(_), .. } => Some(element),
            _ => None,
        })
    }
}

/// Converts a time of day, or an offset from now, to channel time.
/// `begin` is given for the value of an `end`.
fn make_absolute(value: &mut TimeValue, base: OffsetBase, now: Time, begin: Option<Time>) {
    match *value {
        TimeValue::Offset(offset) if base == OffsetBase::Now => *value = TimeValue::Absolute(now + offset),
        TimeValue::TimeOfDay(time) => *value = TimeValue::Absolute(next_occurrence(time, now, begin)),
        TimeValue::Offset(_) | TimeValue::Absolute(_) | TimeValue::Relative { .. } => {}
    }
}
