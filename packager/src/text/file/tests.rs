//! Reads SubRip and WebVTT files, clean and irregular.

use encoding_rs::{WINDOWS_1250, WINDOWS_1252};
use proptest::prelude::*;
use serde_json::json;

use super::*;
use crate::media::{Language, Name};
use crate::text::CaptionTrack;

const CLEAN: &str = "1\n00:00:01,000 --> 00:00:02,500\nLe café était déjà fermé\nà Noël\n\n\
                     2\n00:00:03,000 --> 00:00:04,000\n1984\n\n";

fn cues(bytes: &[u8]) -> Result<Vec<String>, FileError> {
    let line =
        |cue: &Timed<Caption>| format!("{}-{} {}", cue.start.seconds(), cue.end.seconds(), cue.what.text);
    Ok(read_file(&decode(bytes, None)?.0)?.iter().map(line).collect())
}

#[test]
fn irregular_files_give_the_cues_of_a_clean_one() {
    let utf16 =
        |text: &str, order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect::<Vec<_>>();
    let (first, second) = CLEAN.split_at(CLEAN.find("2\n").unwrap());
    let texts = [
        format!("\u{feff}{CLEAN}"),
        CLEAN.replace('\n', "\r\n"),
        CLEAN.replace('\n', "\r"),
        CLEAN.replace('\n', " \n\n"),
        CLEAN.replace("\n\n", "\n"),
        CLEAN.replace("1\n", "").replace("2\n", ""),
        CLEAN.replace("00:00:01,000 --> 00:00:02,500", "0:0:1.0->00:02,5"),
        format!("{second}{first}"),
        format!("WEBVTT\n\nNOTE a remark\n\n{}", CLEAN.replace(',', ".")),
    ];
    let with_bom = format!("\u{feff}{CLEAN}");
    let encoded = [CLEAN, &with_bom]
        .map(|text| [utf16(text, u16::to_le_bytes), utf16(text, u16::to_be_bytes)])
        .concat();
    let legacy = WINDOWS_1252.encode(CLEAN).0.into_owned();
    for file in texts.map(String::into_bytes).into_iter().chain(encoded).chain([legacy]) {
        let expected = ["1-2.5 Le café était déjà fermé\nà Noël", "3-4 1984"];
        assert_eq!(cues(&file).unwrap(), expected, "{:?}", String::from_utf8_lossy(&file));
    }
    assert_eq!(decode(b"\xa3\xf3d\x9f", Some(WINDOWS_1250)).unwrap(), ("Łódź".to_owned(), None));
}

#[test]
fn cues_that_overlap_are_stacked() {
    let file = b"00:01.000 --> 00:03.000\nA\n\n00:02.000 --> 00:04.000\nB";
    assert_eq!(cues(file).unwrap(), ["1-2 A", "2-3 A\nB", "3-4 B"]);
}

#[test]
fn an_error_gives_its_line() {
    let line = |from, to| cues(CLEAN.replace(from, to).as_bytes()).unwrap_err().line;
    assert_eq!(line("00:00:04,000", "00:00:02,000"), 7);
    assert_eq!(line("00:00:04,000", "00:00:04:12"), 7);
    assert_eq!(line("00:00:01,000 -->", "00:00:01,000"), 2);
    assert_eq!(line("1984", "19\x0084"), 8);
    assert_eq!(cues(b"\n<html>").unwrap_err().line, 2);
}

#[test]
fn markup_becomes_spans_positions_and_karaoke() {
    let read = |file: &str| serde_json::to_value(&read_file(file).unwrap()[0].what).unwrap();
    assert_eq!(
        read("0:01 --> 0:02\n{\\an8}<I>a < b</i> <font color=red>&amp;</font>"),
        json!({"text": "a < b &", "place": "top", "spans": [
            {"start": 0, "end": 5, "italic": true}, {"start": 6, "end": 7, "colour": "#ff0000ff"}]})
    );
    let karaoke = read(
        "WEBVTT\n\nSTYLE\n::cue(.x) { font-weight: bold }\n\n00:01.000 --> 00:03.000 line:10%\n<c.x>do</c> <00:02.000>re",
    );
    assert_eq!(karaoke["spans"], json!([{"start": 0, "end": 2, "bold": true}]));
    assert_eq!(karaoke["karaoke"][1], json!({"start": 3, "end": 5, "from": 1.0, "until": 2.0}));
    assert_eq!(karaoke["box"]["top"], 10.0);
}

proptest! {
    #![proptest_config(crate::seeded())]
    #[test]
    fn what_is_read_is_in_order_and_can_go_on_air(
        file in "WEBVTT\n(\n0:0[0-4] --> 0:0[4-9]( line:-?[0-9]{1,2}| size:[0-9]{1,2}%| align:end)?\n\
                 (</?[biuc]>|<c[.]bg_red>|<0:0[0-9][.]5>|<rt>|&amp;|[é打 <&{\n]){0,12}\n){1,4}",
    ) {
        let captions = read_file(&file).unwrap();
        prop_assert!(captions.is_sorted_by(|a, b| a.end <= b.start));
        prop_assert_eq!(CaptionTrack::from((Name::literal("en"), Language::default())).import(captions).err(), None);
    }
}
