//! `[j124]`: the rights that the J.124 stream carries, and its recording.

use std::time::SystemTime;

use moofcast_origin::Recording;
use moofcast_packager::j124::{CopyGuard, Copyright, Rights};
use moofcast_publisher::OriginSettings;
use serde::Deserialize;
use toml::Spanned;

use super::file::{ConfigFile, span_of, value_of};
use super::values::{BoundedDuration, DAY, Parsed, Retention, SECOND};
use crate::process::exit::ConfigError;

/// How long a recording grows before the next file starts.
pub(crate) type RecordingDuration = BoundedDuration<SECOND, DAY>;

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table, [j124]")]
pub(super) struct J124Table {
    copy_guard: Option<Spanned<Parsed<CopyGuard>>>,
    copyright: Option<Spanned<Parsed<Copyright>>>,
    record: Option<Spanned<Parsed<RecordingDuration>>>,
    keep_recordings: Option<Spanned<Parsed<Retention>>>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct J124Settings {
    pub rights: Rights,
    pub recording: Option<Recording>,
}

impl J124Table {
    pub(super) fn resolve(
        self,
        origins: &[OriginSettings],
        file: &ConfigFile,
    ) -> Result<J124Settings, ConfigError> {
        if !origins.is_empty() {
            file.reject_if_set(
                &[span_of(&self.record)],
                "the origin records; give `moofcast origin` the option --record",
            )?;
            if !origins.iter().any(|origin| origin.formats.j124) {
                let reason = "only J.124 carries this; add \"j124\" to an origin's formats";
                file.reject_if_set(&[span_of(&self.copy_guard), span_of(&self.copyright)], reason)?;
            }
        }
        if self.record.is_none() {
            file.reject_if_set(
                &[span_of(&self.keep_recordings)],
                "nothing is recorded; add record = \"1h\"",
            )?;
        }
        let keep = value_of(self.keep_recordings).and_then(|Parsed(keep)| keep.0);
        let copy_guard = value_of(self.copy_guard).map_or(CopyGuard::None, |Parsed(guard)| guard);
        if copy_guard.has_expired(SystemTime::now().into()) {
            tracing::warn!("the copy guard is {copy_guard}, which has passed; viewers will be rejected");
        }
        Ok(J124Settings {
            rights: Rights { copy_guard, copyright: value_of(self.copyright).map(|Parsed(notice)| notice) },
            recording: value_of(self.record).map(|Parsed(roll)| Recording { roll: roll.0, keep }),
        })
    }
}
