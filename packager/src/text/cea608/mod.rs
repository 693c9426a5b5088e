//! Decodes the CEA-608 captions in a feed: byte pairs in, captions out.

mod screen;
#[cfg(test)]
mod tests;

use cea608_types::tables::{Code, Color, Control, ControlCode};
use screen::{Screen, ScreenCursor};

use super::caption::Caption;
use super::values::{Align, Rgba};
use crate::media::{CaptionService, Time};

/// Roll-up and paint-on bring two characters a frame. A cue for each would swamp the players.
const MIN_CAPTION_INTERVAL: Time = Time::from_millis(200);
/// The first bytes of the codes of Extended Data Services, without their parity bit.
const XDS_CODES: std::ops::RangeInclusive<u8> = 0x01..=0x0f;

#[derive(Clone, Copy, PartialEq)]
enum CaptionMode {
    PopOn,
    PaintOn,
    RollUp {
        rows: usize,
    },
    /// The text service, which is not captions.
    Text,
}

/// Decodes one of the four caption channels.
pub struct Cea608Decoder {
    /// The `cc_type` of its field: 0 or 1.
    field: u8,
    /// Which of that field's channels it is: 1 or 2.
    channel: u8,
    /// Whether the field's latest control code was for this channel.
    is_addressed: bool,
    /// The control code just received. Each is sent twice, and the repeat is ignored.
    last_control: Option<[u8; 2]>,
    mode: CaptionMode,
    cursor: ScreenCursor,
    displayed: Screen,
    non_displayed: Screen,
    /// The caption that was returned last.
    last_caption: Caption,
    /// The earliest time at which the next may be returned.
    next_caption_at: Time,
}

impl Cea608Decoder {
    /// `None` for a CEA-708 service, which is passed through and not decoded.
    pub fn new(service: CaptionService) -> Option<Self> {
        let index = service.cea608_channel()? - 1;
        Some(Self {
            field: index / 2,
            channel: index % 2 + 1,
            is_addressed: false,
            last_control: None,
            mode: CaptionMode::PopOn,
            cursor: ScreenCursor::default(),
            displayed: Screen::default(),
            non_displayed: Screen::default(),
            last_caption: Caption::default(),
            next_caption_at: Time::MIN,
        })
    }

    /// Takes each frame's `cc_data` in presentation order, and returns what the screen shows if
    /// that has changed.
    pub fn decode(&mut self, cc_data: &[[u8; 3]], pts: Time) -> Option<Caption> {
        const CC_VALID: u8 = 4;
        const CC_TYPE: u8 = 3;
        for &[header, first, second] in cc_data {
            if header & CC_VALID != 0 && header & CC_TYPE == self.field {
                self.handle_pair([first, second]);
            }
        }
        if pts < self.next_caption_at {
            return None;
        }
        // Roll-up text grows as it is read, so it stays at the left even where it happens to be centred.
        let is_roll_up = matches!(self.mode, CaptionMode::RollUp { .. });
        let is_centred = !is_roll_up && self.displayed.is_centred();
        let caption = self.displayed.to_caption(if is_centred { Align::Centre } else { Align::Left });
        if caption == self.last_caption {
            return None;
        }
        self.last_caption = caption.clone();
        self.next_caption_at = pts + MIN_CAPTION_INTERVAL;
        Some(caption)
    }

    fn handle_pair(&mut self, pair: [u8; 2]) {
        match Code::from_data(pair) {
            Ok([Code::NUL, Code::NUL]) => {}
            Ok([Code::Control(control), _]) => self.handle_control_pair(pair, control),
            _ if XDS_CODES.contains(&(pair[0] & 0x7f)) => self.is_addressed = false,
            Ok([first, second]) => {
                self.last_control = None;
                self.print(first);
                self.print(second);
            }
            Err(_) => self.last_control = None,
        }
    }

    fn handle_control_pair(&mut self, pair: [u8; 2], control: ControlCode) {
        let is_repeat = self.last_control == Some(pair);
        self.last_control = if is_repeat { None } else { Some(pair) };
        self.is_addressed = control.channel().id() == self.channel;
        if self.is_addressed && !is_repeat {
            self.apply_control(control.code());
            // Special and extended characters are sent as control codes.
            self.print(Code::Control(control));
        }
    }

    fn print(&mut self, code: Code) {
        if self.is_addressed
            && let Some(character) = code.char()
        {
            // An extended character replaces the plain one that was sent for older decoders.
            if code.needs_backspace() {
                self.edit(Screen::backspace);
            }
            self.edit(|screen, cursor| screen.put(cursor, character));
        }
    }

    /// Changes the memory that the current mode writes to.
    fn edit(&mut self, change: impl FnOnce(&mut Screen, &mut ScreenCursor)) {
        match self.mode {
            CaptionMode::PopOn => change(&mut self.non_displayed, &mut self.cursor),
            CaptionMode::PaintOn | CaptionMode::RollUp { .. } => {
                change(&mut self.displayed, &mut self.cursor)
            }
            CaptionMode::Text => {}
        }
    }

    fn apply_control(&mut self, control: Control) {
        match control {
            Control::ResumeCaptionLoading => self.mode = CaptionMode::PopOn,
            Control::ResumeDirectionCaptioning => self.mode = CaptionMode::PaintOn,
            Control::RollUp2 => self.start_roll_up(2),
            Control::RollUp3 => self.start_roll_up(3),
            Control::RollUp4 => self.start_roll_up(4),
            Control::TextRestart | Control::ResumeTextDisplay => self.mode = CaptionMode::Text,
            Control::EraseNonDisplayedMemory => self.non_displayed = Screen::default(),
            Control::EraseDisplayedMemory => {
                self.displayed = Screen::default();
                self.next_caption_at = Time::MIN;
            }
            Control::EndOfCaption => {
                std::mem::swap(&mut self.displayed, &mut self.non_displayed);
                self.mode = CaptionMode::PopOn;
                self.next_caption_at = Time::MIN;
            }
            _ if self.mode == CaptionMode::Text => {}
            Control::CarriageReturn => {
                if let CaptionMode::RollUp { rows } = self.mode {
                    self.displayed.roll_up(&mut self.cursor, rows);
                }
            }
            Control::Backspace => self.edit(Screen::backspace),
            Control::DeleteToEndOfRow => self.edit(Screen::erase_rest_of_row),
            Control::TabOffset1 => self.cursor.advance(1),
            Control::TabOffset2 => self.cursor.advance(2),
            Control::TabOffset3 => self.cursor.advance(3),
            Control::PreambleAddress(address) => {
                if matches!(self.mode, CaptionMode::RollUp { .. }) {
                    self.displayed.move_rows(self.cursor.row(), address.row().into());
                }
                self.cursor = ScreenCursor::at(address.row().into(), address.column().into());
                self.cursor.set_colour(rgba(address.color()));
                self.cursor.style.italic = address.italics();
                self.cursor.style.underline = address.underline();
            }
            Control::MidRow(change) => {
                self.edit(|screen, cursor| screen.put(cursor, ' '));
                if let Some(colour) = change.color() {
                    self.cursor.set_colour(rgba(colour));
                }
                self.cursor.style.italic = change.italics();
                self.cursor.style.underline = change.underline();
            }
            _ => {}
        }
    }

    fn start_roll_up(&mut self, rows: usize) {
        if matches!(self.mode, CaptionMode::PopOn | CaptionMode::PaintOn) {
            self.displayed = Screen::default();
            self.non_displayed = Screen::default();
            self.cursor = ScreenCursor::default();
        }
        self.mode = CaptionMode::RollUp { rows };
    }
}

fn rgba(colour: Color) -> Rgba {
    Rgba::opaque(match colour {
        Color::White => 0xffffff,
        Color::Green => 0x00ff00,
        Color::Blue => 0x0000ff,
        Color::Cyan => 0x00ffff,
        Color::Red => 0xff0000,
        Color::Yellow => 0xffff00,
        Color::Magenta => 0xff00ff,
    })
}
