//! The text of a configuration file, and errors that name a line in it.

use std::fmt::Display;
use std::fs::File;
use std::io::{self, Read};
use std::ops::Range;
use std::path::{Path, PathBuf};

use moofcast_packager::text::{self, FileError};
use moofcast_publisher::Secret;
use serde::de::DeserializeOwned;
use toml::Spanned;

use super::parse_errors;
use super::values::SecretSetting;
use crate::process::exit::ConfigError;

const MAX_FILE_BYTES: usize = 1 << 20;

/// A range of bytes in the file.
pub(super) type Span = Range<usize>;

pub(super) struct ConfigFile {
    path: PathBuf,
    text: String,
}

impl ConfigFile {
    /// Accepts every encoding in which Windows editors save a file.
    pub(super) fn read(path: &Path) -> Result<Self, ConfigError> {
        let name = path.display();
        let unreadable = |cause: &dyn Display| ConfigError(format!("cannot read {name}: {cause}"));
        let bytes = File::open(path)
            .and_then(|file| read_at_most(MAX_FILE_BYTES, file))
            .map_err(|error| unreadable(&error))?
            .ok_or_else(|| unreadable(&"it is over a megabyte, so it is not a configuration"))?;
        let (text, guessed_encoding) = text::decode(&bytes, None)
            .map_err(|FileError { line, cause }| ConfigError(format!("{name}:{line}: {cause}")))?;
        // A wrong guess would corrupt a path or a notice, but such letters are most often in a comment.
        if let Some(encoding) = guessed_encoding {
            tracing::warn!("{name} is not Unicode, and is read as {encoding}");
        }
        Ok(Self::new(path, text))
    }

    pub(super) fn new(path: &Path, text: String) -> Self {
        Self { path: path.to_owned(), text }
    }

    pub(super) fn parse<T: DeserializeOwned>(&self) -> Result<T, ConfigError> {
        toml::from_str(&self.text).map_err(|error| {
            let span = error.span().unwrap_or_default();
            let line = self.text.lines().nth(self.line_index(&span)).unwrap_or_default();
            self.error_at(span, parse_errors::reword(error.message(), line))
        })
    }

    /// Names the file, the line and its key. The line itself may hold a secret, so it is not quoted.
    pub(super) fn error_at(&self, span: Span, message: impl Display) -> ConfigError {
        let line = self.line_index(&span) + 1;
        let key = self.key_before(&span).map(|key| format!("{key}: ")).unwrap_or_default();
        ConfigError(format!("{}:{line}: {key}{message}", self.path.display()))
    }

    /// Fails at the first of these keys that is set, since for `reason` it would have no effect.
    pub(super) fn reject_if_set(&self, keys: &[Option<Span>], reason: &str) -> Result<(), ConfigError> {
        match keys.iter().flatten().next() {
            Some(span) => Err(self.error_at(span.clone(), reason)),
            None => Ok(()),
        }
    }

    /// A relative path starts at the configuration's folder, wherever the command is run.
    pub(super) fn resolve_path(&self, path: &Path) -> PathBuf {
        self.path.parent().unwrap_or(Path::new("")).join(path)
    }

    /// Returns where a secret is kept, having checked that it can be read.
    pub(super) fn locate_secret<const ALLOWS_TEXT: bool>(
        &self,
        setting: Spanned<SecretSetting<ALLOWS_TEXT>>,
    ) -> Result<Secret, ConfigError> {
        let span = setting.span();
        let secret = self.resolve_secret_path(setting.into_inner().0);
        secret.reveal().map_err(|cause| self.error_at(span, cause))?;
        Ok(secret)
    }

    /// Returns a secret's current value.
    pub(super) fn reveal_secret<const ALLOWS_TEXT: bool>(
        &self,
        setting: Spanned<SecretSetting<ALLOWS_TEXT>>,
    ) -> Result<String, ConfigError> {
        let span = setting.span();
        self.resolve_secret_path(setting.into_inner().0).reveal().map_err(|cause| self.error_at(span, cause))
    }

    fn resolve_secret_path(&self, secret: Secret) -> Secret {
        if let Secret::File(path) = &secret { Secret::File(self.resolve_path(path)) } else { secret }
    }

    fn line_index(&self, span: &Span) -> usize {
        self.text_before(span).matches('\n').count()
    }

    /// The bare key at the start of the span's line, if the span is in its value.
    fn key_before(&self, span: &Span) -> Option<&str> {
        let line_start = self.text_before(span).rsplit('\n').next()?;
        let key = line_start.split_once('=')?.0.trim();
        key.chars().all(|c| c.is_ascii_alphanumeric() || "_-.".contains(c)).then_some(key)
    }

    fn text_before(&self, span: &Span) -> &str {
        self.text.get(..span.start).unwrap_or_default()
    }
}

/// Where an optional key's value is, if it is set.
pub(super) fn span_of<T>(key: &Option<Spanned<T>>) -> Option<Span> {
    key.as_ref().map(Spanned::span)
}

pub(super) fn value_of<T>(key: Option<Spanned<T>>) -> Option<T> {
    key.map(Spanned::into_inner)
}

/// Reads to the end. Returns `None` if there are more than `max_bytes`.
pub(super) fn read_at_most(max_bytes: usize, reader: impl Read) -> io::Result<Option<Vec<u8>>> {
    let mut bytes = Vec::new();
    reader.take(max_bytes as u64 + 1).read_to_end(&mut bytes)?;
    Ok((bytes.len() <= max_bytes).then_some(bytes))
}
