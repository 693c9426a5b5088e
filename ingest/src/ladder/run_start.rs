//! Where a run starts, and what it goes on from.

use moofcast_packager::{Aac, Format, Name, Time, Track};

use crate::filler::Absence;

pub(crate) struct RunStart {
    /// Of its first frames.
    pub time: Time,
    pub floor: HighWaterMark,
    /// What is filled before them.
    pub absence: Option<Absence>,
    /// It stands in for what the source has not shown yet.
    pub last_run: Option<LastRun>,
}

impl RunStart {
    pub(crate) fn at(time: Time) -> Self {
        Self { time, floor: HighWaterMark::NONE, absence: None, last_run: None }
    }
}

/// How far earlier runs have published. Nothing may be sent for a time before it.
#[derive(Clone, Copy)]
pub(crate) struct HighWaterMark {
    /// The DTS at which the video ends, and the PTS.
    pub video: Time,
    pub presented: Time,
    pub audio: Time,
}

impl HighWaterMark {
    pub(crate) const NONE: Self = Self::at(Time::MIN);

    pub(crate) const fn at(time: Time) -> Self {
        Self { video: time, presented: time, audio: time }
    }

    pub(crate) fn both(self) -> Time {
        self.video.max(self.audio)
    }
}

/// The tracks that were last published from a source.
#[derive(Clone, Default)]
pub(crate) struct LastRun {
    pub tracks: Vec<(Name, Track)>,
    pub has_cea608: bool,
    pub has_cea708: bool,
}

impl LastRun {
    pub(crate) fn audio(&self, name: &Name) -> Option<&Aac> {
        self.tracks.iter().find_map(|(known, track)| match &track.format {
            Format::Audio(aac) if known == name => Some(aac),
            _ => None,
        })
    }
}
