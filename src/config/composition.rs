//! `[composition]`: the page, the document and the assets that a channel starts with.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::time::Duration;

use bytes::Bytes;
use moofcast_packager::composition::{
    ASSETS, Document, FilePath, MAX_ASSET_SIZE, MAX_ASSETS, MAX_DOCUMENT_SIZE, MAX_TOTAL_ASSET_SIZE,
};
use moofcast_publisher::OriginSettings;
use serde::Deserialize;
use toml::Spanned;

use super::file::{ConfigFile, read_at_most};
use super::origin::max_window;
use super::page::Page;
use super::values::{Parsed, Window};
use crate::process::exit::ConfigError;

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table, [composition]")]
pub(super) struct CompositionTable {
    page: Option<Spanned<PathBuf>>,
    document: Option<Spanned<PathBuf>>,
    assets: Option<Spanned<PathBuf>>,
    window: Option<Parsed<Window>>,
}

pub(crate) struct CompositionSettings {
    /// Otherwise nothing is published before the first change.
    pub publish_at_start: bool,
    pub page: Page,
    pub document: Document,
    pub assets: Vec<(FilePath, Bytes)>,
    /// How far behind the live edge a viewer can be.
    pub window: Duration,
}

pub(super) fn resolve(
    table: Option<CompositionTable>,
    origins: &[OriginSettings],
    built_in_window: Duration,
    file: &ConfigFile,
) -> Result<CompositionSettings, ConfigError> {
    let publish_at_start = table.is_some() || origins.is_empty();
    let table = table.unwrap_or_default();
    let page = load(table.page, file, read_text)?.map_or_else(Page::player, Page::new);
    let document = load(table.document, file, |path| read_document(path, &page))?.unwrap_or_default();
    let assets = load(table.assets, file, read_assets)?.unwrap_or_default();
    let window = match table.window {
        Some(Parsed(window)) => window.0,
        None => max_window(origins).unwrap_or(built_in_window),
    };
    Ok(CompositionSettings { publish_at_start, page, document, assets, window })
}

/// Reads the path that `key` names, if it is set.
fn load<T>(
    key: Option<Spanned<PathBuf>>,
    file: &ConfigFile,
    read: impl FnOnce(&Path) -> Result<T, String>,
) -> Result<Option<T>, ConfigError> {
    let Some(key) = key else { return Ok(None) };
    let path = file.resolve_path(key.get_ref());
    read(&path).map(Some).map_err(|cause| file.error_at(key.span(), format!("{}: {cause}", path.display())))
}

fn read_document(path: &Path, page: &Page) -> Result<Document, String> {
    let (document, ignored) = Document::read(&read_text(path)?).map_err(|error| error.to_string())?;
    if !ignored.is_empty() {
        tracing::warn!("ignoring in {}: {}", path.display(), Vec::from_iter(ignored).join(", "));
    }
    page.check_version(&document)?;
    Ok(document)
}

fn read_assets(dir: &Path) -> Result<Vec<(FilePath, Bytes)>, String> {
    let mut assets = Vec::new();
    add_assets(dir, ASSETS, &mut assets)?;
    Ok(assets)
}

/// Hidden files are skipped. A loop of symbolic links ends at the limit on a `FilePath`'s length.
fn add_assets(dir: &Path, published_as: &str, assets: &mut Vec<(FilePath, Bytes)>) -> Result<(), String> {
    for entry in std::fs::read_dir(dir).map_err(|error| error.to_string())? {
        let entry = entry.map_err(|error| error.to_string())?;
        let name = entry.file_name().to_string_lossy().into_owned();
        if name.starts_with('.') {
            continue;
        }
        let path: FilePath = format!("{published_as}/{name}").parse()?;
        if entry.path().is_dir() {
            add_assets(&entry.path(), path.as_str(), assets)?;
            continue;
        }
        let bytes = read_bytes(&entry.path(), MAX_ASSET_SIZE).map_err(|cause| format!("{path}: {cause}"))?;
        assets.push((path, bytes.into()));
        let total_bytes: usize = assets.iter().map(|(_, bytes)| bytes.len()).sum();
        if assets.len() > MAX_ASSETS || total_bytes > MAX_TOTAL_ASSET_SIZE {
            return Err(format!(
                "a channel has at most {MAX_ASSETS} assets, of {} MiB together",
                MAX_TOTAL_ASSET_SIZE >> 20
            ));
        }
    }
    Ok(())
}

fn read_text(path: &Path) -> Result<String, String> {
    String::from_utf8(read_bytes(path, MAX_DOCUMENT_SIZE)?).map_err(|_| "save it as UTF-8".to_owned())
}

fn read_bytes(path: &Path, max_bytes: usize) -> Result<Vec<u8>, String> {
    // Opening a named pipe would block for ever.
    if !path.metadata().map_err(|error| error.to_string())?.is_file() {
        return Err("this is not a file".to_owned());
    }
    File::open(path)
        .and_then(|file| read_at_most(max_bytes, file))
        .map_err(|error| error.to_string())?
        .ok_or_else(|| format!("it has over {max_bytes} bytes"))
}
