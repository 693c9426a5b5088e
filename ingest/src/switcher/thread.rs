//! The switcher's thread: it waits, reads the clocks and the inputs' queues, and has the switcher take a step.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Instant, SystemTime};

use crossbeam_channel::{Select, Sender};
use moofcast_packager::Time;
use parking_lot::Mutex;

use super::decisions::Switcher;
use super::failover::ActiveInput;
use super::host::Host;
use super::live_plan::LivePlan;
use super::resume::Resume;
use super::status::{Status, StatusReport};
use crate::error::Error;
use crate::input::{SourceHandle, SourceMessage};
use crate::ladder::LadderSetup;
use crate::metrics::Metrics;

/// What the thread shares with its handle.
#[derive(Default)]
pub(super) struct SharedState {
    pub status: Mutex<Status>,
    pub is_stopped: AtomicBool,
}

/// Opens the inputs and starts the thread. The status is filled in before this returns. `exit_guard` is
/// dropped once the encoders have stopped and the inputs are closed.
pub(super) fn spawn(
    plan: &LivePlan,
    setup: LadderSetup,
    resume: Resume,
    exit_guard: Sender<()>,
) -> Result<Arc<SharedState>, Error> {
    let mut sources = Vec::new();
    for (input, spec) in plan.inputs() {
        let wanted = plan.renditions.streams();
        sources.push(SourceHandle::start(
            input.name(),
            spec.clone(),
            wanted,
            plan.lost_after,
            setup.metrics.clone(),
        )?);
    }
    let shared = Arc::<SharedState>::default();
    let events = setup.events.clone();
    let mut thread = SwitcherThread {
        sources,
        step_began: Instant::now(),
        shared: shared.clone(),
        metrics: setup.metrics.clone(),
    };
    let mut switcher = Switcher::new(plan, setup, resume, SystemTime::now().into(), &mut thread)?;
    let run = move || {
        if let Some(result) = thread.run(&mut switcher) {
            events.send_last(result);
        }
        let input_threads: Vec<_> = thread.sources.into_iter().map(SourceHandle::stop).collect();
        // The events end here, even if an input hangs as it closes.
        drop((switcher, events));
        for input_thread in input_threads {
            // A panic in it has been reported already.
            let _ = input_thread.join();
        }
        drop(exit_guard);
    };
    std::thread::Builder::new()
        .name("switcher".to_owned())
        .spawn(run)
        .map_err(|error| Error::Setup(format!("cannot start a thread: {error}")))?;
    Ok(shared)
}

struct SwitcherThread {
    /// In the order of the switcher's inputs.
    sources: Vec<SourceHandle>,
    step_began: Instant,
    shared: Arc<SharedState>,
    metrics: Arc<Metrics>,
}

impl SwitcherThread {
    /// Returns how the channel ended, or `None` if it was told to stop.
    fn run(&mut self, switcher: &mut Switcher<gst::Sample>) -> Option<Result<(), Error>> {
        while !self.shared.is_stopped.load(Relaxed) {
            self.wait(switcher);
            let elapsed = self.step_began.elapsed();
            self.step_began += elapsed;
            if let Err(error) = switcher.step(elapsed.into(), SystemTime::now().into(), self) {
                return Some(Err(error));
            }
            if switcher.has_main_ended() {
                return Some(switcher.finish_run());
            }
        }
        None
    }

    /// Until a message comes that the switcher wants, or its next step is due.
    fn wait(&self, switcher: &Switcher<gst::Sample>) {
        let mut select = Select::new();
        for (index, source) in self.sources.iter().enumerate() {
            if switcher.wants_message(index) {
                select.recv(&source.messages);
            }
        }
        // A timeout is as good a reason for a step as a message.
        let _ = select.ready_timeout(switcher.time_to_next_step().as_duration());
    }
}

impl Host<gst::Sample> for SwitcherThread {
    fn try_receive(&mut self, input: usize) -> Option<SourceMessage> {
        self.sources[input].messages.try_recv().ok()
    }

    fn pinned(&self) -> Option<ActiveInput> {
        self.shared.status.lock().pinned
    }

    fn time_in_step(&self) -> Time {
        self.step_began.elapsed().into()
    }

    fn report(&mut self, StatusReport { on_air, inputs, clock_behind }: StatusReport) {
        let mut status = self.shared.status.lock();
        if status.on_air != on_air {
            tracing::info!("on air: {}", on_air.map_or("nothing", ActiveInput::name));
        }
        self.metrics.clock_behind.set(clock_behind.is_some().into());
        for input in &inputs {
            self.metrics.input_up.with_label_values(&[input.name]).set(input.up.into());
        }
        for input in ActiveInput::ALL {
            self.metrics.on_air.with_label_values(&[input.name()]).set((on_air == Some(input)).into());
        }
        status.on_air = on_air;
        status.inputs = inputs;
        status.clock_behind = clock_behind;
        status.renewed = Some(Instant::now());
    }
}
