//! Puts fragments onto one timeline from zero, and writes their headers.

use bytes::Bytes;

use super::BRAND;
use super::index::{self, Entry};
use crate::boxes::moof::{self, Base};
use crate::boxes::moov::{self, Contents, Edit};
use crate::boxes::{Mdat, Rights, Writer};
use crate::cmaf::Init;
use crate::media::{Grid, Sample, Time, Track};

/// Sound that starts no earlier than this before the picture is an encoder's priming, and is trimmed.
const LONGEST_PRIMING: Time = Time::from_millis(100);
/// The length of an edit whose end is unknown. FFmpeg 5 takes the standard's 0 to mean "show nothing".
const ENDLESS: Time = Time::from_secs(10 * 365 * 86_400);

/// Writes one file, or one viewer's stream.
pub struct StreamWriter {
    tracks: Vec<Track>,
    rights: Rights,
    lanes: Vec<Lane>,
    edits: Vec<Edit>,
    /// A file's first fragment, kept to write its header again. A live stream has none.
    first: Option<Vec<Vec<Sample>>>,
    index: Vec<Entry>,
    fragments: u32,
    position: u64,
    has_empty_moov: bool,
}

#[derive(Clone, Copy, Default)]
struct Lane {
    /// The sum of the durations written.
    written: i64,
    /// The decode time at which the source goes on if it has no gap.
    expected: i64,
}

impl StreamWriter {
    /// A stream whose end is not known.
    pub fn live(init: &Init) -> Self {
        let tracks: Vec<Track> = init.tracks().cloned().collect();
        let lanes = vec![Lane::default(); tracks.len()];
        let (rights, (edits, index)) = (init.rights().clone(), Default::default());
        Self {
            tracks,
            rights,
            lanes,
            edits,
            index,
            first: None,
            fragments: 0,
            position: 0,
            has_empty_moov: false,
        }
    }

    /// A live stream whose first fragment is a `moof` too, which J.124 does not allow. Firefox needs
    /// it: if `moov` has samples, it plays those and reads no `moof`.
    pub fn live_with_empty_moov(init: &Init) -> Self {
        Self { has_empty_moov: true, ..Self::live(init) }
    }

    /// A stream that ends with [`StreamWriter::final_header`].
    pub fn file(init: &Init) -> Self {
        Self { first: Some(Vec::new()), ..Self::live(init) }
    }

    /// The bytes for the next fragment, given each track's samples.
    pub fn push(&mut self, mut fragment: Vec<Vec<Sample>>) -> Vec<Bytes> {
        self.retime(&mut fragment);
        let mut mdat = Mdat::default();
        self.interleave(&fragment, &mut mdat);
        let bytes = if self.fragments == 0 && !self.has_empty_moov {
            // A file keeps room for its duration, and until it is finished states none.
            mdat.after(self.header(&mdat, self.first.as_ref().map(|_| Time::ZERO), true))
        } else {
            let mut head = Writer::default();
            if self.fragments == 0 {
                head = self.header(&Mdat::default(), None, true);
                self.fragments = 1;
            }
            let base = Base::At(self.position + head.len() as u64);
            moof::write(&mut head, self.fragments, base, self.tracks.len(), &mdat);
            mdat.after(head)
        };
        match &mut self.first {
            Some(first) if self.fragments == 0 => *first = fragment,
            Some(_) => {
                let lead = fragment[0].first().filter(|first| first.sync);
                self.index.extend(lead.map(|first| Entry { time: first.pts(), moof: self.position }));
            }
            None => {}
        }
        self.fragments = self.fragments.wrapping_add(1).max(1);
        self.position += bytes.iter().map(|part| part.len() as u64).sum::<u64>();
        bytes
    }

    /// How many bytes it has given out.
    pub fn size(&self) -> u64 {
        self.position
    }

    /// The seek index, which follows a file's last fragment.
    pub fn index(&self) -> Bytes {
        index::write(&self.index)
    }

    /// Bytes to write over the start of a file, now that its duration is known.
    pub fn final_header(mut self) -> Bytes {
        self.close_edits();
        let mut mdat = Mdat::default();
        self.interleave(self.first.as_deref().unwrap_or_default(), &mut mdat);
        self.header(&mdat, self.duration(), true).finish()
    }

    pub(super) fn close_edits(&mut self) {
        for ((edit, lane), track) in self.edits.iter_mut().zip(&self.lanes).zip(&self.tracks) {
            edit.length = presented(track, edit, lane.written);
        }
    }

    pub(super) fn duration(&self) -> Option<Time> {
        self.edits.iter().map(|edit| edit.delay + edit.length).max()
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
    pub(super) fn retime(&mut self, fragment: &mut [Vec<Sample>]) {
        if self.edits.is_empty() {
            self.align_starts(fragment);
        }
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
    pub(super) fn interleave<'a>(&self, fragment: &'a [Vec<Sample>], mdat: &mut Mdat<'a>) {
        let mut turns = Vec::new();
        for (index, (samples, track)) in fragment.iter().zip(&self.tracks).enumerate() {
            let seconds = Grid::of_ticks(track.timescale.get(), track.timescale);
            let second = |sample: &Sample| seconds.floor(track.timescale.time(sample.dts - samples[0].dts));
            turns.extend(
                samples.chunk_by(|a, b| second(a) == second(b)).map(|run| (second(&run[0]), index, run)),
            );
        }
        turns.sort_by_key(|&(second, index, _)| (second, index));
        turns.into_iter().for_each(|(_, index, run)| mdat.push(index, run));
    }

    /// Everything before the first `mdat`, which is `mdat`.
    pub(super) fn header(&self, mdat: &Mdat, total: Option<Time>, has_fragments: bool) -> Writer {
        let (edits, copyright) = (&self.edits[..], self.rights.copyright.as_ref());
        let mut contents =
            Contents { mdat: mdat.clone(), payload: 0, edits, total, copyright, is_whole: !has_fragments };
        // The offsets depend on the header's size, which grows only where they come to need 64 bits.
        loop {
            let mut w = Writer::default();
            self.rights.copy_guard.write(w.brands(b"ftyp", &[BRAND, b"isom", b"mp42"]));
            let payload = moov::write(&mut w, &self.tracks, &contents).len() as u64 + mdat.header_size();
            if std::mem::replace(&mut contents.payload, payload) == payload {
                return w;
            }
        }
    }
}

/// How long a track of so many ticks is shown. Trimmed sound is shorter for it; video skips only
/// the delay of its reordering.
pub(super) fn presented(track: &Track, edit: &Edit, ticks: i64) -> Time {
    track.timescale.time(if track.video().is_some() { ticks } else { ticks - edit.skip })
}
