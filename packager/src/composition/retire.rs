//! Commands that are over. Viewers are behind by different amounts, so such a command first gets
//! `obsolete` and the `obsoleteTime` at which it was over, and goes once no viewer can be that far back.

use super::moment::Moment;
use super::schedule::Schedule;
use super::{Command, Document, Role, is_named};
use crate::media::Time;

impl Document {
    pub(super) fn mark_obsolete(&mut self, now: Time) {
        let schedule = Schedule::of(self);
        let layers: Vec<_> = (0..self.commands.len()).map(|index| self.layer(index)).collect();
        let mut ends: Vec<Option<Time>> = (0..self.commands.len())
            .map(|index| {
                schedule.end(index).into_iter().chain(self.overridden(index, &schedule, &layers)).min()
            })
            .collect();
        // A bare view is over with its last area, or each one with a fresh id would stay for ever.
        for (index, command) in self.commands.iter().enumerate() {
            let is_bare = command.view().is_some_and(|view| view.style.is_none() && view.part.is_none());
            if is_bare && !self.areas(index).is_empty() && self.followers(index).is_empty() {
                let last = self.areas(index).try_fold(Time::MIN, |last, area| Some(last.max(ends[area]?)));
                ends[index] = ends[index].into_iter().chain(last).min();
            }
        }
        for (command, end) in self.commands.iter_mut().zip(ends) {
            if let Some(end) = end.filter(|&end| end <= now && !command.is_obsolete) {
                (command.is_obsolete, command.obsolete_time) = (true, Some(Moment::At(end)));
            }
        }
    }

    /// When a later command for the same element takes over from this one, for every viewer.
    fn overridden(&self, index: usize, schedule: &Schedule, layers: &[Option<(Role, bool)>]) -> Option<Time> {
        let (command, target) = (&self.commands[index], self.commands[index].target().as_ref()?);
        let rivals = (0..self.commands.len()).filter(|&other| {
            other != index
                && is_named(self.commands[other].target(), target)
                && layers[other] == layers[index]
        });
        let takeovers = rivals.filter_map(|other| {
            let (begin, since) = (schedule.begin(other)?, self.commands[other].since?);
            let is_later = match schedule.begin(index) {
                Some(own) => {
                    (own.max(command.since?), command.since?, index) < (begin.max(since), since, other)
                }
                None => command.since? < since,
            };
            let does_begin = schedule.end(other).is_none_or(|end| end >= begin.max(since));
            (is_later && does_begin).then_some(begin.max(since))
        });
        takeovers.min()
    }

    /// The commands with a time that follows one of this one's.
    fn followers(&self, index: usize) -> Vec<usize> {
        let follows = |other: &usize| {
            let Command { begin, end, .. } = &self.commands[*other];
            let mentions = |moment: &&Moment| matches!(moment, Moment::After { element, .. } if is_named(&self.commands[index].id, element) || is_named(self.commands[index].target(), element));
            let mut mentioning = begin.iter().chain(end).filter(mentions);
            mentioning
                .any(|moment| self.followed(moment, *other).is_some_and(|(followed, _)| followed == index))
        };
        (0..self.commands.len()).filter(follows).collect()
    }

    pub(super) fn drop_obsolete(&mut self, before: Time, page_ids: &[String]) {
        let schedule = Schedule::of(self);
        let is_old = |command: &Command| {
            command.is_obsolete
                && command.obsolete_time.as_ref().and_then(Moment::fixed).is_some_and(|time| time < before)
        };
        let mut goes: Vec<bool> = self.commands.iter().map(is_old).collect();
        for index in (0..goes.len()).rev() {
            goes[index] &= self.areas(index).all(|area| goes[area]);
        }
        let mut commands = self.commands.clone();
        for (index, command) in commands.iter_mut().enumerate() {
            command.moments_mut().for_each(|moment| self.detach(moment, index, &goes, &schedule));
        }
        let takes_out = |index: usize| {
            goes[index] && self.layer(index).is_none_or(|layer| layer == (Role::Default, false))
        };
        let is_gone = |id: &&String| {
            self.gone.contains(id)
                || (0..goes.len())
                    .any(|index| is_named(self.commands[index].target(), id) && takes_out(index))
        };
        self.gone = page_ids.iter().filter(is_gone).cloned().collect();
        self.commands =
            commands.into_iter().zip(goes).filter_map(|(command, goes)| (!goes).then_some(command)).collect();
    }

    /// What follows a command that goes gets its time instead. Where there is none, it must not
    /// come to follow another `MediaSync` for the same element, so it gets a name that means nothing.
    fn detach(&self, moment: &mut Moment, from: usize, goes: &[bool], schedule: &Schedule) {
        let Some((followed, edge)) = self.followed(moment, from).filter(|(index, _)| goes[*index]) else {
            return;
        };
        let Moment::After { element, delay, .. } = moment else { return };
        let has_begun = schedule.begin(followed).is_some_and(|begin| Some(begin) <= schedule.end(followed));
        if let Some(time) = schedule.at((followed, edge)).filter(|_| has_begun) {
            *moment = Moment::At(time + *delay);
        } else if self.commands.iter().zip(goes).any(|(other, goes)| !goes && other.plays(element)) {
            *element = self.unused_id(&format!("{element:.25}"));
        }
    }
}
