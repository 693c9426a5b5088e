//! Writes fragments as a J.124 stream or file: on one timeline from zero, with their headers.

use bytes::Bytes;

use super::index::{self, IndexEntry};
use crate::boxes::moof::{self, Base};
use crate::boxes::moov::{self, Contents, Edit};
use crate::boxes::{Mdat, Rights, Writer};
use crate::cmaf::Init;
use crate::media::{Grid, Sample, Time, Track};

/// J.124's brand in `ftyp`.
pub(crate) const BRAND: &[u8; 4] = b"sg92";
/// Audio that starts at most this long before the video is an encoder's priming, and is trimmed.
const MAX_PRIMING: Time = Time::from_millis(100);
/// The duration of an edit whose end is unknown. FFmpeg 5 takes the standard's 0 to mean "show nothing".
const UNKNOWN_DURATION: Time = Time::from_secs(10 * 365 * 86_400);

/// Writes one file, or one viewer's stream.
pub struct StreamWriter {
    mode: StreamMode,
    tracks: Vec<Track>,
    rights: Rights,
    /// For each track.
    clocks: Vec<TrackClock>,
    /// For each track, once the first fragment has come.
    edits: Vec<Edit>,
    /// For a file, which writes its header again at the end.
    first_fragment: Vec<Vec<Sample>>,
    /// For a file.
    index: Vec<IndexEntry>,
    /// Of the next `moof`. It is 0 until `moov` has been written.
    sequence_number: u32,
    bytes_written: u64,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum StreamMode {
    Live,
    LiveWithEmptyMoov,
    File,
}

/// Whether `moof`s follow a header.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum FileLayout {
    Fragmented,
    Unfragmented,
}

/// Where one track has got to, in its own ticks.
#[derive(Clone, Copy, Default)]
struct TrackClock {
    /// The DTS of the next sample in the output, which is the sum of the durations written.
    output_dts: i64,
    /// The DTS that the next sample has in the input, unless there is a gap.
    input_dts: i64,
}

impl StreamWriter {
    /// A stream whose end is not known.
    pub fn live(init: &Init) -> Self {
        Self::new(init, StreamMode::Live)
    }

    /// A live stream whose first fragment is a `moof` too, which J.124 does not allow. Firefox needs
    /// it: if `moov` has samples, it plays those and reads no `moof`.
    pub fn live_with_empty_moov(init: &Init) -> Self {
        Self::new(init, StreamMode::LiveWithEmptyMoov)
    }

    /// A stream that is finished with [`Self::index`] and [`Self::final_header`].
    pub fn file(init: &Init) -> Self {
        Self::new(init, StreamMode::File)
    }

    fn new(init: &Init, mode: StreamMode) -> Self {
        let tracks: Vec<Track> = init.tracks().cloned().collect();
        Self {
            mode,
            clocks: vec![TrackClock::default(); tracks.len()],
            tracks,
            rights: init.rights().clone(),
            edits: Vec::new(),
            first_fragment: Vec::new(),
            index: Vec::new(),
            sequence_number: 0,
            bytes_written: 0,
        }
    }

    /// Takes each track's samples for the next fragment, and returns its bytes.
    pub fn push(&mut self, mut fragment: Vec<Vec<Sample>>) -> Vec<Bytes> {
        self.retime(&mut fragment);
        let mut mdat = Mdat::default();
        self.interleave(&fragment, &mut mdat);

        let is_first = self.sequence_number == 0;
        let head = match self.mode {
            StreamMode::Live if is_first => self.header(&mdat, None, FileLayout::Fragmented),
            // A file keeps room for its duration, and states zero until it is finished.
            StreamMode::File if is_first => self.header(&mdat, Some(Time::ZERO), FileLayout::Fragmented),
            StreamMode::LiveWithEmptyMoov if is_first => {
                self.sequence_number = 1;
                self.append_moof(self.header(&Mdat::default(), None, FileLayout::Fragmented), &mdat)
            }
            StreamMode::Live | StreamMode::LiveWithEmptyMoov | StreamMode::File => {
                self.append_moof(Writer::default(), &mdat)
            }
        };
        let bytes = mdat.after(head);

        if self.mode == StreamMode::File {
            if is_first {
                self.first_fragment = fragment;
            } else if let Some(first) = fragment[0].first().filter(|first| first.sync) {
                self.index.push(IndexEntry { pts: first.pts(), moof_offset: self.bytes_written });
            }
        }
        self.sequence_number = self.sequence_number.wrapping_add(1).max(1);
        self.bytes_written += bytes.iter().map(|part| part.len() as u64).sum::<u64>();
        bytes
    }

    /// How many bytes [`Self::push`] has returned.
    pub fn size(&self) -> u64 {
        self.bytes_written
    }

    /// The seek index, which follows a file's last fragment.
    pub fn index(&self) -> Bytes {
        index::write(&self.index)
    }

    /// Bytes to write over the start of a file, now that its duration is known.
    pub fn final_header(mut self) -> Bytes {
        let duration = self.finish_edits();
        let mut mdat = Mdat::default();
        self.interleave(&self.first_fragment, &mut mdat);
        self.header(&mdat, duration, FileLayout::Fragmented).finish()
    }

    /// Gives each edit its real duration, and returns the movie's. `None` if nothing was written.
    pub(super) fn finish_edits(&mut self) -> Option<Time> {
        for (index, edit) in self.edits.iter_mut().enumerate() {
            edit.length = presented_duration(&self.tracks[index], edit, self.clocks[index].output_dts);
        }
        self.edits.iter().map(|edit| edit.delay + edit.length).max()
    }

    /// Makes the edit lists that keep the tracks in sync, though each one's DTS starts at zero.
    fn start_edits(&mut self, fragment: &[Vec<Sample>]) {
        let first_pts =
            |(samples, track): (&Vec<Sample>, &Track)| Some(track.timescale.time(samples.first()?.pts()));
        let starts: Vec<Time> = fragment.iter().zip(&self.tracks).filter_map(first_pts).collect();
        let earliest = starts.iter().copied().min().unwrap_or_default();
        let reference_start = starts.first().copied().unwrap_or_default().max(Time::ZERO);
        let movie_start = if reference_start - earliest <= MAX_PRIMING { reference_start } else { earliest };

        for (index, (samples, track)) in fragment.iter().zip(&self.tracks).enumerate() {
            let zero = track.timescale.ticks(movie_start);
            let dts = samples.first().map_or(zero, |first| first.dts);
            let shown_from = samples.first().map_or(zero, |first| first.pts().max(zero));
            self.edits.push(Edit {
                delay: track.timescale.time(shown_from - zero),
                skip: shown_from - dts,
                length: UNKNOWN_DURATION,
            });
            self.clocks[index].input_dts = dts;
        }
    }

    /// Moves the samples onto this stream's timeline. A gap in the input is closed by the same
    /// amount on all tracks; a track whose gap is longer holds its first sample for the rest.
    pub(super) fn retime(&mut self, fragment: &mut [Vec<Sample>]) {
        if self.edits.is_empty() {
            self.start_edits(fragment);
        }
        let gap_of = |(index, track): (usize, &Track)| {
            let first = fragment.get(index)?.first()?;
            Some(track.timescale.time(first.dts - self.clocks[index].input_dts))
        };
        let common_gap = self.tracks.iter().enumerate().filter_map(gap_of).min().unwrap_or_default();

        for ((samples, clock), track) in fragment.iter_mut().zip(&mut self.clocks).zip(&self.tracks) {
            clock.input_dts = clock.input_dts.saturating_add(track.timescale.ticks(common_gap));
            for sample in samples {
                let gap = u32::try_from(sample.dts.saturating_sub(clock.input_dts)).unwrap_or(0);
                clock.input_dts = sample.end();
                sample.dts = clock.output_dts;
                sample.duration = sample.duration.saturating_add(gap);
                clock.output_dts = sample.end();
            }
        }
    }

    /// Adds the samples to `mdat`, with the tracks alternating every second.
    pub(super) fn interleave<'a>(&self, fragment: &'a [Vec<Sample>], mdat: &mut Mdat<'a>) {
        let mut runs = Vec::new();
        for (index, (samples, track)) in fragment.iter().zip(&self.tracks).enumerate() {
            let seconds = Grid::of_ticks(track.timescale.get(), track.timescale);
            let second_of =
                |sample: &Sample| seconds.floor(track.timescale.time(sample.dts - samples[0].dts));
            for run in samples.chunk_by(|a, b| second_of(a) == second_of(b)) {
                runs.push((second_of(&run[0]), index, run));
            }
        }
        runs.sort_by_key(|&(second, track, _)| (second, track));
        for (_, track, run) in runs {
            mdat.push(track, run);
        }
    }

    /// Writes `ftyp`, the copy guard, and a `moov` that describes the samples of the first `mdat`.
    pub(super) fn header(&self, mdat: &Mdat, duration: Option<Time>, layout: FileLayout) -> Writer {
        let mut contents = Contents {
            mdat: mdat.clone(),
            payload: 0,
            edits: &self.edits,
            total: duration,
            copyright: self.rights.copyright.as_ref(),
            is_whole: layout == FileLayout::Unfragmented,
        };
        // The chunk offsets depend on the header's size, which grows only if they come to need 64 bits.
        loop {
            let mut w = Writer::default();
            w.brands(b"ftyp", &[BRAND, b"isom", b"mp42"]);
            self.rights.copy_guard.write(&mut w);
            moov::write(&mut w, &self.tracks, &contents);
            let payload_offset = w.len() as u64 + mdat.header_size();
            if contents.payload == payload_offset {
                return w;
            }
            contents.payload = payload_offset;
        }
    }

    fn append_moof(&self, mut head: Writer, mdat: &Mdat) -> Writer {
        let base = Base::At(self.bytes_written + head.len() as u64);
        moof::write(&mut head, self.sequence_number, base, self.tracks.len(), mdat);
        head
    }
}

/// How long a track of so many ticks is presented. What an edit skips makes audio shorter;
/// in video it is only the reorder delay.
pub(super) fn presented_duration(track: &Track, edit: &Edit, ticks: i64) -> Time {
    track.timescale.time(if track.video().is_some() { ticks } else { ticks - edit.skip })
}
