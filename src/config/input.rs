//! `[input]`: where the feed comes from.

use std::num::NonZeroU16;
use std::path::PathBuf;
use std::time::Duration;

use moofcast_ingest::{LivePlan, Location, Renditions, SourceSpec};
use moofcast_packager::FrameRate;
use serde::Deserialize;
use toml::Spanned;

use super::source::{Source, at};
use super::values::{SECOND, SecretValue, Span, Text};
use crate::process::exit::Mistake;

pub const LOST_AFTER: Duration = Duration::from_millis(800);
pub const STEADY_FOR: Duration = Duration::from_secs(3);
pub const ALARM_AFTER: Duration = Duration::from_secs(5);

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table, [input]")]
pub struct Input {
    uri: Spanned<Text<Location>>,
    backup: Option<Spanned<Text<Location>>>,
    #[serde(default, rename = "loop")]
    repeat: bool,
    frame_rate: Option<Spanned<Text<FrameRate>>>,
    programme: Option<NonZeroU16>,
    backup_programme: Option<Spanned<NonZeroU16>>,
    passphrase: Option<Spanned<SecretValue>>,
    backup_passphrase: Option<Spanned<SecretValue>>,
    slate: Option<Spanned<Slate>>,
    lost_after: Option<Text<Span<100, { 60 * SECOND }>>>,
    steady_for: Option<Text<Span<0, { 3600 * SECOND }>>>,
    alarm_after: Option<Text<Span<SECOND, { 3600 * SECOND }>>>,
    watch: Option<bool>,
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "write an image's path in quotes, or false for a copy without a slate")]
enum Slate {
    Switch(bool),
    Image(PathBuf),
}

impl Input {
    pub fn has_slate(&self) -> bool {
        !matches!(self.slate.as_ref().map(Spanned::get_ref), Some(Slate::Switch(false)))
    }

    pub fn is_file(&self) -> bool {
        self.uri.get_ref().0.is_file()
    }

    pub fn resolve(self, mut renditions: Renditions, source: &Source) -> Result<LivePlan, Mistake> {
        if self.backup.is_none() {
            source
                .refuse(&[at(&self.backup_programme), at(&self.backup_passphrase)], "there is no backup")?;
        }
        if renditions.is_copy() {
            source.refuse(&[at(&self.frame_rate)], "a channel that copies video keeps the source's rate")?;
        } else if !self.has_slate() {
            source.refuse(&[at(&self.slate)], "only a channel that copies video can do without a slate")?;
        }
        renditions.frame_rate = self.frame_rate.map(|rate| rate.into_inner().0);

        let spec = |uri: Spanned<Text<Location>>,
                    passphrase: Option<Spanned<SecretValue>>,
                    programme,
                    repeat| {
            let (span, Text(mut location)) = (uri.span(), uri.into_inner());
            if renditions.is_copy() && location.is_raw() {
                return Err(source.mistake(span, "this input is not compressed, so there is nothing to copy"));
            }
            if let Some(passphrase) = passphrase {
                let span = passphrase.span();
                location
                    .set_passphrase(&source.secret(passphrase)?.1)
                    .map_err(|why| source.mistake(span, why))?;
            }
            Ok(SourceSpec { location, repeat, programme, frame_rate: renditions.frame_rate })
        };
        let main = spec(self.uri, self.passphrase, self.programme.map(u16::from), self.repeat)?;
        let programme = self.backup_programme.map(|programme| programme.into_inner().get());
        // A file that stands by must not run out.
        let backup = self.backup.map(|uri| spec(uri, self.backup_passphrase, programme, true)).transpose()?;
        Ok(LivePlan {
            main,
            backup,
            slate: match self.slate.map(Spanned::into_inner) {
                Some(Slate::Image(path)) => Some(source.path(&path)),
                Some(Slate::Switch(_)) | None => None,
            },
            lost_after: self.lost_after.map_or(LOST_AFTER, |Text(span)| span.0),
            steady_for: self.steady_for.map_or(STEADY_FOR, |Text(span)| span.0),
            alarm_after: self.alarm_after.map_or(ALARM_AFTER, |Text(span)| span.0),
            is_watched: self.watch.unwrap_or(true),
            renditions,
        })
    }
}
