//! Finds the cues of a file by their lines of times, since blank lines and numbers cannot be relied on.

use super::{FileError, Timed};
use crate::media::Time;
use crate::text::rules::MOST_BYTES;

/// With its markup.
const LONGEST_CUE: usize = 16 * MOST_BYTES;
const TIMES: &str = "write times as 00:01:02,500 --> 00:01:04,000";

pub(super) struct File<'a> {
    pub is_webvtt: bool,
    pub style_sheet: String,
    pub cues: Vec<Timed<Block<'a>>>,
}

pub(super) struct Block<'a> {
    pub settings: &'a str,
    pub lines: Vec<&'a str>,
}

pub(super) fn split(text: &str) -> Result<File<'_>, FileError> {
    // Files that were joined have a byte order mark in the middle.
    let lines: Vec<&str> = text.split('\n').map(|line| line.trim_start_matches('\u{feff}').trim()).collect();
    let is_webvtt = lines.iter().find(|line| !line.is_empty()).is_some_and(|line| line.starts_with("WEBVTT"));
    let mut file = File { is_webvtt, style_sheet: String::new(), cues: Vec::new() };
    let (mut after_times, mut expected_number) = (0, None);
    for (index, &line) in lines.iter().enumerate().filter(|(_, line)| looks_like_times(line)) {
        let mut between = &lines[after_times..index];
        let label = match file.cues.is_empty() {
            // Before the first cue, a number cannot be a cue's text.
            true => between.iter().rfind(|line| !line.is_empty()).and_then(|line| line.parse().ok()),
            false => take_label(&mut between, is_webvtt, expected_number),
        };
        expected_number = label.or(expected_number).map(|number| number.saturating_add(1));
        file.take_text(between)?;
        file.cues.push(read_times(line, index + 1)?);
        after_times = index + 1;
    }
    file.take_text(&lines[after_times..])?;
    match lines.iter().position(|line| !line.is_empty()).filter(|_| file.cues.is_empty() && !is_webvtt) {
        Some(first) => Err(FileError::at(first + 1, format!("this is neither SubRip nor WebVTT; {TIMES}"))),
        None => Ok(file),
    }
}

impl<'a> File<'a> {
    /// Takes the lines between two cues' times. Those before the first cue are a header.
    fn take_text(&mut self, lines: &[&'a str]) -> Result<(), FileError> {
        for (index, paragraph) in lines.split(|line| line.is_empty()).enumerate() {
            let first_word = paragraph.first().and_then(|line| line.split_whitespace().next());
            match (first_word.filter(|_| self.is_webvtt && index > 0), self.cues.last_mut()) {
                (Some("STYLE"), _) => self.style_sheet += &paragraph[1..].join(" "),
                (Some("NOTE" | "REGION" | "WEBVTT"), _) | (_, None) => {}
                (_, Some(cue)) => cue.what.lines.extend(paragraph),
            }
        }
        match self
            .cues
            .last()
            .filter(|cue| cue.what.lines.iter().map(|line| line.len()).sum::<usize>() > LONGEST_CUE)
        {
            Some(cue) => {
                Err(FileError::at(cue.line, format!("a cue holds at most {MOST_BYTES} bytes of text")))
            }
            None => Ok(()),
        }
    }
}

/// Takes the next cue's number or name off the end of `lines`, if it has one, and returns a number.
fn take_label(lines: &mut &[&str], is_webvtt: bool, expected: Option<u64>) -> Option<u64> {
    let last = lines.iter().rposition(|line| !line.is_empty())?;
    let number: Option<u64> = lines[last].parse().ok();
    let (follows_blank, touches_times) = (last == 0 || lines[last - 1].is_empty(), last + 1 == lines.len());
    // Otherwise it may be all that the cue before says.
    let follows_text = lines[..last].iter().any(|line| !line.is_empty());
    let is_label = match number {
        Some(_) if touches_times => number == expected || (follows_blank && (last > 0 || expected.is_none())),
        Some(_) => follows_text && follows_blank && expected.is_some(),
        None => is_webvtt && touches_times && follows_blank && last > 0,
    };
    if is_label {
        *lines = &lines[..last];
    }
    number.filter(|_| is_label)
}

/// Generous, so that damaged times are reported and do not go on air as text.
fn looks_like_times(line: &str) -> bool {
    let is_clock = |part: &str| {
        let clock = part.trim_start_matches(['-', ' ']).split(|c: char| c.is_whitespace() || c == '-').next();
        clock.is_some_and(|clock| clock.starts_with(|c: char| c.is_ascii_digit()) && clock.contains(':'))
    };
    let is_precise = |word: &&str| word.len() >= 10 && word.matches(':').count() >= 2 && is_clock(word);
    match arrow(line) {
        Some((from, to)) => is_clock(from) || (is_clock(to) && !from.trim().contains(' ')),
        None => {
            line.split_whitespace().next().is_some_and(|word| is_precise(&word))
                && !line.contains(char::is_alphabetic)
        }
    }
}

fn arrow(line: &str) -> Option<(&str, &str)> {
    let (from, to) = line.split_once(['>', '→']).filter(|(from, _)| !from.contains('<'))?;
    let bare = from.trim_end_matches(['-', '–', '—', ' ', '\t']);
    (line.contains('→') || bare.len() < from.trim_end().len()).then_some((bare, to.trim_start()))
}

fn read_times(text: &str, line: usize) -> Result<Timed<Block<'_>>, FileError> {
    let read = || {
        let (from, rest) = arrow(text)?;
        let settings_at = rest.find(char::is_alphabetic).unwrap_or(rest.len());
        let (to, settings) = rest.split_at(settings_at);
        (settings.is_empty() || to.ends_with(char::is_whitespace)).then_some((
            parse_time(from)?,
            parse_time(to)?,
            settings,
        ))
    };
    match read() {
        Some((start, end, _)) if end < start => Err(FileError::at(line, "the cue ends before it starts")),
        Some((start, end, settings)) => {
            Ok(Timed { start, end, line, what: Block { settings, lines: Vec::new() } })
        }
        None => Err(FileError::at(line, format!("{text:.80?} cannot be read; {TIMES}"))),
    }
}

/// `[hours:]minutes:seconds[.fraction]`, with any number of digits and a point, comma or colon before the fraction.
pub(in crate::text) fn parse_time(text: &str) -> Option<Time> {
    let (clock, fraction) = match text.split_once(['.', ',']) {
        Some(parts) => parts,
        // Two digits there could as well be frames.
        None if text.matches(':').count() == 3 => {
            text.rsplit_once(':').filter(|(_, last)| last.trim().len() == 3)?
        }
        None => (text, "0"),
    };
    let number = |digits: &str| {
        let digits =
            Some(digits.trim()).filter(|d| d.len() <= 9 && d.bytes().all(|byte| byte.is_ascii_digit()))?;
        digits.parse::<i64>().ok()
    };
    let seconds = match clock.split(':').map(number).collect::<Option<Vec<_>>>()?[..] {
        [hours @ ..1000, minutes @ ..60, seconds @ ..60] => (hours * 60 + minutes) * 60 + seconds,
        [minutes @ ..60_000, seconds @ ..60] => minutes * 60 + seconds,
        _ => return None,
    };
    let nanos = number(fraction)? * 10_i64.pow(9 - fraction.trim().len() as u32);
    Some(Time::from_millis(seconds * 1000 + (nanos + 500_000) / 1_000_000))
}
