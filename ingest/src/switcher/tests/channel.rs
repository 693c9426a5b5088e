//! A switcher with simulated inputs and clocks.

use std::collections::VecDeque;
use std::ops::RangeInclusive;
use std::time::Duration;

use moofcast_packager::Time;

use super::feed::Feed;
use crate::error::Error;
use crate::input::{InputError, SourceMessage, SourceSpec};
use crate::ladder::fake::{FakePayload, Recording, live_setup, renditions};
use crate::plan::{AudioCodec, Renditions, VideoCodec};
use crate::switcher::decisions::Switcher;
use crate::switcher::failover::ActiveInput;
use crate::switcher::host::Host;
use crate::switcher::live_plan::LivePlan;
use crate::switcher::resume::Resume;
use crate::switcher::status::{InputStatus, StatusReport};

pub(super) const MAIN_INPUT: usize = 0;
pub(super) const BACKUP_INPUT: usize = 1;
/// The wall clock when a test begins, which is a segment boundary.
pub(super) const NOON: Time = Time::from_secs(1_767_268_800);
const TICK: Time = Time::from_millis(10);

pub(super) fn seconds(seconds: f64) -> Time {
    Time::from_millis((seconds * 1000.0).round() as i64)
}

/// Main and a backup. An input is lost after 0.8 s, and the hold-off is 5 s.
fn plan_of(renditions: Renditions) -> LivePlan {
    let live =
        SourceSpec { location: "test://".parse().unwrap(), repeat: false, programme: None, frame_rate: None };
    LivePlan {
        main: live.clone(),
        backup: Some(live),
        slate: None,
        lost_after: Duration::from_millis(800),
        steady_for: Duration::from_secs(5),
        alarm_after: Duration::MAX,
        is_watched: false,
        renditions,
    }
}

pub(super) fn encoding_plan() -> LivePlan {
    plan_of(renditions(VideoCodec::H264, AudioCodec::Aac))
}

pub(super) fn copy_plan() -> LivePlan {
    plan_of(renditions(VideoCodec::Copy, AudioCodec::Copy))
}

/// A first start of a channel that has a slate, and fills up to 100 s.
pub(super) fn first_start() -> Resume {
    Resume { max_filler: Duration::from_secs(100), has_copy_slate: true, ..Resume::default() }
}

#[derive(Default)]
pub(super) struct FakeHost {
    pub queues: [VecDeque<SourceMessage<FakePayload>>; 2],
    pub pinned: Option<ActiveInput>,
    pub time_in_step: Time,
    pub report: StatusReport,
}

impl Host<FakePayload> for FakeHost {
    fn try_receive(&mut self, input: usize) -> Option<SourceMessage<FakePayload>> {
        self.queues[input].pop_front()
    }

    fn pinned(&self) -> Option<ActiveInput> {
        self.pinned
    }

    fn time_in_step(&self) -> Time {
        self.time_in_step
    }

    fn report(&mut self, report: StatusReport) {
        self.report = report;
    }
}

pub(super) struct TestChannel {
    pub switcher: Switcher<FakePayload>,
    pub host: FakeHost,
    pub wall_clock: Time,
    /// What all its processes have put out.
    pub aired: Recording,
    pub plan: LivePlan,
    feeds: [Option<Feed>; 2],
}

impl TestChannel {
    pub(super) fn start(plan: LivePlan) -> Self {
        Self::resume(plan, first_start())
    }

    pub(super) fn resume(plan: LivePlan, resume: Resume) -> Self {
        let (setup, aired) = live_setup(plan.renditions.clone());
        let mut host = FakeHost::default();
        let switcher = Switcher::new(&plan, setup, resume, NOON, &mut host).unwrap();
        Self { switcher, host, wall_clock: NOON, aired, plan, feeds: [None, None] }
    }

    /// Five seconds after its first start, with main on air.
    pub(super) fn on_main(plan: LivePlan) -> Self {
        let mut channel = Self::start(plan);
        channel.connect(MAIN_INPUT, Feed::new('M'));
        channel.run(5.0);
        assert_eq!(channel.on_air(), Some(ActiveInput::Main));
        channel
    }

    /// The process crashes, and another starts `downtime` later by the wall clock, with no feed connected.
    pub(super) fn restart_after(&mut self, downtime: f64) {
        let run = self.aired.runs.last().unwrap();
        let video_end = self.aired.end("video");
        let resume = Resume {
            format: self.aired.format.clone(),
            segment_end: if run.is_copy {
                video_end
            } else {
                run.segments.time(run.segments.ceil(video_end))
            },
            track_ends: run
                .tracks
                .iter()
                .map(|(name, _)| (name.clone(), self.aired.end(name.as_str())))
                .collect(),
            tracks: run.tracks.clone(),
            ..first_start()
        };
        let (setup, aired) = live_setup(self.plan.renditions.clone());
        self.aired.continue_with(aired);
        self.host = FakeHost::default();
        self.feeds = [None, None];
        self.wall_clock += seconds(downtime);
        self.switcher = Switcher::new(&self.plan, setup, resume, self.wall_clock, &mut self.host).unwrap();
    }

    /// A sender begins, on a source that has been opened anew.
    pub(super) fn connect(&mut self, input: usize, feed: Feed) {
        let queue = &mut self.host.queues[input];
        queue.push_back(SourceMessage::Closed(InputError::Pipeline("nothing arrives".to_owned())));
        queue.push_back(SourceMessage::Declared(self.plan.renditions.streams().into_iter().collect()));
        self.feeds[input] = Some(feed);
    }

    /// The sender stops without a word, as over UDP.
    pub(super) fn disconnect(&mut self, input: usize) {
        self.feeds[input] = None;
    }

    pub(super) fn feed(&mut self, input: usize) -> &mut Feed {
        self.feeds[input].as_mut().unwrap()
    }

    /// One step, `elapsed` after the last.
    pub(super) fn step(&mut self, elapsed: Time) -> Result<(), Error> {
        self.wall_clock += elapsed;
        let wanted = self.plan.renditions.streams();
        for (feed, queue) in self.feeds.iter_mut().zip(&mut self.host.queues) {
            if let Some(feed) = feed {
                queue.extend(feed.advance(elapsed, &wanted));
            }
        }
        let result = self.switcher.step(elapsed, self.wall_clock, &mut self.host);
        self.aired.update();
        result
    }

    pub(super) fn run(&mut self, duration: f64) {
        for _ in 0..seconds(duration).nanos() / TICK.nanos() {
            self.step(TICK).unwrap();
        }
    }

    /// Runs until the status has this on air, and returns how many seconds that took.
    #[track_caller]
    pub(super) fn run_until(&mut self, on_air: ActiveInput) -> f64 {
        for tick in 0..2000 {
            if self.on_air() == Some(on_air) {
                return TICK.scaled(tick, 1).seconds();
            }
            self.step(TICK).unwrap();
        }
        panic!("after 20 s {:?} is on air, and not {on_air:?}", self.on_air());
    }

    pub(super) fn on_air(&self) -> Option<ActiveInput> {
        self.host.report.on_air
    }

    pub(super) fn status(&self, input: usize) -> &InputStatus {
        &self.host.report.inputs[input]
    }

    /// How far the wall clock is ahead of the video's end, in seconds.
    pub(super) fn lag(&self) -> f64 {
        (self.wall_clock - self.aired.end("video")).seconds()
    }
}

#[track_caller]
pub(super) fn assert_within(value: f64, range: RangeInclusive<f64>) {
    assert!(range.contains(&value), "{value} is not within {range:?}");
}
