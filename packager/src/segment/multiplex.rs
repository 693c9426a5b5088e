//! Gathers the samples of the J.124 multiplex: the first video, audio and caption track.

use std::collections::BTreeMap;

use crate::boxes::Rights;
use crate::cmaf::{Init, Rendition};
use crate::media::{Format, Kind, Name, Sample, Time, Track};
use crate::text::tx3g::Tx3gWriter;
use crate::text::{Canvas, CaptionTrack, CueTimeline};

pub(super) struct Multiplex {
    /// The indices of the presentation's tracks that it carries.
    sources: Vec<usize>,
    text: Option<Tx3gWriter>,
    rendition: Rendition,
}

/// What one segment of the multiplex has so far. It is written as one chunk, when it is sealed.
#[derive(Default)]
pub(super) struct MultiplexSamples {
    /// By the track's index in the presentation.
    media: BTreeMap<usize, Vec<Sample>>,
    text: Vec<Sample>,
}

impl Multiplex {
    pub(super) fn new(
        tracks: &[(Name, Track)],
        captions: Option<&CaptionTrack>,
        canvas: Canvas,
        rights: &Rights,
    ) -> Self {
        let first_of = |kind| tracks.iter().position(|(_, track)| track.kind() == kind);
        let sources: Vec<usize> = [Kind::Video, Kind::Audio].into_iter().filter_map(first_of).collect();
        let mut carried: Vec<Track> = sources.iter().map(|&source| tracks[source].1.clone()).collect();
        let mut text = None;
        if let Some(captions) = captions {
            let writer = Tx3gWriter::new(captions, canvas);
            carried.push(Track::text(Format::TimedText(writer.format()), captions.language.clone()));
            text = Some(writer);
        }
        let rendition = Rendition { name: Name::j124(), init: Init::with_rights(&carried, rights) };
        Self { sources, text, rendition }
    }

    pub(super) fn rendition(&self) -> &Rendition {
        &self.rendition
    }

    /// Keeps these samples if the multiplex carries their track.
    pub(super) fn add_media(&self, segment: &mut MultiplexSamples, track: usize, samples: &[Sample]) {
        if self.sources.contains(&track) {
            segment.media.entry(track).or_default().extend_from_slice(samples);
        }
    }

    /// Writes the text of a whole segment, from the first caption track.
    pub(super) fn set_text(
        &self,
        segment: &mut MultiplexSamples,
        captions: &mut [CueTimeline],
        start: Time,
        end: Time,
    ) {
        if let Some(writer) = &self.text {
            segment.text =
                captions[0].commit(start, end).iter().map(|cue| writer.write_sample(cue)).collect();
        }
    }

    /// The samples for each track of the init segment.
    pub(super) fn tracks_of(&self, mut segment: MultiplexSamples) -> Vec<Vec<Sample>> {
        let mut tracks: Vec<_> =
            self.sources.iter().map(|source| segment.media.remove(source).unwrap_or_default()).collect();
        if self.text.is_some() {
            tracks.push(segment.text);
        }
        tracks
    }
}
