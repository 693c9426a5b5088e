//! A configuration key by key, to tell which of them a reload has changed.

use std::collections::{BTreeMap, BTreeSet};

use serde::Deserialize;
use toml::{Spanned, Table, Value};

use super::source::Source;
use super::values::SecretValue;

/// By dotted key. An input's secret is read only at the start, so it stands here as what it held.
/// For that reason this is never shown.
#[derive(Clone, Default)]
pub struct Written(BTreeMap<String, Value>);

impl Written {
    pub(super) fn new(table: Table, source: &Source) -> Self {
        let mut written = Self::default();
        table.into_iter().for_each(|(key, value)| written.add(key, value, source));
        written
    }

    fn add(&mut self, key: String, value: Value, source: &Source) {
        let secret = SecretValue::deserialize(value.clone()).ok().filter(|_| key.starts_with("input."));
        match (secret.and_then(|secret| source.secret(Spanned::new(0..0, secret)).ok()), value) {
            (Some((_, revealed)), _) => drop(self.0.insert(key, revealed.into())),
            (None, Value::Table(table)) => {
                table
                    .into_iter()
                    .for_each(|(inner, value)| self.add(format!("{key}.{inner}"), value, source));
            }
            (None, value) => drop(self.0.insert(key, value)),
        }
    }

    pub fn keys_changed_in(&self, other: &Self) -> BTreeSet<String> {
        self.0
            .keys()
            .chain(other.0.keys())
            .filter(|key| self.0.get(*key) != other.0.get(*key))
            .cloned()
            .collect()
    }
}
