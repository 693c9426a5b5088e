//! The thread between ingest and the publisher. It does no I/O, so nothing outside holds it up.

use std::sync::Arc;
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, after, at, never, select};
use moofcast_ingest::{Error, Event, Run};
use moofcast_packager::{Chunking, Cutting, Ending, Numbering, Output, Packager, Programme, Unfinished};
use moofcast_publisher::{Mark, Publisher};

use super::state::Timeline;
use super::stats::Pulse;
use crate::channel::captions::{Posting, Prompter};

/// How long after its due time the last segment is closed with what it has.
const GRACE: Duration = Duration::from_millis(500);
/// How long the segments that a crash left open wait for their filler. They hold up all delivery.
const RESUME_TIMEOUT: Duration = Duration::from_secs(10);

pub enum Order {
    Show(Box<Posting>),
    /// Let the segment in progress finish, and stop.
    Finish(Ending),
}

pub struct Packaging {
    pub packager: Packager,
    pub prompter: Prompter,
    pub segment: Duration,
    pub max_segment: Duration,
    pub chunks: Chunking,
    pub publisher: Arc<Publisher>,
    pub timeline: Timeline,
    /// What a crash left open, until the first run starts.
    pub unfinished: Unfinished,
    /// Whether segments have slots, so that the next start can finish one that this leaves open.
    pub is_on_grid: bool,
    pub pulse: Arc<Pulse>,
}

#[derive(Default)]
struct Progress {
    /// How the channel is to finish, and by when.
    goal: Option<(Ending, Instant)>,
    /// How the newest sealed segment ended.
    reached: Option<Ending>,
}

impl Packaging {
    /// Returns how the channel finished. What it had cut is with the publisher in any case.
    pub fn run(mut self, events: &Receiver<Event>, orders: &Receiver<Order>) -> Result<Ending, Error> {
        let mut progress = Progress::default();
        let resume_timeout = after(RESUME_TIMEOUT);
        let outcome = loop {
            let deadline = progress.goal.map_or_else(never, |(_, by)| at(by));
            select! {
                recv(events) -> event => match event {
                    Ok(Event::Ended) => break Ok(Ending::Final),
                    Ok(Event::Failed(error)) => break Err(error),
                    Ok(event) => self.handle(event, &mut progress),
                    Err(_) => break Err(Error::Setup("the input's thread has stopped".to_owned())),
                },
                recv(orders) -> order => match order {
                    Ok(order) => self.obey(order, &mut progress),
                    Err(_) => break Ok(Ending::Pause),
                },
                recv(resume_timeout) -> _ => self.close_unfinished(),
                recv(deadline) -> _ => {}
            }
            if let Some((ending, by)) = progress.goal
                && (progress.reached.is_some() || Instant::now() >= by)
            {
                break Ok(ending);
            }
        };
        let ending = *outcome.as_ref().unwrap_or(&Ending::Pause);
        if ending == Ending::Pause && self.is_on_grid {
            // Closed short, a segment would leave a hole in the rest of its slot.
            return outcome;
        }
        self.close_unfinished();
        let last = self.packager.finish(ending);
        self.publish(last, &mut progress);
        if ending == Ending::Final && progress.reached != Some(Ending::Final) {
            self.end_without_media();
        }
        outcome
    }

    fn handle(&mut self, event: Event, progress: &mut Progress) {
        let outputs = match event {
            Event::Sample { track, sample } => {
                self.pulse.beat(track);
                let outputs = self.packager.push(track, sample);
                self.prompter.look(&self.packager);
                outputs
            }
            Event::Captions { at, cc_data } => return self.prompter.decode(&cc_data, at, &mut self.packager),
            Event::Played { position, at } => {
                return self.prompter.follow_file(position, at, &mut self.packager);
            }
            Event::Start(mut run) => {
                self.prompter.declare(&mut run);
                // The run before must have its numbers counted before this one's are chosen.
                self.handle(Event::Break, progress);
                self.pulse.begin_run(run.tracks.len(), run.is_copy, self.segment);
                let programme = self.programme(run);
                self.packager.resume(programme, std::mem::take(&mut self.unfinished))
            }
            Event::Break => {
                let last = self.packager.finish(Ending::Pause);
                self.publish(last, progress);
                return self.pulse.end_run();
            }
            Event::Format(format) => return self.timeline.keep_format(format),
            _ => return,
        };
        self.publish(outputs, progress);
    }

    fn close_unfinished(&mut self) {
        std::mem::take(&mut self.unfinished)
            .close()
            .into_iter()
            .for_each(|output| self.publisher.publish(output));
    }

    fn obey(&mut self, order: Order, progress: &mut Progress) {
        match (order, &mut progress.goal) {
            (Order::Show(posting), _) => self.prompter.show(*posting, &mut self.packager),
            // A second signal asks for haste.
            (Order::Finish(Ending::Pause), Some((_, by))) => *by = Instant::now(),
            (Order::Finish(Ending::Final), Some(_)) => {}
            (Order::Finish(ending), goal @ None) => {
                let longest = if ending == Ending::Final { self.max_segment } else { self.segment };
                let wait =
                    if self.packager.end_after_segment(ending) { longest + GRACE } else { Duration::ZERO };
                (*goal, progress.reached) = (Some((ending, Instant::now() + wait)), None);
            }
        }
    }

    fn programme(&mut self, Run { tracks, segments, start, is_copy, .. }: Run) -> Programme {
        let on_grid = segments.floor(start).max(0).unsigned_abs();
        let unused = self.publisher.mark().next_number;
        let (numbering, max_segment) = if is_copy {
            (
                Numbering::Consecutive { first: if unused == 0 { on_grid } else { unused } },
                self.max_segment.into(),
            )
        } else {
            (Numbering::Grid { offset: self.timeline.offset(on_grid, unused) }, segments.step())
        };
        Programme {
            tracks,
            cutting: Cutting { segments, chunks: self.chunks, numbering, from: start },
            max_segment,
        }
    }

    fn publish(&self, outputs: Vec<Output>, progress: &mut Progress) {
        for output in outputs {
            self.pulse.follow(&output);
            match &output {
                Output::Begin { lineup, .. } => {
                    self.timeline.keep_lineup(lineup.clone());
                    progress.reached = None;
                }
                Output::Seal { ending, .. } => progress.reached = *ending,
                Output::Chunk { .. } | Output::Close { .. } => {}
            }
            self.publisher.publish(output);
        }
    }

    /// With no segment in progress to carry the end, an empty one does.
    fn end_without_media(&self) {
        if let Some(lineup) = self.timeline.lineup() {
            let Mark { next_number: number, time: start } = self.publisher.mark();
            self.publisher.publish(Output::Begin { number, start, lineup });
            self.publisher.publish(Output::Seal { number, end: start, ending: Some(Ending::Final) });
        }
    }
}
