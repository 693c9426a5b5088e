//! Parses and prints the timestamps of SubRip and WebVTT.

use crate::media::{Time, Timescale};

/// In each number. A fraction of so many digits counts nanoseconds.
const MAX_DIGITS: usize = 9;

/// `[hours:]minutes:seconds[.fraction]`, with a point, a comma or a colon before the fraction.
/// The result is rounded to milliseconds.
pub(super) fn parse_timestamp(text: &str) -> Option<Time> {
    let (clock, fraction) = match text.split_once(['.', ',']) {
        Some(parts) => parts,
        // Two digits after a third colon could as well count frames.
        None if text.matches(':').count() == 3 => {
            text.rsplit_once(':').filter(|(_, last)| last.trim().len() == 3)?
        }
        None => (text, "0"),
    };
    let seconds = match clock.split(':').map(parse_digits).collect::<Option<Vec<_>>>()?[..] {
        [hours @ ..1000, minutes @ ..60, seconds @ ..60] => (hours * 60 + minutes) * 60 + seconds,
        [minutes @ ..60_000, seconds @ ..60] => minutes * 60 + seconds,
        _ => return None,
    };
    let nanos = parse_digits(fraction)? * 10_i64.pow((MAX_DIGITS - fraction.trim().len()) as u32);
    Some(Time::from_millis(seconds * 1000 + (nanos + 500_000) / 1_000_000))
}

fn parse_digits(text: &str) -> Option<i64> {
    let digits = text.trim();
    if digits.len() > MAX_DIGITS || !digits.bytes().all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    digits.parse().ok()
}

/// As WebVTT writes it: `01:02:03.500`.
pub(super) fn format_timestamp(time: Time) -> String {
    let millis = Timescale::MILLIS.ticks(time);
    let seconds = millis / 1000;
    format!("{:02}:{:02}:{:02}.{:03}", seconds / 3600, seconds / 60 % 60, seconds % 60, millis % 1000)
}
