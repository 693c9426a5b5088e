//! Packages the one run of a file, with its captions.

use moofcast_ingest::Run;
use moofcast_packager::j124::Rights;
use moofcast_packager::text::CaptionTrack;
use moofcast_packager::{
    Chunking, Cutting, Ending, Formats, Language, Numbering, Output, Packager, Presentation, Sample, Time,
    Timescale,
};
use prometheus::Registry;

use super::format::OutputFormat;
use crate::channel::captions::CueScheduler;
use crate::config::captions::{CaptionSettings, EmbeddedServices, default_track_name};

pub(super) struct FilePackaging {
    packager: Packager,
    scheduler: CueScheduler,
    /// The PTS that the caption files call zero.
    file_start: Time,
    /// Of each track.
    timescales: Vec<Timescale>,
}

impl FilePackaging {
    /// With no `captions`, any CEA-608 in the video makes a caption track.
    pub(super) fn start(
        mut run: Run,
        mut captions: Vec<CaptionSettings>,
        file_start: Time,
        format: OutputFormat,
        rights: Rights,
    ) -> anyhow::Result<Self> {
        if captions.is_empty() && run.has_cea608 {
            let track = CaptionTrack::from((default_track_name(&Language::default()), Language::default()));
            captions.push(CaptionSettings { embedded: EmbeddedServices::Detect, ..track.into() });
        }
        let scheduler = CueScheduler::new(captions, &Registry::new())?;
        scheduler.declare_services(&mut run);
        let formats = Formats { cmaf: format == OutputFormat::Cmaf, j124: format == OutputFormat::J124 };
        let mut packager = Packager::new(formats, scheduler.tracks()).with_rights(rights);
        let timescales = run.tracks.iter().map(|(_, track)| track.timescale).collect();
        packager.start(presentation(run, format));
        Ok(Self { packager, scheduler, file_start, timescales })
    }

    pub(super) fn push_sample(&mut self, track: usize, sample: Sample) -> Vec<Output> {
        // Cues are scheduled as the reference track reaches them.
        if track == 0 {
            let end_pts = sample.end() + i64::from(sample.composition_offset.max(0));
            let position = self.timescales[0].time(end_pts) - self.file_start;
            self.scheduler.schedule_file_cues(Time::ZERO, position, self.file_start, &mut self.packager);
        }
        self.packager.push(track, sample)
    }

    pub(super) fn push_cc_data(&mut self, cc_data: &[[u8; 3]], at: Time) {
        self.scheduler.decode_embedded(cc_data, at, &mut self.packager);
    }

    pub(super) fn finish(mut self) -> Vec<Output> {
        let dropped = self.scheduler.unscheduled_file_cues();
        if dropped > 0 {
            tracing::warn!("{dropped} of the cues start after the input's end, and are dropped");
        }
        self.packager.finish(Ending::Final)
    }
}

fn presentation(run: Run, format: OutputFormat) -> Presentation {
    // J.124 hides the audio's priming samples with an edit list. A CMAF track has no time before zero.
    let from = match format {
        OutputFormat::J124 => Time::MIN,
        OutputFormat::Cmaf => Time::ZERO,
    };
    let numbering = Numbering::Consecutive { first: 0 };
    Presentation {
        tracks: run.tracks,
        max_segment: run.segments.step(),
        cutting: Cutting { segments: run.segments, chunks: Chunking::Segment, numbering, from },
    }
}
