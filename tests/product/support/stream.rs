//! What an origin serves, read through its playlists as a viewer would.

use std::collections::BTreeMap;
use std::io::Write;
use std::process::Command;

use bytes::Bytes;
use m3u8_rs::MediaPlaylist;
use moofcast_packager::{Init, Sample, Segment};
use tempfile::NamedTempFile;

use super::{http, wait_for};

/// One track's listed segments. A gap in the playlist has no entry.
pub struct Recording {
    pub name: String,
    pub segments: BTreeMap<u64, Served>,
}

pub struct Served {
    pub init: Init,
    pub bytes: Bytes,
    pub parsed: Segment,
    pub follows_discontinuity: bool,
}

/// A track's playlist, once there is one. `stream` is a URL that ends in a slash.
pub fn playlist(stream: &str, track: &str) -> Option<MediaPlaylist> {
    Some(m3u8_rs::parse_media_playlist_res(&http::fetch(&format!("{stream}{track}/index.m3u8"))?).unwrap())
}

pub fn is_gap(entry: &m3u8_rs::MediaSegment) -> bool {
    entry.unknown_tags.iter().any(|tag| tag.tag == "X-GAP")
}

pub fn number(entry: &m3u8_rs::MediaSegment) -> u64 {
    entry.uri.split('.').next().unwrap().parse().unwrap()
}

/// Waits until a track's playlist reaches the segment `number`.
#[track_caller]
pub fn wait_until_listed(stream: &str, track: &str, wanted: u64) {
    let last = || playlist(stream, track)?.segments.last().map(number);
    wait_for(&format!("segment {wanted} of {track}"), || last().filter(|&last| last >= wanted));
}

/// An origin may wait a moment for a partner's copy of the last segment, after it has acknowledged it.
#[track_caller]
pub fn wait_until_ended(stream: &str) {
    wait_for("the end of the playlist", || playlist(stream, "video").filter(|playlist| playlist.end_list));
}

/// Tracks are delivered one by one, so the picture's segment says nothing of the sound's.
#[track_caller]
pub fn wait_until_all_listed(stream: &str, wanted: u64) {
    for track in media_tracks(stream) {
        wait_until_listed(stream, &track, wanted);
    }
}

fn media_tracks(stream: &str) -> Vec<String> {
    let master = wait_for("the master playlist", || http::fetch(&format!("{stream}master.m3u8")));
    let master = m3u8_rs::parse_master_playlist_res(&master).unwrap();
    let audio =
        master.alternatives.iter().filter(|media| media.media_type == m3u8_rs::AlternativeMediaType::Audio);
    let variants = master.variants.iter().filter(|variant| !variant.is_i_frame);
    let playlists = variants.map(|variant| &variant.uri).chain(audio.flat_map(|media| &media.uri));
    playlists.map(|uri| uri.split('/').next().unwrap().to_owned()).collect()
}

impl Recording {
    /// Every video and audio track that the master playlist names.
    pub fn all(stream: &str) -> Vec<Self> {
        media_tracks(stream).iter().map(|track| Self::fetch(stream, track)).collect()
    }

    /// A video or audio track. All that its playlist names must be there.
    pub fn fetch(stream: &str, track: &str) -> Self {
        let file = |name: &str| {
            Bytes::from(
                http::fetch(&format!("{stream}{track}/{name}"))
                    .unwrap_or_else(|| panic!("{track}/{name} is missing")),
            )
        };
        let (mut segments, mut init, mut follows_discontinuity) = (BTreeMap::new(), None, false);
        for entry in wait_for(&format!("the playlist of {track}"), || playlist(stream, track)).segments {
            init = entry.map.as_ref().map(|map| Init::parse(file(&map.uri)).unwrap()).or(init);
            follows_discontinuity |= entry.discontinuity;
            if !is_gap(&entry) {
                let (init, bytes) = (init.clone().unwrap(), file(&entry.uri));
                let parsed = Segment::parse(&init, &bytes).unwrap();
                let follows_discontinuity = std::mem::take(&mut follows_discontinuity);
                segments.insert(number(&entry), Served { init, bytes, parsed, follows_discontinuity });
            }
        }
        Self { name: track.to_owned(), segments }
    }

    pub fn samples(&self) -> impl Iterator<Item = &Sample> {
        self.segments.values().flat_map(|segment| &segment.parsed.tracks[0])
    }

    /// The numbers of the segments that do not start where the one before ends.
    pub fn breaks(&self) -> Vec<u64> {
        let pairs = self.segments.iter().zip(self.segments.iter().skip(1));
        let broken = pairs.filter(|((_, a), (_, b))| a.parsed.extent.end() != b.parsed.extent.start);
        broken.map(|(_, (number, _))| *number).collect()
    }

    /// One timeline with no hole or overlap, in consecutive segments that start at sync samples.
    #[track_caller]
    pub fn assert_unbroken(&self) {
        let (name, numbers) = (&self.name, self.segments.keys().copied().collect::<Vec<_>>());
        assert!(numbers.len() > 1, "{name} has only {numbers:?}");
        assert!(numbers.windows(2).all(|pair| pair[0] + 1 == pair[1]), "{name} has {numbers:?}");
        for (before, after) in self.samples().zip(self.samples().skip(1)) {
            assert_eq!(before.end(), after.dts, "{name} has a hole or an overlap; see {:?}", self.breaks());
        }
        for (number, segment) in &self.segments {
            assert!(
                segment.parsed.tracks[0][0].sync,
                "segment {number} of {name} starts with no sync sample"
            );
        }
    }

    #[track_caller]
    pub fn assert_same_as(&self, sent: &Self) {
        assert!(
            self.segments.keys().eq(sent.segments.keys()),
            "{:?} of {:?}",
            self.segments.keys(),
            sent.segments.keys()
        );
        assert!(self.samples().eq(sent.samples()), "the samples of {} differ", self.name);
    }

    /// One file for each run of segments that share an init segment.
    pub fn files(&self) -> Vec<NamedTempFile> {
        let segments: Vec<&Served> = self.segments.values().collect();
        let file = |run: &[&Served]| {
            let mut file = NamedTempFile::with_suffix(".mp4").unwrap();
            file.write_all(run[0].init.bytes()).unwrap();
            run.iter().for_each(|segment| file.write_all(&segment.bytes).unwrap());
            file
        };
        segments.chunk_by(|a, b| a.init == b.init).map(file).collect()
    }

    /// FFmpeg decodes every sample, without a message.
    #[track_caller]
    pub fn assert_decodes(&self) {
        let frames =
            self.files().iter().map(|file| decoded_frames(file.path().to_str().unwrap(), "0")).sum::<usize>();
        assert_eq!(frames, self.samples().count(), "frames of {}", self.name);
    }
}

/// How many frames FFmpeg decodes from one stream (such as `v:0`) of a file or a finished presentation.
#[track_caller]
pub fn decoded_frames(input: &str, stream: &str) -> usize {
    let mut ffprobe = Command::new("ffprobe");
    ffprobe.args(["-v", "error", "-count_frames", "-select_streams", stream]).env_remove("http_proxy");
    let output =
        ffprobe.args(["-show_entries", "stream=nb_read_frames", "-of", "csv=p=0", input]).output().unwrap();
    assert_eq!(String::from_utf8_lossy(&output.stderr), "", "FFmpeg on {input}");
    String::from_utf8_lossy(&output.stdout)
        .split_whitespace()
        .next()
        .unwrap()
        .trim_end_matches(',')
        .parse()
        .unwrap()
}
