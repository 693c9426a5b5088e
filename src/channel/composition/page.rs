//! The HTML page that a composition lays out.

use moofcast_packager::composition::Document;

pub struct Page {
    pub html: String,
    pub ids: Vec<String>,
    version: String,
}

impl Page {
    pub fn new(html: String) -> Self {
        let ids = values_of("id", &html).map(str::to_owned).collect();
        let version = values_of("data-version", &html).next().unwrap_or("1").to_owned();
        Self { html, ids, version }
    }

    pub fn player() -> Self {
        Self::new(moofcast_origin::PLAYER_PAGE.to_owned())
    }

    /// A page would silently ignore a document that was written for another version of it.
    pub fn check(&self, document: &Document) -> Result<(), String> {
        let wrong = document.page_version().filter(|wanted| *wanted != self.version);
        wrong.map_or(Ok(()), |wanted| {
            Err(format!(
                "the document is for version {wanted:.40} of the page, which is version {:.40}",
                self.version
            ))
        })
    }
}

/// It may also find text that only looks like an attribute; an id too many does no harm.
fn values_of<'a>(attribute: &'a str, html: &'a str) -> impl Iterator<Item = &'a str> {
    html.match_indices(attribute).filter_map(|(at, name)| {
        html[..at].strip_suffix(char::is_whitespace)?;
        let value = html[at + name.len()..].trim_start().strip_prefix('=')?.trim_start();
        value.trim_start_matches(['"', '\'']).split(|c: char| c.is_whitespace() || "\"'>".contains(c)).next()
    })
}

#[test]
fn ids_and_the_version_are_found_however_they_are_quoted() {
    let page = Page::new("<head data-version='7'><p id=\"a\" data-id=\"no\"><p\nid = b>a video".to_owned());
    assert_eq!((page.ids, page.version), (vec!["a".to_owned(), "b".to_owned()], "7".to_owned()));
}
