//! Decides, frame by frame, what goes on air, and when a run starts and ends.
//!
//! The caller waits until a wanted message comes or [`Switcher::time_to_next_step`] has passed, and then
//! calls [`Switcher::step`] with the time. Nothing here reads a clock or looks into a frame's payload.

use std::collections::VecDeque;

use moofcast_packager::{Grid, Time};

use super::copy_slate::CopySlate;
use super::encoding_start::EncodingStart;
use super::failover::{ActiveInput, Failover, Health};
use super::host::Host;
use super::input_faults::{KEYFRAME_TIMEOUT, NO_KEYFRAMES};
use super::input_state::{DueFrame, InputState};
use super::live_plan::LivePlan;
use super::published::Published;
use super::resume::Resume;
use super::status::StatusReport;
use crate::error::Error;
use crate::event::Event;
use crate::input::SourceMessage;
use crate::ladder::{Encodable, Ladder, LadderSetup, RunStart};
use crate::media::{ChannelFormat, Frame, Stream};
use crate::plan::{ChannelMode, KeyframePlacement, SlateMode, Switching, Timebase};
use crate::timing::{ChannelClock, ClockChange};

const STEP_INTERVAL: Time = Time::from_millis(20);
/// A copy has nothing to do between messages, unless its slate is on air.
const IDLE_STEP_INTERVAL: Time = Time::from_millis(100);
const REPORT_INTERVAL: Time = Time::from_millis(100);
/// After a longer time between two steps the process was suspended, and there is no catching up.
const MAX_STEP_GAP: Time = Time::from_secs(5);
/// Frames and messages of one input, so that a source which floods us cannot keep the clock from moving.
const MAX_READS_PER_STEP: usize = 64;
/// A run, and a paced source, start this far ahead, so that a late read does not make them miss a frame.
const START_MARGIN: Time = Time::from_millis(200);
const MAX_RECENT_AUDIO_FRAMES: usize = 256;
/// Times that differ by less are one time, rounded to different ticks.
const ROUNDING_TOLERANCE: Time = Time::from_nanos(100_000);
/// The index of the main input.
const MAIN: usize = 0;

pub(super) struct Switcher<P> {
    mode: ChannelMode,
    setup: LadderSetup,
    clock: ChannelClock,
    inputs: Vec<InputState<P>>,
    failover: Failover,
    /// The run in progress, unless that is a copy's slate.
    ladder: Option<Ladder<P>>,
    published: Published,
    encoding_start: EncodingStart,
    copy_slate: CopySlate,
    /// The active input's latest audio. A multiplex has it ahead of the keyframe at which a run can start.
    recent_audio: VecDeque<Frame<P>>,
    /// Since when a copy that waits to start has had frames, and no keyframe.
    awaits_keyframe_since: Option<Time>,
    /// Why the last attempt to start a run failed.
    start_error: Option<String>,
    reported_on_air: Option<ActiveInput>,
    next_report: Time,
}

impl<P: Encodable> Switcher<P> {
    pub(super) fn new(
        plan: &LivePlan,
        setup: LadderSetup,
        resume: Resume,
        wall_clock: Time,
        host: &mut impl Host<P>,
    ) -> Result<Self, Error> {
        let mode = plan.renditions.mode();
        let published = Published::before_restart(&resume);
        let clock = ChannelClock::new(wall_clock, published.high_water.video_dts);
        let inputs =
            plan.inputs().map(|(id, spec)| InputState::new(id, spec, plan, setup.metrics.clone())).collect();
        let mut switcher = Self {
            mode,
            setup,
            inputs,
            failover: Failover::new(plan.steady_for.into(), mode.slate),
            ladder: None,
            published,
            copy_slate: CopySlate::new(&resume),
            encoding_start: EncodingStart::new(resume, clock.now()),
            clock,
            recent_audio: VecDeque::new(),
            awaits_keyframe_since: None,
            start_error: None,
            reported_on_air: None,
            next_report: Time::MIN,
        };
        switcher.choose_input(host)?;
        Ok(switcher)
    }

    pub(super) fn wants_message(&self, input: usize) -> bool {
        self.inputs[input].wants_message()
    }

    pub(super) fn time_to_next_step(&self) -> Time {
        let is_idle = self.mode.slate == SlateMode::Filler && !self.copy_slate.is_on_air();
        let interval = if is_idle { IDLE_STEP_INTERVAL } else { STEP_INTERVAL };
        let next_frame = self.inputs.iter().filter_map(InputState::next_due).min().unwrap_or(Time::MAX);
        interval.min(next_frame - self.clock.now())
    }

    /// Whether main is a file that has been played to its end, which ends the channel.
    pub(super) fn has_main_ended(&self) -> bool {
        self.inputs[MAIN].is_exhausted()
    }

    /// `elapsed` is the monotonic time since the last step began.
    pub(super) fn step(
        &mut self,
        elapsed: Time,
        wall_clock: Time,
        host: &mut impl Host<P>,
    ) -> Result<(), Error> {
        self.advance_clock(elapsed, wall_clock)?;
        for index in 0..self.inputs.len() {
            self.read_input(index, host)?;
        }
        self.choose_input(host)?;
        if self.ladder.is_none() && self.mode.switching == Switching::WithinRun {
            self.start_encoding(host)?;
        }
        self.start_paced_inputs();
        if self.failover.active() == ActiveInput::Slate {
            self.show_slate()?;
        }
        Ok(())
    }

    fn advance_clock(&mut self, elapsed: Time, wall_clock: Time) -> Result<(), Error> {
        let change = self.clock.advance(elapsed, wall_clock);
        if change == ClockChange::SteppedForward || elapsed > MAX_STEP_GAP {
            tracing::warn!("time has stepped forward; the stream goes on from the new time");
            for input in &mut self.inputs {
                input.time_map.forget_anchor();
            }
            self.break_run()?;
            self.copy_slate.end(&mut self.published);
        }
        Ok(())
    }

    /// Takes an input's frames that are due, and its messages. Only the active input's frames go on air.
    fn read_input(&mut self, index: usize, host: &mut impl Host<P>) -> Result<(), Error> {
        let now = self.clock.now();
        let frame_grid = self.frame_grid();
        for _ in 0..MAX_READS_PER_STEP {
            if let Some(due) = self.inputs[index].next_frame(now, frame_grid) {
                if self.mode.switching == Switching::NewRun && self.failover.active() == ActiveInput::Slate {
                    // This may be the very keyframe that the next run can start at.
                    self.choose_input(host)?;
                }
                if self.inputs[index].id == self.failover.active() {
                    self.put_on_air(index, due)?;
                }
            } else if self.inputs[index].wants_message()
                && let Some(message) = host.try_receive(index)
            {
                self.receive(index, message)?;
            } else {
                break;
            }
        }
        Ok(())
    }

    /// Fails if a file cannot be read, and the channel has nothing else to show.
    fn receive(&mut self, index: usize, message: SourceMessage<P>) -> Result<(), Error> {
        let can_do_without = self.ladder.is_some() || self.inputs.len() > 1;
        let input = &mut self.inputs[index];
        let closed_by = input.receive(message, self.clock.now());
        match closed_by {
            Some(error) if input.location.is_file() && !can_do_without => {
                Err(Error::Setup(format!("cannot read {}: {error}", input.location)))
            }
            _ => Ok(()),
        }
    }

    /// The grid that video frames are put on, once an encoding channel is running.
    fn frame_grid(&self) -> Option<Grid> {
        if self.ladder.is_none() || self.mode.timebase == Timebase::Source {
            return None;
        }
        Some(self.encoding_start.format()?.video?.rate.grid())
    }

    fn choose_input(&mut self, host: &mut impl Host<P>) -> Result<(), Error> {
        let now = self.clock.now();
        let used_streams = self.ladder.as_ref().map(Ladder::streams);
        // Without a backup, it counts as down.
        let mut health = [Health::Down; 2];
        for (index, input) in self.inputs.iter_mut().enumerate() {
            health[index] = input.check_health(now, used_streams);
        }
        let before = self.failover.active();
        let active = self.failover.choose(health, host.pinned(), now);
        if active != before {
            self.recent_audio.clear();
            if self.mode.switching == Switching::NewRun {
                self.break_run()?;
            }
        }
        self.report(health, host);
        Ok(())
    }

    /// At once if something else is on air, and otherwise at intervals.
    fn report(&mut self, health: [Health; 2], host: &mut impl Host<P>) {
        let on_air = if self.ladder.is_some() {
            Some(self.failover.active())
        } else if self.copy_slate.is_on_air() {
            Some(ActiveInput::Slate)
        } else {
            None
        };
        let now = self.clock.now();
        if on_air == self.reported_on_air && now < self.next_report {
            return;
        }
        self.reported_on_air = on_air;
        self.next_report = now + REPORT_INTERVAL;
        host.report(StatusReport {
            on_air,
            inputs: self.inputs.iter().zip(health).map(|(input, health)| input.status(health)).collect(),
            clock_behind: self.clock.wall_clock_behind(),
        });
    }

    fn put_on_air(
        &mut self,
        index: usize,
        DueFrame { mut frame, file_position }: DueFrame<P>,
    ) -> Result<(), Error> {
        let has_discontinuity = self.inputs[index].time_map.take_discontinuity();
        if has_discontinuity && self.mode.switching == Switching::NewRun {
            self.recent_audio.clear();
            self.break_run()?;
        }
        if self.ladder.as_ref().is_some_and(|ladder| !ladder.accepts(&frame)) {
            self.break_run()?;
        }
        if self.ladder.is_none() && frame.stream == Stream::CodedVideo {
            self.start_copying(index, &mut frame)?;
        }
        if let Some(ladder) = &mut self.ladder {
            if let Some(position) = file_position
                && index == MAIN
            {
                ladder.send_event(Event::Played { position, at: frame.dts });
            }
            ladder.push(&frame)?;
        }
        if !frame.stream.is_video() {
            if self.recent_audio.len() >= MAX_RECENT_AUDIO_FRAMES {
                self.recent_audio.pop_front();
            }
            self.recent_audio.push_back(frame);
        }
        Ok(())
    }

    /// Tells each file or HTTP input that is ready when its first frame is to go on air.
    fn start_paced_inputs(&mut self) {
        let earliest = match (&self.ladder, self.mode.switching) {
            (Some(ladder), _) => ladder.start(),
            // The run will start at the input's first keyframe.
            (None, Switching::NewRun) => self.published.high_water.latest_dts(),
            (None, Switching::WithinRun) => return,
        };
        let now = self.clock.now();
        for input in &mut self.inputs {
            input.start_paced(earliest.max(now + START_MARGIN), now);
        }
    }

    fn show_slate(&mut self) -> Result<(), Error> {
        let now = self.clock.now();
        if let Some(ladder) = &mut self.ladder {
            ladder.fill_with_slate(now)?;
        } else if self.mode.slate == SlateMode::Filler {
            self.copy_slate.fill::<P>(now, &self.published, &self.setup);
        }
        Ok(())
    }

    /// Starts an encoding channel's run, once its format is known.
    fn start_encoding(&mut self, host: &impl Host<P>) -> Result<(), Error> {
        let now = self.clock.now();
        self.encoding_start.prepare_filler::<P>(&self.published, &self.setup);
        let active = self.inputs.iter().position(|input| input.id == self.failover.active());
        // An operator may pin the slate from the start, and it takes its format from main.
        let may_set_format = active.is_some() || host.pinned().is_some();
        let index = active.unwrap_or(MAIN);
        let format = self.encoding_start.settle_format(
            &self.inputs[index],
            may_set_format,
            &self.setup.renditions,
            now,
        );
        let Some(format) = format else { return Ok(()) };

        let clips = self.encoding_start.filler_clips::<P>(&format, &self.published, &self.setup);
        let earliest = now + host.time_in_step() + START_MARGIN;
        let start =
            self.encoding_start.run_start(&format, earliest, clips, &self.published, &self.setup.renditions);
        self.start_run(index, &format, start)?;
        if self.ladder.is_some() {
            self.setup.events.send(Event::Format(format.clone()));
            self.encoding_start.keep_format(format);
        }
        Ok(())
    }

    /// Starts a copy's run at this frame, if it is a keyframe that can follow all that has been
    /// published. The input, and so the frame, may be delayed for that.
    fn start_copying(&mut self, index: usize, frame: &mut Frame<P>) -> Result<(), Error> {
        self.check_for_keyframes(index, frame);
        self.copy_slate.fill::<P>(frame.dts, &self.published, &self.setup);
        let input = &mut self.inputs[index];
        if !frame.is_keyframe || !input.is_probed() {
            return Ok(());
        }
        if self.copy_slate.is_on_air() {
            let Some(delay) = self.copy_slate.end_at_keyframe(frame, &mut self.published) else {
                return Ok(());
            };
            input.time_map.delay(delay, self.recent_audio.iter_mut().chain([&mut *frame]));
        }
        if frame.dts + ROUNDING_TOLERANCE < self.published.high_water.video_dts {
            return Ok(());
        }
        // Later keyframes may be queued already, and have other parameter sets.
        input.probe.set_example(frame.stream, frame.payload.clone());
        let format = self.setup.renditions.channel_format(input.probe.format());
        let start = RunStart { high_water: self.published.high_water, ..RunStart::at(frame.pts) };
        self.start_run(index, &format, start)
    }

    /// Reports a fault on the input if a copy has to wait too long for a keyframe to start at.
    fn check_for_keyframes(&mut self, index: usize, frame: &Frame<P>) {
        let now = self.clock.now();
        let since = *self.awaits_keyframe_since.get_or_insert(now);
        let is_overdue = now - since > KEYFRAME_TIMEOUT;
        let faults = &mut self.inputs[index].faults;
        if frame.is_keyframe {
            self.awaits_keyframe_since = None;
            if is_overdue {
                faults.clear();
            }
        } else if is_overdue {
            faults.set(NO_KEYFRAMES, now);
        }
    }

    /// If the source lacks what the renditions need, a fault is reported on the input, and no run starts.
    fn start_run(&mut self, index: usize, format: &ChannelFormat, start: RunStart) -> Result<(), Error> {
        let input = &mut self.inputs[index];
        match Ladder::new(&self.setup, format, &input.probe, start) {
            Ok(mut ladder) => {
                for frame in &self.recent_audio {
                    if ladder.accepts(frame) {
                        ladder.push(frame)?;
                    }
                }
                self.ladder = Some(ladder);
                if let Some(start_error) = &self.start_error {
                    input.faults.clear_if(start_error);
                }
            }
            Err(Error::Source(cause)) => {
                input.faults.set_unless_any(&cause, self.clock.now());
                self.start_error = Some(cause);
            }
            Err(error) => return Err(error),
        }
        Ok(())
    }

    /// Drains the encoders, and notes where the run has ended.
    pub(super) fn finish_run(&mut self) -> Result<(), Error> {
        if let Some(ladder) = self.ladder.take() {
            self.published.add_run(ladder.finish()?);
        }
        Ok(())
    }

    /// Ends the run in progress, for another to follow.
    fn break_run(&mut self) -> Result<(), Error> {
        let Some(ladder) = &mut self.ladder else { return Ok(()) };
        // On a schedule, the next run cannot have the rest of this one's last segment.
        if self.mode.keyframes == KeyframePlacement::Schedule && self.encoding_start.fills_absences() {
            ladder.fill_segment_with_slate()?;
        }
        self.finish_run()?;
        self.setup.events.send(Event::Break);
        if let Some(monitor) = self.setup.monitor() {
            monitor.reset();
        }
        Ok(())
    }
}
