//! What one run hands on to the next.

use moofcast_packager::{Aac, Format, Name, Time, Track};

use crate::filler::Absence;
use crate::timing::HighWaterMark;

pub(crate) struct RunStart {
    /// The PTS of its first frames.
    pub time: Time,
    /// How far earlier runs have published.
    pub high_water: HighWaterMark,
    /// What is filled before its first frames.
    pub absence: Option<Absence>,
    /// It stands in for what the source has not shown yet.
    pub last_run: Option<LastRun>,
}

impl RunStart {
    /// A run that follows nothing.
    pub(crate) fn at(time: Time) -> Self {
        Self { time, high_water: HighWaterMark::NONE, absence: None, last_run: None }
    }
}

pub(crate) struct RunEnd {
    pub high_water: HighWaterMark,
    /// `None` if it ended before each encoder had given a sample, and so was never announced.
    pub announced: Option<LastRun>,
}

/// The tracks that were last published from a source.
#[derive(Clone, Default)]
pub(crate) struct LastRun {
    pub tracks: Vec<(Name, Track)>,
    pub has_cea608: bool,
    pub has_cea708: bool,
}

impl LastRun {
    pub(crate) fn aac_of(&self, name: &Name) -> Option<&Aac> {
        self.tracks.iter().find_map(|(known, track)| match &track.format {
            Format::Audio(aac) if known == name => Some(aac),
            _ => None,
        })
    }
}
