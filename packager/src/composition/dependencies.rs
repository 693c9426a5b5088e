//! Which commands' times depend on which, and the check that they form no cycle.

use super::document::Document;
use super::time_value::{Endpoint, TimeValue, Trigger};

/// An error names this many of a cycle's times.
const MAX_NAMES_IN_ERROR: usize = 8;
/// A generated id starts with this many characters of the name that it is made from.
const MAX_STEM_LENGTH: usize = 25;

/// The begin or the end of one command.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct TimePoint {
    /// The command's index.
    pub command: usize,
    pub endpoint: Endpoint,
}

impl TimePoint {
    pub(super) fn begin(command: usize) -> Self {
        Self { command, endpoint: Endpoint::Begin }
    }

    pub(super) fn end(command: usize) -> Self {
        Self { command, endpoint: Endpoint::End }
    }

    /// Its index in a table that has two entries for each command.
    pub(super) fn slot(self) -> usize {
        2 * self.command + self.endpoint as usize
    }
}

impl Document {
    /// The command that `name` refers to in a time value of the command at `from`: the one with that id,
    /// or else a `MediaSync` for that element. `web/player/composition/timing.js` makes the same choice.
    fn look_up(&self, name: &str, from: usize) -> Option<usize> {
        if let Some(index) = self.index_of(name) {
            return Some(index);
        }
        let candidates = || self.indices().filter(|&index| self.commands[index].plays(name));

        // Of those that were posted with it: the last before it, or else the first after it.
        let same_post =
            || candidates().filter(|&index| self.commands[index].since == self.commands[from].since);
        let before = same_post().rfind(|&index| index < from);
        if let Some(index) = before.or_else(|| same_post().find(|&index| index > from)) {
            return Some(index);
        }

        // Of the others: the last that was posted before it, or else the first of all.
        let order = |&index: &usize| (self.commands[index].since, index);
        let earlier = candidates().filter(|index| order(index) < order(&from)).max_by_key(order);
        earlier.or_else(|| candidates().min_by_key(order))
    }

    /// An id, made from `name`, that refers to no command.
    pub(super) fn unused_id(&self, name: &str) -> String {
        let first = format!("{name:.MAX_STEM_LENGTH$}-v{}", self.version);
        let mut id = first.clone();
        let mut count = 1;
        while self.look_up(&id, 0).is_some() {
            count += 1;
            id = format!("{first}-{count}");
        }
        id
    }

    /// The time of another command that `value`, in the command at `from`, counts from.
    pub(super) fn syncbase(&self, value: &TimeValue, from: usize) -> Option<TimePoint> {
        let TimeValue::Relative { element, trigger: Trigger::Syncbase(endpoint), .. } = value else {
            return None;
        };
        Some(TimePoint { command: self.look_up(element, from)?, endpoint: *endpoint })
    }

    /// Its syncbases; and an area's begin depends on its view's, and an end on its own begin.
    fn dependencies(&self, TimePoint { command, endpoint }: TimePoint) -> Vec<TimePoint> {
        let (values, implied) = match endpoint {
            Endpoint::Begin => (&self.commands[command].begin, self.parent(command)),
            Endpoint::End => (&self.commands[command].end, Some(command)),
        };
        let syncbases = values.iter().filter_map(|value| self.syncbase(value, command));
        syncbases.chain(implied.map(TimePoint::begin)).collect()
    }

    /// Every begin and end, each after those that it depends on. The error is a cycle.
    pub(super) fn topological_order(&self) -> Result<Vec<TimePoint>, Vec<TimePoint>> {
        let mut order = Vec::new();
        let mut is_ordered = vec![false; 2 * self.commands.len()];
        for start in self.indices().map(TimePoint::end) {
            // Depth first. Each point on the path has the dependencies that are still to be visited.
            let mut path = vec![(start, self.dependencies(start))];
            while let Some((point, unvisited)) = path.last_mut() {
                let Some(next) = unvisited.pop() else {
                    if !is_ordered[point.slot()] {
                        is_ordered[point.slot()] = true;
                        order.push(*point);
                    }
                    path.pop();
                    continue;
                };
                if let Some(first) = path.iter().position(|(point, _)| *point == next) {
                    return Err(path[first..].iter().map(|(point, _)| *point).collect());
                }
                if !is_ordered[next.slot()] {
                    path.push((next, self.dependencies(next)));
                }
            }
        }
        Ok(order)
    }

    pub(super) fn check_for_cycles(&self) -> Result<(), String> {
        let Err(cycle) = self.topological_order() else { return Ok(()) };
        let name = |point: &TimePoint| format!("{}.{}", self.commands[point.command].name(), point.endpoint);
        let names: Vec<String> = cycle.iter().take(MAX_NAMES_IN_ERROR).map(name).collect();
        let mut error = format!("{} waits on itself", names[0]);
        if names.len() > 1 {
            error += &format!(", through {}", names[1..].join(", "));
        }
        Err(error)
    }
}
