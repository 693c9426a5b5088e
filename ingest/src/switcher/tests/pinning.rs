//! An operator holds an input or the slate on air.

use super::channel::{BACKUP_INPUT, MAIN_INPUT, TestChannel, assert_within, copy_plan, encoding_plan};
use super::feed::Feed;
use crate::switcher::failover::ActiveInput::{Backup, Main, Slate};

#[test]
fn each_pin_takes_effect_at_the_next_step_and_so_does_unpinning() {
    let mut channel = TestChannel::on_main(encoding_plan());
    channel.connect(BACKUP_INPUT, Feed::new('B'));
    for pinned in [Some(Slate), Some(Backup), Some(Main), Some(Slate), None] {
        channel.run(1.0);
        channel.host.pinned = pinned;
        assert_within(channel.run_until(pinned.unwrap_or(Main)), 0.01..=0.01);
    }
    channel.run(1.0);
    channel.aired.assert_unbroken();
    assert_eq!(channel.aired.sources("video"), "MSBMSM");
    assert_eq!(channel.aired.runs.len(), 1);
}

#[test]
fn a_pinned_input_that_is_down_gives_the_slate_and_not_the_other_input() {
    let mut channel = TestChannel::on_main(encoding_plan());
    channel.host.pinned = Some(Backup);
    channel.run(2.0);
    assert_eq!(channel.on_air(), Some(Slate));
    channel.connect(BACKUP_INPUT, Feed::new('B'));
    channel.run(2.0);
    channel.disconnect(BACKUP_INPUT);
    channel.run(2.0);
    channel.host.pinned = None;
    channel.run(1.0);
    channel.aired.assert_unbroken();
    assert_eq!(channel.aired.sources("video"), "MSBSM");
}

#[test]
fn pinning_main_skips_its_hold_off_and_it_stays_when_unpinned() {
    let mut channel = TestChannel::on_main(encoding_plan());
    channel.disconnect(MAIN_INPUT);
    channel.run_until(Slate);
    channel.connect(MAIN_INPUT, Feed::new('M'));
    channel.run(1.0);
    assert_eq!(channel.on_air(), Some(Slate));
    channel.host.pinned = Some(Main);
    channel.run(0.5);
    channel.host.pinned = None;
    channel.run(0.5);
    assert_eq!(channel.aired.sources("video"), "MSM");
}

#[test]
fn a_slate_that_is_pinned_from_the_start_takes_its_format_from_main() {
    let mut channel = TestChannel::start(encoding_plan());
    channel.host.pinned = Some(Slate);
    channel.connect(MAIN_INPUT, Feed::new('M').with(|feed| feed.format.width = 640));
    channel.run(5.0);
    assert_eq!(channel.aired.sources("video"), "S");
    assert_eq!(channel.aired.format.unwrap().video.unwrap().width, 640);
}

#[test]
fn a_copy_can_be_held_on_its_slate_and_returns_at_a_keyframe() {
    let mut channel = TestChannel::on_main(copy_plan());
    channel.host.pinned = Some(Slate);
    channel.run(2.5);
    assert_eq!(channel.on_air(), Some(Slate));
    channel.host.pinned = None;
    assert_within(channel.run_until(Main), 0.5..=0.55);
    channel.run(1.0);
    assert_eq!(channel.aired.sources("video"), "MSM");
    assert_eq!(channel.aired.gaps("video"), []);
}
