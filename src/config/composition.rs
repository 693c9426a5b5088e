//! `[composition]`: the page, the document and the assets that a channel starts with.

use std::io::Read;
use std::path::{Path, PathBuf};
use std::time::Duration;

use bytes::Bytes;
use moofcast_packager::composition::{
    ALL_ASSETS, ASSETS, Document, FilePath, LARGEST_ASSET, LARGEST_DOCUMENT, MOST_ASSETS,
};
use moofcast_publisher::{Origin, Protocol};
use serde::Deserialize;
use toml::Spanned;

use super::origin::WINDOW;
use super::source::Source;
use super::values::{Text, Window};
use crate::channel::composition::{Page, Settings};
use crate::process::exit::Mistake;

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table, [composition]")]
pub struct Table {
    page: Option<Spanned<PathBuf>>,
    document: Option<Spanned<PathBuf>>,
    assets: Option<Spanned<PathBuf>>,
    window: Option<Text<Window>>,
}

pub fn resolve(
    table: Option<Table>,
    origins: &[Origin],
    built_in_window: Duration,
    source: &Source,
) -> Result<Settings, Mistake> {
    let is_wanted = table.is_some() || origins.is_empty();
    let table = table.unwrap_or_default();
    let page = load(table.page, source, |path| text(path).map(Page::new))?.unwrap_or_else(Page::player);
    let document = load(table.document, source, |path| {
        let (document, ignored) = Document::read(&text(path)?).map_err(|error| error.to_string())?;
        if !ignored.is_empty() {
            tracing::warn!("ignoring in {}: {}", path.display(), Vec::from_iter(ignored).join(", "));
        }
        page.check(&document).map(|()| document)
    })?;
    let assets = load(table.assets, source, |path| {
        let mut assets = Vec::new();
        gather(path, ASSETS, &mut assets).map(|()| assets)
    })?;
    let windows = origins.iter().map(|origin| match origin.protocol {
        Protocol::Put { window, .. } => window,
        _ => WINDOW,
    });
    let window = table.window.map(|Text(span)| span.0).or(windows.max()).unwrap_or(built_in_window);
    Ok(Settings {
        is_wanted,
        page,
        document: document.unwrap_or_default(),
        assets: assets.unwrap_or_default(),
        window,
    })
}

fn load<T>(
    key: Option<Spanned<PathBuf>>,
    source: &Source,
    read: impl FnOnce(&Path) -> Result<T, String>,
) -> Result<Option<T>, Mistake> {
    let load = |key: Spanned<PathBuf>| {
        let path = source.path(key.get_ref());
        read(&path).map_err(|cause| source.mistake(key.span(), format!("{}: {cause}", path.display())))
    };
    key.map(load).transpose()
}

fn bytes(path: &Path, most: usize) -> Result<Vec<u8>, String> {
    // Opening a pipe would wait for ever.
    if !path.metadata().map_err(|error| error.to_string())?.is_file() {
        return Err("this is not a file".to_owned());
    }
    let mut bytes = Vec::new();
    let read = std::fs::File::open(path).and_then(|file| file.take(most as u64 + 1).read_to_end(&mut bytes));
    if read.map_err(|error| error.to_string())? > most {
        Err(format!("it has over {most} bytes"))
    } else {
        Ok(bytes)
    }
}

fn text(path: &Path) -> Result<String, String> {
    String::from_utf8(bytes(path, LARGEST_DOCUMENT)?).map_err(|_| "save it as UTF-8".to_owned())
}

/// Hidden files stay private. The longest path that is allowed ends a circle of links.
fn gather(folder: &Path, published_as: &str, assets: &mut Vec<(FilePath, Bytes)>) -> Result<(), String> {
    for entry in std::fs::read_dir(folder).map_err(|error| error.to_string())? {
        let entry = entry.map_err(|error| error.to_string())?;
        let name = entry.file_name().to_string_lossy().into_owned();
        if name.starts_with('.') {
            continue;
        }
        let path: FilePath = format!("{published_as}/{name}").parse()?;
        if entry.path().is_dir() {
            gather(&entry.path(), path.as_str(), assets)?;
            continue;
        }
        let bytes = bytes(&entry.path(), LARGEST_ASSET).map_err(|cause| format!("{path}: {cause}"))?;
        assets.push((path, bytes.into()));
        if assets.len() > MOST_ASSETS
            || assets.iter().map(|(_, bytes)| bytes.len()).sum::<usize>() > ALL_ASSETS
        {
            return Err(format!(
                "a channel has at most {MOST_ASSETS} assets, of {} MiB together",
                ALL_ASSETS >> 20
            ));
        }
    }
    Ok(())
}
