//! WebVTT in boxes (`wvtt`, ISO/IEC 14496-30) for CMAF and DASH, and as text files for HLS.

use bytes::Bytes;

use super::file::parse_time;
use super::{Align, Canvas, Cue, CueStyle, Rgba, Span};
use crate::boxes::{Reader, Writer};
use crate::error::Malformed;
use crate::media::{Sample, Time, Timescale};

/// A sample without a cue.
pub(crate) const EMPTY_SAMPLE: Bytes = Bytes::from_static(b"\0\0\0\x08vtte");
/// A terminal's choice of highlight is its own; this is ours.
const USUAL_HIGHLIGHT: Rgba = Rgba::opaque(0xffff00);

pub(crate) fn write_sample(cue: &Cue, picture: Canvas) -> Bytes {
    if cue.text().is_empty() {
        return EMPTY_SAMPLE;
    }
    let (mut w, settings) = (Writer::default(), settings(cue, picture));
    w.nest(b"vttc", |w| {
        // The timestamps in the text count from the sample's start.
        w.when(cue.caption.karaoke.iter().any(|step| step.start < step.end), |w| {
            w.nest(b"ctim", |w| w.bytes(timestamp(Time::ZERO).as_bytes()))
        });
        w.when(!settings.is_empty(), |w| w.nest(b"sttg", |w| w.bytes(settings.as_bytes())));
        w.nest(b"payl", |w| w.bytes(payload(cue).as_bytes()))
    })
    .finish()
}

/// A caption in the usual place has none, so that each player keeps it clear of its controls.
/// Chromium ignores the alignment of `line` and `position`, so none is given.
fn settings(cue: &Cue, picture: Canvas) -> String {
    let Cue { caption, look } = cue;
    let (usual, area) = (CueStyle::default(), cue.text_box(picture));
    let percent = |value: f64| (value.clamp(0.0, 100.0) * 100.0).round() / 100.0;
    if look.vertical {
        let [line, position, size] = [100.0 - area.left - area.width, area.top, area.height].map(percent);
        return format!("vertical:rl line:{line}% position:{position}% size:{size}% align:start");
    }
    let (align, position) = match look.align {
        Align::Left => ("left", area.left),
        Align::Centre => ("center", area.left + area.width / 2.0),
        Align::Right => ("right", area.left + area.width),
    };
    let [line, position, size] = [area.top, position, area.width].map(percent);
    let across = format!("position:{position}% size:{size}% align:{align}");
    let place = (caption.area.unwrap_or(look.area), caption.place.unwrap_or(look.place));
    match place == (usual.area, usual.place) {
        true if look.align == usual.align => String::new(),
        true => across,
        false => format!("line:{line}% {across}"),
    }
}

/// Cue text in which nothing that the user wrote is markup.
fn payload(cue: &Cue) -> String {
    let (caption, plain) = (&cue.caption, Span::default());
    let (mut marked, mut open) = (String::new(), Vec::new());
    let close =
        |tags: &[String]| tags.iter().rev().map(|tag| format!("</{}>", &tag[..1])).collect::<String>();
    for (offset, character) in caption.text.chars().enumerate() {
        let span = caption.spans.iter().find(|span| (span.start..span.end).contains(&offset));
        let tags = tags(span.unwrap_or(&plain), cue);
        if tags != open {
            marked += &close(&open);
            marked.extend(tags.iter().map(|tag| format!("<{tag}>")));
            open = tags;
        }
        marked.extend(turn_of(offset, cue).map(|time| format!("<{}>", timestamp(time))));
        match character {
            '&' => marked.push_str("&amp;"),
            '<' => marked.push_str("&lt;"),
            '>' => marked.push_str("&gt;"),
            other => marked.push(other),
        }
    }
    without_blank_lines(&(marked + &close(&open)))
}

fn tags(span: &Span, cue: &Cue) -> Vec<String> {
    let highlight = span.highlight.then(|| cue.caption.highlight_colour.unwrap_or(USUAL_HIGHLIGHT));
    let colour = highlight.or(span.colour).unwrap_or(cue.look.colour).nearest_primary();
    let faces = [(span.bold, "b"), (span.italic, "i"), (span.underline || span.link.is_some(), "u")];
    let faces = faces.into_iter().filter(|&(is_set, _)| is_set).map(|(_, tag)| tag.to_owned());
    (colour != "white").then(|| format!("c.{colour}")).into_iter().chain(faces).collect()
}

/// When the text from `offset` on stops being the future, if that changes there. What this piece of
/// the cue does not reach is timed at its end.
fn turn_of(offset: usize, cue: &Cue) -> Option<Time> {
    let steps = &cue.caption.karaoke;
    let starting = steps.iter().find(|step| step.start == offset && step.start < step.end);
    let is_sung = || steps.iter().any(|step| step.start < step.end);
    let unreached = steps.last().filter(|last| last.end == offset && is_sung()).map(|last| last.until);
    let turn = starting.map(|step| step.from).or(unreached)?;
    (turn.0 > 0).then(|| Time::from_millis(turn.0.into()))
}

/// A blank line would end the cue.
fn without_blank_lines(payload: &str) -> String {
    payload
        .lines()
        .map(|line| if line.trim().is_empty() { "&nbsp;" } else { line })
        .collect::<Vec<_>>()
        .join("\n")
}

/// Each cue in a sample: its settings, and its text with the markup.
pub(crate) fn read_cues(sample: Bytes) -> Result<Vec<(String, String)>, Malformed> {
    let text = |part: Reader| String::from_utf8_lossy(&part.rest()).into_owned();
    let read =
        |cue: &Reader| Ok((cue.find("sttg")?.map(text).unwrap_or_default(), text(cue.require("payl")?)));
    Reader::top(sample).all(b"vttc")?.iter().map(read).collect()
}

/// The `.vtt` segment that HLS lists in place of a `wvtt` segment with these samples.
pub fn webvtt_file(samples: &[Sample], timescale: Timescale) -> Result<String, Malformed> {
    const DAY: i64 = Time::from_secs(86_400).nanos();
    // Cue times are times of day, and the map ties them to media time. That is not wrapped to 33 bits,
    // since GStreamer 1.22 compares it with `tfdt`, and plays nothing if the two are far apart.
    let start = timescale.time(samples.first().map_or(0, |first| first.dts));
    let midnight = Time::from_nanos(start.nanos() / DAY * DAY);
    let local = |time: Time| timestamp(time - midnight);
    let mpeg_time = Timescale::MPEG.ticks(start);
    let mut file = format!("WEBVTT\nX-TIMESTAMP-MAP=MPEGTS:{mpeg_time},LOCAL:{}\n\n", local(start));
    // Chunks split a cue, and it is joined again, unless the times in its text count from each piece.
    let is_timed =
        |sample: &Sample| matches!(Reader::top(sample.data.clone()).find("vttc/ctim"), Ok(Some(_)));
    for pieces in samples.chunk_by(|a, b| a.data == b.data && a.end() == b.dts && !is_timed(a)) {
        let (sample, last) = (&pieces[0], &pieces[pieces.len() - 1]);
        let (from, to) = (local(timescale.time(sample.dts)), local(timescale.time(last.end())));
        let written_at = Reader::top(sample.data.clone()).find("vttc/ctim")?;
        let written_at = written_at.and_then(|ctim| parse_time(&String::from_utf8_lossy(&ctim.rest())));
        for (settings, mut payload) in read_cues(sample.data.clone())? {
            if let Some(written_at) = written_at {
                payload = retimed(&payload, |time| local(timescale.time(sample.dts) + (time - written_at)));
            }
            let settings: String = settings.split_whitespace().flat_map(|setting| [" ", setting]).collect();
            file += &format!("{from} --> {to}{settings}\n{}\n\n", without_blank_lines(&payload));
        }
    }
    Ok(file)
}

fn retimed(payload: &str, rewrite: impl Fn(Time) -> String) -> String {
    let parts = payload.split('<').enumerate().map(|(index, part)| {
        let timed =
            part.split_once('>').filter(|_| index > 0).and_then(|(tag, rest)| Some((parse_time(tag)?, rest)));
        timed.map_or_else(|| part.to_owned(), |(time, rest)| format!("{}>{rest}", rewrite(time)))
    });
    parts.collect::<Vec<_>>().join("<")
}

fn timestamp(time: Time) -> String {
    let millis = Timescale::MILLIS.ticks(time);
    format!(
        "{:02}:{:02}:{:02}.{:03}",
        millis / 3_600_000,
        millis / 60_000 % 60,
        millis / 1000 % 60,
        millis % 1000
    )
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::media::{Language, Name};
    use crate::text::CaptionTrack;

    const START: i64 = 1_767_225_602_000;

    /// The `.vtt` cue for the part of a caption from `from` to `to`.
    fn written(json: &str, from: i64, to: i64) -> String {
        let track = CaptionTrack::from((Name::literal("en"), Language::default()));
        let cue = track.cue(serde_json::from_str(json).unwrap(), None).unwrap().piece(from, to, None);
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
            written(json, 0, 1500),
            "00:00:03.500\n<b><i>&lt;b&gt;</i></b> &amp; --&gt;\n&nbsp;\n<c.red>end</c>\n\n"
        );
    }

    #[test]
    fn a_place_becomes_settings() {
        assert_eq!(
            written(r#"{"text": "up", "place": "top", "align": "right"}"#, 0, 1000),
            "00:00:03.000 line:5% position:90% size:80% align:right\nup\n\n"
        );
    }

    #[test]
    fn karaoke_is_timed_from_the_start_of_each_piece() {
        let json = r#"{"text": "do re mi", "karaoke": [{"start": 0, "end": 2, "from": 0, "until": 1},
            {"start": 3, "end": 5, "from": 1.5, "until": 3}, {"start": 6, "end": 8, "from": 3, "until": 4}]}"#;
        assert_eq!(written(json, 0, 2000), "00:00:04.000\ndo <00:00:03.500>re<00:00:04.000> mi\n\n");
        assert_eq!(written(json, 2000, 4000), "00:00:04.000\ndo re <00:00:03.000>mi\n\n");
    }
}
