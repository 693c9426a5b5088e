//! Roll-up, offsets and limits, on a stepped clock.

use moofcast_packager::{Language, Name};

use super::*;

const NOW: Time = Time::from_secs(1_800_000_000);

struct TestTrack {
    caption_track: CaptionTrack,
    builder: CueBuilder,
}

impl TestTrack {
    fn new() -> Self {
        let settings = CaptionSettings::from(CaptionTrack::from((Name::literal("en"), Language::default())));
        Self { builder: CueBuilder::new(&settings), caption_track: settings.track }
    }

    fn build(&mut self, text: CaptionText, at: Option<Time>, now: Time) -> Result<QueuedCue, String> {
        let request = CaptionRequest { track: 0, source: CaptionSource::Api, text, at, duration: None };
        self.builder.build(&self.caption_track, request, now).map_err(|error| error.to_string())
    }

    /// Returns the lines on screen, or the error.
    fn roll(&mut self, words: &str, seconds: i64) -> String {
        match self.build(CaptionText::RollUp(Caption::plain(words)), None, NOW + Time::from_secs(seconds)) {
            Ok(queued) => queued.cue.text().to_owned(),
            Err(message) => message,
        }
    }

    /// Returns when the cue starts.
    fn pop(&mut self, at: Option<Time>, now: Time) -> Result<Option<Time>, String> {
        self.build(CaptionText::PopOn(Caption::plain("pop")), at, now).map(|queued| queued.at)
    }
}

#[test]
fn roll_up_starts_afresh_after_a_silence_a_pop_on_or_a_clear_but_not_after_an_error() {
    let mut track = TestTrack::new();
    assert_eq!([track.roll("one", 0), track.roll("two", 9)], ["one", "one two"]);
    assert!(track.roll("\0", 9).contains("U+0000"));
    assert_eq!([track.roll("three", 9), track.roll("four", 19)], ["one two three", "four"]);
    track.pop(None, NOW + Time::from_secs(20)).unwrap();
    assert_eq!([track.roll("five", 20), track.roll("", 20), track.roll("six", 20)], ["five", "", "six"]);
}

#[test]
fn an_offset_moves_a_time_and_only_ever_delays_a_cue_for_now() {
    let mut track = TestTrack::new();
    let second = Time::from_secs(1);
    track.builder.offsets.api = second;
    assert_eq!(track.pop(None, NOW), Ok(Some(NOW + second)));
    track.builder.offsets.api = Time::from_secs(-1);
    assert_eq!([track.pop(None, NOW), track.pop(Some(NOW), NOW)], [Ok(None), Ok(Some(NOW - second))]);
}

#[test]
fn the_rate_the_pending_cues_and_the_time_ahead_have_limits() {
    let mut track = TestTrack::new();
    assert_eq!((0..2000).filter(|_| track.pop(None, NOW).is_ok()).count(), 1000);
    assert_eq!(track.pop(None, NOW), Err("a track takes 100 cues a second".to_owned()));
    assert!(track.pop(None, NOW - Time::from_secs(3600)).is_ok(), "after the clock stepped back");

    let mut schedule = |index: i64| {
        let now = NOW + Time::from_millis(10 * index);
        track.pop(Some(now + Time::from_secs(3600)), now)
    };
    assert_eq!((0..10_000).filter(|&index| schedule(index).is_ok()).count(), 10_000);
    assert!(schedule(10_000).unwrap_err().contains("already waiting"));
    assert!(track.pop(Some(NOW + Time::from_secs(90_000)), NOW).unwrap_err().contains("a day ahead"));
}
