//! The options that give `package` its caption tracks.

use std::path::{Path, PathBuf};

use moofcast_packager::Language;
use moofcast_packager::text::Captioning;

use crate::channel::captions::{self, EncodingName, Offsets, Settings};
use crate::config::FileOffset;
use crate::process::exit::Mistake;

const MOST_FILES: usize = 26;

#[derive(clap::Args)]
pub struct CaptionFiles {
    /// A SubRip or WebVTT file; with --format cmaf, one for each language
    #[arg(long = "captions", value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Each file's language in turn, unless its name tells, as news.de.srt does
    #[arg(long = "captions-language", value_name = "TAG", requires = "files")]
    languages: Vec<Language>,
    /// The code page of files that are not Unicode, as in windows-1250
    #[arg(long = "captions-encoding", value_name = "NAME", requires = "files")]
    encoding: Option<EncodingName>,
    /// Show the cues later, or with a minus sign earlier, as in 1500ms
    #[arg(long = "captions-offset", value_name = "TIME", requires = "files", allow_hyphen_values = true)]
    offset: Option<FileOffset>,
}

impl CaptionFiles {
    pub fn load(&self, is_j124: bool) -> anyhow::Result<Vec<Settings>> {
        let objection = match self.files.len() {
            2.. if is_j124 => Some("J.124 has one caption track; use --format cmaf for several".to_owned()),
            count if count > MOST_FILES => Some(format!("give at most {MOST_FILES} caption files")),
            count if count < self.languages.len() => {
                Some("there are more languages than caption files".to_owned())
            }
            _ => None,
        };
        objection.map_or(Ok(()), |objection| Err(Mistake(objection)))?;
        let mut tracks: Vec<Settings> = Vec::new();
        for (index, path) in self.files.iter().enumerate() {
            let language = self.languages.get(index).cloned().unwrap_or_else(|| language_in_name(path));
            if tracks.iter().any(|earlier| earlier.track.language == language) {
                let advice = "give each its --captions-language";
                return Err(
                    Mistake(format!("two caption files have the language {language}; {advice}")).into()
                );
            }
            let mut track = Captioning::from((captions::usual_name(&language), language));
            let file = captions::load(path, self.encoding, &mut track).map_err(anyhow::Error::msg)?;
            let offsets = Offsets {
                file: self.offset.map(|offset| offset.0).unwrap_or_default(),
                ..Offsets::default()
            };
            tracks.push(Settings { file, offsets, ..track.into() });
        }
        Ok(tracks)
    }
}

/// Only a tag that starts with two letters counts: three are as often `sdh`, `old` or `new`.
fn language_in_name(path: &Path) -> Language {
    let tag = path.file_stem().and_then(|stem| Path::new(stem).extension()?.to_str());
    tag.filter(|tag| tag.split('-').next().is_some_and(|first| first.len() == 2))
        .and_then(|tag| tag.parse().ok())
        .unwrap_or_default()
}
