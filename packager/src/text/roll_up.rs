//! Roll-up captions: text that is appended to the last lines, as a stenographer types it.

use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

use super::caption::Caption;
use super::rules;
use super::values::Align;

/// More is kept than shows, so that a correction can reach back over lines that have rolled away.
const MAX_HISTORY_BYTES: usize = 4096;
/// Limits a line of combining marks, which take no column.
const MAX_BYTES_PER_COLUMN: usize = 4;

const BACKSPACE: char = '\u{8}';
const DELETE: char = '\u{7f}';
const FORM_FEED: char = '\u{c}';
const BYTE_ORDER_MARK: char = '\u{feff}';

pub struct RollUp {
    lines: usize,
    columns: usize,
    /// As typed, from the start of a line. It is wrapped anew each time, so a correction can undo a wrap.
    history: String,
    /// A line feed after a carriage return is not a second line break.
    last_key: Option<char>,
}

/// A line of the history, after wrapping.
struct WrappedLine<'a> {
    /// In bytes of the history.
    offset: usize,
    text: &'a str,
}

impl RollUp {
    pub fn new(lines: usize, columns: usize) -> Self {
        Self { lines, columns, history: String::new(), last_key: None }
    }

    /// Takes keystrokes: backspace and delete erase, a form feed clears, and other controls are ignored.
    pub fn type_keys(&mut self, keys: &str) {
        for key in keys.chars() {
            match key {
                '\n' if self.last_key == Some('\r') => {}
                '\r' | '\n' | '\u{85}' | '\u{2028}' | '\u{2029}' => self.history.push('\n'),
                BACKSPACE | DELETE => {
                    self.history.pop();
                }
                FORM_FEED => self.clear(),
                '\t' => self.history.push(' '),
                BYTE_ORDER_MARK => {}
                _ if rules::is_forbidden(key) => {}
                _ => self.history.push(key),
            }
            self.last_key = Some(key);
        }
        if self.history.len() > MAX_HISTORY_BYTES {
            self.halve_history();
        }
    }

    /// Adds whole words, with a space before them if they need one.
    pub fn add_words(&mut self, words: &str) {
        // Scripts of wide characters, such as Chinese, put no space between words.
        let needs_no_space = |c: char| c.is_whitespace() || c.is_control() || c.width() == Some(2);
        let needs_space = !self.history.is_empty()
            && !self.history.ends_with(needs_no_space)
            && !words.starts_with(needs_no_space)
            && !words.starts_with(['.', ',', ';', ':', '!', '?']);
        if needs_space {
            self.history.push(' ');
        }
        self.type_keys(words);
    }

    pub fn clear(&mut self) {
        self.history.clear();
    }

    /// The lines that show now.
    pub fn caption(&self) -> Caption {
        let lines: Vec<&str> = self.wrap().map(|line| line.text).filter(|text| !text.is_empty()).collect();
        let visible = &lines[lines.len().saturating_sub(self.lines)..];
        Caption { align: Some(Align::Left), ..Caption::plain(visible.join("\n")) }
    }

    /// Drops whole lines from the start, until at most half the limit is left.
    fn halve_history(&mut self) {
        let length = self.history.len();
        let first_kept = self.wrap().find(|line| length - line.offset <= MAX_HISTORY_BYTES / 2);
        let dropped = first_kept.map_or(length, |line| line.offset);
        self.history.drain(..dropped);
    }

    fn wrap(&self) -> impl Iterator<Item = WrappedLine<'_>> {
        let mut next = 0;
        std::iter::from_fn(move || {
            let rest = self.history[next..].trim_start_matches(' ');
            if rest.is_empty() {
                return None;
            }
            let offset = self.history.len() - rest.len();
            let length = first_line_length(rest, self.columns);
            next = offset + length;
            Some(WrappedLine { offset, text: rest[..length].trim_end() })
        })
    }
}

/// In bytes. A line ends at a line break, else at the last space that fits, else within a word.
fn first_line_length(text: &str, columns: usize) -> usize {
    let overflows = |line: &str| line.width() > columns || line.len() > columns * MAX_BYTES_PER_COLUMN;
    let mut after_space = None;
    for (offset, character) in text.char_indices() {
        let end = offset + character.len_utf8();
        match character {
            '\n' => return end,
            ' ' => after_space = Some(end),
            _ if offset > 0 && overflows(&text[..end]) => return after_space.unwrap_or(offset),
            _ => {}
        }
    }
    text.len()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn shown_after(keys: &[&str]) -> String {
        let mut roll_up = RollUp::new(2, 12);
        for keys in keys {
            roll_up.type_keys(keys);
        }
        roll_up.caption().text
    }

    #[test]
    fn lines_wrap_at_spaces_and_roll_away() {
        assert_eq!(shown_after(&["Good even", "ing and welcome"]), "Good evening\nand welcome");
        assert_eq!(shown_after(&["Good evening and welcome to the news"]), "and welcome\nto the news");
        assert_eq!(shown_after(&["one\r", "\ntwo\r\n\r\n"]), "one\ntwo");
        assert_eq!(shown_after(&["Donaudampfschifffahrt"]), "Donaudampfsc\nhifffahrt");
        assert_eq!(shown_after(&["今晚的新闻到此结束"]), "今晚的新闻到\n此结束");
    }

    #[test]
    fn a_correction_brings_back_the_line_that_had_rolled_away() {
        assert_eq!(
            shown_after(&["Good evening and welcome to", "\x08\x08\x7f!"]),
            "Good evening\nand welcome!"
        );
        assert_eq!(shown_after(&["\x08\x08a\0\x1bb"]), "ab");
        assert_eq!(shown_after(&["gone\x0cnew"]), "new");
    }

    #[test]
    fn words_are_spaced_and_the_history_is_bounded() {
        let mut roll_up = RollUp::new(2, 12);
        for _ in 0..3000 {
            roll_up.add_words("again");
        }
        for words in ["and", "stop", "."] {
            roll_up.add_words(words);
        }
        assert_eq!(roll_up.caption().text, "again again\nand stop.");
        assert!(roll_up.history.len() <= MAX_HISTORY_BYTES);
    }
}
