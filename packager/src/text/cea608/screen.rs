//! CEA-608's grid of characters, and the caption that it amounts to.

use crate::text::{Align, Caption, Rect, Rgba, Span, VerticalAlign};

const ROWS: usize = 15;
const COLUMNS: usize = 32;
/// The grid covers the middle four fifths of the picture, in per cent.
const MARGIN: f64 = 10.0;
const EXTENT: f64 = 80.0;

#[derive(Clone, Copy, Default)]
struct Ink {
    colour: Option<Rgba>,
    italic: bool,
    underline: bool,
}

pub(super) struct Pen {
    row: usize,
    /// One past the last column once the row is full.
    column: usize,
    ink: Ink,
}

impl Default for Pen {
    fn default() -> Self {
        Self::at(ROWS - 1, 0)
    }
}

impl Pen {
    pub(super) fn at(row: usize, column: usize) -> Self {
        Self { row: row.min(ROWS - 1), column: column.min(COLUMNS), ink: Ink::default() }
    }

    pub(super) fn row(&self) -> usize {
        self.row
    }

    pub(super) fn skip(&mut self, columns: usize) {
        self.column = (self.column + columns).min(COLUMNS);
    }

    /// Without a colour it keeps the one that it has.
    pub(super) fn set_ink(&mut self, colour: Option<Rgba>, italic: bool, underline: bool) {
        let colour = colour.or(self.ink.colour).filter(|&colour| colour != Rgba::WHITE);
        self.ink = Ink { colour, italic, underline };
    }
}

type Row = [Option<(char, Ink)>; COLUMNS];

#[derive(Default)]
pub(super) struct Screen([Row; ROWS]);

impl Screen {
    pub(super) fn put(&mut self, pen: &mut Pen, character: char) {
        self.0[pen.row][pen.column.min(COLUMNS - 1)] = Some((character, pen.ink));
        pen.skip(1);
    }

    pub(super) fn backspace(&mut self, pen: &mut Pen) {
        pen.column = pen.column.saturating_sub(1);
        self.0[pen.row][pen.column] = None;
    }

    pub(super) fn erase_rest_of_row(&mut self, pen: &mut Pen) {
        self.0[pen.row][pen.column..].fill(None);
    }

    /// Moves a window of `rows`, which ends at the pen's row, up by one.
    pub(super) fn roll(&mut self, pen: &mut Pen, rows: usize) {
        self.0[..(pen.row + 2).saturating_sub(rows)].fill(Row::default());
        self.0[..=pen.row].rotate_left(1);
        *pen = Pen::at(pen.row, 0);
    }

    /// Moves everything so that row `from` becomes row `to`.
    pub(super) fn shift(&mut self, from: usize, to: usize) {
        let before = self.0;
        self.0 = std::array::from_fn(|row| {
            (row + from).checked_sub(to).and_then(|source| before.get(source).copied()).unwrap_or_default()
        });
    }

    /// Text that grows as it is read stays at the left, wherever it happens to end.
    pub(super) fn caption(&self, is_growing: bool) -> Caption {
        let is_ink =
            |cell: &Option<(char, Ink)>| cell.is_some_and(|(character, _)| !character.is_whitespace());
        let written = |(row, cells): (usize, &Row)| {
            Some((row, cells.iter().position(is_ink)?, cells.iter().rposition(is_ink)? + 1))
        };
        let lines: Vec<(usize, usize, usize)> = self.0.iter().enumerate().filter_map(written).collect();
        let Some((&(top_row, ..), &(bottom_row, ..))) = lines.first().zip(lines.last()) else {
            return Caption::default();
        };

        let mut caption = Caption::default();
        for &(row, start, end) in &lines {
            if row > top_row {
                caption.write("\n", &Span::default());
            }
            for cell in &self.0[row][start..end] {
                let (character, Ink { colour, italic, underline }) = cell.unwrap_or((' ', Ink::default()));
                caption.write(
                    character.encode_utf8(&mut [0; 4]),
                    &Span { colour, italic, underline, ..Span::default() },
                );
            }
        }

        let is_centred =
            !is_growing && lines.iter().all(|&(_, start, end)| start.abs_diff(COLUMNS - end) <= 3);
        let indent = lines.iter().map(|&(_, start, _)| start).min().filter(|_| !is_centred).unwrap_or(0);
        caption.align = (!is_centred).then_some(Align::Left);
        if indent > 0 || bottom_row < ROWS - 2 {
            let left = MARGIN + EXTENT * indent as f64 / COLUMNS as f64;
            let edge = |row: usize| MARGIN + EXTENT * row as f64 / ROWS as f64;
            let (place, top, bottom) = match top_row < ROWS / 2 {
                true => (VerticalAlign::Top, edge(top_row), 100.0),
                false => (VerticalAlign::Bottom, 0.0, edge(bottom_row + 1)),
            };
            caption.area = Some(Rect::new(left, top, MARGIN + EXTENT - left, bottom - top));
            caption.place = Some(place);
        }
        caption
    }
}
