//! Converts the samples of a `wvtt` segment into a `.vtt` file.

use super::sample::{fill_blank_lines, read_cues};
use crate::boxes::Reader;
use crate::error::Malformed;
use crate::media::{Sample, Time, Timescale};
use crate::text::timestamp::{format_timestamp, parse_timestamp};

/// The `.vtt` segment that HLS lists in place of a `wvtt` segment with these samples.
pub fn webvtt_file(samples: &[Sample], timescale: Timescale) -> Result<String, Malformed> {
    const DAY: i64 = Time::from_secs(86_400).nanos();
    // Cue times are times of day, and X-TIMESTAMP-MAP ties them to media time. That is not
    // wrapped to 33 bits, since GStreamer 1.22 compares it with `tfdt`, and plays nothing if
    // the two are far apart.
    let segment_start = timescale.time(samples.first().map_or(0, |first| first.dts));
    let midnight = Time::from_nanos(segment_start.nanos() / DAY * DAY);
    let time_of_day = |time: Time| format_timestamp(time - midnight);
    let mpeg_time = Timescale::MPEG.ticks(segment_start);
    let mut file =
        format!("WEBVTT\nX-TIMESTAMP-MAP=MPEGTS:{mpeg_time},LOCAL:{}\n\n", time_of_day(segment_start));

    for slices in samples.chunk_by(is_continued_by) {
        let sample = &slices[0];
        let start = timescale.time(sample.dts);
        let end = timescale.time(slices[slices.len() - 1].end());
        // What the timestamps in the text call the sample's start.
        let text_start =
            find_ctim(sample)?.and_then(|ctim| parse_timestamp(&String::from_utf8_lossy(&ctim.rest())));
        for mut cue in read_cues(sample.data.clone())? {
            if let Some(text_start) = text_start {
                cue.payload =
                    rewrite_timestamps(&cue.payload, |time| time_of_day(start + (time - text_start)));
            }
            file += &format!("{} --> {}", time_of_day(start), time_of_day(end));
            for setting in cue.settings.split_whitespace() {
                file += &format!(" {setting}");
            }
            file += &format!("\n{}\n\n", fill_blank_lines(&cue.payload));
        }
    }
    Ok(file)
}

/// Chunks split a cue into samples. They are joined again, unless their text has timestamps, which
/// count from each sample's start.
fn is_continued_by(sample: &Sample, next: &Sample) -> bool {
    sample.data == next.data && sample.end() == next.dts && !matches!(find_ctim(sample), Ok(Some(_)))
}

fn find_ctim(sample: &Sample) -> Result<Option<Reader>, Malformed> {
    Reader::top(sample.data.clone()).find("vttc/ctim")
}

/// Rewrites each tag that is a timestamp.
fn rewrite_timestamps(payload: &str, rewrite: impl Fn(Time) -> String) -> String {
    let mut parts = payload.split('<');
    let mut rewritten = parts.next().unwrap_or_default().to_owned();
    for part in parts {
        if let Some((tag, rest)) = part.split_once('>')
            && let Some(time) = parse_timestamp(tag)
        {
            rewritten += &format!("<{}>{rest}", rewrite(time));
        } else {
            rewritten += &format!("<{part}");
        }
    }
    rewritten
}
