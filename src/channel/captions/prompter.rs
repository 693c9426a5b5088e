//! Gives the packager its cues: those that are posted, a file's as the input plays, and the feed's own.

use std::sync::Arc;

use crossbeam_channel::Sender;
use moofcast_ingest::Run;
use moofcast_packager::text::{self, Captioning, Cea608, Service};
use moofcast_packager::{Format, Packager, Time, VideoCodec};
use parking_lot::Mutex;
use prometheus::Registry;

use super::{Desk, Embedded, Metrics, Posting, Settings, Source};
use crate::channel::Order;

/// A file's cues are handed over this far ahead of the picture.
const LEAD: Time = Time::from_millis(200);
/// The input has jumped if one picture is further than this from the one before.
const JUMP: Time = Time::from_secs(2);
/// A feed that is lost never erases its last caption.
const LONGEST_FEED_CUE: Time = Time::from_secs(16);

pub struct Prompter {
    tracks: Vec<Track>,
    /// Where in its file the input was last seen.
    position: Option<Time>,
    on_screen: Arc<Mutex<Vec<Option<String>>>>,
    metrics: Metrics,
}

struct Track {
    settings: Settings,
    decoder: Option<Cea608>,
    /// The first of the file's cues that has not been handed over.
    next_cue: usize,
}

impl Prompter {
    pub fn new(tracks: Vec<Settings>, registry: &Registry) -> prometheus::Result<Self> {
        let metrics = Metrics::new(&tracks, registry)?;
        let track = |settings: Settings| {
            let decoder = match &settings.embedded {
                Embedded::AsFound => Cea608::new(Service::CC1),
                Embedded::Named(services) => services.iter().copied().find_map(Cea608::new),
            };
            Track { settings, decoder, next_cue: 0 }
        };
        let on_screen = Arc::new(Mutex::new(vec![None; tracks.len()]));
        Ok(Self { tracks: tracks.into_iter().map(track).collect(), position: None, on_screen, metrics })
    }

    pub fn tracks(&self) -> Vec<Captioning> {
        self.tracks.iter().map(|track| track.settings.track.clone()).collect()
    }

    /// The desk whose postings are to be given to [`Prompter::show`].
    pub fn desk(&self, orders: Sender<Order>) -> Desk {
        let tracks = self.tracks.iter().map(|track| Settings { file: Vec::new(), ..track.settings.clone() });
        Desk::new(tracks.collect(), self.on_screen.clone(), orders, self.metrics.clone())
    }

    /// Has the run's H.264 tracks say which services they carry.
    pub fn declare(&self, run: &mut Run) {
        let found = [(Service::CC1, run.has_cea608), (Service::SERVICE1, run.has_cea708)];
        let declared = self.tracks.iter().flat_map(|Track { settings, .. }| {
            let services = match &settings.embedded {
                Embedded::AsFound => {
                    found.iter().filter(|(_, is_found)| *is_found).map(|(s, _)| *s).collect()
                }
                Embedded::Named(services) => services.clone(),
            };
            services
                .into_iter()
                .map(|service| text::Embedded { service, language: settings.track.language.clone() })
        });
        let declared: Vec<text::Embedded> = declared.collect();
        for (_, track) in &mut run.tracks {
            if let Format::Video(video) = &mut track.format
                && matches!(video.codec, VideoCodec::H264(_) | VideoCodec::Hevc(_))
            {
                video.captions.clone_from(&declared);
            }
        }
    }

    pub fn show(&self, Posting { track, source, cue, at, duration }: Posting, packager: &mut Packager) {
        let name = &self.tracks[track].settings.track.name;
        self.metrics.shown.count(name, source);
        match at {
            None => packager.show(track, cue, duration),
            Some(at) if !packager.show_at(track, at, cue, duration) => self.metrics.late.count(name, source),
            Some(_) => {}
        }
    }

    /// Takes the `cc_data` of the picture at `at`.
    pub fn decode(&mut self, cc_data: &[[u8; 3]], at: Time, packager: &mut Packager) {
        for track in 0..self.tracks.len() {
            let Track { settings, decoder, .. } = &mut self.tracks[track];
            let Some(caption) = decoder.as_mut().and_then(|decoder| decoder.decode(cc_data, at)) else {
                continue;
            };
            let (source, at) = (Source::Feed, Some(at + settings.offsets.feed));
            match settings.track.cue(caption, None) {
                Ok(cue) => {
                    self.show(Posting { track, source, cue, at, duration: Some(LONGEST_FEED_CUE) }, packager)
                }
                Err(_) => self.metrics.refused.count(&settings.track.name, source),
            }
        }
    }

    /// The picture at `position` in the input's file goes on air at `at`.
    pub fn follow_file(&mut self, position: Time, at: Time, packager: &mut Packager) {
        let before = self.position.replace(position);
        if before.is_none_or(|before| position < before || position - before > JUMP) {
            for Track { settings, next_cue, .. } in &mut self.tracks {
                *next_cue = settings.file.partition_point(|cue| cue.end + settings.offsets.file <= position);
            }
        }
        self.hand_over(position, position + LEAD, at - position, packager);
    }

    /// Hands over what starts before `until` and shows after `from`, in a file whose start is at `zero`.
    pub fn hand_over(&mut self, from: Time, until: Time, zero: Time, packager: &mut Packager) {
        for track in 0..self.tracks.len() {
            let offset = self.tracks[track].settings.offsets.file;
            while let Some(timed) = self.tracks[track].next_before(until - offset) {
                let (start, end) = ((timed.start + offset).max(from), timed.end + offset);
                if start < end {
                    let (at, duration) = (Some(zero + start), Some(end - start));
                    self.show(
                        Posting { track, source: Source::File, cue: timed.what, at, duration },
                        packager,
                    );
                }
            }
        }
    }

    /// How many of the files' cues have not been handed over.
    pub fn unused(&self) -> usize {
        self.tracks.iter().map(|track| track.settings.file.len() - track.next_cue).sum()
    }

    /// Notes for the API what the packager shows now.
    pub fn look(&self, packager: &Packager) {
        for (noted, showing) in self.on_screen.lock().iter_mut().zip(packager.on_screen()) {
            if noted.as_deref() != showing {
                *noted = showing.map(str::to_owned);
            }
        }
    }
}

impl Track {
    fn next_before(&mut self, time: Time) -> Option<text::Timed<text::Cue>> {
        let next = self.settings.file.get(self.next_cue).filter(|cue| cue.start < time)?;
        self.next_cue += 1;
        Some(next.clone())
    }
}
