//! The options in a URI's query.

use std::collections::BTreeMap;
use std::str::FromStr;

use url::Url;

/// Each option is taken once, and any that is left is a mistake.
pub(crate) struct Query {
    options: BTreeMap<String, String>,
    asked: Vec<&'static str>,
}

impl Query {
    pub(crate) fn of(url: &Url) -> Self {
        Self { options: url.query_pairs().into_owned().collect(), asked: Vec::new() }
    }

    pub(crate) fn take<T: FromStr>(&mut self, key: &'static str, allowed: &str) -> Result<Option<T>, String> {
        self.asked.push(key);
        self.options
            .remove(key)
            .map(|text| text.parse().map_err(|_| format!("the option {key} must be {allowed}")))
            .transpose()
    }

    pub(crate) fn finish(self) -> Result<(), String> {
        match (self.options.keys().next(), self.asked.join(", ")) {
            (None, _) => Ok(()),
            (Some(key), known) => {
                Err(format!("the option {key:.20?} is unknown; this kind of input takes {known}"))
            }
        }
    }
}
