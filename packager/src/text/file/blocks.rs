//! Splits a file into cues at its timing lines, since blank lines and cue numbers cannot be relied on.

use crate::media::Time;
use crate::text::rules::MAX_TEXT_BYTES;
use crate::text::timed::{FileError, Timed};
use crate::text::timestamp::parse_timestamp;

/// A cue's text with its markup.
const MAX_MARKUP_BYTES: usize = 16 * MAX_TEXT_BYTES;
const TIMING_HINT: &str = "write times as 00:01:02,500 --> 00:01:04,000";

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum FileFormat {
    SubRip,
    WebVtt,
}

pub(super) struct Blocks<'a> {
    pub format: FileFormat,
    /// The contents of all `STYLE` blocks.
    pub css: String,
    pub cues: Vec<Timed<CueBlock<'a>>>,
}

pub(super) struct CueBlock<'a> {
    /// What follows the times on the timing line.
    pub settings: &'a str,
    pub lines: Vec<&'a str>,
}

impl<'a> Blocks<'a> {
    pub(super) fn split(text: &'a str) -> Result<Self, FileError> {
        // Files that were concatenated have a byte order mark in the middle.
        let lines: Vec<&str> =
            text.split('\n').map(|line| line.trim_start_matches('\u{feff}').trim()).collect();
        let first_text = lines.iter().position(|line| !line.is_empty());
        let is_webvtt = first_text.is_some_and(|first| lines[first].starts_with("WEBVTT"));
        let format = if is_webvtt { FileFormat::WebVtt } else { FileFormat::SubRip };
        let mut blocks = Self { format, css: String::new(), cues: Vec::new() };

        let mut text_start = 0;
        let mut expected_number = None;
        for (index, &line) in lines.iter().enumerate().filter(|(_, line)| looks_like_timing_line(line)) {
            let mut between = &lines[text_start..index];
            let mut number = None;
            if blocks.cues.is_empty() {
                // Before the first cue, a number cannot be a cue's text.
                number = between.iter().rfind(|line| !line.is_empty()).and_then(|line| line.parse().ok());
            } else if let Some(identifier) = find_identifier(between, format, expected_number) {
                number = between[identifier].parse().ok();
                between = &between[..identifier];
            }
            expected_number = number.or(expected_number).map(|number| number.saturating_add(1));
            blocks.add_text(between)?;
            blocks.cues.push(read_timing_line(line, index + 1)?);
            text_start = index + 1;
        }
        blocks.add_text(&lines[text_start..])?;

        if let Some(first) = first_text
            && blocks.cues.is_empty()
            && !is_webvtt
        {
            return Err(FileError::at(
                first + 1,
                format!("this is neither SubRip nor WebVTT; {TIMING_HINT}"),
            ));
        }
        Ok(blocks)
    }

    /// Adds the lines between two timing lines to the last cue. Those before the first cue are a header.
    fn add_text(&mut self, lines: &[&'a str]) -> Result<(), FileError> {
        for (index, paragraph) in lines.split(|line| line.is_empty()).enumerate() {
            // Only after a blank line can a keyword start another kind of block.
            let may_be_keyword = self.format == FileFormat::WebVtt && index > 0;
            match paragraph.first().and_then(|line| line.split_whitespace().next()) {
                Some("STYLE") if may_be_keyword => self.css += &paragraph[1..].join(" "),
                Some("NOTE" | "REGION" | "WEBVTT") if may_be_keyword => {}
                _ => {
                    if let Some(cue) = self.cues.last_mut() {
                        cue.what.lines.extend(paragraph);
                    }
                }
            }
        }
        if let Some(cue) = self.cues.last()
            && cue.what.lines.iter().map(|line| line.len()).sum::<usize>() > MAX_MARKUP_BYTES
        {
            return Err(FileError::at(
                cue.line,
                format!("a cue holds at most {MAX_TEXT_BYTES} bytes of text"),
            ));
        }
        Ok(())
    }
}

/// Of the lines between two timing lines, finds the one that is the next cue's number or name and
/// not the text of the cue before. Only the last that is not blank can be.
fn find_identifier(lines: &[&str], format: FileFormat, expected_number: Option<u64>) -> Option<usize> {
    let last = lines.iter().rposition(|line| !line.is_empty())?;
    let is_first_line = last == 0;
    let follows_blank = !is_first_line && lines[last - 1].is_empty();
    let follows_text = lines[..last].iter().any(|line| !line.is_empty());
    let touches_timing_line = last + 1 == lines.len();
    let is_numbered_file = expected_number.is_some();
    let is_identifier = match lines[last].parse::<u64>() {
        Ok(number) if touches_timing_line => {
            Some(number) == expected_number || follows_blank || (is_first_line && !is_numbered_file)
        }
        // Without text before it, it may be all that the cue before says.
        Ok(_) => follows_text && follows_blank && is_numbered_file,
        Err(_) => format == FileFormat::WebVtt && touches_timing_line && follows_blank,
    };
    is_identifier.then_some(last)
}

/// Lenient, so that a corrupt timing line is reported and does not go on air as text.
fn looks_like_timing_line(line: &str) -> bool {
    if let Some((from, to)) = split_at_arrow(line) {
        return starts_with_clock(from) || (starts_with_clock(to) && !from.trim().contains(' '));
    }
    // Without an arrow it takes a full timestamp, and no words.
    let is_full_timestamp =
        |word: &str| word.len() >= 10 && word.matches(':').count() >= 2 && starts_with_clock(word);
    line.split_whitespace().next().is_some_and(is_full_timestamp) && !line.contains(char::is_alphabetic)
}

/// Whether its first word starts with a digit and has a colon.
fn starts_with_clock(text: &str) -> bool {
    let word = text.trim_start_matches(['-', ' ']).split(|c: char| c.is_whitespace() || c == '-').next();
    word.is_some_and(|word| word.starts_with(|c: char| c.is_ascii_digit()) && word.contains(':'))
}

/// Splits at `-->`, or at what an editor has made of it, such as `->`, `—>` or `→`.
fn split_at_arrow(line: &str) -> Option<(&str, &str)> {
    let (before, after) = line.split_once(['>', '→'])?;
    let from = before.trim_end_matches(['-', '–', '—', ' ', '\t']);
    let has_dashes = from.len() < before.trim_end().len();
    let is_tag = before.contains('<');
    (!is_tag && (has_dashes || line.contains('→'))).then_some((from, after.trim_start()))
}

/// Returns a cue that has no text yet.
fn read_timing_line(text: &str, line: usize) -> Result<Timed<CueBlock<'_>>, FileError> {
    let Some((start, end, settings)) = parse_timing(text) else {
        return Err(FileError::at(line, format!("{text:.80?} cannot be read; {TIMING_HINT}")));
    };
    if end < start {
        return Err(FileError::at(line, "the cue ends before it starts"));
    }
    Ok(Timed { start, end, line, what: CueBlock { settings, lines: Vec::new() } })
}

/// The start, the end and the settings.
fn parse_timing(text: &str) -> Option<(Time, Time, &str)> {
    let (from, rest) = split_at_arrow(text)?;
    let (to, settings) = rest.split_at(rest.find(char::is_alphabetic).unwrap_or(rest.len()));
    if !settings.is_empty() && !to.ends_with(char::is_whitespace) {
        return None;
    }
    Some((parse_timestamp(from)?, parse_timestamp(to)?, settings))
}
