//! A source whose clock is not the machine's.

use super::channel::{MAIN_INPUT, TestChannel, assert_within, copy_plan, encoding_plan, seconds};
use super::feed::Feed;
use crate::switcher::live_plan::LivePlan;

fn with_slowness(plan: LivePlan, parts_per_million: i64) -> TestChannel {
    let mut channel = TestChannel::start(plan);
    channel.connect(MAIN_INPUT, Feed::new('M').with(|feed| feed.slowness_ppm = parts_per_million));
    channel
}

#[test]
fn an_encoding_channel_follows_a_clock_that_is_off_by_repeating_or_dropping_frames() {
    for (parts_per_million, repair) in [(2500, "picture_repeated"), (-2500, "picture_dropped")] {
        let mut channel = with_slowness(encoding_plan(), parts_per_million);
        // The clocks part by 1.5 s.
        channel.run(600.0);
        channel.aired.assert_unbroken();
        assert_within(channel.lag(), -0.6..=0.6);
        assert_eq!((channel.aired.repairs("reanchored"), channel.aired.breaks), (0, 0));
        assert_within(channel.aired.repairs(repair) as f64, 25.0..=38.0);
    }
}

#[test]
fn a_copy_keeps_its_sources_clock_until_that_is_three_seconds_off_and_then_starts_a_new_run() {
    let mut channel = with_slowness(copy_plan(), 10_000);
    channel.run(280.0);
    channel.aired.assert_unbroken();
    assert_within(channel.lag(), 2.7..=2.9);
    assert_eq!(channel.aired.breaks, 0);
    channel.run(40.0);
    assert_eq!((channel.aired.repairs("reanchored"), channel.aired.sources("video")), (1, "MSM".to_owned()));
    assert_within(channel.lag(), -0.2..=0.3);
}

#[test]
fn a_copy_that_gets_three_seconds_ahead_waits_for_the_clock_before_its_next_run() {
    let mut channel = with_slowness(copy_plan(), -10_000);
    channel.run(320.0);
    let aired = &channel.aired;
    // The slate covers the time from where the first run ended to the next keyframe.
    assert_eq!((aired.repairs("reanchored"), aired.sources("video")), (1, "MSM".to_owned()));
    assert!(aired.samples("video").windows(2).all(|pair| pair[1].pts - pair[0].pts > seconds(0.039)));
    assert_within(channel.lag(), -0.3..=0.1);
}

#[test]
fn a_burst_of_a_minute_does_not_take_the_channel_into_the_future() {
    let mut channel = TestChannel::on_main(encoding_plan());
    let wanted = channel.plan.renditions.streams();
    let burst = channel.feed(MAIN_INPUT).advance(seconds(60.0), &wanted);
    channel.host.queues[MAIN_INPUT].extend(burst);
    for _ in 0..50 {
        channel.run(0.1);
        assert_within(channel.lag(), -2.1..=0.1);
    }
    channel.aired.assert_unbroken();
    assert!(channel.aired.repairs("reanchored") > 0);
}
