//! Reads a J.124 file a fragment at a time, from any time in it (appendix II).
//!
//! Times here are movie time: each track's edit list has been applied.

use bytes::Bytes;

use super::fragment::{FragmentInfo, TrackSamples};
use super::index::{self, IndexEntry};
use super::stream_writer::presented_duration;
use crate::boxes::moov::{self, Edit, MOVIE_TIMESCALE};
use crate::boxes::{CopyGuard, ReadAt, Reader, moof, sample_table, top_box};
use crate::cmaf::Init;
use crate::error::Malformed;
use crate::media::{Kind, Time};

/// The samples in `moov` are split at sync samples into fragments of at least this duration.
const MIN_FRAGMENT_DURATION: Time = Time::from_millis(1900);
/// Times that differ by less are the same time, rounded to different timescales.
const TOLERANCE: Time = Time::from_millis(1);
/// The size of `mehd`'s duration, which is its last field.
const MEHD_DURATION_SIZE: u64 = 8;

/// Holds a file's header. Its methods take the file again, and read no more of it than they need.
pub struct FileReader {
    init: Init,
    moov: Reader,
    edits: Vec<Edit>,
    /// The samples that `moov` describes: the first fragment, or all of an unfragmented file.
    moov_fragments: Vec<FragmentInfo>,
    start: FilePosition,
}

/// A position between two fragments.
#[derive(Clone)]
pub struct FilePosition {
    /// How many of the fragments in `moov` lie before it.
    moov_fragment: usize,
    /// Where to look for the next `moof`.
    offset: u64,
    /// Each track's DTS at `offset`, which a `traf` without `tfdt` needs. `None` after a seek by the index.
    next_dts: Option<Vec<i64>>,
}

/// How to finish a file that was written as a [`super::StreamWriter::file`] and left without its end.
pub struct Repair {
    /// Truncate the file here, after its last whole fragment.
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
            let cause = "does not have at most one video, one audio and one text track, in this order";
            return Err(moov.header.error(cause));
        }
        let tables = init.traks().iter().map(|trak| sample_table::read(&trak.minf.require("stbl")?));
        let tracks: TrackSamples = tables.collect::<Result<_, _>>()?;
        let next_dts = tracks.iter().map(|samples| samples.last().map_or(0, |last| last.sample.end()));
        let start =
            FilePosition { moov_fragment: 0, offset: moov.header.end, next_dts: Some(next_dts.collect()) };
        let edits = moov::read_edits(&moov)?;
        let mut reader = Self { init, moov, edits, moov_fragments: Vec::new(), start };
        reader.moov_fragments = reader.split_into_fragments(tracks)?;
        Ok(reader)
    }

    /// Its tracks and rights.
    pub fn init(&self) -> &Init {
        &self.init
    }

    /// The position before the fragment that is showing at `time`. `None` if the file ends earlier.
    pub fn seek(&self, file: &impl ReadAt, time: Time) -> Result<Option<FilePosition>, Malformed> {
        let target = time + TOLERANCE;
        let mut position = self.seek_by_index(file, target).unwrap_or_else(|| self.start.clone());
        let mut found = None;
        loop {
            let before = position.clone();
            let Some(fragment) = self.next(file, &mut position)? else { return Ok(None) };
            if fragment.starts_with_sync() && (fragment.start <= target || found.is_none()) {
                found = Some(before);
            }
            if fragment.end > target && found.is_some() {
                return Ok(found);
            }
        }
    }

    /// Reads the fragment at `position`, and moves that past it.
    /// `None` at the end, and at a truncated fragment.
    pub fn next(
        &self,
        file: &impl ReadAt,
        position: &mut FilePosition,
    ) -> Result<Option<FragmentInfo>, Malformed> {
        let fragment = if let Some(fragment) = self.moov_fragments.get(position.moov_fragment) {
            position.moov_fragment += 1;
            fragment.clone()
        } else if let Some(moof) = top_box::find(file, position.offset, b"moof")? {
            position.offset = moof.header.end;
            self.read_moof(&moof, position)?
        } else {
            return Ok(None);
        };
        Ok((fragment.end_offset() <= file.size()).then_some(fragment))
    }

    /// Works out how to finish an unfinished file. `None` if not even its first fragment is whole.
    pub fn plan_repair(&self, file: &impl ReadAt) -> Result<Option<Repair>, Malformed> {
        let mut position = self.start.clone();
        let mut length = 0;
        let mut entries = Vec::new();
        let mut track_ends = None;
        while let Some(fragment) = self.next(file, &mut position)? {
            length = fragment.end_offset();
            if let Some(moof_offset) = fragment.moof_offset
                && let Some(first) = fragment.tracks[0].first()
            {
                entries.push(IndexEntry { pts: first.sample.pts() - self.edit_shift(0), moof_offset });
            }
            if position.moov_fragment == self.moov_fragments.len() {
                track_ends = position.next_dts.clone();
            }
        }
        let Some(track_ends) = track_ends else { return Ok(None) };
        let mut writes = self.duration_patches(&track_ends)?;
        writes.push((length, index::write(&entries)));
        Ok(Some(Repair { length, writes }))
    }

    /// The duration fields of each `elst` and of `mehd`, with their offsets, for tracks that
    /// end at these DTS.
    fn duration_patches(&self, track_ends: &[i64]) -> Result<Vec<(u64, Bytes)>, Malformed> {
        let encode = |duration| Bytes::copy_from_slice(&MOVIE_TIMESCALE.ticks(duration).to_be_bytes());
        let mut patches = Vec::new();
        let mut total = Time::ZERO;
        for (index, (trak, track)) in self.moov.all(b"trak")?.iter().zip(self.init.tracks()).enumerate() {
            let edit = &self.edits[index];
            let duration = presented_duration(track, edit, track_ends[index]);
            if let Some(elst) = trak.find("edts/elst")? {
                patches.push((elst.header.end - moov::EDIT_SIZE, encode(duration)));
            }
            total = total.max(edit.delay + duration);
        }
        patches.push((self.moov.require("mvex/mehd")?.header.end - MEHD_DURATION_SIZE, encode(total)));
        Ok(patches)
    }

    /// `None` if the file has no index, or the fragment that it points to does not agree with it.
    fn seek_by_index(&self, file: &impl ReadAt, time: Time) -> Option<FilePosition> {
        let pts = self.init.track().timescale.ticks(time).saturating_sub(self.edit_shift(0));
        let entries = index::read(file, self.init.traks()[0].id);
        let entry = entries.iter().rfind(|entry| entry.pts <= pts)?;
        let position = FilePosition {
            moov_fragment: self.moov_fragments.len(),
            offset: entry.moof_offset,
            next_dts: None,
        };
        let fragment = self.next(file, &mut position.clone()).ok()??;
        (fragment.start <= time && fragment.starts_with_sync()).then_some(position)
    }

    fn read_moof(&self, moof: &Reader, position: &mut FilePosition) -> Result<FragmentInfo, Malformed> {
        let mut tracks = vec![Vec::new(); self.edits.len()];
        for mut traf in moof::read(moof, self.init.traks())?.trafs {
            if !traf.has_decode_time {
                let Some(next_dts) = &position.next_dts else {
                    return Err(moof.header.error("has a traf without tfdt"));
                };
                for located in &mut traf.samples {
                    located.sample.dts += next_dts[traf.track];
                }
            }
            if let Some(next_dts) = &mut position.next_dts
                && let Some(last) = traf.samples.last()
            {
                next_dts[traf.track] = last.sample.end();
            }
            tracks[traf.track].append(&mut traf.samples);
        }
        self.apply_edits(&mut tracks);
        let mut fragment = FragmentInfo::new(&self.init, tracks)?;
        fragment.moof_offset = Some(moof.header.start);
        Ok(fragment)
    }

    fn split_into_fragments(&self, mut tracks: TrackSamples) -> Result<Vec<FragmentInfo>, Malformed> {
        self.apply_edits(&mut tracks);
        let starts = self.fragment_starts(&tracks);
        let mut fragments = vec![vec![Vec::new(); tracks.len()]; starts.len()];
        for (index, (samples, track)) in tracks.into_iter().zip(self.init.tracks()).enumerate() {
            let mut current = 0;
            for located in samples {
                let time = track.timescale.time(located.sample.pts()) + TOLERANCE;
                while located.sample.sync && starts.get(current + 1).is_some_and(|&next| next <= time) {
                    current += 1;
                }
                let fragment =
                    fragments.get_mut(current).ok_or_else(|| self.moov.header.error("has no sync sample"))?;
                fragment[index].push(located);
            }
        }
        fragments.into_iter().map(|tracks| FragmentInfo::new(&self.init, tracks)).collect()
    }

    /// The times of the first track's sync samples at which to split.
    fn fragment_starts(&self, tracks: &TrackSamples) -> Vec<Time> {
        let timescale = self.init.track().timescale;
        let mut starts = Vec::new();
        for located in tracks[0].iter().filter(|located| located.sample.sync) {
            let time = timescale.time(located.sample.pts());
            if starts.last().is_none_or(|&last| time - last >= MIN_FRAGMENT_DURATION) {
                starts.push(time);
            }
        }
        // A fragmented file's first fragment stays whole, though it may have a sync sample just
        // before its end.
        if let [_, .., last_start] = starts[..]
            && let Some(last) = tracks[0].last()
            && timescale.time(last.sample.end()) - last_start < MIN_FRAGMENT_DURATION.scaled(1, 2)
        {
            starts.pop();
        }
        starts
    }

    fn apply_edits(&self, tracks: &mut TrackSamples) {
        for (index, samples) in tracks.iter_mut().enumerate() {
            let shift = self.edit_shift(index);
            for located in samples {
                located.sample.dts += shift;
            }
        }
    }

    /// The ticks to add to a track's timestamps to get movie time.
    fn edit_shift(&self, track: usize) -> i64 {
        /// Far past any real edit, and far from overflowing.
        const MAX_TICKS: i64 = 1 << 56;
        let Edit { delay, skip, .. } = self.edits[track];
        self.init.traks()[track].track.timescale.ticks(delay).min(MAX_TICKS) - skip.min(MAX_TICKS)
    }
}
