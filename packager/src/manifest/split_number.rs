//! Segment numbers in an MPD, where `$Number$` has only 32 bits.
//!
//! Segments under 420 ms have larger numbers, since those count from the epoch. The leading digits of
//! such a number stand in the template as text, so that the URLs are the same as in HLS.

/// A number that is too large keeps its last nine digits.
const MODULUS: u64 = 1_000_000_000;

pub(super) struct SplitNumber {
    prefix: Option<u64>,
    pub number: u64,
}

impl SplitNumber {
    pub(super) fn of(number: u64) -> Self {
        match u32::try_from(number) {
            Ok(_) => Self { prefix: None, number },
            Err(_) => Self { prefix: Some(number / MODULUS), number: number % MODULUS },
        }
    }

    /// Whether one SegmentTemplate can name both.
    pub(super) fn share_prefix(a: u64, b: u64) -> bool {
        Self::of(a).prefix == Self::of(b).prefix
    }

    /// What names this segment, and the later ones with its prefix, in a SegmentTemplate.
    pub(super) fn template(&self) -> String {
        match self.prefix {
            None => "$Number$".to_owned(),
            Some(prefix) if self.number >= MODULUS / 10 => format!("{prefix}$Number$"),
            Some(prefix) => format!("{prefix}$Number%09d$"),
        }
    }
}
