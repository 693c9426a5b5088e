//! `[j124]`: the rights that the J.124 stream carries, and its recording.

use std::time::SystemTime;

use moofcast_origin::Recording;
use moofcast_packager::j124::{CopyGuard, Copyright, Rights};
use moofcast_publisher::Origin;
use serde::Deserialize;
use toml::Spanned;

use super::source::{Source, at, value};
use super::values::{DAY, Retention, SECOND, Span, Text};
use crate::process::exit::Mistake;

/// How long one recording lasts.
pub type Roll = Span<SECOND, DAY>;

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table, [j124]")]
pub struct Table {
    copy_guard: Option<Spanned<Text<CopyGuard>>>,
    copyright: Option<Spanned<Text<Copyright>>>,
    record: Option<Spanned<Text<Roll>>>,
    keep_recordings: Option<Spanned<Text<Retention>>>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct J124 {
    pub rights: Rights,
    pub recording: Option<Recording>,
}

impl Table {
    pub fn resolve(self, origins: &[Origin], source: &Source) -> Result<J124, Mistake> {
        if !origins.is_empty() {
            source.refuse(
                &[at(&self.record)],
                "the origin records; give `moofcast origin` the option --record",
            )?;
            if !origins.iter().any(|origin| origin.formats.j124) {
                let reason = "only J.124 carries this; add \"j124\" to an origin's formats";
                source.refuse(&[at(&self.copy_guard), at(&self.copyright)], reason)?;
            }
        }
        if self.record.is_none() {
            source.refuse(&[at(&self.keep_recordings)], "nothing is recorded; add record = \"1h\"")?;
        }
        let keep = value(self.keep_recordings).and_then(|Text(keep)| keep.0);
        let copy_guard = value(self.copy_guard).map_or(CopyGuard::None, |Text(guard)| guard);
        if copy_guard.has_expired(SystemTime::now().into()) {
            tracing::warn!("the copy guard is {copy_guard}, which has passed; viewers will be refused");
        }
        Ok(J124 {
            rights: Rights { copy_guard, copyright: value(self.copyright).map(|Text(notice)| notice) },
            recording: value(self.record).map(|Text(roll)| Recording { roll: roll.0, keep }),
        })
    }
}
