//! The tables in `stbl`: empty in an init segment, and the first fragment in J.124.

use bytes::Bytes;

use super::located_sample::{LocatedSample, MAX_SAMPLES};
use super::mdat::SampleRun;
use super::reader::Reader;
use super::writer::Writer;
use crate::error::Malformed;
use crate::media::Sample;

/// Writes the tables for `runs`, whose `mdat` has its payload at `payload` in the file.
pub(super) fn write<'w>(w: &'w mut Writer, runs: &[SampleRun], payload: u64) -> &'w mut Writer {
    let samples: Vec<&Sample> = runs.iter().flat_map(|run| run.samples).collect();

    let durations = run_lengths(&samples, |sample| sample.duration);
    w.full(b"stts", 0, 0, |w| w.table(&durations, |w, &(count, duration)| w.u32(count).u32(duration)));

    let offsets = run_lengths(&samples, |sample| sample.composition_offset);
    w.when(offsets.iter().any(|&(_, offset)| offset != 0), |w| {
        let version = if offsets.iter().any(|&(_, offset)| offset < 0) { 1 } else { 0 };
        w.full(b"ctts", version, 0, |w| w.table(&offsets, |w, &(count, offset)| w.u32(count).i32(offset)))
    });

    let syncs: Vec<u32> = (1..).zip(&samples).filter(|(_, sample)| sample.sync).map(|(n, _)| n).collect();
    w.when(syncs.len() < samples.len(), |w| w.full(b"stss", 0, 0, |w| w.table(&syncs, |w, &n| w.u32(n))));

    let chunks: Vec<(u32, &SampleRun)> = (1..).zip(runs).collect();
    w.full(b"stsc", 0, 0, |w| {
        w.table(&chunks, |w, &(first, run)| {
            w.u32(first).u32(run.samples.len() as u32).u32(run.entry_number())
        })
    });
    w.full(b"stsz", 0, 0, |w| w.u32(0).table(&samples, |w, sample| w.u32(sample.data.len() as u32)));
    let needs_64_bit_offsets = runs.last().is_some_and(|run| payload + run.offset > u32::MAX.into());
    if needs_64_bit_offsets {
        return w.full(b"co64", 0, 0, |w| w.table(runs, |w, run| w.u64(payload + run.offset)));
    }
    w.full(b"stco", 0, 0, |w| w.table(runs, |w, run| w.u32((payload + run.offset) as u32)))
}

fn run_lengths<T: PartialEq>(samples: &[&Sample], value: impl Fn(&Sample) -> T) -> Vec<(u32, T)> {
    samples.chunk_by(|a, b| value(a) == value(b)).map(|same| (same.len() as u32, value(same[0]))).collect()
}

/// An entry of `stsc`, which holds from its first chunk until the next entry's.
#[derive(Clone, Copy, Default)]
struct SampleToChunk {
    first_chunk: u32,
    samples_per_chunk: u32,
    entry_number: u32,
}

pub(crate) fn read(stbl: &Reader) -> Result<Vec<LocatedSample>, Malformed> {
    let mut stsz = stbl.require("stsz")?;
    let fixed_size = stsz.skip(4)?.u32()?;
    let count = stsz.u32()? as usize;
    if count > MAX_SAMPLES {
        return Err(stsz.header.error(format_args!("lists {count} samples; at most {MAX_SAMPLES} are read")));
    }
    let mut durations = expand(Some(stbl.require("stts")?))?;
    let mut composition_offsets = expand(stbl.find("ctts")?)?;
    let syncs = stbl.find("stss")?.map(|stss| stss.table(Reader::u32)).transpose()?;
    let stsc = stbl.require("stsc")?.table(|entry| {
        Ok(SampleToChunk {
            first_chunk: entry.u32()?,
            samples_per_chunk: entry.u32()?,
            entry_number: entry.u32()?,
        })
    })?;
    let chunk_offsets = match stbl.find("co64")? {
        Some(co64) => co64.table(Reader::u64)?,
        None => stbl.require("stco")?.table(|entry| entry.u32().map(u64::from))?,
    };

    let disagree = || stbl.header.error("has tables that disagree on the number of samples");
    let mut located = Vec::new();
    let mut dts = 0;
    for (chunk, mut offset) in (1..).zip(chunk_offsets) {
        let begun = &stsc[..stsc.partition_point(|entry| entry.first_chunk <= chunk)];
        let SampleToChunk { samples_per_chunk, entry_number, .. } = begun.last().copied().unwrap_or_default();
        for _ in 0..samples_per_chunk {
            if located.len() >= count {
                return Err(disagree());
            }
            let duration = durations.next().ok_or_else(disagree)?;
            let size = if fixed_size == 0 { stsz.u32()? } else { fixed_size };
            let number = located.len() as u32 + 1;
            let sample = Sample {
                composition_offset: composition_offsets.next().unwrap_or(0).cast_signed(),
                sync: syncs.as_ref().is_none_or(|syncs| syncs.binary_search(&number).is_ok()),
                entry: entry_number.saturating_sub(1),
                ..Sample::new(dts, duration, Bytes::new())
            };
            dts = sample.end();
            located.push(LocatedSample { sample, offset, size });
            offset = offset.saturating_add(size.into());
        }
    }
    if located.len() < count || durations.next().is_some() {
        return Err(disagree());
    }
    Ok(located)
}

/// Each value of a run-length table, as often as it says.
fn expand(table: Option<Reader>) -> Result<impl Iterator<Item = u32>, Malformed> {
    let runs = match table {
        Some(table) => table.table(|entry| Ok((entry.u32()?, entry.u32()?)))?,
        None => Vec::new(),
    };
    Ok(runs.into_iter().flat_map(|(count, value)| std::iter::repeat_n(value, count as usize)))
}
