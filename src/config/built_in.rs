//! `[built_in_origin]`: the origin that serves a channel which has no `[[origin]]`.

use std::path::PathBuf;
use std::time::Duration;

use moofcast_origin::{Recording, Settings, Token};
use serde::Deserialize;

use super::origin::{RETENTION, WINDOW};
use super::values::{Retention, Size, Text, Window};

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table, [built_in_origin]")]
pub struct BuiltInOrigin {
    window: Option<Text<Window>>,
    retention: Option<Text<Retention>>,
    max_size: Option<Text<Size>>,
    low_latency: Option<bool>,
}

impl BuiltInOrigin {
    pub fn window(&self) -> Duration {
        self.window.as_ref().map_or(WINDOW, |Text(span)| span.0)
    }

    pub fn settings(&self, dir: PathBuf, token: Option<Token>, recording: Option<Recording>) -> Settings {
        Settings {
            dir,
            window: self.window(),
            retention: self.retention.as_ref().map_or(Some(RETENTION), |Text(retention)| retention.0),
            max_size: self.max_size.as_ref().map(|Text(size)| size.0),
            low_latency: self.low_latency.unwrap_or(true),
            recording,
            token,
        }
    }
}
