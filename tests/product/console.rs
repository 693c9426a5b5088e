//! The console in Chromium. `tests/browser/console.js` plays the operator.

use crate::support::browser::{lock_browsers, operate_console};
use crate::support::channel::{Channel, TEST_CARD};
use crate::support::origin::Origin;
use crate::support::process::Process;
use crate::support::wait::wait_for;

/// The script prints a line when it has seen something, or wants the test to act.
#[track_caller]
fn wait_for_prompt(operator: &mut Process, prompt: &str) {
    wait_for(prompt, || {
        let has_exited = operator.has_exited();
        let is_printed = operator.log().contains(prompt);
        assert!(is_printed || !has_exited, "the browser gave up before {prompt:?}");
        is_printed.then_some(())
    });
}

#[test]
fn an_operator_captions_and_takes_the_slate_by_keyboard() {
    let _browsers = lock_browsers();
    let settings = format!("token = {{ env = \"TOKEN\" }}{TEST_CARD}");
    let channel = Channel::start_with_env(&settings, &[("TOKEN", "open-sesame")]);
    let mut operator = operate_console("operate", &channel.url);
    wait_for_prompt(&mut operator, "the caption is on the video");
    assert!(operator.wait().success());
    assert_eq!(channel.status()["pinned"], "slate");
}

#[test]
#[ignore = "slow"]
fn an_operator_watches_a_backlog_rise_and_drain_and_then_loses_the_channel() {
    let _browsers = lock_browsers();
    let mut origin = Origin::start();
    let mut channel = Channel::start(&format!("{TEST_CARD}{}", origin.config()));
    let mut operator = operate_console("outage", &channel.url);
    wait_for_prompt(&mut operator, "stop the origin");
    origin.process.stop();
    wait_for_prompt(&mut operator, "start the origin");
    origin.restart();
    wait_for_prompt(&mut operator, "stop the channel");
    channel.process.kill();
    assert!(operator.wait().success());
}
