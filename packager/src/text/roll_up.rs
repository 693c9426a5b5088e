//! Words that are added to the last lines, as a stenographer writes them.

use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

use super::{Align, Caption, rules};

/// How much is remembered, so that a correction can reach back over lines that have rolled away.
const MEMORY_BYTES: usize = 4096;

pub struct RollUp {
    lines: usize,
    columns: usize,
    /// As typed, from the start of a line. It is wrapped anew each time, so corrections undo a wrap.
    typed: String,
    /// The last character was a carriage return, to which a line feed belongs.
    is_after_return: bool,
}

impl RollUp {
    pub fn new(lines: usize, columns: usize) -> Self {
        Self { lines, columns, typed: String::new(), is_after_return: false }
    }

    /// Takes keystrokes: backspace and delete erase, a form feed clears, and other controls are ignored.
    pub fn type_keys(&mut self, keys: &str) {
        for key in keys.chars() {
            let is_after_return = std::mem::replace(&mut self.is_after_return, key == '\r');
            match key {
                '\n' if is_after_return => {}
                '\r' | '\n' | '\u{85}' | '\u{2028}' | '\u{2029}' => self.typed.push('\n'),
                '\u{8}' | '\u{7f}' => _ = self.typed.pop(),
                '\u{c}' => self.clear(),
                '\t' => self.typed.push(' '),
                _ if rules::is_refused(key) || key == '\u{feff}' => {}
                _ => self.typed.push(key),
            }
        }
        if self.typed.len() > MEMORY_BYTES {
            let kept = self
                .rows()
                .map(|(start, _)| start)
                .find(|start| self.typed.len() - start <= MEMORY_BYTES / 2);
            self.typed.drain(..kept.unwrap_or(self.typed.len()));
        }
    }

    /// Adds whole words, with a space before them if they need one.
    pub fn add_words(&mut self, words: &str) {
        let joins = |c: char| c.is_whitespace() || c.is_control() || c.width() == Some(2);
        let is_joined =
            self.typed.ends_with(joins) || words.starts_with(|c| joins(c) || ".,;:!?".contains(c));
        if !is_joined && !self.typed.is_empty() {
            self.typed.push(' ');
        }
        self.type_keys(words);
    }

    pub fn clear(&mut self) {
        self.typed.clear();
    }

    pub fn caption(&self) -> Caption {
        let rows: Vec<&str> = self.rows().map(|(_, row)| row).filter(|row| !row.is_empty()).collect();
        let last = &rows[rows.len().saturating_sub(self.lines)..];
        Caption { align: Some(Align::Left), ..Caption::plain(last.join("\n")) }
    }

    /// Each row, with the byte at which it starts.
    fn rows(&self) -> impl Iterator<Item = (usize, &str)> {
        let mut next = 0;
        std::iter::from_fn(move || {
            let rest = self.typed[next..].trim_start_matches(' ');
            let (start, length) = (self.typed.len() - rest.len(), row_length(rest, self.columns));
            next = start + length;
            (length > 0).then(|| (start, rest[..length].trim_end()))
        })
    }
}

/// In bytes. A row ends at a line break, else at the last space that fits, else within a word.
fn row_length(text: &str, columns: usize) -> usize {
    // Marks that take no column must not make a row endless.
    const MOST_BYTES_IN_COLUMN: usize = 4;
    let mut after_space = None;
    for (at, character) in text.char_indices() {
        let end = at + character.len_utf8();
        match character {
            '\n' => return end,
            ' ' => after_space = Some(end),
            _ if at > 0 && (text[..end].width() > columns || end > columns * MOST_BYTES_IN_COLUMN) => {
                return after_space.unwrap_or(at);
            }
            _ => {}
        }
    }
    text.len()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn after(keys: &[&str]) -> String {
        let mut roll_up = RollUp::new(2, 12);
        keys.iter().for_each(|keys| roll_up.type_keys(keys));
        roll_up.caption().text
    }

    #[test]
    fn lines_wrap_at_spaces_and_roll_away() {
        assert_eq!(after(&["Good even", "ing and welcome"]), "Good evening\nand welcome");
        assert_eq!(after(&["Good evening and welcome to the news"]), "and welcome\nto the news");
        assert_eq!(after(&["one\r", "\ntwo\r\n\r\n"]), "one\ntwo");
        assert_eq!(after(&["Donaudampfschifffahrt"]), "Donaudampfsc\nhifffahrt");
        assert_eq!(after(&["今晚的新闻到此结束"]), "今晚的新闻到\n此结束");
    }

    #[test]
    fn a_correction_brings_back_the_line_that_had_rolled_away() {
        assert_eq!(after(&["Good evening and welcome to", "\x08\x08\x7f!"]), "Good evening\nand welcome!");
        assert_eq!(after(&["\x08\x08a\0\x1bb"]), "ab");
        assert_eq!(after(&["gone\x0cnew"]), "new");
    }

    #[test]
    fn words_are_spaced_and_memory_is_bounded() {
        let mut roll_up = RollUp::new(2, 12);
        (0..3000).for_each(|_| roll_up.add_words("again"));
        ["and", "stop", "."].into_iter().for_each(|words| roll_up.add_words(words));
        assert_eq!(roll_up.caption().text, "again again\nand stop.");
        assert!(roll_up.typed.len() <= MEMORY_BYTES);
    }
}
