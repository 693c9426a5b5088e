//! The thread that feeds the ingest's samples to the packager, and the packager's output to the publisher.
//! It does no I/O, so nothing outside the process can delay it.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use anyhow::{Context, anyhow};
use crossbeam_channel::{Receiver, Sender, after, at, never, select};
use moofcast_ingest::{Event, Run};
use moofcast_packager::{
    Chunking, Cutting, Ending, Numbering, Output, Packager, Presentation, SegmentSchedule, UnfinishedSegments,
};
use moofcast_publisher::{HighWaterMark, Publisher};
use tokio::sync::oneshot;

use super::captions::{CueScheduler, QueuedCue};
use super::state::StoredState;
use super::stats::PackagerStats;

/// Enough for a burst of cues.
const MAX_QUEUED_COMMANDS: usize = 1024;
/// How long after it is due the last segment is closed with the samples that it has.
const LAST_SEGMENT_GRACE: Duration = Duration::from_millis(500);
/// How long the segments that a crash left open wait for their filler. They block all delivery meanwhile.
const RESUME_TIMEOUT: Duration = Duration::from_secs(10);

/// What an order can ask of the packaging thread.
pub(super) enum PackagingCommand {
    ShowCue(Box<QueuedCue>),
    /// Finish the current segment, and exit.
    Finish(Ending),
}

pub(super) struct Packaging {
    pub packager: Packager,
    pub scheduler: CueScheduler,
    pub segment: Duration,
    pub max_segment: Duration,
    pub chunks: Chunking,
    pub publisher: Arc<Publisher>,
    pub state: StoredState,
    /// The segments that a crash left open, until the first run starts.
    pub unfinished: UnfinishedSegments,
    /// Whether segments have fixed slots, so that the next start can finish one that is left open.
    pub is_on_grid: bool,
    pub stats: Arc<PackagerStats>,
}

pub(super) struct PackagingThread {
    thread: JoinHandle<anyhow::Result<Ending>>,
    /// Nothing is sent on it. It closes when the thread returns or panics.
    exited: oneshot::Receiver<()>,
}

/// How far the thread has got with finishing.
#[derive(Default)]
struct Finishing {
    request: Option<FinishRequest>,
    /// The ending that the newest segment was sealed with. `None` while a segment is open.
    sealed: Option<Ending>,
}

#[derive(Clone, Copy)]
struct FinishRequest {
    ending: Ending,
    deadline: Instant,
}

impl PackagingThread {
    /// Waits until [`PackagingThread::join`] will not block.
    pub(super) async fn finished(&mut self) {
        let _ = (&mut self.exited).await;
    }

    /// Returns how the channel finished. Even after an error, the publisher has all that was packaged.
    pub(super) fn join(self) -> anyhow::Result<Ending> {
        self.thread.join().map_err(|_| anyhow!("the packaging thread failed"))?
    }
}

impl Packaging {
    pub(super) fn spawn(
        self,
        events: Receiver<Event>,
    ) -> anyhow::Result<(PackagingThread, Sender<PackagingCommand>)> {
        let (sender, commands) = crossbeam_channel::bounded(MAX_QUEUED_COMMANDS);
        let (exit_guard, exited) = oneshot::channel();
        let thread = std::thread::Builder::new()
            .name("packaging".to_owned())
            .spawn(move || {
                let _exit_guard = exit_guard;
                self.run(events, commands)
            })
            .context("cannot start a thread")?;
        Ok((PackagingThread { thread, exited }, sender))
    }

    fn run(
        mut self,
        events: Receiver<Event>,
        commands: Receiver<PackagingCommand>,
    ) -> anyhow::Result<Ending> {
        let mut finishing = Finishing::default();
        let resume_timeout = after(RESUME_TIMEOUT);
        let result = loop {
            let deadline = finishing.request.map_or_else(never, |request| at(request.deadline));
            select! {
                recv(events) -> event => {
                    let Ok(event) = event else { break Err(anyhow!("the input's thread has stopped")) };
                    if let ControlFlow::Break(result) = self.handle_event(event, &mut finishing) {
                        break result;
                    }
                }
                recv(commands) -> command => match command {
                    Ok(PackagingCommand::ShowCue(cue)) => self.scheduler.show(*cue, &mut self.packager),
                    Ok(PackagingCommand::Finish(ending)) => self.request_finish(ending, &mut finishing),
                    Err(_) => break Ok(Ending::Pause),
                },
                recv(resume_timeout) -> _ => self.close_unfinished(),
                recv(deadline) -> _ => {}
            }
            if let Some(request) = finishing.request
                && (finishing.sealed.is_some() || Instant::now() >= request.deadline)
            {
                break Ok(request.ending);
            }
        };
        self.finish(*result.as_ref().unwrap_or(&Ending::Pause), &mut finishing);
        result
    }

    /// Returns `ControlFlow::Break` once the ingest has ended or failed.
    fn handle_event(
        &mut self,
        event: Event,
        finishing: &mut Finishing,
    ) -> ControlFlow<anyhow::Result<Ending>> {
        match event {
            Event::Format(format) => self.state.set_format(format),
            Event::Start(run) => self.start_run(run, finishing),
            Event::Sample { track, sample } => {
                self.stats.record_sample(track);
                let outputs = self.packager.push(track, sample);
                self.scheduler.record_on_screen(&self.packager);
                self.publish(outputs, finishing);
            }
            Event::Captions { at, cc_data } => {
                self.scheduler.decode_embedded(&cc_data, at, &mut self.packager)
            }
            Event::Played { position, at } => self.scheduler.follow_file(position, at, &mut self.packager),
            Event::Break => self.end_run(finishing),
            // Only `moofcast package` has a use for it.
            Event::Progress(_) => {}
            Event::Ended => return ControlFlow::Break(Ok(Ending::Final)),
            Event::Failed(error) => return ControlFlow::Break(Err(error.into())),
        }
        ControlFlow::Continue(())
    }

    fn start_run(&mut self, mut run: Run, finishing: &mut Finishing) {
        self.scheduler.declare_services(&mut run);
        // The publisher must count the previous run's segment numbers before this run's are chosen.
        self.end_run(finishing);
        self.stats.start_run(run.tracks.len(), run.is_copy, self.segment);
        let presentation = self.presentation(run);
        let outputs = self.packager.resume(presentation, std::mem::take(&mut self.unfinished));
        self.publish(outputs, finishing);
    }

    fn end_run(&mut self, finishing: &mut Finishing) {
        let outputs = self.packager.finish(Ending::Pause);
        self.publish(outputs, finishing);
        self.stats.end_run();
    }

    fn presentation(&self, Run { tracks, segments, start, is_copy, .. }: Run) -> Presentation {
        let grid_index = SegmentSchedule::new(segments).number_at(start);
        let next_number = self.publisher.high_water_mark().next_number;
        let numbering = if is_copy {
            Numbering::Consecutive { first: if next_number == 0 { grid_index } else { next_number } }
        } else {
            Numbering::Grid { offset: self.state.choose_number_offset(grid_index, next_number) }
        };
        Presentation {
            tracks,
            cutting: Cutting { segments, chunks: self.chunks, numbering, from: start },
            max_segment: if is_copy { self.max_segment.into() } else { segments.step() },
        }
    }

    fn request_finish(&mut self, ending: Ending, finishing: &mut Finishing) {
        if let Some(request) = &mut finishing.request {
            // A signal that comes while the channel is finishing means "now".
            if ending == Ending::Pause {
                request.deadline = Instant::now();
            }
            return;
        }
        let longest_segment = match ending {
            Ending::Final => self.max_segment,
            Ending::Pause => self.segment,
        };
        let has_open_segment = self.packager.end_after_segment(ending);
        let wait = if has_open_segment { longest_segment + LAST_SEGMENT_GRACE } else { Duration::ZERO };
        finishing.request = Some(FinishRequest { ending, deadline: Instant::now() + wait });
        finishing.sealed = None;
    }

    fn finish(&mut self, ending: Ending, finishing: &mut Finishing) {
        if ending == Ending::Pause && self.is_on_grid {
            // An open segment is left for the next start to fill. Closed early, it would leave a gap in its slot.
            return;
        }
        self.close_unfinished();
        let outputs = self.packager.finish(ending);
        self.publish(outputs, finishing);
        if ending == Ending::Final && finishing.sealed != Some(Ending::Final) {
            self.publish_empty_final_segment();
        }
    }

    fn close_unfinished(&mut self) {
        for output in std::mem::take(&mut self.unfinished).close() {
            self.publisher.publish(output);
        }
    }

    fn publish(&self, outputs: Vec<Output>, finishing: &mut Finishing) {
        for output in outputs {
            self.stats.record_output(&output);
            match &output {
                Output::Begin { lineup: tracks, .. } => {
                    self.state.set_tracks(tracks.clone());
                    finishing.sealed = None;
                }
                Output::Seal { ending, .. } => finishing.sealed = *ending,
                Output::Chunk { .. } | Output::Close { .. } => {}
            }
            self.publisher.publish(output);
        }
    }

    /// The end of a presentation is signalled on a segment, so with none open an empty one carries it.
    fn publish_empty_final_segment(&self) {
        if let Some(tracks) = self.state.tracks() {
            let HighWaterMark { next_number: number, time: start } = self.publisher.high_water_mark();
            self.publisher.publish(Output::Begin { number, start, lineup: tracks });
            self.publisher.publish(Output::Seal { number, end: start, ending: Some(Ending::Final) });
        }
    }
}
