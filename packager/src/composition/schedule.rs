//! What can be known of a document's times without a viewer: which wait on which, and by when each has come.

use super::Document;
use super::moment::{Edge, Moment, Trigger};
use crate::media::Time;

/// A command's index, and which of its times.
type Point = (usize, Edge);

impl Document {
    /// The command that `name` means to the command at `from`: the one with that id, or else a `MediaSync`
    /// for that element. Of several it is the last that came before. `web/player/composition/timing.js` agrees.
    pub(super) fn meant_by(&self, name: &str, from: usize) -> Option<usize> {
        self.index_of(name).or_else(|| {
            let rank = |index: usize| (self.commands[index].since, index);
            let all = || (0..self.commands.len()).filter(|&index| self.commands[index].plays(name));
            let together = || all().filter(|&index| self.commands[index].since == self.commands[from].since);
            (together().rfind(|&index| index < from))
                .or_else(|| together().find(|&index| index > from))
                .or_else(|| all().filter(|&index| rank(index) < rank(from)).max_by_key(|&index| rank(index)))
                .or_else(|| all().min_by_key(|&index| rank(index)))
        })
    }

    /// The time of another command that a moment of the command at `from` follows.
    pub(super) fn followed(&self, moment: &Moment, from: usize) -> Option<Point> {
        let Moment::After { element, trigger: Trigger::Edge(edge), .. } = moment else { return None };
        Some((self.meant_by(element, from)?, *edge))
    }

    fn awaited(&self, (index, edge): Point) -> Vec<Point> {
        let (moments, implied) = match edge {
            Edge::Begin => (&self.commands[index].begin, self.parent(index)),
            Edge::End => (&self.commands[index].end, Some(index)),
        };
        let named = moments.iter().filter_map(|moment| self.followed(moment, index));
        named.chain(implied.map(|index| (index, Edge::Begin))).collect()
    }

    /// Every point, each after those that it waits on; or else a circle of them.
    fn in_order(&self) -> Result<Vec<Point>, Vec<Point>> {
        let (mut order, mut is_placed) = (Vec::new(), vec![[false; 2]; self.commands.len()]);
        for start in (0..self.commands.len()).map(|index| (index, Edge::End)) {
            let mut path = vec![(start, self.awaited(start))];
            while let Some((point, awaited)) = path.last_mut() {
                let point = *point;
                let Some(next) = awaited.pop() else {
                    if !std::mem::replace(&mut is_placed[point.0][point.1 as usize], true) {
                        order.push(point);
                    }
                    path.pop();
                    continue;
                };
                if let Some(first) = path.iter().position(|(waiting, _)| *waiting == next) {
                    return Err(path[first..].iter().map(|(waiting, _)| *waiting).collect());
                }
                if !is_placed[next.0][next.1 as usize] {
                    path.push((next, self.awaited(next)));
                }
            }
        }
        Ok(order)
    }

    pub(super) fn check_for_circles(&self) -> Result<(), String> {
        let Err(circle) = self.in_order() else { return Ok(()) };
        let names: Vec<String> = circle
            .iter()
            .take(8)
            .map(|(index, edge)| format!("{}.{edge}", self.commands[*index].name()))
            .collect();
        let through =
            if names.len() > 1 { format!(", through {}", names[1..].join(", ")) } else { String::new() };
        Err(format!("{} waits on itself{through}", names[0]))
    }
}

/// For each command, the moments by which its last begin and its end have come for every viewer.
/// There is none where that hangs on an event, or on the length of a source.
pub(super) struct Schedule(Vec<[Option<Time>; 2]>);

impl Schedule {
    /// The document must be a channel's, in which only an area's offsets are still relative.
    pub(super) fn of(document: &Document) -> Self {
        let mut schedule = Self(vec![[None; 2]; document.commands.len()]);
        for (index, edge) in document.in_order().unwrap_or_default() {
            schedule.0[index][edge as usize] = match edge {
                Edge::Begin => schedule.find_begin(document, index),
                Edge::End => schedule.find_end(document, index),
            };
        }
        // Last, since a view may itself end with one of its areas.
        for index in 0..document.commands.len() {
            let of_view = document.parent(index).and_then(|view| schedule.end(view));
            schedule.0[index][Edge::End as usize] = schedule.end(index).into_iter().chain(of_view).min();
        }
        schedule
    }

    pub(super) fn at(&self, (index, edge): Point) -> Option<Time> {
        self.0[index][edge as usize]
    }

    pub(super) fn begin(&self, index: usize) -> Option<Time> {
        self.at((index, Edge::Begin))
    }

    pub(super) fn end(&self, index: usize) -> Option<Time> {
        self.at((index, Edge::End))
    }

    fn find_begin(&self, document: &Document, index: usize) -> Option<Time> {
        let earliest = document.parent(index).map_or(Some(Time::MIN), |view| self.begin(view))?;
        let mut times =
            document.commands[index].begin.iter().map(|moment| self.time(document, index, moment));
        times.try_fold(earliest, |latest, time| Some(latest.max(time?)))
    }

    fn find_end(&self, document: &Document, index: usize) -> Option<Time> {
        let command = &document.commands[index];
        let own = self.begin(index).and_then(|begin| {
            let listed = command.end.iter().filter_map(|moment| self.time(document, index, moment));
            listed.filter(|&end| end >= begin).chain(command.length().map(|length| begin + length)).min()
        });
        let expiry = command.obsolete_time.as_ref().and_then(|moment| self.time(document, index, moment));
        own.into_iter().chain(expiry).min()
    }

    fn time(&self, document: &Document, index: usize, moment: &Moment) -> Option<Time> {
        match moment {
            Moment::At(time) => Some(*time),
            Moment::Offset(offset) => Some(self.begin(document.parent(index)?)? + *offset),
            Moment::After { delay, .. } => Some(self.at(document.followed(moment, index)?)? + *delay),
            Moment::OfDay(_) => None,
        }
    }
}
