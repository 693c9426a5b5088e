//! `[built_in_origin]`: the origin that serves a channel which has no `[[origin]]`.

use std::path::PathBuf;
use std::time::Duration;

use moofcast_origin::{Recording, Settings, Token};
use serde::Deserialize;

use super::origin::{DEFAULT_RETENTION, DEFAULT_WINDOW};
use super::values::{ByteSize, Parsed, Retention, Window};

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table, [built_in_origin]")]
pub(crate) struct BuiltInOriginTable {
    window: Option<Parsed<Window>>,
    retention: Option<Parsed<Retention>>,
    max_size: Option<Parsed<ByteSize>>,
    low_latency: Option<bool>,
}

impl BuiltInOriginTable {
    pub(crate) fn window(&self) -> Duration {
        self.window.as_ref().map_or(DEFAULT_WINDOW, |Parsed(duration)| duration.0)
    }

    pub(crate) fn settings(
        &self,
        dir: PathBuf,
        token: Option<Token>,
        recording: Option<Recording>,
    ) -> Settings {
        Settings {
            dir,
            window: self.window(),
            retention: self
                .retention
                .as_ref()
                .map_or(Some(DEFAULT_RETENTION), |Parsed(retention)| retention.0),
            max_size: self.max_size.as_ref().map(|Parsed(size)| size.0),
            low_latency: self.low_latency.unwrap_or(true),
            recording,
            token,
        }
    }
}
