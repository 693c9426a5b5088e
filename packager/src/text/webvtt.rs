//! WebVTT in boxes (`wvtt`, ISO/IEC 14496-30) for CMAF and DASH, and as text files for HLS.

use bytes::Bytes;

use crate::boxes::{Reader, Writer};
use crate::{Cue, Malformed, Sample, Time, Timescale};

pub(crate) fn write_sample(cue: &Cue) -> Bytes {
    let mut w = Writer::default();
    if cue.text.is_empty() {
        w.nest(b"vtte", |w| w)
    } else {
        w.nest(b"vttc", |w| w.nest(b"payl", |w| w.bytes(payload(cue).as_bytes())))
    }
    .finish()
}

/// Cue text in which nothing that the user wrote is markup.
fn payload(cue: &Cue) -> String {
    let mut marked = String::new();
    for (offset, character) in cue.text.chars().enumerate() {
        let span = cue.spans.iter().find(|span| (span.start..span.end).contains(&offset));
        let tags = span.map(|s| [(s.bold, 'b'), (s.italic, 'i'), (s.underline, 'u')]).into_iter().flatten();
        let tags = tags.filter_map(|(is_set, tag)| is_set.then_some(tag));
        if span.is_some_and(|span| span.start == offset) {
            marked.extend(tags.clone().map(|tag| format!("<{tag}>")));
        }
        match character {
            '&' => marked.push_str("&amp;"),
            '<' => marked.push_str("&lt;"),
            '>' => marked.push_str("&gt;"),
            other => marked.push(other),
        }
        if span.is_some_and(|span| span.end == offset + 1) {
            marked.extend(tags.rev().map(|tag| format!("</{tag}>")));
        }
    }
    without_blank_lines(&marked)
}

/// A blank line would end the cue.
fn without_blank_lines(payload: &str) -> String {
    payload
        .lines()
        .map(|line| if line.trim().is_empty() { "&nbsp;" } else { line })
        .collect::<Vec<_>>()
        .join("\n")
}

/// The cue texts in a sample, with their markup.
pub(crate) fn read_payloads(sample: Bytes) -> Result<Vec<String>, Malformed> {
    let cues = Reader::top(sample).all(b"vttc")?;
    cues.iter().map(|cue| Ok(String::from_utf8_lossy(&cue.need("payl")?.rest()).into_owned())).collect()
}

/// The `.vtt` segment that HLS lists in place of a `wvtt` segment with these samples.
pub fn webvtt_file(samples: &[Sample], timescale: Timescale) -> Result<String, Malformed> {
    const DAY: i64 = Time::from_secs(86_400).nanos();
    // Cue times are times of day. The map ties them to media time, which it holds in 33 bits.
    let start = timescale.time(samples.first().map_or(0, |first| first.dts));
    let midnight = Time::from_nanos(start.nanos() / DAY * DAY);
    let local = |time: Time| timestamp(time - midnight);
    let mpeg_time = Timescale::MPEG.ticks(start) % (1 << 33);
    let mut file = format!("WEBVTT\nX-TIMESTAMP-MAP=MPEGTS:{mpeg_time},LOCAL:{}\n\n", local(start));
    // Chunks split a cue, and it is joined again.
    for pieces in samples.chunk_by(|a, b| a.data == b.data && a.end() == b.dts) {
        let (sample, last) = (&pieces[0], &pieces[pieces.len() - 1]);
        let (from, to) = (local(timescale.time(sample.dts)), local(timescale.time(last.end())));
        for payload in read_payloads(sample.data.clone())? {
            file += &format!("{from} --> {to}\n{}\n\n", without_blank_lines(&payload));
        }
    }
    Ok(file)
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
    use crate::Span;

    #[test]
    fn text_stays_text_and_spans_become_tags() {
        let span = Span { start: 0, end: 3, bold: true, italic: true, underline: false };
        let cue = Cue::new("<b> & -->\n\nend", vec![span]).unwrap();
        let samples = [
            Sample::new(1_767_225_602_000, 500, write_sample(&Cue::default())),
            Sample::new(1_767_225_602_500, 1500, write_sample(&cue)),
        ];
        assert_eq!(
            webvtt_file(&samples, Timescale::MILLIS).unwrap(),
            "WEBVTT\nX-TIMESTAMP-MAP=MPEGTS:7665209120,LOCAL:00:00:02.000\n\n\
             00:00:02.500 --> 00:00:04.000\n<b><i>&lt;b&gt;</i></b> &amp; --&gt;\n&nbsp;\nend\n\n"
        );
    }
}
