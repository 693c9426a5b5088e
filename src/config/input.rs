//! `[input]`: where the feed comes from.

use std::num::NonZeroU16;
use std::path::PathBuf;
use std::time::Duration;

use moofcast_ingest::{LivePlan, Location, Renditions, SourceSpec};
use moofcast_packager::FrameRate;
use serde::Deserialize;
use toml::Spanned;

use super::file::{ConfigFile, span_of, value_of};
use super::values::{BoundedDuration, Parsed, SECOND, SecretValue};
use crate::process::exit::ConfigError;

const DEFAULT_LOST_AFTER: Duration = Duration::from_millis(800);
const DEFAULT_STEADY_FOR: Duration = Duration::from_secs(3);
const DEFAULT_ALARM_AFTER: Duration = Duration::from_secs(5);

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table, [input]")]
pub(super) struct InputTable {
    uri: Spanned<Parsed<Location>>,
    backup: Option<Spanned<Parsed<Location>>>,
    #[serde(default, rename = "loop")]
    repeat: bool,
    frame_rate: Option<Spanned<Parsed<FrameRate>>>,
    program: Option<Spanned<NonZeroU16>>,
    backup_program: Option<Spanned<NonZeroU16>>,
    // The older spellings of those two.
    programme: Option<Spanned<NonZeroU16>>,
    backup_programme: Option<Spanned<NonZeroU16>>,
    passphrase: Option<Spanned<SecretValue>>,
    backup_passphrase: Option<Spanned<SecretValue>>,
    slate: Option<Spanned<SlateSetting>>,
    lost_after: Option<Parsed<BoundedDuration<100, { 60 * SECOND }>>>,
    steady_for: Option<Parsed<BoundedDuration<0, { 3600 * SECOND }>>>,
    alarm_after: Option<Parsed<BoundedDuration<SECOND, { 3600 * SECOND }>>>,
    watch: Option<bool>,
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "write an image's path in quotes, or false for a copy without a slate")]
enum SlateSetting {
    Enabled(bool),
    Image(PathBuf),
}

impl InputTable {
    pub(super) fn has_slate(&self) -> bool {
        !matches!(self.slate.as_ref().map(Spanned::get_ref), Some(SlateSetting::Enabled(false)))
    }

    pub(super) fn is_file(&self) -> bool {
        self.uri.get_ref().0.is_file()
    }

    pub(super) fn resolve(
        self,
        mut renditions: Renditions,
        file: &ConfigFile,
    ) -> Result<LivePlan, ConfigError> {
        if self.backup.is_none() {
            let keys = [
                span_of(&self.backup_program),
                span_of(&self.backup_programme),
                span_of(&self.backup_passphrase),
            ];
            file.reject_if_set(&keys, "there is no backup")?;
        }
        if renditions.is_copy() {
            file.reject_if_set(
                &[span_of(&self.frame_rate)],
                "a channel that copies video keeps the source's rate",
            )?;
        } else if !self.has_slate() {
            file.reject_if_set(
                &[span_of(&self.slate)],
                "only a channel that copies video can do without a slate",
            )?;
        }
        renditions.frame_rate = value_of(self.frame_rate).map(|Parsed(rate)| rate);

        let main = SourceSpec {
            location: resolve_location(self.uri, self.passphrase, &renditions, file)?,
            repeat: self.repeat,
            programme: program_number("program", self.program, self.programme, file)?,
            frame_rate: renditions.frame_rate,
        };
        let backup = match self.backup {
            Some(uri) => Some(SourceSpec {
                location: resolve_location(uri, self.backup_passphrase, &renditions, file)?,
                // A file that stands by must not run out.
                repeat: true,
                programme: program_number(
                    "backup_program",
                    self.backup_program,
                    self.backup_programme,
                    file,
                )?,
                frame_rate: renditions.frame_rate,
            }),
            None => None,
        };
        Ok(LivePlan {
            main,
            backup,
            slate: match value_of(self.slate) {
                Some(SlateSetting::Image(path)) => Some(file.resolve_path(&path)),
                Some(SlateSetting::Enabled(_)) | None => None,
            },
            lost_after: self.lost_after.map_or(DEFAULT_LOST_AFTER, |Parsed(duration)| duration.0),
            steady_for: self.steady_for.map_or(DEFAULT_STEADY_FOR, |Parsed(duration)| duration.0),
            alarm_after: self.alarm_after.map_or(DEFAULT_ALARM_AFTER, |Parsed(duration)| duration.0),
            is_watched: self.watch.unwrap_or(true),
            renditions,
        })
    }
}

fn resolve_location(
    uri: Spanned<Parsed<Location>>,
    passphrase: Option<Spanned<SecretValue>>,
    renditions: &Renditions,
    file: &ConfigFile,
) -> Result<Location, ConfigError> {
    let uri_span = uri.span();
    let Parsed(mut location) = uri.into_inner();
    if renditions.is_copy() && location.is_raw() {
        return Err(file.error_at(uri_span, "this input is not compressed, so there is nothing to copy"));
    }
    if let Some(passphrase) = passphrase {
        let span = passphrase.span();
        location
            .set_passphrase(&file.reveal_secret(passphrase)?)
            .map_err(|cause| file.error_at(span, cause))?;
    }
    Ok(location)
}

/// An MPEG-TS program number, under either spelling of its key.
fn program_number(
    key: &str,
    number: Option<Spanned<NonZeroU16>>,
    under_older_spelling: Option<Spanned<NonZeroU16>>,
    file: &ConfigFile,
) -> Result<Option<u16>, ConfigError> {
    if number.is_some() {
        let reason = format!("this is another spelling of `{key}`, which is also set; keep only `{key}`");
        file.reject_if_set(&[span_of(&under_older_spelling)], &reason)?;
    }
    Ok(value_of(number.or(under_older_spelling)).map(NonZeroU16::get))
}
