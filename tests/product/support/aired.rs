//! What a channel has put on air, as its built-in origin serves it.

use tempfile::NamedTempFile;

use super::channel::Channel;
use super::media::{assert_live_delay, brightness, sound_delays};
use super::stream::{Recording, wait_until_listed};
use super::wait_for;

/// For a test that is not about the switch: a loaded machine does not look like a lost input, and
/// the way back is quick.
pub const PATIENT: &str = "lost_after = '2s'\nsteady_for = '200ms'\n";
/// In seconds.
pub const SEGMENT: f64 = 0.8;

impl Channel {
    /// `settings` go on from `[input]`, and may add tables.
    pub fn on(uri: &str, settings: &str) -> Self {
        Self::start(&format!("packaging = {{ segment = '800ms' }}\n[input]\nuri = '{uri}'\n{settings}"))
    }

    #[track_caller]
    pub fn wait_on_air(&self, choice: &str) {
        self.wait_for_status("/on_air", choice);
    }

    /// Waits until about this much more has been encoded.
    pub fn air(&self, seconds: f64) {
        self.wait_for_segments((seconds / SEGMENT).ceil() as u64);
    }

    pub fn repairs(&self, kind: &str) -> f64 {
        self.metric(&format!("moofcast_repairs_total{{kind=\"{kind}\"}}"))
    }

    /// Waits for one more repair of this kind than `before`.
    #[track_caller]
    pub fn wait_for_repair(&self, kind: &str, before: f64) {
        wait_for(&format!("the repair {kind}"), || (self.repairs(kind) > before).then_some(()));
    }

    /// Waits until the main input says that something is wrong in these words.
    #[track_caller]
    pub fn wait_for_fault(&self, words: &str) {
        let says_so =
            || self.status()["inputs"][0]["error"].as_str().is_some_and(|error| error.contains(words));
        wait_for(&format!("the input to say {words:?}"), || says_so().then_some(()));
    }

    /// All that has been encoded so far.
    #[track_caller]
    pub fn served(&self) -> Aired {
        let (stream, status) = (self.stream_url(), self.status());
        let lead = status["tracks"][0]["name"].as_str().unwrap();
        wait_until_listed(&stream, lead, status["segment"].as_u64().unwrap());
        Aired { tracks: Recording::all(&stream), stream }
    }

    /// The same, and FFmpeg decodes it.
    #[track_caller]
    pub fn aired(&self) -> Aired {
        let aired = self.served();
        aired.tracks.iter().for_each(Recording::assert_decodes);
        aired
    }

    /// The same, and no track has a hole or an overlap.
    #[track_caller]
    pub fn aired_unbroken(&self) -> Aired {
        let aired = self.aired();
        aired.tracks.iter().for_each(Recording::assert_unbroken);
        aired
    }
}

pub struct Aired {
    pub tracks: Vec<Recording>,
    stream: String,
}

impl Aired {
    #[track_caller]
    pub fn track(&self, name: &str) -> &Recording {
        self.tracks.iter().find(|track| track.name == name).unwrap_or_else(|| panic!("no track {name}"))
    }

    /// A track since its last change of init segment.
    pub fn file(&self, name: &str) -> NamedTempFile {
        self.track(name).files().pop().unwrap()
    }

    /// At most its last six segments, which are quicker to measure.
    fn tail(&self, name: &str) -> NamedTempFile {
        let segments: Vec<_> = self.track(name).segments.values().collect();
        let run = segments.chunk_by(|a, b| a.init == b.init).next_back().unwrap();
        let media = run[run.len().saturating_sub(6)..].iter().map(|segment| &segment.bytes[..]);
        let file = NamedTempFile::with_suffix(".mp4").unwrap();
        std::fs::write(
            &file,
            [&run[0].init.bytes()[..]].into_iter().chain(media).collect::<Vec<_>>().concat(),
        )
        .unwrap();
        file
    }

    /// For each spell of the track, whether its segments are marked as slate.
    pub fn slate_spells(&self, name: &str) -> Vec<bool> {
        let mut marks: Vec<bool> = self.track(name).segments.values().map(|s| s.parsed.slate).collect();
        marks.dedup();
        marks
    }

    /// Each spell of pictures of one brightness: its luma in tens, and how many seconds it lasts.
    pub fn shades(&self) -> Vec<(u8, f64)> {
        let pictures = brightness(self.file("video").path());
        let shade = |&(_, luma): &(f64, f64)| (luma / 10.0).round() as u8;
        let spells = pictures.chunk_by(|a, b| shade(a) == shade(b));
        spells.map(|spell| (shade(&spell[0]), spell[spell.len() - 1].0 - spell[0].0)).collect()
    }

    /// The latest two flashes have their beeps `delay` seconds later, give or take `tolerance`.
    #[track_caller]
    pub fn assert_sound_delay(&self, video: &str, audio: &str, delay: f64, tolerance: f64) {
        let mut later: Option<Self> = None;
        let mut is_first = true;
        assert_live_delay(delay, tolerance, || {
            if !std::mem::take(&mut is_first) {
                later = Some(later.as_ref().unwrap_or(self).two_segments_later());
            }
            let aired = later.as_ref().unwrap_or(self);
            sound_delays(aired.tail(video).path(), aired.tail(audio).path())
        });
    }

    fn two_segments_later(&self) -> Self {
        let lead = &self.tracks[0];
        wait_until_listed(&self.stream, &lead.name, lead.segments.keys().last().unwrap() + 2);
        Self { tracks: Recording::all(&self.stream), stream: self.stream.clone() }
    }

    #[track_caller]
    pub fn assert_in_sync(&self) {
        self.assert_sound_delay("video", "audio", 0.0, 0.010);
    }
}
