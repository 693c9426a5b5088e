//! Names that a release exported, kept for the code that still uses them.

use serde::Serialize;

use super::caption::Caption;
use super::caption_track::CaptionTrack;
use super::cea608::Cea608Decoder;
use super::cue::Cue;
use super::karaoke::KaraokeStep;
use super::style::CueStyle;
use super::timed::{FileError, Timed};
use super::tx3g::{Tx3gCue, tx3g_cues};
use super::values::{Rect, VerticalAlign};
use crate::cmaf::{Init, Segment};
use crate::error::Malformed;

#[deprecated = "use `Rect`"]
pub type Area = Rect;
#[deprecated = "use `CaptionTrack`"]
pub type Captioning = CaptionTrack;
#[deprecated = "use `Cea608Decoder`"]
pub type Cea608 = Cea608Decoder;
#[deprecated = "use `Tx3gCue`"]
pub type Drawn = Tx3gCue;
#[deprecated = "use `CueStyle`"]
pub type Look = CueStyle;
#[deprecated = "use `VerticalAlign`"]
pub type Place = VerticalAlign;
#[deprecated = "use `KaraokeStep`"]
pub type Syllable = KaraokeStep;

#[deprecated = "use `tx3g_cues`"]
pub fn drawn(init: &Init, segment: &Segment) -> Result<Option<impl Serialize + use<>>, Malformed> {
    tx3g_cues(init, segment)
}

impl CaptionTrack {
    #[deprecated = "use `import`"]
    pub fn adopt(&mut self, captions: Vec<Timed<Caption>>) -> Result<Vec<Timed<Cue>>, FileError> {
        self.import(captions)
    }
}
#[deprecated = "use `EmbeddedCaptions`"]
pub type Embedded = crate::media::EmbeddedCaptions;
#[deprecated = "use `CaptionRole`"]
pub type Role = crate::media::CaptionRole;
#[deprecated = "use `CaptionService`"]
pub type Service = crate::media::CaptionService;
