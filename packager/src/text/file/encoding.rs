//! Detects a text file's encoding, and decodes it.

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

use crate::text::timed::FileError;

/// The text with `\n` for every line end, and the name of its encoding if that is a guess.
/// A byte order mark overrides `named`.
pub fn decode(
    bytes: &[u8],
    named: Option<&'static Encoding>,
) -> Result<(String, Option<&'static str>), FileError> {
    if bytes.starts_with(b"\xff\xfe\0\0") || bytes.starts_with(b"\0\0\xfe\xff") {
        return Err(FileError::at(1, "this is UTF-32; save the file as UTF-8"));
    }
    let by_bom = Encoding::for_bom(bytes).map(|(encoding, _)| encoding);
    let known = by_bom.or(named).or_else(|| detect_utf16(bytes)).or_else(|| detect_utf8(bytes));
    let (text, encoding, is_malformed) = known.unwrap_or_else(|| guess_code_page(bytes)).decode(bytes);
    // DOS ended a file with a control character, and converting line ends twice doubles the carriage returns.
    let text = text
        .trim_end_matches(['\0', '\x1a'])
        .replace("\r\r\n", "\n")
        .replace("\r\n", "\n")
        .replace('\r', "\n");
    if let Some(invalid) = text.find(|c| c == '\0' || (is_malformed && c == char::REPLACEMENT_CHARACTER)) {
        let line = text[..invalid].matches('\n').count() + 1;
        return Err(FileError::at(
            line,
            format!("this is not {} text; save the file as UTF-8", encoding.name()),
        ));
    }
    let guess = if known.is_some() { None } else { Some(encoding.name()) };
    Ok((text, guess))
}

/// In UTF-16 the digits and line ends have a zero byte, whatever the language.
fn detect_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    let (units, _) = bytes.as_chunks::<2>();
    let big_endian = units.iter().filter(|unit| matches!(unit, [0, 1..=255])).count();
    let little_endian = units.iter().filter(|unit| matches!(unit, [1..=255, 0])).count();
    let a_tenth = 1 + units.len() / 10;
    if big_endian.max(little_endian) <= a_tenth {
        return None;
    }
    Some(if big_endian > little_endian { UTF_16BE } else { UTF_16LE })
}

/// UTF-8 with a few invalid bytes is still UTF-8: read as a code page, all its other letters would go wrong.
fn detect_utf8(bytes: &[u8]) -> Option<&'static Encoding> {
    let mut valid_sequences = 0;
    let mut invalid_sequences = 0;
    for chunk in bytes.utf8_chunks() {
        valid_sequences += chunk.valid().chars().filter(|c| !c.is_ascii()).count();
        if !chunk.invalid().is_empty() {
            invalid_sequences += 1;
        }
    }
    (valid_sequences >= 2 * invalid_sequences).then_some(UTF_8)
}

fn guess_code_page(bytes: &[u8]) -> &'static Encoding {
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(bytes, true);
    detector.guess(None, Utf8Detection::Deny)
}
