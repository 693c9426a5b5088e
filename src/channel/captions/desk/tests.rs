use moofcast_packager::text::Captioning;

use super::*;

const NOW: Time = Time::from_secs(1_800_000_000);

struct Track(Settings, State);

impl Track {
    fn new() -> Self {
        let settings = Settings::from(Captioning::from((Name::literal("en"), Language::default())));
        let state = State::new(&settings);
        Self(settings, state)
    }

    fn take(&mut self, words: Words, at: Option<Time>, now: Time) -> Result<(String, Option<Time>), String> {
        let taken = self.1.take(&self.0, Source::Api, Request { words, at, duration: None }, now);
        taken.map(|(cue, at, _)| (cue.text().to_owned(), at)).map_err(|refusal| refusal.to_string())
    }

    fn roll(&mut self, words: &str, seconds: i64) -> String {
        let taken = self.take(Words::RollUp(Caption::plain(words)), None, NOW + Time::from_secs(seconds));
        taken.map_or_else(|refusal| refusal, |(text, _)| text)
    }

    fn pop(&mut self, at: Option<Time>, now: Time) -> Result<Option<Time>, String> {
        self.take(Words::PopOn(Caption::plain("pop")), at, now).map(|(_, at)| at)
    }
}

#[test]
fn roll_up_starts_afresh_after_a_silence_a_pop_on_or_a_clear_but_not_after_a_refusal() {
    let mut track = Track::new();
    assert_eq!([track.roll("one", 0), track.roll("two", 9)], ["one", "one two"]);
    assert!(track.roll("\0", 9).contains("U+0000"));
    assert_eq!([track.roll("three", 9), track.roll("four", 19)], ["one two three", "four"]);
    track.pop(None, NOW + Time::from_secs(20)).unwrap();
    assert_eq!([track.roll("five", 20), track.roll("", 20), track.roll("six", 20)], ["five", "", "six"]);
}

#[test]
fn an_offset_moves_a_time_and_only_ever_delays_a_cue_for_now() {
    let (mut track, second) = (Track::new(), Time::from_secs(1));
    track.0.offsets.api = second;
    assert_eq!(track.pop(None, NOW), Ok(Some(NOW + second)));
    track.0.offsets.api = Time::from_secs(-1);
    assert_eq!([track.pop(None, NOW), track.pop(Some(NOW), NOW)], [Ok(None), Ok(Some(NOW - second))]);
}

#[test]
fn the_rate_the_queue_and_the_horizon_have_limits() {
    let mut track = Track::new();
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
