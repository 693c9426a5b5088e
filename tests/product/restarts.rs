//! Timestamps and segment numbers across restarts, changed settings and steps of the wall clock.

use crate::support::browser::{lock_browsers, play_command};
use crate::support::channel::{Channel, TEST_CARD};
use crate::support::clock::FakeClock;
use crate::support::origin::FileOrigin;
use crate::support::process::run_for_log;
use crate::support::track_capture::TrackCapture;
use crate::support::wait::wait_until;
use crate::support::{http, stream};

/// Each clock that the MPD offers is within a few seconds of its newest segment.
fn assert_utc_timing_matches_media(stream: &str) {
    let newest = stream::newest_segment(stream, "video").unwrap();
    let mpd = http::fetch_text(&format!("{stream}manifest.mpd"));
    let clocks: Vec<&str> = mpd.split("<UTCTiming").skip(1).collect();
    assert!(!clocks.is_empty());
    for clock in clocks {
        let value = clock.split("value=\"").nth(1).unwrap().split('"').next().unwrap();
        let time = if value.starts_with("http") { http::fetch_text(value) } else { value.to_owned() };
        let ahead = time.parse::<jiff::Timestamp>().unwrap().as_second() - newest.cast_signed();
        assert!((0..30).contains(&ahead), "{clock} is {ahead} s ahead");
    }
}

#[test]
#[ignore = "slow"]
fn dash_js_plays_after_a_fast_clock_has_been_corrected() {
    let _browsers = lock_browsers();
    let clock = FakeClock::new();
    clock.set(300);
    let channel = Channel::start_with(TEST_CARD, |command| clock.apply_to(command));
    channel.wait_for_segments(1);
    clock.set(0);
    wait_until("the alarm", || channel.metric("moofcast_clock_behind") == 1.0);
    stream::wait_until_all_listed(&channel.stream_url(), channel.wait_for_segments(2));
    assert_utc_timing_matches_media(&channel.stream_url());
    run_for_log(&mut play_command("dash", &format!("{}manifest.mpd", channel.stream_url())));
}

#[test]
fn changed_settings_give_a_new_init_segment_and_numbers_that_still_rise() {
    let reference = FileOrigin::new();
    let mut channel = Channel::start(&format!("{TEST_CARD}{}", reference.config()));
    let last_of_first_run = channel.wait_for_segments(2);
    channel.process.stop();
    let before = TrackCapture::fetch(&reference.stream_url(), "video");

    let changed = format!("{}video = [{{ name = \"video\", height = 72 }}]\n", TEST_CARD.replace("1s", "2s"));
    channel.reconfigure(&format!("{changed}{}", reference.config()));
    channel.restart();
    assert!(channel.wait_for_segments(1) > last_of_first_run + 1);
    channel.process.stop();

    let after = TrackCapture::fetch(&reference.stream_url(), "video");
    assert!(before.segments.iter().all(|(number, segment)| after.segments[number].bytes == segment.bytes));
    let first_new = after.segments.values().nth(before.segments.len()).unwrap();
    assert!(first_new.follows_discontinuity && first_new.init != before.segments[&last_of_first_run].init);
    assert_eq!(first_new.parsed.extent.duration, 2 * 90_000);
    after.assert_monotonic();
    after.assert_decodes();
    let mpd = http::fetch_text(&format!("{}manifest.mpd", reference.stream_url()));
    assert_eq!(mpd.matches("<Period").count(), 2, "{mpd}");
}

#[test]
#[ignore = "slow"]
fn a_clock_that_steps_forward_is_followed_with_filler_and_one_that_steps_back_raises_an_alarm() {
    let reference = FileOrigin::new();
    let clock = FakeClock::new();
    let mut channel =
        Channel::start_with(&format!("{TEST_CARD}{}", reference.config()), |command| clock.apply_to(command));
    let has_alarm = |channel: &Channel| channel.status()["alarms"].to_string().contains("\"clock\"");
    let before = channel.wait_for_segments(1);
    clock.set(100);
    stream::wait_until_all_listed(&reference.stream_url(), before + 100);
    assert!(!has_alarm(&channel));
    clock.set(0);
    wait_until("the alarm", || has_alarm(&channel));
    assert!(channel.status()["alarms"].to_string().contains("--new-timeline"));
    channel.wait_for_segments(2);
    channel.process.stop();
    assert_utc_timing_matches_media(&reference.stream_url());
    let video = TrackCapture::fetch(&reference.stream_url(), "video");
    assert!(video.segments[&(before + 50)].parsed.slate);
    TrackCapture::all(&reference.stream_url()).iter().for_each(TrackCapture::assert_unbroken);

    channel.restart();
    channel.wait_for_segments(1);
    assert!(has_alarm(&channel), "a restart keeps the channel's own time");
    channel.process.stop();
    let ahead = TrackCapture::fetch(&reference.stream_url(), "video");
    ahead.assert_monotonic();

    channel.restart_with(|command| {
        command.arg("--new-timeline");
    });
    channel.wait_for_segments(1);
    assert!(!has_alarm(&channel));
    channel.process.stop();
    let new_timeline = TrackCapture::fetch(&reference.stream_url(), "video");
    let (old_number, old) = ahead.segments.last_key_value().unwrap();
    let (new_number, new) = new_timeline.segments.first_key_value().unwrap();
    assert!(new_number > old_number && new.parsed.extent.start < old.parsed.extent.start);
}
