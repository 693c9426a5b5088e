//! Decodes byte pairs in each caption mode.

use proptest::prelude::*;

use super::*;
use crate::media::{Language, Name};
use crate::text::{CaptionTrack, VerticalAlign};

const RESUME_LOADING: &str = "\x14\x20\x14\x20";
const END_OF_CAPTION: &str = "\x14\x2f\x14\x2f";
const ERASE: &str = "\x14\x2c\x14\x2c";
const ROLL_UP_2: &str = "\x14\x25\x14\x25";
const RETURN: &str = "\x14\x2d\x14\x2d";
const PAINT_ON: &str = "\x14\x29\x14\x29";
const TOP_ROW: &str = "\x11\x40\x11\x40";
const LAST_ROW: &str = "\x14\x60\x14\x60";

fn with_parity(byte: u8) -> u8 {
    byte | u8::from(byte.count_ones().is_multiple_of(2)) << 7
}

/// What the screen shows after each group of parts, which are sent on one field a second apart.
fn captions(service: &str, field: u8, groups: &[&[&str]]) -> Vec<Caption> {
    let mut decoder = Cea608Decoder::new(service.parse().unwrap()).unwrap();
    let send = |(second, parts): (i64, &&[&str])| {
        let pairs = parts.iter().flat_map(|part| part.as_bytes().chunks(2));
        let cc_data: Vec<[u8; 3]> =
            pairs.map(|p| [0xfc | field, with_parity(p[0]), with_parity(*p.get(1).unwrap_or(&0))]).collect();
        decoder.decode(&cc_data, Time::from_secs(second))
    };
    (0..).zip(groups).filter_map(send).collect()
}

fn texts(groups: &[&[&str]]) -> Vec<String> {
    captions("CC1", 0, groups).into_iter().map(|caption| caption.text).collect()
}

#[test]
fn pop_on_shows_only_at_its_end_code_with_its_position_and_style() {
    let (yellow, e_acute) = ("\x11\x2a\x11\x2a", "\x12\x21\x12\x21");
    let shown = captions(
        "CC1",
        0,
        &[&[RESUME_LOADING, TOP_ROW, "A", yellow, "CAFE", e_acute], &[END_OF_CAPTION], &[ERASE]],
    );
    assert_eq!([&shown[0].text, &shown[1].text], ["A CAFÉ", ""]);
    assert_eq!(shown[0].place, Some(VerticalAlign::Top));
    let last = shown[0].spans.last().unwrap();
    assert_eq!((last.start, last.end, last.colour), (2, 6, Some(Rgba::opaque(0xffff00))));
}

#[test]
fn roll_up_keeps_its_rows_and_paint_on_edits_the_screen() {
    let rolled = texts(&[&[ROLL_UP_2, LAST_ROW, "one"], &[RETURN, "two"], &[RETURN, TOP_ROW, "three"]]);
    assert_eq!(rolled[..2], ["one", "one\ntwo"]);
    assert_eq!(rolled[2], "three", "a window at the top row has no room above it");
    assert_eq!(texts(&[&[ROLL_UP_2, "one", RETURN, "two", RETURN, "three"]]), ["two\nthree"]);
    assert_eq!(texts(&[&[PAINT_ON, LAST_ROW, "cap"], &["\x14\x21\x14\x21", "t"]]), ["cap", "cat"]);
}

#[test]
fn other_channels_the_text_service_and_extended_data_are_not_captions() {
    let (paint_on_two, text_service) = ("\x1c\x29\x1c\x29", "\x14\x2a\x14\x2a");
    let mixed: &[&str] = &[PAINT_ON, "yes", paint_on_two, "oui", text_service, "menu"];
    assert_eq!(texts(&[mixed]), ["yes"]);
    assert_eq!(captions("CC2", 0, &[mixed])[0].text, "oui");
    assert_eq!(captions("CC3", 0, &[mixed]), []);
    let second_field: &[&str] = &["\x15\x29\x15\x29", "si", "\x01\x03", "title", "\x0f\x1d"];
    assert_eq!(captions("CC3", 1, &[second_field])[0].text, "si");
}

proptest! {
    #![proptest_config(crate::seeded())]
    #[test]
    fn any_bytes_give_captions_that_are_accepted(pairs in prop::collection::vec((0u8..0x30, 0x20u8..0x80), 0..400)) {
        let track = CaptionTrack::from((Name::literal("en"), Language::default()));
        let mut decoder = Cea608Decoder::new(CaptionService::CC1).unwrap();
        for (second, (a, b)) in (0..).zip([(0x14, 0x29)].into_iter().chain(pairs)) {
            let caption = decoder.decode(&[[0xfc, with_parity(a), with_parity(b)]], Time::from_secs(second));
            prop_assert!(caption.is_none_or(|caption| track.cue(caption, None).is_ok()));
        }
    }
}
