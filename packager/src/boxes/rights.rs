//! What a terminal may do with a stream: the copy-guard box, and the notice in `udta/cprt`.
//! Both are signalling. Nothing is encrypted.

use std::fmt;
use std::str::FromStr;

use jiff::Timestamp;
use serde::{Serialize, Serializer};

use super::reader::{ReadAt, Reader};
use super::top_box;
use super::writer::Writer;
use crate::error::Malformed;
use crate::media::{Language, Time};

const USER_TYPE: [u8; 16] = 0x63706764_a88c_11d4_8197_009027087703_u128.to_be_bytes();
const SECONDS_FROM_1904_TO_1970: i64 = 2_082_844_800;
const MAX_NOTICE_BYTES: usize = 1024;
const UTF16_BYTE_ORDER_MARK: &[u8] = b"\xfe\xff";
const COPY_GUARD_SIZE: u64 = 44;
/// The copy guard is the second box. This leaves room for other writers' habits.
const MAX_BOXES_SEARCHED: usize = 16;

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Rights {
    pub copy_guard: CopyGuard,
    pub copyright: Option<Copyright>,
}

/// Each limit also forbids copying. As text: `none`, `no-copy`, `expires=DATE`, `days=N` or `plays=N`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum CopyGuard {
    #[default]
    None,
    NoCopy,
    /// In seconds since 1904.
    Expires(u32),
    /// After the download.
    Days(u32),
    Plays(u32),
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Copyright(String);

impl Rights {
    /// From the top-level boxes of an init segment.
    pub(crate) fn read(top: &Reader) -> Result<Self, Malformed> {
        let guard = top.children()?.into_iter().find(CopyGuard::is_in);
        let copy_guard = guard.map(CopyGuard::read).transpose()?.unwrap_or_default();
        Ok(Self { copy_guard, copyright: Copyright::read(&top.require("moov")?) })
    }
}

impl CopyGuard {
    /// Reads only the file's first boxes. One without a copy guard, or without boxes, has no limit.
    pub fn of_file(file: &impl ReadAt) -> Result<Self, Malformed> {
        let mut offset = 0;
        for _ in 0..MAX_BOXES_SEARCHED {
            let Some(header) = top_box::header(file, offset)? else { break };
            if header.kind == *b"uuid" {
                let uuid = top_box::body(file, header)?;
                if Self::is_in(&uuid) {
                    return Self::read(uuid);
                }
            }
            offset = header.end;
        }
        Ok(Self::None)
    }

    /// `now` counts from the Unix epoch. Days and plays are the terminal's to count.
    pub fn has_expired(self, now: Time) -> bool {
        matches!(self, Self::Expires(date) if now >= Time::from_secs(unix_seconds(date)))
    }

    pub(crate) fn is_in(top: &Reader) -> bool {
        top.kind() == b"uuid" && top.rest().starts_with(&USER_TYPE)
    }

    pub(crate) fn read(mut uuid: Reader) -> Result<Self, Malformed> {
        let (version, mode) = uuid.skip(USER_TYPE.len())?.version_and_flags()?;
        if version != 0 || uuid.header.end - uuid.header.start != COPY_GUARD_SIZE {
            return Err(uuid.header.error("is not the 44-byte, version 0 copy guard"));
        }
        let [forbids_copying, date, days, plays] = [uuid.u32()?, uuid.u32()?, uuid.u32()?, uuid.u32()?];
        match (mode, forbids_copying) {
            (0, 0) => Ok(Self::None),
            (0, _) => Ok(Self::NoCopy),
            (_, 0) => Err(uuid.header.error("sets a limit while it allows copying")),
            (1, _) => Ok(Self::Expires(date)),
            (2, _) => Ok(Self::Days(days)),
            (3, _) => Ok(Self::Plays(plays)),
            _ => Err(uuid.header.error(format_args!("has the unknown kind of limit {mode}"))),
        }
    }

    pub(crate) fn write(self, w: &mut Writer) -> &mut Writer {
        // The kind of limit, whether copying is forbidden, the date, the days and the plays.
        let fields = match self {
            Self::None => [0, 0, 0, 0, 0],
            Self::NoCopy => [0, 1, 0, 0, 0],
            Self::Expires(date) => [1, 1, date, 0, 0],
            Self::Days(days) => [2, 1, 0, days, 0],
            Self::Plays(plays) => [3, 1, 0, 0, plays],
        };
        w.nest(b"uuid", |w| w.bytes(&USER_TYPE).each(fields, Writer::u32))
    }
}

fn unix_seconds(since_1904: u32) -> i64 {
    i64::from(since_1904) - SECONDS_FROM_1904_TO_1970
}

/// A time with its offset, or a day, which starts at 00:00 UTC.
fn seconds_since_1904(text: &str) -> Option<u32> {
    let time: Timestamp = text.parse().or_else(|_| format!("{text}T00:00:00Z").parse()).ok()?;
    (time.as_second() + SECONDS_FROM_1904_TO_1970).try_into().ok()
}

impl FromStr for CopyGuard {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let count = |digits: &str| digits.parse().ok().filter(|&count| count > 0);
        let (guard, advice) = match text.split_once('=') {
            None if text == "none" => return Ok(Self::None),
            None if text == "no-copy" => return Ok(Self::NoCopy),
            Some(("expires", date)) => (
                seconds_since_1904(date).map(Self::Expires),
                "give a date from 1904 to 2040-02-06, as in 2027-01-31 or 2027-01-31T18:00:00Z",
            ),
            Some(("days", days)) => (count(days).map(Self::Days), "give a whole number from 1"),
            Some(("plays", plays)) => (count(plays).map(Self::Plays), "give a whole number from 1"),
            _ => (None, "give none, no-copy, expires=DATE, days=N or plays=N"),
        };
        guard.ok_or_else(|| format!("{text:.60?} is not a copy guard; {advice}"))
    }
}

impl fmt::Display for CopyGuard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::None => f.write_str("none"),
            Self::NoCopy => f.write_str("no-copy"),
            Self::Expires(date) => {
                write!(f, "expires={}", Timestamp::from_second(unix_seconds(date)).unwrap_or_default())
            }
            Self::Days(days) => write!(f, "days={days}"),
            Self::Plays(plays) => write!(f, "plays={plays}"),
        }
    }
}

impl Serialize for CopyGuard {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl Copyright {
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// Writers put all sorts of things in `udta`, so what cannot be read there is no error.
    pub(crate) fn read(moov: &Reader) -> Option<Self> {
        let notice = moov.find("udta/cprt").ok()??.skip(6).ok()?.rest();
        let text = match notice.strip_prefix(UTF16_BYTE_ORDER_MARK) {
            Some(utf16) => {
                let (pairs, _) = utf16.as_chunks();
                let units: Vec<u16> = pairs.iter().copied().map(u16::from_be_bytes).collect();
                String::from_utf16_lossy(&units)
            }
            None => String::from_utf8_lossy(&notice).into_owned(),
        };
        text.split('\0').next().filter(|text| !text.is_empty()).map(|text| Self(text.to_owned()))
    }

    pub(crate) fn write<'w>(&self, w: &'w mut Writer) -> &'w mut Writer {
        let language = Language::default().packed();
        let text = self.0.as_bytes();
        w.nest(b"udta", |w| {
            w.full(b"cprt", 0, 0, |w| w.u16(language).bytes(text).u8(0));
            // FFmpeg takes `cprt` for an empty notice, and reads QuickTime's box.
            w.each(u16::try_from(text.len()), |w, size| {
                w.nest(b"\xa9cpy", |w| w.u16(size).u16(language).bytes(text))
            })
        })
    }
}

impl FromStr for Copyright {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        if !(1..=MAX_NOTICE_BYTES).contains(&text.len()) || text.contains(char::is_control) {
            return Err(format!("a copyright notice is one line of 1 to {MAX_NOTICE_BYTES} bytes"));
        }
        Ok(Self(text.to_owned()))
    }
}
