//! One track's segments, fetched through its playlist as a viewer would.

use std::collections::BTreeMap;
use std::io::Write;

use bytes::Bytes;
use moofcast_packager::{Init, Sample, Segment};
use tempfile::NamedTempFile;

use super::ffmpeg::count_decoded_frames;
use super::wait::wait_for;
use super::{http, stream};

const TAIL_SEGMENTS: usize = 6;

pub(crate) struct TrackCapture {
    pub name: String,
    /// By number. A gap in the playlist has no entry.
    pub segments: BTreeMap<u64, CapturedSegment>,
}

pub(crate) struct CapturedSegment {
    pub init: Init,
    pub bytes: Bytes,
    pub parsed: Segment,
    pub follows_discontinuity: bool,
}

impl CapturedSegment {
    pub(crate) fn samples(&self) -> &[Sample] {
        &self.parsed.tracks[0]
    }
}

impl TrackCapture {
    /// Every video and audio track that the master playlist names.
    pub(crate) fn all(stream_url: &str) -> Vec<Self> {
        stream::media_tracks(stream_url).iter().map(|track| Self::fetch(stream_url, track)).collect()
    }

    /// A video or audio track. All that its playlist names must be there.
    pub(crate) fn fetch(stream_url: &str, track: &str) -> Self {
        let download = |name: &str| {
            let body = http::fetch(&format!("{stream_url}{track}/{name}"));
            Bytes::from(body.unwrap_or_else(|| panic!("{track}/{name} is missing")))
        };
        let playlist = wait_for(&format!("the playlist of {track}"), || stream::playlist(stream_url, track));
        let mut segments = BTreeMap::new();
        let mut current_init = None;
        let mut follows_discontinuity = false;
        for entry in playlist.segments {
            if let Some(map) = &entry.map {
                current_init = Some(Init::parse(download(&map.uri)).unwrap());
            }
            follows_discontinuity |= entry.discontinuity;
            if stream::is_gap(&entry) {
                continue;
            }
            let init = current_init.clone().unwrap();
            let bytes = download(&entry.uri);
            let parsed = Segment::parse(&init, &bytes).unwrap();
            segments.insert(
                stream::segment_number(&entry),
                CapturedSegment { init, bytes, parsed, follows_discontinuity },
            );
            follows_discontinuity = false;
        }
        Self { name: track.to_owned(), segments }
    }

    pub(crate) fn samples(&self) -> impl Iterator<Item = &Sample> {
        self.segments.values().flat_map(CapturedSegment::samples)
    }

    /// Each sample with the one after it.
    pub(crate) fn sample_pairs(&self) -> impl Iterator<Item = (&Sample, &Sample)> {
        self.samples().zip(self.samples().skip(1))
    }

    /// Counts sync samples, so for audio it is every frame.
    pub(crate) fn keyframe_count(&self) -> usize {
        self.samples().filter(|sample| sample.sync).count()
    }

    /// The numbers of the segments that do not start where the one before ends.
    pub(crate) fn breaks(&self) -> Vec<u64> {
        let pairs = self.segments.iter().zip(self.segments.iter().skip(1));
        let broken = pairs.filter(|((_, a), (_, b))| a.parsed.extent.end() != b.parsed.extent.start);
        broken.map(|(_, (number, _))| *number).collect()
    }

    /// Whether each segment is marked as slate, without repeats: `[false, true, false]` is one slate period.
    pub(crate) fn slate_pattern(&self) -> Vec<bool> {
        let mut marks: Vec<bool> = self.segments.values().map(|segment| segment.parsed.slate).collect();
        marks.dedup();
        marks
    }

    /// One file for each series of segments that share an init segment.
    pub(crate) fn files(&self) -> Vec<NamedTempFile> {
        let segments: Vec<_> = self.segments.values().collect();
        segments.chunk_by(|a, b| a.init == b.init).map(write_file).collect()
    }

    /// The end of the last of [`Self::files`], which is quicker to measure.
    pub(crate) fn tail(&self) -> NamedTempFile {
        let segments: Vec<_> = self.segments.values().collect();
        let last = segments.chunk_by(|a, b| a.init == b.init).next_back().unwrap();
        write_file(&last[last.len().saturating_sub(TAIL_SEGMENTS)..])
    }

    /// One timeline with no gap or overlap, in consecutive segments that start at sync samples.
    #[track_caller]
    pub(crate) fn assert_unbroken(&self) {
        let name = &self.name;
        let numbers: Vec<u64> = self.segments.keys().copied().collect();
        assert!(numbers.len() > 1, "{name} has only {numbers:?}");
        assert!(numbers.windows(2).all(|pair| pair[0] + 1 == pair[1]), "{name} has {numbers:?}");
        for (before, after) in self.sample_pairs() {
            assert_eq!(before.end(), after.dts, "{name} has a gap or an overlap; see {:?}", self.breaks());
        }
        for (number, segment) in &self.segments {
            assert!(segment.samples()[0].sync, "segment {number} of {name} starts with no sync sample");
        }
    }

    /// There may be gaps, but no overlap.
    #[track_caller]
    pub(crate) fn assert_monotonic(&self) {
        for (before, after) in self.sample_pairs() {
            assert!(before.end() <= after.dts, "{} goes back at {}", self.name, after.dts);
        }
    }

    #[track_caller]
    pub(crate) fn assert_same_as(&self, sent: &Self) {
        assert!(
            self.segments.keys().eq(sent.segments.keys()),
            "{:?} of {:?}",
            self.segments.keys(),
            sent.segments.keys()
        );
        assert!(self.samples().eq(sent.samples()), "the samples of {} differ", self.name);
    }

    /// FFmpeg decodes every sample, without an error.
    #[track_caller]
    pub(crate) fn assert_decodes(&self) {
        let count = |file: &NamedTempFile| count_decoded_frames(file.path().to_str().unwrap(), "0");
        let frames: usize = self.files().iter().map(count).sum();
        assert_eq!(frames, self.samples().count(), "frames of {}", self.name);
    }
}

/// The first segment's init segment, followed by all the segments.
fn write_file(segments: &[&CapturedSegment]) -> NamedTempFile {
    let mut file = NamedTempFile::with_suffix(".mp4").unwrap();
    file.write_all(segments[0].init.bytes()).unwrap();
    for segment in segments {
        file.write_all(&segment.bytes).unwrap();
    }
    file
}
