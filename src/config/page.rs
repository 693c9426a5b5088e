//! The HTML page that a composition lays out.

use moofcast_packager::composition::Document;

pub(crate) struct Page {
    pub html: String,
    /// The `id` attributes of its elements.
    pub ids: Vec<String>,
    /// Its `data-version` attribute.
    version: String,
}

impl Page {
    pub(super) fn new(html: String) -> Self {
        let ids = attribute_values("id", &html).map(str::to_owned).collect();
        let version = attribute_values("data-version", &html).next().unwrap_or("1").to_owned();
        Self { html, ids, version }
    }

    /// The built-in player page.
    pub(super) fn player() -> Self {
        Self::new(moofcast_origin::PLAYER_PAGE.to_owned())
    }

    /// A page would silently ignore a document that was written for another version of it.
    pub(crate) fn check_version(&self, document: &Document) -> Result<(), String> {
        if let Some(wanted) = document.page_version()
            && *wanted != *self.version
        {
            let actual = &self.version;
            return Err(format!(
                "the document is for version {wanted:.40} of the page, which is version {actual:.40}"
            ));
        }
        Ok(())
    }
}

/// This is no HTML parser, and may also find text that only looks like an attribute. An extra id does no harm.
fn attribute_values<'a>(attribute: &'a str, html: &'a str) -> impl Iterator<Item = &'a str> {
    html.match_indices(attribute).filter_map(|(at, name)| {
        html[..at].strip_suffix(char::is_whitespace)?;
        let value = html[at + name.len()..].trim_start().strip_prefix('=')?.trim_start();
        value.trim_start_matches(['"', '\'']).split(|c: char| c.is_whitespace() || "\"'>".contains(c)).next()
    })
}

#[test]
fn ids_and_the_version_are_found_however_they_are_quoted() {
    let page = Page::new("<head data-version='7'><p id=\"a\" data-id=\"no\"><p\nid = b>a video".to_owned());
    assert_eq!(page.ids, ["a", "b"]);
    assert_eq!(page.version, "7");
}
