//! The options in a URI's query.

use std::collections::BTreeMap;
use std::str::FromStr;

use url::Url;

/// Each known option is taken once, and any that is left is an error.
pub(crate) struct Query {
    options: BTreeMap<String, String>,
    known_keys: Vec<&'static str>,
}

impl Query {
    pub(crate) fn of(url: &Url) -> Self {
        Self { options: url.query_pairs().into_owned().collect(), known_keys: Vec::new() }
    }

    /// `allowed` describes the valid values, for the error.
    pub(crate) fn take<T: FromStr>(&mut self, key: &'static str, allowed: &str) -> Result<Option<T>, String> {
        self.known_keys.push(key);
        let Some(text) = self.options.remove(key) else { return Ok(None) };
        text.parse().map(Some).map_err(|_| format!("the option {key} must be {allowed}"))
    }

    pub(crate) fn reject_unknown(self) -> Result<(), String> {
        let Some(key) = self.options.keys().next() else { return Ok(()) };
        let known = self.known_keys.join(", ");
        Err(format!("the option {key:.20?} is unknown; this kind of input takes {known}"))
    }
}
