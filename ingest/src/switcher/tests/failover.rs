//! An encoding channel that loses its inputs.

use moofcast_packager::FrameRate;

use super::channel::{BACKUP_INPUT, MAIN_INPUT, TestChannel, assert_within, encoding_plan, seconds};
use super::feed::Feed;
use crate::input::{InputError, SourceMessage};
use crate::media::VideoFormat;
use crate::switcher::failover::ActiveInput::{Backup, Main, Slate};

fn with_backup() -> TestChannel {
    let mut channel = TestChannel::on_main(encoding_plan());
    channel.connect(BACKUP_INPUT, Feed::new('B'));
    channel.run(1.0);
    assert!(channel.status(BACKUP_INPUT).up);
    channel
}

#[test]
fn main_gives_way_to_backup_then_slate_and_comes_back_all_in_one_run() {
    let mut channel = TestChannel::on_main(encoding_plan());
    let other_format =
        VideoFormat { rate: FrameRate::new(30, 1).unwrap(), width: 320, height: 180, pixel_aspect: (1, 1) };
    channel.connect(BACKUP_INPUT, Feed::new('B').with(|feed| feed.format = other_format));
    channel.run(1.0);
    channel.disconnect(MAIN_INPUT);
    channel.run_until(Backup);
    channel.run(1.0);
    channel.disconnect(BACKUP_INPUT);
    channel.run_until(Slate);
    channel.connect(MAIN_INPUT, Feed::new('M'));
    channel.run_until(Main);
    channel.run(1.0);

    let aired = &channel.aired;
    aired.assert_unbroken();
    assert_eq!(aired.sources("video"), "MBSM");
    // The slate covers the loss, the settling of main and the hold-off.
    assert_within(aired.duration_of('S').seconds(), 6.0..=6.2);
    for track in ["video", "audio"] {
        assert_eq!(aired.slate_marks(track), [false, true, false], "{track}");
    }
    assert_eq!((aired.runs.len(), aired.breaks), (1, 0));
}

#[test]
fn the_last_good_frame_is_held_until_the_backup_takes_over_at_lost_after() {
    let mut channel = with_backup();
    channel.disconnect(MAIN_INPUT);
    assert_within(channel.run_until(Backup), 0.78..=0.83);
    channel.run(1.0);
    assert_eq!(channel.aired.sources("video"), "MB");
    assert_within(channel.aired.longest_hold().seconds(), 0.76..=0.92);
    assert!(!channel.status(MAIN_INPUT).up);
    assert_eq!(channel.status(MAIN_INPUT).error.as_deref(), Some("it delivers no video or audio"));
}

#[test]
fn a_dropout_shorter_than_lost_after_is_bridged_without_a_switch() {
    let mut channel = with_backup();
    for (gets_through, duration) in [(false, 0.6), (true, 2.0)] {
        channel.feed(MAIN_INPUT).has_video = gets_through;
        channel.feed(MAIN_INPUT).has_audio = gets_through;
        channel.run(duration);
    }
    channel.aired.assert_unbroken();
    assert_eq!(channel.aired.sources("video"), "M");
    assert_eq!(channel.aired.repairs("picture_repeated"), 15);
}

#[test]
fn main_comes_back_only_after_the_hold_off_which_starts_again_if_it_fails_meanwhile() {
    let mut channel = with_backup();
    channel.disconnect(MAIN_INPUT);
    channel.run_until(Backup);
    channel.connect(MAIN_INPUT, Feed::new('M'));
    channel.run(4.0);
    assert!(channel.status(MAIN_INPUT).up);
    channel.disconnect(MAIN_INPUT);
    channel.run(1.0);
    channel.connect(MAIN_INPUT, Feed::new('M'));
    // It settles for 0.3 s before it is up.
    assert_within(channel.run_until(Main), 5.3..=5.4);
    channel.run(1.0);
    channel.aired.assert_unbroken();
    assert_eq!(channel.aired.sources("video"), "MBM");
}

#[test]
fn with_both_inputs_lost_the_slate_and_silence_keep_up_with_the_clock() {
    let mut channel = with_backup();
    channel.disconnect(MAIN_INPUT);
    channel.disconnect(BACKUP_INPUT);
    assert_within(channel.run_until(Slate), 0.78..=0.83);
    channel.run(60.0);
    channel.aired.assert_unbroken();
    assert_eq!([channel.aired.sources("video"), channel.aired.sources("audio")], ["MS", "M-"]);
    assert_within(channel.lag(), 0.0..=0.04);
    assert!(channel.aired.keyframes("video").windows(2).all(|pair| pair[1] - pair[0] == seconds(2.0)));
}

#[test]
fn a_source_that_is_closed_is_lost_at_once_and_its_status_says_why() {
    let mut channel = with_backup();
    channel.disconnect(MAIN_INPUT);
    let error = InputError::Pipeline("the sender hung up".to_owned());
    channel.host.queues[MAIN_INPUT].push_back(SourceMessage::Closed(error));
    assert_within(channel.run_until(Backup), 0.0..=0.02);
    assert_eq!(channel.status(MAIN_INPUT).error.as_deref(), Some("the sender hung up"));
    channel.connect(MAIN_INPUT, Feed::new('M'));
    channel.run(1.0);
    assert_eq!(channel.status(MAIN_INPUT).error, None);
}

#[test]
fn main_without_its_audio_gives_way_to_a_complete_backup() {
    let mut channel = with_backup();
    channel.feed(MAIN_INPUT).has_audio = false;
    assert_within(channel.run_until(Backup), 1.45..=1.55);
    assert!(channel.status(MAIN_INPUT).up);
    assert_eq!(channel.status(MAIN_INPUT).error.as_deref(), Some("one of its tracks is missing"));
}

#[test]
fn main_without_its_video_stays_on_air_with_the_slate_over_its_audio_if_there_is_no_backup() {
    let mut channel = TestChannel::on_main(encoding_plan());
    channel.feed(MAIN_INPUT).has_video = false;
    channel.run(4.0);
    assert_eq!(channel.on_air(), Some(Main));
    assert_within(channel.lag(), 0.0..=0.1);
    channel.feed(MAIN_INPUT).has_video = true;
    channel.run(1.0);
    channel.aired.assert_unbroken();
    assert_eq!([channel.aired.sources("video"), channel.aired.sources("audio")], ["MSM", "M"]);
    assert!(channel.aired.repairs("track_filled") > 0);
}
