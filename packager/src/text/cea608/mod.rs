//! CEA-608 captions in a feed: byte pairs in, captions out.

mod screen;
#[cfg(test)]
mod tests;

use cea608_types::tables::{Code, Color, Control};

use self::screen::{Pen, Screen};
use super::{Caption, Rgba};
use crate::media::{Service, Time};

/// Roll-up and paint-on bring two letters a frame. A cue for each would swamp the players.
const PACE: Time = Time::from_millis(200);

#[derive(Clone, Copy, PartialEq)]
enum Mode {
    PopOn,
    PaintOn,
    RollUp(usize),
    /// The text service, which is not captions.
    Text,
}

/// Decodes one of the four caption channels.
pub struct Cea608Decoder {
    /// The `cc_type` of its field, and which of that field's two channels it is.
    field: u8,
    channel: u8,
    /// Whether the field's latest control code was for this channel.
    is_addressed: bool,
    /// Control codes are sent twice.
    last_control: Option<[u8; 2]>,
    mode: Mode,
    pen: Pen,
    shown: Screen,
    hidden: Screen,
    /// The latest caption given out, and when the next may be.
    given: Caption,
    next_turn: Time,
}

impl Cea608Decoder {
    /// `None` for a CEA-708 service, which is passed on and not decoded.
    pub fn new(service: Service) -> Option<Self> {
        let index = service.cea608_channel()? - 1;
        Some(Self {
            field: index / 2,
            channel: index % 2 + 1,
            is_addressed: false,
            last_control: None,
            mode: Mode::PopOn,
            pen: Pen::default(),
            shown: Screen::default(),
            hidden: Screen::default(),
            given: Caption::default(),
            next_turn: Time::MIN,
        })
    }

    /// Takes each picture's `cc_data` in presentation order, and returns what the screen shows if that is new.
    pub fn decode(&mut self, cc_data: &[[u8; 3]], at: Time) -> Option<Caption> {
        const VALID: u8 = 4;
        let ours = VALID | self.field;
        for &[_, first, second] in cc_data.iter().filter(|[marker, ..]| marker & 7 == ours) {
            self.pair([first, second]);
        }
        if at < self.next_turn {
            return None;
        }
        let caption = self.shown.caption(matches!(self.mode, Mode::RollUp(_)));
        (caption != self.given).then(|| {
            (self.given, self.next_turn) = (caption.clone(), at + PACE);
            caption
        })
    }

    fn pair(&mut self, pair: [u8; 2]) {
        const EXTENDED_DATA: std::ops::RangeInclusive<u8> = 0x01..=0x0f;
        match Code::from_data(pair) {
            Ok([Code::NUL, Code::NUL]) => {}
            Ok([code @ Code::Control(control), _]) => {
                self.last_control = Some(pair).filter(|_| self.last_control != Some(pair));
                self.is_addressed = control.channel().id() == self.channel;
                if self.is_addressed && self.last_control.is_some() {
                    self.control(control.code());
                    self.print(code);
                }
            }
            _ if EXTENDED_DATA.contains(&(pair[0] & 0x7f)) => self.is_addressed = false,
            codes => {
                self.last_control = None;
                codes.into_iter().flatten().for_each(|code| self.print(code));
            }
        }
    }

    fn print(&mut self, code: Code) {
        if let Some(character) = code.char().filter(|_| self.is_addressed) {
            // An extended character replaces the plain one that was sent for older decoders.
            if code.needs_backspace() {
                self.edit(Screen::backspace);
            }
            self.edit(|screen, pen| screen.put(pen, character));
        }
    }

    fn edit(&mut self, change: impl FnOnce(&mut Screen, &mut Pen)) {
        match self.mode {
            Mode::PopOn => change(&mut self.hidden, &mut self.pen),
            Mode::PaintOn | Mode::RollUp(_) => change(&mut self.shown, &mut self.pen),
            Mode::Text => {}
        }
    }

    fn control(&mut self, control: Control) {
        match control {
            Control::ResumeCaptionLoading => self.mode = Mode::PopOn,
            Control::ResumeDirectionCaptioning => self.mode = Mode::PaintOn,
            Control::RollUp2 => self.roll_up(2),
            Control::RollUp3 => self.roll_up(3),
            Control::RollUp4 => self.roll_up(4),
            Control::TextRestart | Control::ResumeTextDisplay => self.mode = Mode::Text,
            Control::EraseNonDisplayedMemory => self.hidden = Screen::default(),
            Control::EraseDisplayedMemory => (self.shown, self.next_turn) = (Screen::default(), Time::MIN),
            Control::EndOfCaption => {
                std::mem::swap(&mut self.shown, &mut self.hidden);
                (self.mode, self.next_turn) = (Mode::PopOn, Time::MIN);
            }
            _ if self.mode == Mode::Text => {}
            Control::CarriageReturn => {
                if let Mode::RollUp(rows) = self.mode {
                    self.shown.roll(&mut self.pen, rows);
                }
            }
            Control::Backspace => self.edit(Screen::backspace),
            Control::DeleteToEndOfRow => self.edit(Screen::erase_rest_of_row),
            Control::TabOffset1 => self.pen.skip(1),
            Control::TabOffset2 => self.pen.skip(2),
            Control::TabOffset3 => self.pen.skip(3),
            Control::PreambleAddress(address) => {
                if matches!(self.mode, Mode::RollUp(_)) {
                    self.shown.shift(self.pen.row(), address.row().into());
                }
                self.pen = Pen::at(address.row().into(), address.column().into());
                self.pen.set_ink(Some(rgba(address.color())), address.italics(), address.underline());
            }
            Control::MidRow(change) => {
                self.edit(|screen, pen| screen.put(pen, ' '));
                self.pen.set_ink(change.color().map(rgba), change.italics(), change.underline());
            }
            _ => {}
        }
    }

    fn roll_up(&mut self, rows: usize) {
        if matches!(std::mem::replace(&mut self.mode, Mode::RollUp(rows)), Mode::PopOn | Mode::PaintOn) {
            (self.shown, self.hidden, self.pen) = Default::default();
        }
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
