//! Languages: BCP 47 tags in manifests and `elng`, ISO 639-2/T in `mdhd`.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

const MAX_TAG_LENGTH: usize = 35;
/// `mdhd` holds each letter as its distance from this.
const BEFORE_A: u8 = b'a' - 1;

/// A BCP 47 tag whose language is known, such as `en` or `pt-BR`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String")]
pub struct Language(String);

impl Language {
    pub fn is_undetermined(&self) -> bool {
        self.0 == "und"
    }

    fn primary(&self) -> Option<isolang::Language> {
        lookup(self.0.split('-').next()?)
    }

    pub(crate) fn three_letters(&self) -> &'static str {
        self.primary().map_or("und", |language| language.to_639_3())
    }

    /// Three letters of five bits each, as `mdhd` holds them.
    pub(crate) fn packed(&self) -> u16 {
        self.three_letters().bytes().fold(0, |packed, letter| packed << 5 | u16::from(letter - BEFORE_A))
    }

    pub(crate) fn unpacked(packed: u16) -> Self {
        let code: String =
            [10, 5, 0].iter().map(|shift| char::from(BEFORE_A + (packed >> shift & 31) as u8)).collect();
        code.parse().unwrap_or_default()
    }

    /// What a player's menu shows.
    pub(crate) fn english_name(&self) -> Option<&'static str> {
        if self.is_undetermined() {
            return None;
        }
        self.primary().map(|language| language.to_name())
    }
}

fn lookup(code: &str) -> Option<isolang::Language> {
    isolang::Language::from_639_1(code).or_else(|| isolang::Language::from_639_3(code))
}

impl Default for Language {
    fn default() -> Self {
        Self("und".to_owned())
    }
}

impl FromStr for Language {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (primary, rest) = text.split_at(text.find('-').unwrap_or(text.len()));
        let is_subtag =
            |tag: &str| (1..=8).contains(&tag.len()) && tag.chars().all(|c| c.is_ascii_alphanumeric());
        let is_well_formed = text.len() <= MAX_TAG_LENGTH && rest.split('-').skip(1).all(is_subtag);
        let language = match lookup(&primary.to_ascii_lowercase()) {
            Some(language) if is_well_formed => language,
            _ => {
                return Err(format!(
                    "{text:?} is not a language; write a tag such as \"en\", \"pt-BR\" or \"und\""
                ));
            }
        };
        // BCP 47 wants the shortest code.
        Ok(Self(format!("{}{rest}", language.to_639_1().unwrap_or(language.to_639_3()))))
    }
}

impl TryFrom<String> for Language {
    type Error = String;
    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl fmt::Display for Language {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tags_become_shortest_and_pack_as_three_letters() {
        let german: Language = "DEU-CH".parse().unwrap();
        assert_eq!(german.to_string(), "de-CH");
        assert_eq!(Language::unpacked(german.packed()).to_string(), "de");
        assert_eq!(Language::default().packed(), 0x55c4);
        for wrong in ["english", "", "en-", "en-\"x"] {
            assert!(wrong.parse::<Language>().is_err(), "{wrong}");
        }
    }
}
