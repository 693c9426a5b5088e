//! A configuration as keys and values, to tell which keys a reload has changed.

use std::collections::{BTreeMap, BTreeSet};

use serde::Deserialize;
use toml::{Spanned, Table, Value};

use super::file::ConfigFile;
use super::values::SecretValue;
use crate::process::exit::ConfigError;

/// By dotted key, as in `input.uri`. It holds secrets, so it must never be printed.
#[derive(Clone, Default)]
pub(crate) struct RawConfig(BTreeMap<String, Value>);

impl RawConfig {
    pub(super) fn new(file: &ConfigFile) -> Result<Self, ConfigError> {
        let mut raw = Self::default();
        for (key, value) in file.parse::<Table>()? {
            raw.insert(key, value, file);
        }
        Ok(raw)
    }

    fn insert(&mut self, key: String, value: Value, file: &ConfigFile) {
        // An input reads its secret only at the start, so a new value in the same place is a change too.
        if key.starts_with("input.")
            && let Ok(secret) = SecretValue::deserialize(value.clone())
            && let Ok(revealed) = file.reveal_secret(Spanned::new(0..0, secret))
        {
            self.0.insert(key, revealed.into());
        } else if let Value::Table(table) = value {
            for (inner_key, value) in table {
                self.insert(format!("{key}.{inner_key}"), value, file);
            }
        } else {
            // The two spellings are one key.
            self.0.insert(key.replace("programme", "program"), value);
        }
    }

    pub(crate) fn changed_keys(&self, other: &Self) -> BTreeSet<String> {
        let all_keys = self.0.keys().chain(other.0.keys());
        all_keys.filter(|key| self.0.get(*key) != other.0.get(*key)).cloned().collect()
    }
}
