//! Reads a J.124 file a fragment at a time, from any time in it (appendix II).
//!
//! Times here are the movie's: each track's edit list has been applied.

use bytes::Bytes;

use super::FragmentInfo;
use super::index::{self, Entry};
use super::stream_writer::presented;
use crate::boxes::moov::{self, Edit, MOVIE_TIMESCALE};
use crate::boxes::{CopyGuard, LocatedSample, ReadAt, Reader, moof, sample_table, top_box};
use crate::cmaf::Init;
use crate::error::Malformed;
use crate::media::{Kind, Time};

/// The samples in `moov` are cut at sync samples into fragments of about this length, or more.
const SHORTEST_PIECE: Time = Time::from_millis(1900);
/// Times that differ by less are one time, rounded to different ticks.
const ROUNDING: Time = Time::from_millis(1);

/// What a file's header says. Its methods take the file again, and read no more of it than they need.
pub struct FileReader {
    init: Init,
    moov: Reader,
    edits: Vec<Edit>,
    pieces: Vec<FragmentInfo>,
    start: FilePosition,
}

/// A place between two fragments.
#[derive(Clone)]
pub struct FilePosition {
    piece: usize,
    /// Where to look for a `moof` after the last piece.
    offset: u64,
    /// Each track's decode time there, which a `traf` without `tfdt` needs. `None` after a jump.
    ends: Option<Vec<i64>>,
}

/// How to finish a file that was written as a [`super::StreamWriter::file`] and left without its end.
pub struct Repair {
    /// Cut the file here, after its last whole fragment.
    pub length: u64,
    /// Then write each of these at its offset: the durations, and last the index.
    pub writes: Vec<(u64, Bytes)>,
}

impl FileReader {
    pub fn open(file: &impl ReadAt) -> Result<Self, Malformed> {
        let moov = top_box::find(file, 0, b"moov")?.ok_or_else(|| Malformed::new("it has no whole moov"))?;
        let init = Init::of_movie(&moov, CopyGuard::of_file(file)?)?;
        let kinds: Vec<Kind> = init.tracks().map(|track| track.kind()).collect();
        if kinds[0] == Kind::Text || !kinds.is_sorted_by(|a, b| a < b) {
            return Err(moov
                .header
                .error("does not have at most one video, one audio and one text track, in this order"));
        }
        let tables = init.traks().iter().map(|trak| sample_table::read(&trak.minf.require("stbl")?));
        let samples: Vec<Vec<LocatedSample>> = tables.collect::<Result<_, _>>()?;
        let ends = samples.iter().map(|samples| samples.last().map_or(0, |last| last.sample.end())).collect();
        let start = FilePosition { piece: 0, offset: moov.header.end, ends: Some(ends) };
        let mut opened = Self { init, edits: moov::read_edits(&moov)?, moov, pieces: Vec::new(), start };
        opened.pieces = opened.cut(samples)?;
        Ok(opened)
    }

    /// Its tracks and rights.
    pub fn init(&self) -> &Init {
        &self.init
    }

    /// The place before the fragment that is showing at `time`. `None` if the file ends before.
    pub fn seek(&self, file: &impl ReadAt, time: Time) -> Result<Option<FilePosition>, Malformed> {
        let reach = time + ROUNDING;
        let mut position = self.jump(file, reach).unwrap_or_else(|| self.start.clone());
        let mut found = None;
        loop {
            let before = position.clone();
            let Some(fragment) = self.next(file, &mut position)? else { return Ok(None) };
            if fragment.starts_with_sync() && (fragment.start <= reach || found.is_none()) {
                found = Some(before);
            }
            if fragment.end > reach && found.is_some() {
                return Ok(found);
            }
        }
    }

    /// `None` at the end, and at a fragment that is cut off.
    pub fn next(
        &self,
        file: &impl ReadAt,
        position: &mut FilePosition,
    ) -> Result<Option<FragmentInfo>, Malformed> {
        Ok(self.next_with_moof(file, position)?.map(|(fragment, _)| fragment))
    }

    /// `None` if not even the first fragment is whole.
    pub fn plan_repair(&self, file: &impl ReadAt) -> Result<Option<Repair>, Malformed> {
        let (mut position, mut length, mut entries) = (self.start.clone(), 0, Vec::new());
        let mut ends = None;
        while let Some((fragment, moof)) = self.next_with_moof(file, &mut position)? {
            length = fragment.last_byte();
            let time = fragment.tracks[0].first().map(|first| first.sample.pts() - self.shift(0));
            entries.extend(time.zip(moof).map(|(time, moof)| Entry { time, moof }));
            ends = position.ends.clone().filter(|_| position.piece == self.pieces.len());
        }
        let Some(ends) = ends else { return Ok(None) };
        let last_field = |of: &Reader, before_end: u64, time| {
            (of.header.end - before_end, Bytes::copy_from_slice(&MOVIE_TIMESCALE.ticks(time).to_be_bytes()))
        };
        let (mut writes, mut total) = (Vec::new(), Time::ZERO);
        for (((trak, track), edit), end) in
            self.moov.all(b"trak")?.iter().zip(self.init.tracks()).zip(&self.edits).zip(ends)
        {
            let length = presented(track, edit, end);
            writes.extend(trak.find("edts/elst")?.map(|elst| last_field(&elst, moov::EDIT_SIZE, length)));
            total = total.max(edit.delay + length);
        }
        writes.push(last_field(&self.moov.require("mvex/mehd")?, 8, total));
        writes.push((length, index::write(&entries)));
        Ok(Some(Repair { length, writes }))
    }

    /// By the index, if the file has one and what it points at bears it out.
    fn jump(&self, file: &impl ReadAt, time: Time) -> Option<FilePosition> {
        let ticks = self.init.track().timescale.ticks(time).saturating_sub(self.shift(0));
        let entries = index::read(file, self.init.traks()[0].id);
        let entry = entries.iter().rfind(|entry| entry.time <= ticks)?;
        let position = FilePosition { piece: self.pieces.len(), offset: entry.moof, ends: None };
        let fragment = self.next(file, &mut position.clone()).ok()??;
        (fragment.start <= time && fragment.starts_with_sync()).then_some(position)
    }

    fn next_with_moof(
        &self,
        file: &impl ReadAt,
        position: &mut FilePosition,
    ) -> Result<Option<(FragmentInfo, Option<u64>)>, Malformed> {
        let (fragment, moof) = if let Some(piece) = self.pieces.get(position.piece) {
            position.piece += 1;
            (piece.clone(), None)
        } else if let Some(top) = top_box::find(file, position.offset, b"moof")? {
            position.offset = top.header.end;
            (self.fragment(&top, position.ends.as_mut())?, Some(top.header.start))
        } else {
            return Ok(None);
        };
        Ok((fragment.last_byte() <= file.size()).then_some((fragment, moof)))
    }

    fn fragment(&self, top: &Reader, mut ends: Option<&mut Vec<i64>>) -> Result<FragmentInfo, Malformed> {
        let mut tracks = vec![Vec::new(); self.edits.len()];
        for mut traf in moof::read(top, self.init.traks())?.trafs {
            let mut end = ends.as_mut().map(|ends| &mut ends[traf.track]);
            if !traf.has_decode_time {
                let start = **end.as_ref().ok_or_else(|| top.header.error("has a traf without tfdt"))?;
                traf.samples.iter_mut().for_each(|placed| placed.sample.dts += start);
            }
            if let Some((end, last)) = end.as_mut().zip(traf.samples.last()) {
                **end = last.sample.end();
            }
            tracks[traf.track].append(&mut traf.samples);
        }
        FragmentInfo::new(&self.init, self.edited(tracks))
    }

    fn cut(&self, samples: Vec<Vec<LocatedSample>>) -> Result<Vec<FragmentInfo>, Malformed> {
        let samples = self.edited(samples);
        let (lead, mut starts) = (self.init.track().timescale, Vec::new());
        for placed in samples[0].iter().filter(|placed| placed.sample.sync) {
            let time = lead.time(placed.sample.pts());
            if starts.last().is_none_or(|&last| time - last >= SHORTEST_PIECE) {
                starts.push(time);
            }
        }
        // A file's first fragment stays whole, though it may have a sync sample just before its end.
        let end = samples[0].last().map(|last| lead.time(last.sample.end())).filter(|_| starts.len() > 1);
        starts.pop_if(|last| end.is_some_and(|end| end - *last < SHORTEST_PIECE.scaled(1, 2)));
        let mut pieces = vec![vec![Vec::new(); samples.len()]; starts.len()];
        for (index, (samples, track)) in samples.into_iter().zip(self.init.tracks()).enumerate() {
            let mut piece = 0;
            for placed in samples {
                let time = track.timescale.time(placed.sample.pts()) + ROUNDING;
                while placed.sample.sync && starts.get(piece + 1).is_some_and(|&next| next <= time) {
                    piece += 1;
                }
                pieces.get_mut(piece).ok_or_else(|| self.moov.header.error("has no sync sample"))?[index]
                    .push(placed);
            }
        }
        pieces.into_iter().map(|tracks| FragmentInfo::new(&self.init, tracks)).collect()
    }

    fn edited(&self, mut tracks: Vec<Vec<LocatedSample>>) -> Vec<Vec<LocatedSample>> {
        for (index, samples) in tracks.iter_mut().enumerate() {
            let shift = self.shift(index);
            samples.iter_mut().for_each(|placed| placed.sample.dts += shift);
        }
        tracks
    }

    /// From a track's own ticks to the movie's time.
    fn shift(&self, track: usize) -> i64 {
        /// Far past any real edit, and far from overflowing.
        const BOUND: i64 = 1 << 56;
        let Edit { delay, skip, .. } = self.edits[track];
        self.init.traks()[track].track.timescale.ticks(delay).min(BOUND) - skip.min(BOUND)
    }
}
