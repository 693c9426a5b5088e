//! A channel that copies its video: where its runs start and break, and the slate between them.

use moofcast_packager::Time;

use super::channel::{
    BACKUP_INPUT, MAIN_INPUT, NOON, TestChannel, assert_within, copy_plan, first_start, seconds,
};
use super::feed::Feed;
use crate::ladder::fake::Recording;
use crate::switcher::failover::ActiveInput::{Backup, Main, Slate};
use crate::switcher::resume::Resume;

/// Copied audio keeps its source's phase, so it may have gaps of less than a frame between runs.
#[track_caller]
fn assert_seamless(aired: &Recording) {
    assert_eq!(aired.gaps("video"), []);
    assert!(aired.gaps("audio").iter().all(|&gap| gap < Time::from_millis(22)), "{:?}", aired.gaps("audio"));
    assert!(aired.runs.iter().all(|run| run.is_copy));
    for spell in aired.samples("video").chunk_by(|a, b| a.label == b.label) {
        assert!(spell[0].is_keyframe, "{:?}", spell[0]);
    }
}

#[test]
fn a_copy_starts_at_its_first_keyframe_with_the_audio_that_came_before_it() {
    let mut channel = TestChannel::start(copy_plan());
    channel.connect(MAIN_INPUT, Feed::new('M').with(|feed| feed.first_keyframe = 20));
    channel.run(3.0);
    let aired = &channel.aired;
    aired.assert_unbroken();
    let first = &aired.samples("video")[0];
    assert_eq!((first.number, first.is_keyframe), (20, true));
    assert_within((aired.runs[0].start - NOON).seconds(), 0.78..=0.82);
    assert_eq!(aired.sources("audio"), "M");
    assert!(aired.samples("audio")[0].pts < first.pts);
}

#[test]
fn a_keyframe_that_comes_while_the_source_settles_is_not_lost() {
    let channel = TestChannel::on_main(copy_plan());
    assert_eq!(channel.aired.samples("video")[0].number, 0);
}

#[test]
fn a_copy_has_no_slate_until_a_source_has_shown_its_format() {
    let mut channel = TestChannel::start(copy_plan());
    channel.run(60.0);
    assert_eq!((channel.on_air(), channel.aired.runs.len()), (None, 0));
}

#[test]
fn a_lost_input_gives_a_run_of_slate_in_its_format_and_returns_without_a_hold_off() {
    let mut channel = TestChannel::start(copy_plan());
    let feed = Feed::new('M').with(|feed| feed.format.width = 640);
    channel.connect(MAIN_INPUT, feed.clone());
    channel.run(3.0);
    channel.disconnect(MAIN_INPUT);
    assert_within(channel.run_until(Slate), 0.78..=0.85);
    channel.run(3.0);
    channel.connect(MAIN_INPUT, feed);
    assert_within(channel.run_until(Main), 0.3..=0.35);
    channel.run(2.0);
    let aired = &channel.aired;
    assert_seamless(aired);
    assert_eq!((aired.runs.len(), aired.breaks), (3, 2));
    for track in ["video", "audio"] {
        assert_eq!(aired.slate_marks(track), [false, true, false], "{track}");
    }
    assert_eq!(aired.runs[1].tracks, aired.runs[0].tracks);
}

#[test]
fn sources_with_and_without_b_frames_meet_the_slate_with_no_overlap_of_dts_or_pts() {
    let mut channel = TestChannel::start(copy_plan());
    for reorder_delay in [2, 0, 2] {
        channel.connect(MAIN_INPUT, Feed::new('M').with(|feed| feed.reorder_delay = reorder_delay));
        channel.run(2.0);
        channel.disconnect(MAIN_INPUT);
        channel.run(2.0);
    }
    let aired = &channel.aired;
    assert_eq!(aired.sources("video"), "MSMSMS");
    assert!(aired.samples("video").windows(2).all(|pair| pair[1].pts - pair[0].pts > seconds(0.039)));
    assert!(aired.gaps("video").iter().all(|&gap| gap < seconds(0.081)), "{:?}", aired.gaps("video"));
}

#[test]
fn the_backup_takes_over_at_its_next_keyframe_with_slate_until_then() {
    let mut channel = TestChannel::on_main(copy_plan());
    channel.connect(BACKUP_INPUT, Feed::new('B').with(|feed| feed.gop = 75));
    channel.run(1.0);
    channel.disconnect(MAIN_INPUT);
    assert_within(channel.run_until(Backup), 2.0..=2.05);
    channel.run(1.0);
    assert_seamless(&channel.aired);
    assert_eq!(channel.aired.sources("video"), "MSB");
}

#[test]
fn a_copy_on_its_backup_keeps_the_hold_off() {
    let mut channel = TestChannel::on_main(copy_plan());
    channel.connect(BACKUP_INPUT, Feed::new('B'));
    channel.disconnect(MAIN_INPUT);
    channel.run_until(Backup);
    channel.connect(MAIN_INPUT, Feed::new('M'));
    // That is its first keyframe after 5.3 s.
    assert_within(channel.run_until(Main), 6.0..=6.05);
}

#[test]
fn without_a_slate_a_lost_input_leaves_a_gap_between_two_runs() {
    let mut channel = TestChannel::resume(copy_plan(), Resume { has_copy_slate: false, ..first_start() });
    channel.connect(MAIN_INPUT, Feed::new('M'));
    channel.run(3.0);
    channel.disconnect(MAIN_INPUT);
    channel.run(3.0);
    assert_eq!(channel.on_air(), None);
    channel.connect(MAIN_INPUT, Feed::new('M'));
    channel.run(3.0);
    let aired = &channel.aired;
    assert_eq!((aired.runs.len(), aired.breaks), (2, 1));
    assert_eq!([aired.gaps("video").len(), aired.gaps("audio").len()], [1, 1]);
    assert_eq!(aired.slate_marks("video"), [false]);
}

#[test]
fn a_gap_in_the_audio_alone_is_filled_with_silence_that_is_not_slate() {
    let mut channel = TestChannel::on_main(copy_plan());
    for has_audio in [false, true] {
        channel.feed(MAIN_INPUT).has_audio = has_audio;
        channel.run(3.0);
    }
    let aired = &channel.aired;
    aired.assert_unbroken();
    assert_eq!((aired.sources("audio"), aired.slate_marks("audio")), ("M-M".to_owned(), vec![false]));
    assert!(aired.breaks == 0 && aired.repairs("track_filled") > 0);
}

#[test]
fn a_gap_in_the_video_is_held_over_up_to_a_second_and_a_longer_one_breaks_the_run() {
    for (gap, sources) in [(0.8, "M"), (1.2, "MSM")] {
        let mut channel = TestChannel::on_main(copy_plan());
        channel.feed(MAIN_INPUT).has_video = false;
        channel.run(gap);
        channel.feed(MAIN_INPUT).has_video = true;
        channel.run(3.0);
        assert_seamless(&channel.aired);
        assert_eq!(channel.aired.sources("video"), sources, "{gap} s");
    }
}

#[test]
fn a_source_with_audio_and_no_video_is_down() {
    let mut channel = TestChannel::on_main(copy_plan());
    channel.feed(MAIN_INPUT).has_video = false;
    assert_within(channel.run_until(Slate), 1.45..=1.55);
    assert!(!channel.status(MAIN_INPUT).up);
}

#[test]
fn new_parameter_sets_start_a_new_run_at_their_keyframe_with_no_slate() {
    let mut channel = TestChannel::on_main(copy_plan());
    channel.feed(MAIN_INPUT).format.width = 640;
    channel.run(2.0);
    let aired = &channel.aired;
    assert_seamless(aired);
    assert_eq!((aired.sources("video"), aired.breaks), ("M".to_owned(), 1));
    assert_eq!(aired.runs[1].tracks[0].1.video().unwrap().width, 640);
    assert!(aired.repairs("format_change") > 0);
}

#[test]
fn video_without_keyframes_is_a_fault_after_five_seconds_until_one_comes() {
    let mut channel = TestChannel::start(copy_plan());
    channel.connect(
        MAIN_INPUT,
        Feed::new('M').with(|feed| {
            feed.gop = 1000;
            feed.first_keyframe = 175;
        }),
    );
    channel.run(5.0);
    assert_eq!(channel.status(MAIN_INPUT).error, None);
    channel.run(1.0);
    assert!(channel.status(MAIN_INPUT).error.as_ref().unwrap().contains("no keyframes"));
    channel.run_until(Main);
    assert_eq!(channel.status(MAIN_INPUT).error, None);
}

#[test]
fn a_gop_of_over_thirty_seconds_breaks_the_run() {
    let mut channel = TestChannel::start(copy_plan());
    channel.connect(MAIN_INPUT, Feed::new('M').with(|feed| feed.gop = 25 * 40));
    channel.run(42.0);
    assert_seamless(&channel.aired);
    assert_eq!(channel.aired.sources("video"), "MSM");
    assert_within(channel.aired.duration_of('S').seconds(), 9.9..=10.2);
}

#[test]
fn a_source_that_lacks_the_audio_to_copy_is_a_fault_and_is_waited_for() {
    let mut plan = copy_plan();
    plan.renditions.audio[0].optional = false;
    let mut channel = TestChannel::start(plan);
    channel.connect(MAIN_INPUT, Feed::new('M').with(|feed| feed.has_audio = false));
    channel.run(4.0);
    assert_eq!(channel.on_air(), None);
    assert_eq!(channel.status(MAIN_INPUT).error.as_deref(), Some("it has nothing to copy for audio"));
    channel.feed(MAIN_INPUT).has_audio = true;
    channel.run(2.0);
    assert_eq!((channel.on_air(), &channel.status(MAIN_INPUT).error), (Some(Main), &None));
}

#[test]
fn after_a_crash_the_slate_goes_on_from_where_each_track_ended() {
    let mut channel = TestChannel::on_main(copy_plan());
    channel.restart_after(30.0);
    assert_within(channel.run_until(Slate), 0.0..=0.03);
    channel.connect(MAIN_INPUT, Feed::new('M'));
    channel.run(3.0);
    assert_seamless(&channel.aired);
    assert_eq!(channel.aired.sources("video"), "MSM");
}

#[test]
fn of_an_absence_longer_than_the_window_only_the_last_window_gets_slate() {
    let mut channel = TestChannel::on_main(copy_plan());
    channel.restart_after(86_400.0);
    channel.run_until(Slate);
    assert_eq!(channel.aired.gaps("video").len(), 1);
    assert_within(channel.aired.duration_of('S').seconds(), 100.0..=100.1);
}
