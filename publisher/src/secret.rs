//! Where a secret is kept. It is read at each use, so that a new one needs no restart.

use std::fmt;
use std::fs::File;
use std::io::Read;
use std::path::PathBuf;

const MAX_FILE_SIZE: u64 = 64 << 10;

#[derive(Clone, PartialEq)]
pub enum Secret {
    File(PathBuf),
    Env(String),
    Text(String),
}

impl Secret {
    /// The secret without the byte order mark and the line end that editors add. An error never quotes it.
    pub fn reveal(&self) -> Result<String, String> {
        let text = match self {
            Self::File(path) => {
                let mut text = String::new();
                File::open(path)
                    .and_then(|file| file.take(MAX_FILE_SIZE).read_to_string(&mut text))
                    .map_err(|error| format!("cannot read {self:?}: {error}"))?;
                text
            }
            Self::Env(name) => std::env::var(name).map_err(|_| format!("{self:?} is not set"))?,
            Self::Text(text) => return Ok(text.clone()),
        };
        match text.trim_start_matches('\u{feff}').trim_end_matches(['\r', '\n']) {
            "" => Err(format!("{self:?} is empty")),
            secret => Ok(secret.to_owned()),
        }
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::File(path) => write!(f, "the file {}", path.display()),
            Self::Env(name) => write!(f, "the environment variable {name}"),
            Self::Text(_) => f.write_str("a secret"),
        }
    }
}
