//! A channel's next version: the last one, with new commands put on the programme's clock.

use std::ops::Range;

use super::moment::{Moment, Trigger};
use super::schedule::Schedule;
use super::{Action, Command, Document, Error, MAX_COMMANDS, MAX_DOCUMENT_SIZE, NO_VIEW, is_named};
use crate::media::Time;

const MILLISECOND: Time = Time::from_millis(1);

/// What a revision needs to know of its channel.
#[derive(Clone, Copy)]
pub struct RevisionContext<'a> {
    /// On the programme's clock.
    pub now: Time,
    /// How far behind a viewer can be.
    pub window: Time,
    /// The ids in the channel's page.
    pub page_ids: &'a [String],
}

impl Document {
    /// Version 0 if `self` was never issued, and otherwise one more.
    pub fn revised(&self, posted: Self, circumstances: RevisionContext) -> Result<Self, Error> {
        let now = self.next_moment(circumstances.now);
        let mut next = Self {
            version: self.issued.map_or(0, |_| self.version + 1),
            issued: Some(now),
            reference: posted.reference.clone().or(self.reference.clone()),
            ..self.clone()
        };
        next.commands.retain(|command| command.since.is_some());
        for index in (0..posted.commands.len()).filter(|&index| posted.commands[index].area().is_none()) {
            next.take(&posted.commands[index], &posted.commands[posted.areas(index)], now);
        }
        next.put_media_last();
        next.name_all();
        next.check_for_circles().map_err(Error::Invalid)?;
        next.timestamp = Some(next.earliest_new_begin(now));
        next.mark_obsolete(now);

        next.drop_obsolete(now - circumstances.window, circumstances.page_ids);
        if !next.fits() {
            // A viewer who is far behind matters less than an operator who could change nothing.
            next.drop_obsolete(now, circumstances.page_ids);
        }
        if next.fits() { Ok(next) } else { Err(Error::Full) }
    }

    /// The same version with no commands and no past, to be revised at once.
    pub fn cleared(&self) -> Self {
        Self { version: self.version, issued: self.issued.map(|_| Time::ZERO), ..Self::default() }
    }

    /// Each view's id and when it shows, for those whose begin is the same for every viewer.
    pub fn timetable(&self) -> Vec<(String, Range<Time>)> {
        let schedule = Schedule::of(self);
        let entry = |(index, command): (usize, &Command)| {
            let span = schedule.begin(index)?..schedule.end(index).unwrap_or(Time::MAX);
            command.view().and(command.id.clone()).map(|id| (id, span))
        };
        self.commands.iter().enumerate().filter_map(entry).collect()
    }

    /// In whole milliseconds, as it is written, and later than the last version's.
    fn next_moment(&self, now: Time) -> Time {
        let now = Time::from_millis(now.nanos() / MILLISECOND.nanos());
        self.issued.map_or(now, |last| now.max(last + MILLISECOND))
    }

    fn take(&mut self, command: &Command, areas: &[Command], now: Time) {
        if command.is_obsolete {
            return self.withdraw(command, now);
        }
        let (withdrawn, areas): (Vec<_>, Vec<_>) = areas.iter().partition(|area| area.is_obsolete);
        withdrawn.iter().for_each(|area| self.withdraw(area, now));
        let known = self.continued_by(command);
        if known.is_none() && areas.is_empty() && (!withdrawn.is_empty() || is_named(&command.id, NO_VIEW)) {
            return;
        }
        let first = self.commands.len();
        let outer = known.unwrap_or_else(|| self.add(command, first, true, now));
        let has_begun = |view: usize| {
            self.commands[view].begin.iter().any(|begin| begin.fixed().is_some_and(|begin| begin <= now))
        };
        let is_under_way = known.is_some_and(has_begun);
        for area in areas {
            if !self.commands[self.areas(outer)].contains(area) {
                self.add(area, self.areas(outer).end, is_under_way, now);
            }
        }
    }

    /// The command that this one repeats, or the open-ended view that it only adds areas to.
    fn continued_by(&self, command: &Command) -> Option<usize> {
        self.commands.iter().position(|known| known == command).or_else(|| {
            let index = self.index_of(command.id.as_ref()?)?;
            let known = &self.commands[index];
            let is_open =
                |view: &Command| view.end.is_empty() && view.dur.is_none() && view.obsolete_time.is_none();
            let (old, new) = (known.view()?, command.view()?);
            let is_alike = old == new
                || (new.style.is_none() && *old == super::View { style: old.style.clone(), ..new.clone() });
            let is_fixed = matches!(known.begin[..], [Moment::At(_)]);
            (is_alike
                && new.part.is_none()
                && is_fixed
                && is_open(known)
                && is_open(command)
                && command.begin.is_empty())
            .then_some(index)
        })
    }

    /// Puts a command in at `index`, and returns that. One that had its id gives way when it begins.
    fn add(&mut self, command: &Command, index: usize, counts_from_now: bool, now: Time) -> usize {
        let mut command = Command { since: Some(now), ..command.clone() };
        command.put_on_the_clock(now, counts_from_now);
        if let Some(old) = command.id.as_ref().and_then(|id| self.index_of(id)) {
            let takes_over =
                command.begin.first().and_then(Moment::fixed).map_or(now, |begin| begin.max(now));
            self.expire(old, takes_over);
            self.rename(old, now);
        }
        self.commands.insert(index, command);
        index
    }

    /// By its id; or, for one that has none, whatever acts on the same element.
    fn withdraw(&mut self, withdrawal: &Command, now: Time) {
        let is_meant = |known: &Command| match (&withdrawal.id, withdrawal.target()) {
            (Some(id), _) => is_named(&known.id, id),
            (None, target) => target.as_ref().is_some_and(|target| is_named(known.target(), target)),
        };
        // A copy of one of our own old commands must not withdraw its successors.
        let is_copied = |known: &Command| withdrawal.since.is_none_or(|since| known.since == Some(since));
        let meant = (0..self.commands.len())
            .filter(|&index| is_meant(&self.commands[index]) && is_copied(&self.commands[index]));
        let asked =
            withdrawal.obsolete_time.clone().and_then(|moment| moment.on_the_clock(now, true, None).fixed());
        for index in meant.collect::<Vec<_>>() {
            self.expire(index, asked.map_or(now, |time| time.max(now)));
        }
    }

    fn expire(&mut self, index: usize, time: Time) {
        let obsolete_time = &mut self.commands[index].obsolete_time;
        let earlier = obsolete_time.as_ref().and_then(Moment::fixed);
        *obsolete_time = Some(Moment::At(earlier.map_or(time, |earlier| earlier.min(time))));
    }

    /// Frees a command's id. The older commands that follow it go on doing so.
    fn rename(&mut self, index: usize, now: Time) {
        let Some(old) = self.commands[index].id.take() else { return };
        let new = self.unused_id(&format!("{old:.25}"));
        let older = self.commands.iter_mut().filter(|command| command.since != Some(now));
        for moment in older.flat_map(Command::moments_mut) {
            match moment {
                Moment::After { element, trigger: Trigger::Edge(_), .. }
                    if element.eq_ignore_ascii_case(&old) =>
                {
                    element.clone_from(&new);
                }
                _ => {}
            }
        }
        self.commands[index].id = Some(new);
    }

    pub(super) fn unused_id(&self, stem: &str) -> String {
        let first = format!("{stem}-v{}", self.version);
        let others = (2..).map(|count| format!("{first}-{count}"));
        [first.clone()]
            .into_iter()
            .chain(others)
            .find(|id| self.meant_by(id, 0).is_none())
            .expect("numbers do not run out")
    }

    /// Gives each view and area an id, and spells each mention of an id as its owner does.
    fn name_all(&mut self) {
        for index in 0..self.commands.len() {
            let stem = match self.commands[index].action {
                Action::View(_) => "view",
                Action::Area(_) => "area",
                Action::Media(_) => continue,
            };
            if self.commands[index].id.is_none() {
                self.commands[index].id = Some(self.unused_id(&format!("{stem}{index}")));
            }
        }
        let ids: Vec<String> = self.commands.iter().filter_map(|command| command.id.clone()).collect();
        for moment in self.commands.iter_mut().flat_map(Command::moments_mut) {
            if let Moment::After { element, trigger: Trigger::Edge(_), .. } = moment
                && let Some(id) = ids.iter().find(|id| id.eq_ignore_ascii_case(element))
            {
                element.clone_from(id);
            }
        }
    }

    pub(super) fn put_media_last(&mut self) {
        self.commands.sort_by_key(|command| matches!(command.action, Action::Media(_)));
    }

    fn earliest_new_begin(&self, now: Time) -> Time {
        let schedule = Schedule::of(self);
        // A view shows nothing before its first area does.
        let new = (0..self.commands.len())
            .filter(|&index| self.commands[index].since == Some(now) && self.areas(index).is_empty());
        new.map(|index| schedule.begin(index).unwrap_or(now)).min().unwrap_or(now)
    }

    fn fits(&self) -> bool {
        self.commands.len() < MAX_COMMANDS && self.to_xml().len() <= MAX_DOCUMENT_SIZE
    }
}

impl Command {
    fn put_on_the_clock(&mut self, now: Time, counts_from_now: bool) {
        if self.begin.is_empty() && counts_from_now {
            self.begin.push(Moment::At(now));
        }
        let place = |moments: &mut Vec<Moment>, after| {
            *moments =
                moments.drain(..).map(|moment| moment.on_the_clock(now, counts_from_now, after)).collect();
        };
        place(&mut self.begin, None);
        place(&mut self.end, self.begin.iter().filter_map(Moment::fixed).min());
        self.obsolete_time = self.obsolete_time.take().map(|moment| moment.on_the_clock(now, true, None));
    }
}
