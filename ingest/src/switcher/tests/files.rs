//! A file as an input, whose pace the switcher sets.

use std::path::Path;

use moofcast_packager::Time;

use super::channel::{MAIN_INPUT, NOON, TestChannel, assert_within, encoding_plan, seconds};
use super::feed::Feed;
use crate::input::{InputError, Location, SourceMessage};
use crate::ladder::fake::FakePayload;

/// A channel whose only input is a file.
fn on_file() -> TestChannel {
    let mut plan = encoding_plan();
    plan.main.location = Location::file(Path::new("news.mp4"));
    plan.backup = None;
    TestChannel::start(plan)
}

/// Has one pass through a file of 3.2 s wait to be read, and `then` after it.
fn queue_pass(channel: &mut TestChannel, then: SourceMessage<FakePayload>) {
    let queue = &mut channel.host.queues[MAIN_INPUT];
    queue.extend(Feed::new('M').advance(seconds(3.2), &channel.plan.renditions.streams()));
    queue.push_back(then);
}

#[test]
fn a_file_plays_in_real_time_from_its_first_frame_and_its_end_ends_the_channel() {
    let mut channel = on_file();
    queue_pass(&mut channel, SourceMessage::Ended);
    channel.run(4.0);
    assert!(!channel.switcher.has_main_ended());
    assert_within(channel.lag(), -0.05..=0.0);
    assert_eq!(channel.aired.played[0], (Time::ZERO, NOON + seconds(2.0)));
    channel.run(1.3);
    assert!(channel.switcher.has_main_ended());
    assert!(channel.aired.samples("video").iter().map(|sample| sample.number).eq(0..80));
}

#[test]
fn a_looped_file_goes_on_without_a_gap_and_its_position_starts_again() {
    let mut channel = on_file();
    for _pass in 0..3 {
        queue_pass(&mut channel, SourceMessage::Rewound);
    }
    channel.run(11.6);
    let aired = &channel.aired;
    aired.assert_unbroken();
    assert!(aired.samples("video").iter().map(|sample| sample.number).eq((0..80).cycle().take(240)));
    assert_eq!(aired.played[81], (seconds(0.04), NOON + seconds(5.24)));
}

#[test]
fn a_file_that_cannot_be_read_fails_a_channel_that_has_nothing_else() {
    let mut channel = on_file();
    let error = InputError::Pipeline("it is corrupt".to_owned());
    channel.host.queues[MAIN_INPUT].push_back(SourceMessage::Closed(error));
    let error = channel.step(seconds(0.01)).unwrap_err();
    assert_eq!(error.to_string(), "cannot read news.mp4: it is corrupt");
}
