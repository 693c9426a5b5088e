//! Cues through a `wvtt` sample to a `.vtt` file.

use super::*;
use crate::media::{Language, Name};
use crate::media::{Sample, Timescale};
use crate::text::Canvas;
use crate::text::CaptionTrack;

const START: i64 = 1_767_225_602_000;

/// The `.vtt` cue for the part of a caption from `from` to `to`.
fn vtt_cue(json: &str, from: i64, to: i64) -> String {
    let track = CaptionTrack::from((Name::literal("en"), Language::default()));
    let cue = track.cue(serde_json::from_str(json).unwrap(), None).unwrap().slice(from, to, None);
    let sample = Sample::new(START, (to - from) as u32, write_sample(&cue, Canvas::of_video(None)));
    let file = webvtt_file(&[sample], Timescale::MILLIS).unwrap();
    let header = "WEBVTT\nX-TIMESTAMP-MAP=MPEGTS:159050304180000,LOCAL:00:00:02.000\n\n00:00:02.000 --> ";
    file.strip_prefix(header).unwrap().to_owned()
}

#[test]
fn text_stays_text_and_spans_become_tags() {
    let json = r##"{"text": "<b> & -->\n\nend", "spans": [
            {"start": 0, "end": 3, "bold": true, "italic": true}, {"start": 11, "end": 14, "colour": "#e01010"}]}"##;
    assert_eq!(
        vtt_cue(json, 0, 1500),
        "00:00:03.500\n<b><i>&lt;b&gt;</i></b> &amp; --&gt;\n&nbsp;\n<c.red>end</c>\n\n"
    );
}

#[test]
fn a_position_becomes_settings() {
    assert_eq!(
        vtt_cue(r#"{"text": "up", "place": "top", "align": "right"}"#, 0, 1000),
        "00:00:03.000 line:5% position:90% size:80% align:right\nup\n\n"
    );
}

#[test]
fn karaoke_is_timed_from_the_start_of_each_slice() {
    let json = r#"{"text": "do re mi", "karaoke": [{"start": 0, "end": 2, "from": 0, "until": 1},
            {"start": 3, "end": 5, "from": 1.5, "until": 3}, {"start": 6, "end": 8, "from": 3, "until": 4}]}"#;
    assert_eq!(vtt_cue(json, 0, 2000), "00:00:04.000\ndo <00:00:03.500>re<00:00:04.000> mi\n\n");
    assert_eq!(vtt_cue(json, 2000, 4000), "00:00:04.000\ndo re <00:00:03.000>mi\n\n");
}
