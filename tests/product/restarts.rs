//! Time and numbers across restarts, changed settings and a clock that steps.

use std::process::Command;

use crate::playback::BROWSERS;
use crate::support::channel::{Channel, TEST_CARD, Witness};
use crate::support::clock::Clock;
use crate::support::stream::{self, Recording};
use crate::support::{http, in_checkout, output_of, wait_for};

fn assert_time_rises(track: &Recording) {
    for (before, after) in track.samples().zip(track.samples().skip(1)) {
        assert!(before.end() <= after.dts, "{} goes back at {}", track.name, after.dts);
    }
}

/// Each clock that the MPD offers is within a few seconds of its newest segment.
fn assert_players_get_the_medias_time(stream: &str) {
    let text = |url: &str| String::from_utf8(http::fetch(url).unwrap()).unwrap();
    let newest = stream::number(stream::playlist(stream, "video").unwrap().segments.last().unwrap());
    let mpd = text(&format!("{stream}manifest.mpd"));
    let clocks: Vec<&str> = mpd.split("<UTCTiming").skip(1).collect();
    assert!(!clocks.is_empty());
    for clock in clocks {
        let value = clock.split("value=\"").nth(1).unwrap().split('"').next().unwrap();
        let time = if value.starts_with("http") { text(value) } else { value.to_owned() };
        let ahead = time.parse::<jiff::Timestamp>().unwrap().as_second() - newest.cast_signed();
        assert!((0..30).contains(&ahead), "{clock} is {ahead} s ahead");
    }
}

#[test]
fn dash_js_plays_after_a_fast_clock_has_been_corrected() {
    let (_alone, clock) = (BROWSERS.lock(), Clock::new());
    clock.set(300);
    let channel = Channel::start_with(TEST_CARD, |run| clock.govern(run));
    channel.wait_for_segments(1);
    clock.set(0);
    wait_for("the alarm", || (channel.metric("moofcast_clock_behind") == 1.0).then_some(()));
    stream::wait_until_all_listed(&channel.stream_url(), channel.wait_for_segments(2));
    assert_players_get_the_medias_time(&channel.stream_url());
    let mut node = Command::new("node");
    node.arg(in_checkout("tests/browser/play.js")).args(["--player", "dash", "--url"]);
    output_of(node.arg(format!("{}manifest.mpd", channel.stream_url())));
}

#[test]
fn changed_settings_give_a_new_init_segment_and_numbers_that_still_rise() {
    let witness = Witness::new();
    let mut channel = Channel::start(&format!("{TEST_CARD}{}", witness.table()));
    let last_of_first_run = channel.wait_for_segments(2);
    channel.process.stop();
    let before = Recording::fetch(&witness.stream_url(), "video");

    let changed = format!("{}video = [{{ name = \"video\", height = 72 }}]\n", TEST_CARD.replace("1s", "2s"));
    channel.reconfigure(&format!("{changed}{}", witness.table()));
    channel.restart();
    assert!(channel.wait_for_segments(1) > last_of_first_run + 1);
    channel.process.stop();

    let after = Recording::fetch(&witness.stream_url(), "video");
    assert!(before.segments.iter().all(|(number, segment)| after.segments[number].bytes == segment.bytes));
    let first_new = after.segments.values().nth(before.segments.len()).unwrap();
    assert!(first_new.follows_discontinuity && first_new.init != before.segments[&last_of_first_run].init);
    assert_eq!(first_new.parsed.extent.duration, 2 * 90_000);
    assert_time_rises(&after);
    after.assert_decodes();
    let mpd =
        String::from_utf8(http::fetch(&format!("{}manifest.mpd", witness.stream_url())).unwrap()).unwrap();
    assert_eq!(mpd.matches("<Period").count(), 2, "{mpd}");
}

#[test]
fn a_clock_that_steps_forward_is_followed_with_filler_and_one_that_steps_back_raises_an_alarm() {
    let (witness, clock) = (Witness::new(), Clock::new());
    let mut channel =
        Channel::start_with(&format!("{TEST_CARD}{}", witness.table()), |run| clock.govern(run));
    let has_alarm = |channel: &Channel| channel.status()["alarms"].to_string().contains("\"clock\"");
    let before = channel.wait_for_segments(1);
    clock.set(100);
    stream::wait_until_all_listed(&witness.stream_url(), before + 100);
    assert!(!has_alarm(&channel));
    clock.set(0);
    wait_for("the alarm", || has_alarm(&channel).then_some(()));
    assert!(channel.status()["alarms"].to_string().contains("--new-timeline"));
    channel.wait_for_segments(2);
    channel.process.stop();
    assert_players_get_the_medias_time(&witness.stream_url());
    let video = Recording::fetch(&witness.stream_url(), "video");
    assert!(video.segments[&(before + 50)].parsed.slate);
    Recording::all(&witness.stream_url()).iter().for_each(Recording::assert_unbroken);

    channel.restart();
    channel.wait_for_segments(1);
    assert!(has_alarm(&channel), "a restart keeps the channel's own time");
    channel.process.stop();
    let ahead = Recording::fetch(&witness.stream_url(), "video");
    assert_time_rises(&ahead);

    channel.restart_with(|run| _ = run.arg("--new-timeline"));
    channel.wait_for_segments(1);
    assert!(!has_alarm(&channel));
    channel.process.stop();
    let anew = Recording::fetch(&witness.stream_url(), "video");
    let ((old_number, old), (new_number, new)) =
        (ahead.segments.last_key_value().unwrap(), anew.segments.first_key_value().unwrap());
    assert!(new_number > old_number && new.parsed.extent.start < old.parsed.extent.start);
}
