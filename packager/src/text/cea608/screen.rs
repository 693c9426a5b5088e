//! CEA-608's grid of characters, and its conversion to a caption.

use std::ops::Range;

use crate::text::caption::{Caption, Span};
use crate::text::values::{Align, Rect, Rgba, VerticalAlign};

const ROWS: usize = 15;
const COLUMNS: usize = 32;
/// The grid covers the safe caption area, the middle four fifths of the video. In per cent.
const SAFE_MARGIN: f64 = 10.0;
const SAFE_SIZE: f64 = 80.0;
/// A line counts as centred if its margins differ by at most so many columns.
const CENTRING_TOLERANCE: usize = 3;

#[derive(Clone, Copy, Default)]
pub(super) struct CellStyle {
    /// `None` for white, which is the default.
    colour: Option<Rgba>,
    pub italic: bool,
    pub underline: bool,
}

/// Where the next character goes, and in which style.
pub(super) struct ScreenCursor {
    row: usize,
    /// One past the last column once the row is full.
    column: usize,
    pub style: CellStyle,
}

impl Default for ScreenCursor {
    fn default() -> Self {
        Self::at(ROWS - 1, 0)
    }
}

impl ScreenCursor {
    pub(super) fn at(row: usize, column: usize) -> Self {
        Self { row: row.min(ROWS - 1), column: column.min(COLUMNS), style: CellStyle::default() }
    }

    pub(super) fn row(&self) -> usize {
        self.row
    }

    pub(super) fn advance(&mut self, columns: usize) {
        self.column = (self.column + columns).min(COLUMNS);
    }

    pub(super) fn set_colour(&mut self, colour: Rgba) {
        self.style.colour = (colour != Rgba::WHITE).then_some(colour);
    }
}

type Cell = Option<(char, CellStyle)>;
const BLANK_ROW: [Cell; COLUMNS] = [None; COLUMNS];

/// One of the two caption memories.
#[derive(Default)]
pub(super) struct Screen([[Cell; COLUMNS]; ROWS]);

/// The part of a row from its first visible character to its last.
struct TextLine {
    row: usize,
    columns: Range<usize>,
}

impl Screen {
    pub(super) fn put(&mut self, cursor: &mut ScreenCursor, character: char) {
        self.0[cursor.row][cursor.column.min(COLUMNS - 1)] = Some((character, cursor.style));
        cursor.advance(1);
    }

    pub(super) fn backspace(&mut self, cursor: &mut ScreenCursor) {
        cursor.column = cursor.column.saturating_sub(1);
        self.0[cursor.row][cursor.column] = None;
    }

    pub(super) fn erase_rest_of_row(&mut self, cursor: &mut ScreenCursor) {
        self.0[cursor.row][cursor.column..].fill(None);
    }

    /// Scrolls a window of so many rows, which ends at the cursor's row, up by one.
    pub(super) fn roll_up(&mut self, cursor: &mut ScreenCursor, rows: usize) {
        let first_kept = (cursor.row + 2).saturating_sub(rows);
        self.0[..first_kept].fill(BLANK_ROW);
        self.0[..=cursor.row].rotate_left(1);
        *cursor = ScreenCursor::at(cursor.row, 0);
    }

    /// Moves all rows, so that row `from` becomes row `to`.
    pub(super) fn move_rows(&mut self, from: usize, to: usize) {
        let before = self.0;
        self.0 = std::array::from_fn(|row| match (row + from).checked_sub(to) {
            Some(source @ ..ROWS) => before[source],
            _ => BLANK_ROW,
        });
    }

    pub(super) fn is_centred(&self) -> bool {
        self.lines().all(|line| line.columns.start.abs_diff(COLUMNS - line.columns.end) <= CENTRING_TOLERANCE)
    }

    pub(super) fn to_caption(&self, align: Align) -> Caption {
        let lines: Vec<TextLine> = self.lines().collect();
        let (Some(first), Some(last)) = (lines.first(), lines.last()) else { return Caption::default() };

        let mut caption = Caption::default();
        for line in &lines {
            if line.row > first.row {
                caption.push_char('\n', &Span::default());
            }
            for cell in &self.0[line.row][line.columns.clone()] {
                let (character, CellStyle { colour, italic, underline }) =
                    cell.unwrap_or((' ', CellStyle::default()));
                caption.push_char(character, &Span { colour, italic, underline, ..Span::default() });
            }
        }

        let mut indent = 0;
        if align != Align::Centre {
            caption.align = Some(align);
            indent = lines.iter().map(|line| line.columns.start).min().unwrap_or(0);
        }
        // Text that ends in the last two rows, with no indent, is left in the default position.
        if indent > 0 || last.row < ROWS - 2 {
            set_position(&mut caption, indent, first.row..last.row + 1);
        }
        caption
    }

    fn lines(&self) -> impl Iterator<Item = TextLine> {
        let is_visible = |cell: &Cell| cell.is_some_and(|(character, _)| !character.is_whitespace());
        self.0.iter().enumerate().filter_map(move |(row, cells)| {
            let columns = cells.iter().position(is_visible)?..cells.iter().rposition(is_visible)? + 1;
            Some(TextLine { row, columns })
        })
    }
}

/// Text that starts in the upper half is anchored by its top, and other text by its bottom.
fn set_position(caption: &mut Caption, indent: usize, rows: Range<usize>) {
    let left = SAFE_MARGIN + SAFE_SIZE * indent as f64 / COLUMNS as f64;
    let width = SAFE_MARGIN + SAFE_SIZE - left;
    let top_of = |row: usize| SAFE_MARGIN + SAFE_SIZE * row as f64 / ROWS as f64;
    if rows.start < ROWS / 2 {
        let top = top_of(rows.start);
        caption.area = Some(Rect { left, top, width, height: 100.0 - top });
        caption.place = Some(VerticalAlign::Top);
    } else {
        caption.area = Some(Rect { left, top: 0.0, width, height: top_of(rows.end) });
        caption.place = Some(VerticalAlign::Bottom);
    }
}
