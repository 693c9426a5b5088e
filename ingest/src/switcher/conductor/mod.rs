//! The thread that decides, frame by frame, what goes on air.

mod copying;
mod encoding;

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant, SystemTime};

use crossbeam_channel::Select;
use moofcast_packager::{Grid, Kind, Name, Time, Track};
use parking_lot::Mutex;

use super::copy_slate::{CopyClips, CopySlate};
use super::failover::{ActiveInput, Failover, Health};
use super::input::Input;
use super::live_plan::LivePlan;
use super::resume::Resume;
use super::status::Status;
use crate::error::Error;
use crate::event::Event;
use crate::filler::Clip;
use crate::ladder::{HighWaterMark, Ladder, LadderSetup, LastRun, RunStart};
use crate::media::{ChannelFormat, Frame, Stream, VideoFormat};
use crate::timing::Clock;

const TICK: Time = Time::from_millis(20);
/// A copy that makes no slate looks up less often. The status is renewed at this pace too.
const SLOW_TICK: Time = Time::from_millis(100);
/// A paced source starts this far ahead, so that a late read does not make it miss a frame.
pub(super) const CUSHION: Time = Time::from_millis(200);
const RECENT_SOUND: usize = 256;

/// What was encoded for a format. It is `None` if that failed, and is not tried again.
type Encoded<Format, Clips> = Option<(Format, Option<Clips>)>;

pub(super) struct Switcher {
    setting: LadderSetup,
    inputs: Vec<Input>,
    clock: Clock,
    ticked: Instant,
    started: Time,
    switch: Failover,
    choice: ActiveInput,
    /// An encoding channel's format: stored, or settled at its first start.
    format: Option<ChannelFormat>,
    stage: Option<Ladder>,
    floor: HighWaterMark,
    /// The run that filler goes on from.
    last_run: Option<LastRun>,
    /// Where its last segment's slot ends, and each track that does not end there.
    slot_end: Time,
    track_ends: BTreeMap<Name, Time>,
    max_filler: Time,
    encoded_clips: Encoded<Option<VideoFormat>, BTreeMap<Name, Clip>>,
    has_copy_slate: bool,
    copy_clips: Encoded<Vec<(Name, Track)>, CopyClips>,
    /// A copy's slate, while it is on air in place of a stage.
    copy_slate: Option<CopySlate>,
    /// Sound comes ahead of the sync sample with which a run can start.
    recent_sound: VecDeque<Frame>,
    /// Since when a copy has had frames and no sync sample.
    without_sync: Option<Time>,
    /// Why a run last could not start.
    refusal: Option<String>,
    status: Arc<Mutex<Status>>,
}

impl Switcher {
    pub(super) fn new(
        plan: LivePlan,
        setting: LadderSetup,
        resume: Resume,
        status: Arc<Mutex<Status>>,
    ) -> Result<Self, Error> {
        let specs = [ActiveInput::Main, ActiveInput::Backup]
            .into_iter()
            .zip(std::iter::once(plan.main).chain(plan.backup));
        let start = |(choice, spec)| {
            Input::start(
                choice,
                spec,
                plan.renditions.streams(),
                plan.lost_after.into(),
                setting.metrics.clone(),
            )
        };
        let inputs = specs.map(start).collect::<Result<_, _>>()?;
        let floor = resume.floor();
        let clock = Clock::new(Time::from(SystemTime::now()), floor.video);
        let mut conductor = Self {
            inputs,
            started: clock.now(),
            clock,
            ticked: Instant::now(),
            switch: Failover::new(plan.steady_for.into(), !plan.renditions.is_copy()),
            choice: ActiveInput::Slate,
            stage: None,
            floor,
            last_run: resume.last_run(),
            format: resume.format,
            slot_end: resume.segment_end,
            track_ends: resume.track_ends,
            max_filler: resume.max_filler.into(),
            encoded_clips: None,
            has_copy_slate: resume.has_copy_slate,
            copy_clips: None,
            copy_slate: None,
            recent_sound: VecDeque::new(),
            without_sync: None,
            refusal: None,
            status,
            setting,
        };
        conductor.choose()?;
        Ok(conductor)
    }

    pub(super) fn run(mut self, is_stopped: &AtomicBool) {
        while !is_stopped.load(Relaxed) {
            let last = match self.step() {
                Ok(()) if self.inputs[0].is_exhausted() => {
                    self.finish_run().map_or_else(Event::Failed, |()| Event::Ended)
                }
                Ok(()) => continue,
                Err(error) => Event::Failed(error),
            };
            return self.emit(last);
        }
    }

    fn emit(&self, event: Event) {
        // Nobody listens once the channel is stopping.
        let _ = self.setting.events.send(event);
    }

    fn is_copy(&self) -> bool {
        self.setting.renditions.is_copy()
    }

    fn step(&mut self) -> Result<(), Error> {
        self.wait();
        let elapsed = self.ticked.elapsed();
        self.ticked += elapsed;
        // After the process was suspended, too, there is no catching up.
        if self.clock.advance(elapsed.into(), Time::from(SystemTime::now()))
            || elapsed > Duration::from_secs(5)
        {
            tracing::warn!("time has stepped forward; the stream goes on from the new time");
            self.inputs.iter_mut().for_each(Input::forget_anchor);
            self.break_run()?;
            self.end_slate();
        }
        (0..self.inputs.len()).try_for_each(|index| self.read(index))?;
        self.choose()?;

        let now = self.clock.now();
        if self.stage.is_none() && !self.is_copy() {
            self.start_encoding()?;
        }
        let earliest = self.stage.as_ref().map(Ladder::start).or(self.is_copy().then_some(self.floor.both()));
        for (input, earliest) in self.inputs.iter_mut().filter_map(|input| Some((input, earliest?))) {
            input.begin_at(earliest.max(now + CUSHION), now);
        }
        if self.choice == ActiveInput::Slate {
            match &mut self.stage {
                Some(stage) => stage.fill(now)?,
                None if self.setting.renditions.is_copy() => self.fill_with_slate(now),
                None => {}
            }
        }
        Ok(())
    }

    /// Until a message comes, a frame falls due, or a tick has passed.
    fn wait(&self) {
        let due = self.inputs.iter().filter_map(Input::due).min().unwrap_or(Time::MAX);
        let mut select = Select::new();
        for input in self.inputs.iter().filter(|input| input.wants_message()) {
            select.recv(&input.source.messages);
        }
        let tick = if self.is_copy() && self.copy_slate.is_none() { SLOW_TICK } else { TICK };
        let _ = select.ready_timeout((due - self.clock.now()).min(tick).as_duration());
    }

    fn read(&mut self, index: usize) -> Result<(), Error> {
        let now = self.clock.now();
        let (frames, is_copy) = (self.frame_grid(), self.is_copy());
        // Bounded, so that a source which floods us cannot keep the clock from moving.
        for _ in 0..64 {
            let can_do_without = self.stage.is_some() || self.inputs.len() > 1;
            let input = &mut self.inputs[index];
            if let Some(frame) = input.next_frame(now, frames, is_copy) {
                // This may be the very frame that a copy can start with.
                let choice =
                    if is_copy && self.choice == ActiveInput::Slate { self.choose()? } else { self.choice };
                if self.inputs[index].choice == choice {
                    self.air(index, frame)?;
                }
            } else if let Some(message) =
                input.wants_message().then(|| input.source.messages.try_recv().ok()).flatten()
            {
                let closed = input.receive(message, now);
                if let Some(error) = closed.filter(|_| input.spec.location.is_file() && !can_do_without) {
                    return Err(Error::Setup(format!("cannot read {}: {error}", input.spec.location)));
                }
            } else {
                break;
            }
        }
        Ok(())
    }

    /// The grid that pictures are put on, once an encoding channel is running.
    fn frame_grid(&self) -> Option<Grid> {
        let picture = self.format.as_ref().filter(|_| self.stage.is_some() && !self.is_copy())?.video?;
        Some(picture.rate.grid())
    }

    fn choose(&mut self) -> Result<ActiveInput, Error> {
        let now = self.clock.now();
        let mut health = [Health::Down; 2];
        for (input, health) in self.inputs.iter_mut().zip(&mut health) {
            let known: Vec<Stream> =
                self.setting.renditions.streams().into_iter().filter(|&s| input.probe.has_seen(s)).collect();
            *health = input.health(now, |stream| match &self.stage {
                Some(stage) => stage.uses(stream),
                None => stream == Stream::CodedVideo || known.contains(&stream),
            });
        }
        let pinned = self.status.lock().pinned;
        let choice = self.switch.choose(health, pinned, now);
        if std::mem::replace(&mut self.choice, choice) != choice {
            self.recent_sound.clear();
            if self.is_copy() {
                self.break_run()?;
            }
        }
        self.report(health);
        Ok(choice)
    }

    fn report(&self, health: [Health; 2]) {
        let metrics = &self.setting.metrics;
        let on_air = match self.stage {
            Some(_) => Some(self.choice),
            None => self.copy_slate.as_ref().map(|_| ActiveInput::Slate),
        };
        let mut status = self.status.lock();
        if std::mem::replace(&mut status.on_air, on_air) != on_air {
            tracing::info!("on air: {}", on_air.map_or("nothing", ActiveInput::name));
        } else if status.renewed.is_some_and(|renewed| Time::from(renewed.elapsed()) < SLOW_TICK) {
            return;
        }
        status.inputs = self.inputs.iter().zip(health).map(|(input, health)| input.status(health)).collect();
        status.renewed = Some(Instant::now());
        status.clock_behind = self.clock.machine_is_behind();
        metrics.clock_behind.set(status.clock_behind.is_some().into());
        for input in &status.inputs {
            metrics.input_up.with_label_values(&[input.name]).set(input.up.into());
        }
        for choice in ActiveInput::ALL {
            metrics.on_air.with_label_values(&[choice.name()]).set((on_air == Some(choice)).into());
        }
    }

    /// Returns whether the run has started. A source that lacks what is to be copied is waited for.
    fn start_run(&mut self, index: usize, format: &ChannelFormat, start: RunStart) -> Result<bool, Error> {
        let input = &mut self.inputs[index];
        match Ladder::new(&self.setting, format, &input.probe, start) {
            Ok(mut stage) => {
                self.recent_sound
                    .iter()
                    .try_for_each(|frame| if stage.accepts(frame) { stage.push(frame) } else { Ok(()) })?;
                self.stage = Some(stage);
                input.fault.take_if(|fault| self.refusal.as_ref() == Some(fault));
            }
            Err(Error::Source(cause)) => {
                self.refusal = Some(cause);
                input.set_fault(input.fault.clone().or(self.refusal.clone()), self.clock.now());
            }
            Err(error) => return Err(error),
        }
        Ok(self.stage.is_some())
    }

    fn air(&mut self, index: usize, mut frame: Frame) -> Result<(), Error> {
        if std::mem::take(&mut self.inputs[index].is_reanchored) && self.is_copy() {
            self.recent_sound.clear();
            self.break_run()?;
        }
        if self.stage.as_ref().is_some_and(|stage| !stage.accepts(&frame)) {
            self.break_run()?;
        }
        if self.stage.is_none() && frame.stream == Stream::CodedVideo {
            frame = self.start_copying(index, frame)?;
        }
        if let Some(stage) = &mut self.stage {
            if let Some(position) = self.inputs[index].position.filter(|_| index == 0) {
                stage.tell(Event::Played { position, at: frame.dts });
            }
            stage.push(&frame)?;
        }
        if !frame.stream.is_video() {
            self.recent_sound.drain(..self.recent_sound.len().saturating_sub(RECENT_SOUND));
            self.recent_sound.push_back(frame);
        }
        Ok(())
    }

    fn finish_run(&mut self) -> Result<(), Error> {
        let Some(stage) = self.stage.take() else { return Ok(()) };
        let (floor, run) = stage.finish()?;
        self.floor = floor;
        let Some(run) = run else { return Ok(()) };
        self.slot_end = if run.tracks[0].1.kind() == Kind::Video { floor.video } else { floor.audio };
        let audio = run.tracks.iter().filter(|(_, track)| track.kind() == Kind::Audio);
        self.track_ends = audio.map(|(name, _)| (name.clone(), floor.audio.max(self.slot_end))).collect();
        self.last_run = Some(run);
        Ok(())
    }

    fn break_run(&mut self) -> Result<(), Error> {
        if let Some(stage) = &mut self.stage {
            // On the grid, the next run cannot have the rest of this one's last segment.
            if !self.setting.renditions.is_copy() && self.max_filler > Time::ZERO {
                stage.fill_segment()?;
            }
            self.finish_run()?;
            self.emit(Event::Break);
            self.setting.live.iter().for_each(|live| live.watch.reset());
        }
        Ok(())
    }
}
