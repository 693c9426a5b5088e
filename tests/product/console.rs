//! The console in Chromium. `tests/browser/console.js` is the operator.

use std::process::Command;

use crate::playback::BROWSERS;
use crate::support::channel::{Channel, Origin, TEST_CARD};
use crate::support::{Process, in_checkout, wait_for};

pub fn drive(scenario: &str, url: &str) -> Process {
    Process::spawn(Command::new("node").arg(in_checkout("tests/browser/console.js")).args([scenario, url]))
}

#[track_caller]
fn wait_for_cue(operator: &mut Process, cue: &str) {
    wait_for(cue, || {
        let has_exited = operator.has_exited();
        let is_given = operator.log().contains(cue);
        assert!(is_given || !has_exited, "the browser gave up before {cue:?}");
        is_given.then_some(())
    });
}

#[test]
fn an_operator_captions_and_takes_the_slate_by_keyboard() {
    let _alone = BROWSERS.lock();
    let settings = format!("token = {{ env = \"TOKEN\" }}{TEST_CARD}");
    let channel = Channel::start_with(&settings, |command| _ = command.env("TOKEN", "open-sesame"));
    let mut operator = drive("desk", &channel.url);
    wait_for_cue(&mut operator, "the caption is on the picture");
    assert!(operator.wait().success());
    assert_eq!(channel.status()["pinned"], "slate");
}

#[test]
fn an_operator_watches_a_backlog_rise_and_drain_and_then_loses_the_channel() {
    let _alone = BROWSERS.lock();
    let mut origin = Origin::start();
    let mut channel = Channel::start(&format!("{TEST_CARD}{}", origin.table()));
    let mut operator = drive("outage", &channel.url);
    wait_for_cue(&mut operator, "stop the origin");
    origin.process.stop();
    wait_for_cue(&mut operator, "start the origin");
    origin.restart();
    wait_for_cue(&mut operator, "stop the channel");
    channel.process.kill();
    assert!(operator.wait().success());
}
