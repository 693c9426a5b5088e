//! A configuration's text, and mistakes that point into it.

use std::fmt::Display;
use std::io::Read;
use std::ops::Range;
use std::path::{Path, PathBuf};

use moofcast_packager::text::{self, FileError};
use moofcast_publisher::Secret;
use serde::de::DeserializeOwned;
use toml::Spanned;

use super::values::Confidential;
use super::wording;
use crate::process::exit::Mistake;

const LONGEST: u64 = 1 << 20;

pub struct Source {
    path: PathBuf,
    text: String,
}

impl Source {
    /// Takes the file in any form in which Windows editors save it.
    pub fn read(path: &Path) -> Result<Self, Mistake> {
        let unreadable = |cause: &dyn Display| Mistake(format!("cannot read {}: {cause}", path.display()));
        let mut bytes = Vec::new();
        let read = std::fs::File::open(path).and_then(|file| file.take(LONGEST + 1).read_to_end(&mut bytes));
        if read.map_err(|error| unreadable(&error))? as u64 > LONGEST {
            return Err(unreadable(&"it is over a megabyte, so it is not a configuration"));
        }
        match text::decode(&bytes, None) {
            Ok((text, guess)) => {
                // A wrong guess would spoil a path or a notice, but the letters are most often in a comment.
                guess.inspect(|guess| {
                    tracing::warn!("{} is not Unicode, and is read as {guess}", path.display())
                });
                Ok(Self::new(path, text))
            }
            Err(FileError { line, cause }) => Err(Mistake(format!("{}:{line}: {cause}", path.display()))),
        }
    }

    pub fn new(path: &Path, text: String) -> Self {
        Self { path: path.to_owned(), text }
    }

    pub fn parse<T: DeserializeOwned>(&self) -> Result<T, Mistake> {
        toml::from_str(&self.text).map_err(|error| {
            let span = error.span().unwrap_or_default();
            let line = self.text.lines().nth(self.before(&span).matches('\n').count());
            self.mistake(span, wording::plain(error.message(), line.unwrap_or_default()))
        })
    }

    /// Names the file, the line and its key. The line itself may hold a secret, so it is not shown.
    pub fn mistake(&self, span: Range<usize>, message: impl Display) -> Mistake {
        let before = self.before(&span);
        let line = before.matches('\n').count() + 1;
        let key = before.rsplit('\n').next().and_then(|start| Some(start.split_once('=')?.0.trim()));
        let key = key.filter(|key| key.chars().all(|c| c.is_ascii_alphanumeric() || "_-.".contains(c)));
        let key = key.map(|key| format!("{key}: ")).unwrap_or_default();
        Mistake(format!("{}:{line}: {key}{message}", self.path.display()))
    }

    fn before(&self, span: &Range<usize>) -> &str {
        self.text.get(..span.start).unwrap_or_default()
    }

    /// A relative path starts at the configuration's folder, wherever the command is run.
    pub fn path(&self, path: &Path) -> PathBuf {
        self.path.parent().unwrap_or(Path::new("")).join(path)
    }

    /// Where a secret is kept, and what it is now.
    pub fn secret<const PLAIN: bool>(
        &self,
        value: Spanned<Confidential<PLAIN>>,
    ) -> Result<(Secret, String), Mistake> {
        let span = value.span();
        let secret = match value.into_inner().0 {
            Secret::File(path) => Secret::File(self.path(&path)),
            other => other,
        };
        let revealed = secret.reveal().map_err(|cause| self.mistake(span, cause))?;
        Ok((secret, revealed))
    }

    /// Refuses the first of these keys that is set, since `reason` leaves it without effect.
    pub fn refuse(&self, keys: &[Option<Range<usize>>], reason: &str) -> Result<(), Mistake> {
        keys.iter().flatten().next().map_or(Ok(()), |span| Err(self.mistake(span.clone(), reason)))
    }
}

/// Where an optional key stands, if it is set.
pub fn at<T>(key: &Option<Spanned<T>>) -> Option<Range<usize>> {
    key.as_ref().map(Spanned::span)
}

pub fn value<T>(key: Option<Spanned<T>>) -> Option<T> {
    key.map(Spanned::into_inner)
}
