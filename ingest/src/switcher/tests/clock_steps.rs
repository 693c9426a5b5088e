//! The wall clock steps, or the process is suspended.

use super::channel::{MAIN_INPUT, NOON, TestChannel, assert_within, copy_plan, encoding_plan, seconds};
use super::feed::Feed;
use crate::switcher::failover::ActiveInput;
use crate::switcher::resume::Resume;

#[test]
fn a_step_forward_is_followed_and_the_time_that_it_skips_is_filled() {
    let mut channel = TestChannel::on_main(encoding_plan());
    channel.wall_clock += seconds(60.0);
    channel.run(8.0);
    let aired = &channel.aired;
    aired.assert_unbroken();
    assert_eq!(aired.sources("video"), "MSM");
    // By the new time main counts as lost, so it also has to settle and pass the hold-off.
    assert_within(aired.duration_of('S').seconds(), 65.3..=65.4);
    assert_eq!((aired.runs.len(), aired.breaks), (2, 1));
    assert_eq!(aired.runs[1].start, NOON + seconds(6.0), "the first run has finished its segment");
    assert_within(channel.lag(), -0.1..=0.1);
    assert_eq!(channel.host.report.clock_behind, None);
}

#[test]
fn without_filler_a_step_forward_leaves_a_gap_up_to_a_segment_boundary() {
    let mut channel = TestChannel::resume(encoding_plan(), Resume::default());
    channel.connect(MAIN_INPUT, Feed::new('M'));
    channel.run(5.0);
    channel.wall_clock += seconds(60.0);
    channel.run(8.0);
    assert_eq!(channel.aired.runs[1].start, NOON + seconds(66.0));
    assert_eq!(channel.aired.gaps("video"), [seconds(61.0)]);
}

#[test]
fn a_step_back_is_reported_and_the_stream_goes_on_as_if_there_was_none() {
    let mut channel = TestChannel::on_main(encoding_plan());
    channel.wall_clock += seconds(-100.0);
    channel.run(10.0);
    channel.aired.assert_unbroken();
    assert_eq!((channel.aired.sources("video"), channel.aired.breaks), ("M".to_owned(), 0));
    assert_within(channel.host.report.clock_behind.unwrap().seconds(), 99.9..=100.0);
    assert_within(channel.lag(), -100.1..=-99.9);
}

#[test]
fn a_restart_after_a_step_back_keeps_the_channels_own_time() {
    let mut channel = TestChannel::on_main(encoding_plan());
    channel.restart_after(-100.0);
    channel.connect(MAIN_INPUT, Feed::new('M'));
    channel.run(3.0);
    channel.aired.assert_unbroken();
    assert_eq!(channel.on_air(), Some(ActiveInput::Main));
    assert_within(channel.host.report.clock_behind.unwrap().seconds(), 99.9..=100.1);
}

#[test]
fn a_correction_of_less_than_a_second_breaks_nothing() {
    for correction in [-0.9, 0.9] {
        let mut channel = TestChannel::on_main(encoding_plan());
        channel.wall_clock += seconds(correction);
        channel.run(10.0);
        channel.aired.assert_unbroken();
        assert_eq!((channel.aired.breaks, channel.host.report.clock_behind), (0, None));
    }
}

#[test]
fn a_process_that_was_suspended_starts_a_new_run_and_does_not_encode_the_time_that_it_missed() {
    let mut channel = TestChannel::on_main(encoding_plan());
    channel.disconnect(MAIN_INPUT);
    channel.step(seconds(30.0)).unwrap();
    channel.run(1.0);
    channel.aired.assert_unbroken();
    assert_eq!((channel.aired.runs.len(), channel.aired.breaks), (2, 1));
    assert_within(channel.lag(), 0.0..=0.04);
}

#[test]
fn a_copy_follows_a_step_forward_with_its_slate_and_a_new_run() {
    let mut channel = TestChannel::on_main(copy_plan());
    channel.wall_clock += seconds(60.0);
    channel.run(3.0);
    assert_eq!(channel.aired.sources("video"), "MSM");
    assert_eq!(channel.aired.gaps("video"), []);
    assert_within(channel.lag(), -0.3..=0.1);
}
