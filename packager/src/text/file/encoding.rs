//! From the bytes of a text file to its text.

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

use super::FileError;

/// The text with `\n` for every line end, and the name of its encoding if that is a guess.
/// A byte order mark outranks `named`.
pub fn decode(
    bytes: &[u8],
    named: Option<&'static Encoding>,
) -> Result<(String, Option<&'static str>), FileError> {
    if bytes.starts_with(b"\xff\xfe\0\0") || bytes.starts_with(b"\0\0\xfe\xff") {
        return Err(FileError::at(1, "this is UTF-32; save the file as UTF-8"));
    }
    let marked = Encoding::for_bom(bytes).map(|(encoding, _)| encoding);
    let known = marked.or(named).or_else(|| unicode_form(bytes));
    let (text, encoding, is_malformed) = known.unwrap_or_else(|| code_page(bytes)).decode(bytes);
    // DOS ended a file with a control character, and a second conversion doubles the returns.
    let text = text
        .trim_end_matches(['\0', '\x1a'])
        .replace("\r\r\n", "\n")
        .replace("\r\n", "\n")
        .replace('\r', "\n");
    match text.find(|c| c == '\0' || (is_malformed && c == char::REPLACEMENT_CHARACTER)) {
        Some(at) => Err(FileError::at(
            text[..at].matches('\n').count() + 1,
            format!("this is not {} text; save the file as UTF-8", encoding.name()),
        )),
        None => Ok((text, known.is_none().then(|| encoding.name()))),
    }
}

/// UTF-8 with a few faults is still UTF-8: read as a code page, all its other letters would go wrong.
fn unicode_form(bytes: &[u8]) -> Option<&'static Encoding> {
    // Digits and line ends have a zero byte in UTF-16, whatever the language.
    let zeros =
        |side: usize| bytes.as_chunks::<2>().0.iter().filter(|p| p[side] == 0 && p[1 - side] != 0).count();
    let (high_first, low_first) = (zeros(0), zeros(1));
    if high_first.max(low_first) > 1 + bytes.len() / 20 {
        return Some(if high_first > low_first { UTF_16BE } else { UTF_16LE });
    }
    let (mut sequences, mut faults) = (0, 0);
    for chunk in bytes.utf8_chunks() {
        sequences += chunk.valid().chars().filter(|c| !c.is_ascii()).count();
        faults += usize::from(!chunk.invalid().is_empty());
    }
    (sequences >= 2 * faults).then_some(UTF_8)
}

fn code_page(bytes: &[u8]) -> &'static Encoding {
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(bytes, true);
    detector.guess(None, Utf8Detection::Deny)
}
