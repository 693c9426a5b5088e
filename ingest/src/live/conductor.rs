//! The thread that decides, frame by frame, what goes on air.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use crossbeam_channel::Select;
use moofcast_packager::{Grid, Time};
use parking_lot::Mutex;

use super::input::{Input, NO_SYNC_SAMPLES};
use super::{LivePlan, Status};
use crate::source::{Frame, Stream};
use crate::stage::{Floor, Setting, Stage};
use crate::timing::{Clock, Health, Switch};
use crate::{ChannelFormat, Choice, Error, Event};

const TICK: Time = Time::from_millis(20);
/// A copy has no slate to make, so it looks up less often. The status is renewed at this pace too.
const SLOW_TICK: Time = Time::from_millis(100);
/// A channel that knows its format waits this long for its first source before it starts on the slate.
const WAIT_FOR_A_SOURCE: Time = Time::from_secs(2);
/// A paced source starts this far ahead, so that a late read does not make it miss a frame.
const CUSHION: Time = Time::from_millis(200);
/// A copy says that something is wrong when it has seen no sync sample for this long.
const WAIT_FOR_SYNC: Time = Time::from_secs(5);
/// Times that differ by less are one time, rounded to different ticks.
const SAME_TIME: Time = Time::from_nanos(100_000);
const RECENT_SOUND: usize = 256;

pub(super) struct Conductor {
    setting: Setting,
    inputs: Vec<Input>,
    clock: Clock,
    ticked: Instant,
    started: Time,
    switch: Switch,
    choice: Choice,
    /// An encoding channel's format: stored, or settled at its first start.
    format: Option<ChannelFormat>,
    stage: Option<Stage>,
    floor: Floor,
    /// Sound comes ahead of the sync sample with which a run can start.
    recent_sound: VecDeque<Frame>,
    /// Since when a copy has had frames and no sync sample.
    without_sync: Option<Time>,
    /// Why a run last could not start.
    refusal: Option<String>,
    status: Arc<Mutex<Status>>,
}

impl Conductor {
    pub fn new(
        plan: LivePlan,
        setting: Setting,
        format: Option<ChannelFormat>,
        floor: Time,
        status: Arc<Mutex<Status>>,
    ) -> Result<Self, Error> {
        let specs =
            [Choice::Main, Choice::Backup].into_iter().zip(std::iter::once(plan.main).chain(plan.backup));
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
        let clock = Clock::new(Time::from(SystemTime::now()), floor);
        let mut conductor = Self {
            inputs,
            started: clock.now(),
            clock,
            ticked: Instant::now(),
            switch: Switch::new(plan.steady_for.into(), !plan.renditions.is_copy()),
            choice: Choice::Slate,
            format,
            stage: None,
            floor: Floor { video: floor, audio: floor },
            recent_sound: VecDeque::new(),
            without_sync: None,
            refusal: None,
            status,
            setting,
        };
        conductor.choose()?;
        Ok(conductor)
    }

    pub fn run(mut self) {
        // The handle shares the status, so when only we hold it, the handle is gone.
        while Arc::strong_count(&self.status) > 1 {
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
            tracing::warn!("time has stepped forward; the stream goes on after a gap");
            self.inputs.iter_mut().for_each(Input::forget_anchor);
            self.break_run()?;
        }
        (0..self.inputs.len()).try_for_each(|index| self.read(index))?;
        self.choose()?;

        let now = self.clock.now();
        if self.stage.is_none() && !self.is_copy() {
            self.start_encoding()?;
        }
        let earliest = self.stage.as_ref().map(Stage::start).or(self.is_copy().then_some(self.floor.both()));
        for (input, earliest) in self.inputs.iter_mut().filter_map(|input| Some((input, earliest?))) {
            input.begin_at(earliest.max(now + CUSHION), now);
        }
        match &mut self.stage {
            Some(stage) if self.choice == Choice::Slate => stage.fill(now),
            _ => Ok(()),
        }
    }

    /// Until a message comes, a frame falls due, or a tick has passed.
    fn wait(&self) {
        let due = self.inputs.iter().filter_map(Input::due).min().unwrap_or(Time::MAX);
        let mut select = Select::new();
        for input in self.inputs.iter().filter(|input| input.wants_message()) {
            select.recv(&input.source.messages);
        }
        let tick = if self.is_copy() { SLOW_TICK } else { TICK };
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
                    if is_copy && self.choice == Choice::Slate { self.choose()? } else { self.choice };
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
        let picture = self.format.as_ref().filter(|_| self.stage.is_some() && !self.is_copy())?.picture?;
        Some(picture.rate.grid())
    }

    fn choose(&mut self) -> Result<Choice, Error> {
        let now = self.clock.now();
        let mut health = [Health::Down; 2];
        for (input, health) in self.inputs.iter_mut().zip(&mut health) {
            let known: Vec<Stream> = input.survey.frames().map(|frame| frame.stream).collect();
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
        let on_air = self.stage.as_ref().map(|_| self.choice);
        let mut status = self.status.lock();
        if std::mem::replace(&mut status.on_air, on_air) != on_air {
            tracing::info!("on air: {}", on_air.map_or("nothing", Choice::name));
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
        for choice in Choice::ALL {
            metrics.on_air.with_label_values(&[choice.name()]).set((on_air == Some(choice)).into());
        }
    }

    /// Starts at the next segment boundary, once the format is known.
    fn start_encoding(&mut self) -> Result<(), Error> {
        let (now, renditions) = (self.clock.now(), &self.setting.renditions);
        let index = self.inputs.iter().position(|input| input.choice == self.choice).unwrap_or(0);
        let input = &self.inputs[index];
        // An operator may hold the slate from the start, and it takes its format from main.
        let is_held = self.status.lock().pinned.is_some();
        let is_surveyed = (input.choice == self.choice || is_held) && input.is_surveyed();
        let assumed = || renditions.frame_rate.map(|_| ChannelFormat::usual());
        let format = match self.format.clone() {
            stored if is_surveyed => stored.unwrap_or_default().or(ChannelFormat::of_source(&input.survey)),
            // A source that has begun will soon tell its format, which is better than a guess.
            None if input.survey.frames().next().is_some() => return Ok(()),
            stored => match stored.or_else(assumed).filter(|_| now - self.started > WAIT_FOR_A_SOURCE) {
                Some(format) => format,
                None => return Ok(()),
            },
        };
        let format = format.under(renditions);
        let segments = format.segments(renditions);
        let start = segments.time(segments.ceil((now + CUSHION).max(self.floor.both())));
        if self.start_run(index, &format, start)? {
            self.emit(Event::Format(format.clone()));
            self.format = Some(format);
        }
        Ok(())
    }

    /// Returns whether the run has started. A source that lacks what is to be copied is waited for.
    fn start_run(&mut self, index: usize, format: &ChannelFormat, start: Time) -> Result<bool, Error> {
        let input = &mut self.inputs[index];
        match Stage::new(&self.setting, format, &input.survey, start, self.floor) {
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

    fn air(&mut self, index: usize, frame: Frame) -> Result<(), Error> {
        if std::mem::take(&mut self.inputs[index].is_reanchored) && self.is_copy() {
            self.recent_sound.clear();
            self.break_run()?;
        }
        if self.stage.as_ref().is_some_and(|stage| !stage.accepts(&frame)) {
            self.break_run()?;
        }
        if self.stage.is_none() && frame.stream == Stream::CodedVideo {
            self.start_copying(index, &frame)?;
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

    /// Starts with this frame, if it is a sync sample that lies after all that has been published.
    fn start_copying(&mut self, index: usize, frame: &Frame) -> Result<(), Error> {
        let (now, input) = (self.clock.now(), &mut self.inputs[index]);
        if !frame.is_sync() {
            if now - *self.without_sync.get_or_insert(now) > WAIT_FOR_SYNC {
                input.set_fault(Some(NO_SYNC_SAMPLES.to_owned()), now);
            }
            return Ok(());
        }
        if self.without_sync.take().is_some_and(|since| now - since > WAIT_FOR_SYNC) {
            input.set_fault(None, now);
        }
        if frame.dts + SAME_TIME >= self.floor.video && input.is_surveyed() {
            input.survey.see(frame);
            let format = ChannelFormat::of_source(&input.survey).under(&self.setting.renditions);
            self.start_run(index, &format, frame.pts)?;
        }
        Ok(())
    }

    fn finish_run(&mut self) -> Result<(), Error> {
        if let Some(stage) = self.stage.take() {
            self.floor = stage.finish()?;
        }
        Ok(())
    }

    fn break_run(&mut self) -> Result<(), Error> {
        if self.stage.is_some() {
            self.finish_run()?;
            self.emit(Event::Break);
            self.setting.live.iter().for_each(|live| live.watch.forget());
        }
        Ok(())
    }
}
