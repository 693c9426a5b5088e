//! The layout that a J.124 terminal receives:
//!
//! ```text
//! ftyp  uuid(copy guard)  moov mdat  [moof mdat]...
//! ```
//!
//! `moov` describes the first fragment. Time starts at zero and has no holes, and each `tfhd` gives
//! its position in the stream. Only these headers differ between viewers; the media is shared.

use bytes::Bytes;

use crate::boxes::moof::{self, Base};
use crate::boxes::moov::{self, Contents, Edit};
use crate::boxes::{Mdat, Writer};
use crate::{Grid, Init, Sample, Time, Track};

pub(crate) const BRAND: &[u8; 4] = b"sg92";
pub(crate) const COPY_GUARD: [u8; 16] = 0x63706764_a88c_11d4_8197_009027087703_u128.to_be_bytes();

/// Sound that starts no earlier than this before the picture is an encoder's priming, and is trimmed.
const LONGEST_PRIMING: Time = Time::from_millis(100);
/// The length of an edit whose end is unknown. FFmpeg 5 takes the standard's 0 to mean "show nothing".
const ENDLESS: Time = Time::from_secs(10 * 365 * 86_400);

/// Writes one file, or one viewer's stream.
pub struct Stream {
    tracks: Vec<Track>,
    lanes: Vec<Lane>,
    edits: Vec<Edit>,
    /// A file's first fragment, kept to write its header again. A live stream has none.
    first: Option<Vec<Vec<Sample>>>,
    fragments: u32,
    position: u64,
}

#[derive(Clone, Copy, Default)]
struct Lane {
    /// The sum of the durations written.
    written: i64,
    /// The decode time at which the source goes on if it has no gap.
    expected: i64,
}

impl Stream {
    /// A stream whose end is not known.
    pub fn live(init: &Init) -> Self {
        let tracks: Vec<Track> = init.tracks().cloned().collect();
        let lanes = vec![Lane::default(); tracks.len()];
        Self { tracks, lanes, edits: Vec::new(), first: None, fragments: 0, position: 0 }
    }

    /// A stream that ends with [`Stream::final_header`].
    pub fn file(init: &Init) -> Self {
        Self { first: Some(Vec::new()), ..Self::live(init) }
    }

    /// The bytes for the next fragment, given each track's samples.
    pub fn push(&mut self, mut fragment: Vec<Vec<Sample>>) -> Vec<Bytes> {
        if self.fragments == 0 {
            self.align_starts(&fragment);
        }
        self.retime(&mut fragment);
        let mdat = self.interleave(&fragment);
        let bytes = if self.fragments == 0 {
            mdat.after(self.header(&fragment))
        } else {
            let mut head = Writer::default();
            moof::write(&mut head, self.fragments, Base::At(self.position), self.tracks.len(), &mdat);
            mdat.after(head)
        };
        if let Some(first) = self.first.as_mut().filter(|_| self.fragments == 0) {
            *first = fragment;
        }
        self.fragments = self.fragments.wrapping_add(1).max(1);
        self.position += bytes.iter().map(|part| part.len() as u64).sum::<u64>();
        bytes
    }

    /// Bytes to write over the start of a file, now that its duration is known.
    pub fn final_header(mut self) -> Bytes {
        for ((edit, lane), track) in self.edits.iter_mut().zip(&self.lanes).zip(&self.tracks) {
            edit.length = track.timescale.time(lane.written);
            // Trimmed sound is shorter for it; video skips only the delay of its reordering.
            if track.video().is_none() {
                edit.length = edit.length - track.timescale.time(edit.skip);
            }
        }
        self.header(self.first.as_deref().unwrap_or_default()).finish()
    }

    /// Makes the edit lists that keep the tracks together, though each one's time starts at zero.
    fn align_starts(&mut self, fragment: &[Vec<Sample>]) {
        let starts =
            fragment.iter().zip(&self.tracks).map(|(s, track)| Some(track.timescale.time(s.first()?.pts())));
        let earliest = starts.clone().flatten().min().unwrap_or_default();
        let lead = starts.clone().flatten().next().unwrap_or_default().max(Time::ZERO);
        let zero = if lead - earliest <= LONGEST_PRIMING { lead } else { earliest };
        for ((samples, track), lane) in fragment.iter().zip(&self.tracks).zip(&mut self.lanes) {
            let zero = track.timescale.ticks(zero);
            let (dts, pts) = samples.first().map_or((zero, zero), |first| (first.dts, first.pts()));
            let shown_from = pts.max(zero);
            self.edits.push(Edit {
                delay: track.timescale.time(shown_from - zero),
                skip: shown_from - dts,
                length: ENDLESS,
            });
            lane.expected = dts;
        }
    }

    /// Moves the samples onto this stream's timeline. A gap in the source is closed by the same
    /// amount on all tracks; a track whose gap is longer holds its first sample for the rest.
    fn retime(&mut self, fragment: &mut [Vec<Sample>]) {
        let gap = |samples: &[Sample], lane: &Lane, track: &Track| {
            samples.first().map(|first| track.timescale.time(first.dts - lane.expected))
        };
        let gaps =
            fragment.iter().zip(&self.lanes).zip(&self.tracks).map(|((s, lane), track)| gap(s, lane, track));
        let closed = gaps.flatten().min().unwrap_or_default();
        for ((samples, lane), track) in fragment.iter_mut().zip(&mut self.lanes).zip(&self.tracks) {
            lane.expected = lane.expected.saturating_add(track.timescale.ticks(closed));
            for sample in samples {
                let hole = u32::try_from(sample.dts.saturating_sub(lane.expected)).unwrap_or(0);
                lane.expected = sample.end();
                sample.dts = lane.written;
                sample.duration = sample.duration.saturating_add(hole);
                lane.written = sample.end();
            }
        }
    }

    /// The tracks take turns, a second at a time.
    fn interleave<'a>(&self, fragment: &'a [Vec<Sample>]) -> Mdat<'a> {
        let mut turns = Vec::new();
        for (index, (samples, track)) in fragment.iter().zip(&self.tracks).enumerate() {
            let seconds = Grid::of_ticks(track.timescale.get(), track.timescale);
            let second = |sample: &Sample| seconds.floor(track.timescale.time(sample.dts - samples[0].dts));
            turns.extend(
                samples.chunk_by(|a, b| second(a) == second(b)).map(|run| (second(&run[0]), index, run)),
            );
        }
        turns.sort_by_key(|&(second, index, _)| (second, index));
        let mut mdat = Mdat::default();
        turns.into_iter().for_each(|(_, index, run)| mdat.push(index, run));
        mdat
    }

    /// Everything before the first `mdat`.
    fn header(&self, first: &[Vec<Sample>]) -> Writer {
        let total = self.first.as_ref().and(self.edits.iter().map(|edit| edit.delay + edit.length).max());
        let write = |payload| {
            let mut w = Writer::default();
            w.brands(b"ftyp", &[BRAND, b"isom", b"mp42"]);
            w.nest(b"uuid", |w| w.bytes(&COPY_GUARD).zeros(20)); // no limit, and copying allowed
            moov::write(
                &mut w,
                &self.tracks,
                &Contents { mdat: self.interleave(first), payload, edits: &self.edits, total },
            );
            w
        };
        // The offsets depend on the header's size, and the size does not depend on them.
        write(write(0).len() as u64 + Mdat::HEADER_SIZE)
    }
}
