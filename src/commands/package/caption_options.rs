//! The options that give `package` its caption tracks.

use std::path::{Path, PathBuf};

use moofcast_packager::text::CaptionTrack;
use moofcast_packager::{Language, Time};

use super::format::OutputFormat;
use crate::config::FileOffset;
use crate::config::captions::{CaptionSettings, EncodingName, SourceOffsets, default_track_name, load_cues};
use crate::process::exit::ConfigError;

const MAX_FILES: usize = 26;

#[derive(clap::Args)]
pub(super) struct CaptionOptions {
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

impl CaptionOptions {
    pub(super) fn load(&self, format: OutputFormat) -> anyhow::Result<Vec<CaptionSettings>> {
        self.check_counts(format)?;
        let offsets = SourceOffsets {
            file: self.offset.map_or(Time::ZERO, |offset| offset.0),
            ..SourceOffsets::default()
        };
        let mut tracks: Vec<CaptionSettings> = Vec::new();
        for (index, path) in self.files.iter().enumerate() {
            let language =
                self.languages.get(index).cloned().or_else(|| language_in_name(path)).unwrap_or_default();
            if tracks.iter().any(|earlier| earlier.track.language == language) {
                let message = format!(
                    "two caption files have the language {language}; give each its --captions-language"
                );
                return Err(ConfigError(message).into());
            }
            let mut track = CaptionTrack::from((default_track_name(&language), language));
            let file_cues = load_cues(path, self.encoding, &mut track).map_err(anyhow::Error::msg)?;
            tracks.push(CaptionSettings { file_cues, offsets, ..track.into() });
        }
        Ok(tracks)
    }

    fn check_counts(&self, format: OutputFormat) -> Result<(), ConfigError> {
        let count = self.files.len();
        let message = if count > 1 && format == OutputFormat::J124 {
            "J.124 has one caption track; use --format cmaf for several".to_owned()
        } else if count > MAX_FILES {
            format!("give at most {MAX_FILES} caption files")
        } else if count < self.languages.len() {
            "there are more languages than caption files".to_owned()
        } else {
            return Ok(());
        };
        Err(ConfigError(message))
    }
}

/// As in `news.de.srt`. Only a two-letter language counts, since three letters are as often `sdh`, `old` or `new`.
fn language_in_name(path: &Path) -> Option<Language> {
    let tag = Path::new(path.file_stem()?).extension()?.to_str()?;
    let primary_subtag = tag.split('-').next()?;
    if primary_subtag.len() == 2 { tag.parse().ok() } else { None }
}
