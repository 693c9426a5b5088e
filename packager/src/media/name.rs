//! Names of channels, tracks and origins.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

const MAX_LENGTH: usize = 64;
const MULTIPLEX: &str = "j124";

/// A name that needs no escaping in a path, a URL, a manifest or a metric's label.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(try_from = "String")]
pub struct Name(String);

impl Name {
    /// The track that carries the multiplexed J.124 stream.
    pub fn j124() -> Self {
        Self::literal(MULTIPLEX)
    }

    /// Whether a track of this name has [`TrackRole::Multiplex`](crate::TrackRole). It is the one role
    /// that is known before the init segment is.
    pub fn is_multiplex(&self) -> bool {
        self.0 == MULTIPLEX
    }

    /// A name that the program itself chose.
    pub fn literal(name: &str) -> Self {
        name.parse().expect("the program's own names are valid")
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl FromStr for Name {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let is_valid = text.len() <= MAX_LENGTH
            && text.starts_with(|c: char| c.is_ascii_alphanumeric())
            && text.chars().all(|c| c.is_ascii_alphanumeric() || c == '-' || c == '_');
        if !is_valid {
            return Err(format!(
                "{text:.70?} is not a usable name; use up to {MAX_LENGTH} of A-Z, a-z, 0-9, - and _, starting with a letter or digit"
            ));
        }
        Ok(Self(text.to_owned()))
    }
}

impl TryFrom<String> for Name {
    type Error = String;
    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0)
    }
}
