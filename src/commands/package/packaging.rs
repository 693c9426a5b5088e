//! A file's one run, with its captions.

use moofcast_ingest::{Event, Run};
use moofcast_packager::j124::Rights;
use moofcast_packager::text::Captioning;
use moofcast_packager::{
    Chunking, Cutting, Ending, Formats, Language, Numbering, Output, Packager, Programme, Time, Timescale,
};
use prometheus::Registry;

use super::Format;
use crate::channel::captions::{self, Embedded, Prompter, Settings};

pub struct Packaging {
    packager: Packager,
    prompter: Prompter,
    /// The time that the caption files call zero.
    file_start: Time,
    /// Of each track.
    timescales: Vec<Timescale>,
}

impl Packaging {
    /// With no caption `files`, the CEA-608 in the picture makes a track.
    pub fn start(
        mut run: Run,
        mut files: Vec<Settings>,
        file_start: Time,
        format: Format,
        rights: Rights,
    ) -> anyhow::Result<Self> {
        if files.is_empty() && run.has_cea608 {
            let track = Captioning::from((captions::usual_name(&Language::default()), Language::default()));
            files.push(Settings { embedded: Embedded::AsFound, ..track.into() });
        }
        let prompter = Prompter::new(files, &Registry::new())?;
        prompter.declare(&mut run);
        let formats = Formats { cmaf: format == Format::Cmaf, j124: format == Format::J124 };
        let mut packager = Packager::new(formats, prompter.tracks()).with_rights(rights);
        let timescales = run.tracks.iter().map(|(_, track)| track.timescale).collect();
        packager.start(programme(run, format));
        Ok(Self { packager, prompter, file_start, timescales })
    }

    pub fn take(&mut self, event: Event) -> Vec<Output> {
        let Self { packager, prompter, file_start, timescales } = self;
        match event {
            Event::Sample { track, sample } => {
                if track == 0 {
                    let shown_until = sample.end() + i64::from(sample.composition_offset.max(0));
                    let position = timescales[0].time(shown_until) - *file_start;
                    prompter.hand_over(Time::ZERO, position, *file_start, packager);
                }
                return packager.push(track, sample);
            }
            Event::Captions { at, cc_data } => prompter.decode(&cc_data, at, packager),
            Event::Ended => {
                if let unused @ 1.. = prompter.unused() {
                    tracing::warn!("{unused} of the cues start after the input's end, and are left out");
                }
                return packager.finish(Ending::Final);
            }
            _ => {}
        }
        Vec::new()
    }
}

fn programme(run: Run, format: Format) -> Programme {
    // J.124 hides the sound's priming with an edit list. A CMAF track has no time before zero.
    let from = if format == Format::J124 { Time::MIN } else { Time::ZERO };
    let numbering = Numbering::Consecutive { first: 0 };
    Programme {
        tracks: run.tracks,
        max_segment: run.segments.step(),
        cutting: Cutting { segments: run.segments, chunks: Chunking::Segment, numbering, from },
    }
}
