//! Writes cues as samples, and reads them back.

use proptest::prelude::*;
use serde_json::{Value, json};

use super::{Tx3gCue, Tx3gWriter};
use crate::media::{Language, Name, Time, Timescale};
use crate::text::{Canvas, Caption, CaptionTrack, CueError, CueTimeline, KaraokeStep, Millis, Rgba, Span};

fn track() -> CaptionTrack {
    CaptionTrack::from((Name::literal("en"), Language::default()))
}

/// Splits a caption at these milliseconds, and returns each sample's duration and what a
/// terminal reads in it.
fn slices(caption: Caption, duration: u32, cuts: &[u32]) -> Result<Vec<(u32, Tx3gCue)>, CueError> {
    let time = |millis: u32| Time::from_millis(millis.into());
    let writer = Tx3gWriter::new(&track(), Canvas::of_video(None));
    let mut timeline = CueTimeline::new(track());
    timeline.show_at(Time::ZERO, track().cue(caption, Some(Millis(duration)))?, Some(time(duration)));
    let mut boundaries = [&[0, duration], cuts].concat();
    boundaries.sort_unstable();
    let mut slices = Vec::new();
    for interval in boundaries.windows(2).flat_map(|pair| timeline.commit(time(pair[0]), time(pair[1]))) {
        let sample = writer.write_sample(&interval);
        // Reading checks the standard's rules.
        slices.push((sample.duration, writer.format().read(&sample, Timescale::MILLIS).unwrap()));
    }
    Ok(slices)
}

fn read_back(caption: &Value, cuts: &[u32]) -> Vec<Value> {
    let slices = slices(serde_json::from_value(caption.clone()).unwrap(), 6000, cuts).unwrap();
    slices.iter().map(|(_, cue)| serde_json::to_value(cue).unwrap()).collect()
}

#[test]
fn every_modifier_is_read_back() {
    let caption = json!({
        "text": "é 打开 😀 系统 ok",
        "spans": [
            {"start": 0, "end": 1, "italic": true, "underline": true, "font": "Serif", "size": 30},
            {"start": 2, "end": 4, "link": "https://example.org/", "alt": "more", "highlight": true},
            {"start": 7, "end": 9, "bold": true, "colour": "#102030ff", "blink": true},
        ],
        "karaoke": [{"start": 10, "end": 12, "from": 1.0, "until": 6.0}],
        "highlight_colour": "#ff0000ff",
        "box": {"left": 10.0, "top": 20.0, "width": 50.0, "height": 30.0},
        "wrap": true,
    });
    let read = read_back(&caption, &[]);
    for (field, value) in caption.as_object().unwrap() {
        assert_eq!(&read[0][field], value, "{field}");
    }
}

#[test]
fn a_scroll_enters_in_the_first_piece_and_leaves_in_the_last() {
    let ticker = json!({"text": "Rain later", "kind": "ticker", "delay": 4});
    let moves = |cuts| {
        read_back(&ticker, cuts).iter().map(|p| json!([p["look"]["scroll"], p["delay"]])).collect::<Vec<_>>()
    };
    let scroll = |enters, leaves, delay| json!([{"towards": "left", "in": enters, "out": leaves}, delay]);
    assert_eq!(moves(&[]), [scroll(true, true, 4.0)]);
    assert_eq!(
        moves(&[2000, 4500]),
        [scroll(true, false, 1.0), json!([null, null]), scroll(false, true, 0.5)]
    );
}

#[test]
fn an_error_names_its_rule() {
    let karaoke = json!([{"start": 0, "end": 2, "from": 0, "until": 1}]);
    let cases = [
        (
            json!({"spans": [{"start": 1, "end": 3, "highlight": true}], "karaoke": karaoke}),
            "both karaoke and a highlight",
        ),
        (
            json!({"spans": [{"start": 1, "end": 3, "link": "tel:1"}], "karaoke": karaoke}),
            "both karaoke and a link",
        ),
        (
            json!({"spans": [{"start": 0, "end": 2, "bold": true}, {"start": 1, "end": 3, "size": 9}]}),
            "two of one type",
        ),
        (json!({"spans": [{"start": 0, "end": 2, "link": "/page"}]}), "absolute URL"),
        (json!({"spans": [{"start": 0, "end": 5, "bold": true}]}), "text's 4 characters"),
        (json!({"spans": [{"start": 0, "end": 1, "font": "Futura"}]}), "not declared"),
        (json!({"karaoke": [{"start": 0, "end": 2, "from": 0, "until": 7}]}), "within the cue's duration"),
        (json!({"kind": "ticker", "karaoke": karaoke}), "scrolling text cannot have karaoke"),
        (json!({"delay": 1}), "does not scroll"),
    ];
    for (mut caption, rule) in cases {
        caption["text"] = "news".into();
        let error = slices(serde_json::from_value(caption).unwrap(), 6000, &[]).unwrap_err().to_string();
        assert!(error.contains(rule), "{error}");
    }
}

const LENGTH: usize = 12;
const DURATION: u32 = 6000;

prop_compose! {
    fn any_span()(start in 0..LENGTH, length in 0..4_usize, kind in 0..6) -> Span {
        let mut span = Span { start, end: LENGTH.min(start + length), ..Span::default() };
        match kind {
            0 => span.bold = true,
            1 => span.colour = Some(Rgba::opaque(0x123456)),
            2 => span.link = Some("tel:1".to_owned()),
            3 => span.highlight = true,
            4 => span.blink = true,
            _ => {}
        }
        span
    }
}

prop_compose! {
    fn any_karaoke()(steps in prop::collection::vec((0..2_usize, 0..3_usize, 0..600_u32, 1..900_u32), 0..4)) -> Vec<KaraokeStep> {
        let mut end = 0;
        let mut until = 0;
        let next = |(skipped, length, pause, time)| {
            let (start, from) = (end + skipped, until + pause);
            (end, until) = (start + length, from + time);
            KaraokeStep { start, end, from: Millis(from), until: Millis(until) }
        };
        steps.into_iter().map(next).collect()
    }
}

prop_compose! {
    fn any_caption()(
        text in "[a-c<&é打😀]([a-c <&é打😀\n]|e\u{301}|\r\n){11,20}",
        kind in prop::sample::select(&["caption", "karaoke", "vertical", "ticker", "credits"][..]),
        spans in prop::collection::vec(any_span(), 0..3),
        karaoke in any_karaoke(),
        delay in 0..DURATION,
    ) -> Caption {
        let scrolls = ["ticker", "credits"].contains(&kind);
        let (delay, karaoke) = if scrolls { (Some(Millis(delay)), vec![]) } else { (None, karaoke) };
        Caption { kind: Some(kind.to_owned()), spans, karaoke, delay, ..Caption::plain(text) }
    }
}

fn sung_at(karaoke: &[KaraokeStep], millis: u32) -> Option<(usize, usize)> {
    let is_due = |step: &&KaraokeStep| !step.is_pause() && (step.from.0..step.until.0).contains(&millis);
    karaoke.iter().find(is_due).map(|step| (step.start, step.end))
}

proptest! {
    #![proptest_config(crate::seeded())]
    #[test]
    fn any_accepted_cue_split_anywhere_obeys_the_rules_and_keeps_its_text_and_time(
        caption in any_caption(),
        cuts in prop::collection::vec(0..DURATION, 0..5),
    ) {
        let accepted = track().cue(caption.clone(), Some(Millis(DURATION)));
        prop_assume!(accepted.is_ok());
        let whole = accepted.unwrap().caption;
        let mut start = 0;
        for (duration, Tx3gCue { caption: slice, .. }) in slices(caption, DURATION, &cuts).unwrap() {
            prop_assert_eq!((&slice.text, &slice.spans), (&whole.text, &whole.spans));
            prop_assert!(slice.delay.is_none_or(|delay| delay.0 <= duration));
            for at in (0..duration).step_by(50).chain([duration - 1]) {
                prop_assert_eq!(sung_at(&slice.karaoke, at), sung_at(&whole.karaoke, start + at));
            }
            start += duration;
        }
        prop_assert_eq!(start, DURATION);
    }
}
