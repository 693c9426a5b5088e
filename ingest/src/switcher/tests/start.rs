//! When, and in what format, an encoding channel starts its run.

use moofcast_packager::{FrameRate, Time};

use super::channel::{MAIN_INPUT, NOON, TestChannel, assert_within, encoding_plan, first_start, seconds};
use super::feed::Feed;
use crate::media::VideoFormat;
use crate::switcher::failover::ActiveInput::{Main, Slate};
use crate::switcher::live_plan::LivePlan;
use crate::switcher::resume::Resume;

fn with_frame_rate() -> LivePlan {
    let mut plan = encoding_plan();
    plan.renditions.frame_rate = FrameRate::new(50, 1);
    plan
}

#[test]
fn a_first_start_takes_the_sources_format_and_begins_at_the_next_segment_boundary() {
    let format = VideoFormat { rate: FrameRate::new(30, 1).unwrap(), width: 640, ..VideoFormat::default() };
    let mut channel = TestChannel::start(encoding_plan());
    channel.connect(MAIN_INPUT, Feed::new('M').with(|feed| feed.format = format));
    channel.run(5.0);
    let aired = &channel.aired;
    aired.assert_unbroken();
    assert_eq!(aired.format.as_ref().unwrap().video, Some(format));
    assert_eq!((aired.runs[0].start, aired.runs[0].is_copy), (NOON + seconds(2.0), false));
    assert_eq!(aired.keyframes("video"), [NOON + seconds(2.0), NOON + seconds(4.0)]);
    assert_eq!([aired.sources("video"), aired.sources("audio")], ["M", "M"]);
}

#[test]
fn the_time_that_a_step_takes_counts_towards_the_start() {
    let mut channel = TestChannel::start(encoding_plan());
    channel.host.time_in_step = seconds(1.6);
    channel.connect(MAIN_INPUT, Feed::new('M'));
    channel.run_until(Main);
    assert_eq!(channel.aired.runs[0].start, NOON + seconds(4.0));
}

#[test]
fn with_no_input_and_no_frame_rate_nothing_goes_on_air() {
    let mut channel = TestChannel::start(encoding_plan());
    channel.run(60.0);
    assert_eq!((channel.on_air(), channel.aired.runs.len()), (None, 0));
}

#[test]
fn with_no_input_and_a_frame_rate_the_slate_starts_after_two_seconds_and_main_needs_no_hold_off() {
    let mut channel = TestChannel::start(with_frame_rate());
    assert_within(channel.run_until(Slate), 2.0..=2.05);
    channel.run(4.0);
    channel.connect(MAIN_INPUT, Feed::new('M'));
    assert_within(channel.run_until(Main), 0.3..=0.35);
    channel.run(1.0);
    channel.aired.assert_unbroken();
    assert_eq!([channel.aired.sources("video"), channel.aired.sources("audio")], ["SM", "-M"]);
    assert_eq!(channel.aired.runs[0].tracks[0].1.video().unwrap().frame_rate, FrameRate::new(50, 1));
}

#[test]
fn a_source_whose_audio_comes_first_is_waited_for_until_its_video_shows_the_format() {
    let mut channel = TestChannel::start(with_frame_rate());
    channel.connect(MAIN_INPUT, Feed::new('M').with(|feed| feed.has_video = false));
    channel.run(4.0);
    assert_eq!(channel.on_air(), None);
    channel.feed(MAIN_INPUT).has_video = true;
    channel.feed(MAIN_INPUT).format.width = 640;
    assert_within(channel.run_until(Main), 0.0..=0.05);
    assert_eq!(channel.aired.format.unwrap().video.unwrap().width, 640);
}

#[test]
fn audio_that_is_late_by_less_than_two_seconds_gets_its_track_and_later_audio_does_not() {
    for (lateness, tracks) in [(1.5, 2), (2.5, 1)] {
        let mut channel = TestChannel::start(encoding_plan());
        channel.connect(MAIN_INPUT, Feed::new('M').with(|feed| feed.has_audio = false));
        channel.run(lateness);
        channel.feed(MAIN_INPUT).has_audio = true;
        channel.run(4.0);
        channel.aired.assert_unbroken();
        assert_eq!(channel.aired.runs[0].tracks.len(), tracks, "{lateness} s");
    }
}

#[test]
fn a_source_with_audio_alone_starts_after_twelve_seconds_if_it_declared_video() {
    let mut channel = TestChannel::start(encoding_plan());
    channel.connect(MAIN_INPUT, Feed::new('M').with(|feed| feed.has_video = false));
    assert_within(channel.run_until(Main), 12.0..=12.1);
    assert_eq!(channel.aired.runs[0].tracks.len(), 1);
    assert!(channel.status(MAIN_INPUT).error.as_ref().unwrap().contains("no keyframes"));
}

#[test]
fn after_a_crash_the_absence_is_filled_from_mid_segment_and_the_run_starts_at_once() {
    let mut channel = TestChannel::on_main(encoding_plan());
    channel.restart_after(60.0);
    channel.connect(MAIN_INPUT, Feed::new('M'));
    assert_within(channel.run_until(Main), 0.3..=0.35);
    channel.run(4.0);
    let aired = &channel.aired;
    aired.assert_unbroken();
    assert_eq!([aired.sources("video"), aired.sources("audio")], ["MSM", "M-M"]);
    assert_eq!(aired.slate_marks("audio"), [false, true, false]);
    assert_within(aired.duration_of('S').seconds(), 60.5..=60.6);
    assert_eq!(aired.runs[1].start, NOON + seconds(6.0));
    assert_eq!(aired.runs[1].tracks, aired.runs[0].tracks);
    let keyframes = aired.keyframes("video");
    assert!((1..35).all(|segment| keyframes.contains(&(NOON + Time::from_secs(2 * segment)))));
}

#[test]
fn of_an_absence_longer_than_the_window_only_the_last_window_is_filled() {
    let mut channel = TestChannel::on_main(encoding_plan());
    channel.restart_after(86_400.0);
    channel.connect(MAIN_INPUT, Feed::new('M'));
    channel.run(2.0);
    assert_eq!(channel.aired.gaps("video").len(), 1);
    assert_within(channel.aired.duration_of('S').seconds(), 100.0..=102.0);
}

#[test]
fn after_a_restart_with_no_input_the_slate_starts_in_the_stored_format_which_a_later_source_does_not_change()
{
    let mut channel = TestChannel::on_main(encoding_plan());
    channel.restart_after(10.0);
    assert_within(channel.run_until(Slate), 2.0..=2.05);
    channel.run(1.0);
    channel.connect(MAIN_INPUT, Feed::new('M').with(|feed| feed.format.width = 640));
    channel.run(2.0);
    let aired = &channel.aired;
    aired.assert_unbroken();
    assert_eq!((aired.sources("video"), aired.runs.len()), ("MSM".to_owned(), 2));
    assert_eq!(aired.runs[1].tracks, aired.runs[0].tracks);
}

#[test]
fn after_a_restart_the_stored_format_wins_over_the_sources() {
    let mut channel = TestChannel::on_main(encoding_plan());
    channel.restart_after(10.0);
    channel.connect(MAIN_INPUT, Feed::new('M').with(|feed| feed.format.width = 640));
    channel.run_until(Main);
    assert_eq!(channel.aired.runs[1].tracks, channel.aired.runs[0].tracks);
}

#[test]
fn a_new_presentation_has_no_filler_and_does_not_start_before_what_was_published() {
    let resume = Resume { segment_end: NOON + seconds(6.0), ..first_start() };
    let mut channel = TestChannel::resume(encoding_plan(), resume);
    channel.connect(MAIN_INPUT, Feed::new('M'));
    channel.run(8.0);
    assert_eq!(channel.aired.samples("video")[0].dts, NOON + seconds(6.0));
    assert_eq!(channel.aired.sources("video"), "M");
}
