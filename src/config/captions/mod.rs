//! Caption tracks: their settings, the `[[captions]]` table, and caption files.

mod file;
mod settings;
mod table;

pub(crate) use self::file::{EncodingName, load_cues, read_text};
pub(crate) use self::settings::{
    CaptionSettings, CaptionSource, EmbeddedServices, PortSettings, RollUpSettings, SourceOffsets,
    default_track_name,
};
pub(super) use self::table::{CaptionsTable, resolve_all};
