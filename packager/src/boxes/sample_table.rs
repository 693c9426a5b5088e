//! The tables in `stbl`: empty in an init segment, and the first fragment in J.124.

use bytes::Bytes;

use super::{LocatedSample, MAX_SAMPLES, Reader, SampleRun, Writer};
use crate::error::Malformed;
use crate::media::Sample;

/// Writes the tables for `runs`, whose `mdat` has its payload at `payload` in the file.
pub(super) fn write<'w>(w: &'w mut Writer, runs: &[SampleRun], payload: u64) -> &'w mut Writer {
    let samples: Vec<&Sample> = runs.iter().flat_map(|run| run.samples).collect();

    let durations = run_lengths(&samples, |sample| sample.duration);
    w.full(b"stts", 0, 0, |w| w.table(&durations, |w, &(count, duration)| w.u32(count).u32(duration)));

    let offsets = run_lengths(&samples, |sample| sample.composition_offset);
    w.when(offsets.iter().any(|&(_, offset)| offset != 0), |w| {
        let signed = offsets.iter().any(|&(_, offset)| offset < 0);
        w.full(b"ctts", signed.into(), 0, |w| {
            w.table(&offsets, |w, &(count, offset)| w.u32(count).i32(offset))
        })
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
    if runs.last().is_some_and(|run| payload + run.offset > u32::MAX.into()) {
        return w.full(b"co64", 0, 0, |w| w.table(runs, |w, run| w.u64(payload + run.offset)));
    }
    w.full(b"stco", 0, 0, |w| w.table(runs, |w, run| w.u32((payload + run.offset) as u32)))
}

fn run_lengths<T: PartialEq>(samples: &[&Sample], value: impl Fn(&Sample) -> T) -> Vec<(u32, T)> {
    samples.chunk_by(|a, b| value(a) == value(b)).map(|same| (same.len() as u32, value(same[0]))).collect()
}

pub(crate) fn read(stbl: &Reader) -> Result<Vec<LocatedSample>, Malformed> {
    let mut stsz = stbl.require("stsz")?;
    let (fixed_size, count) = (stsz.skip(4)?.u32()?, stsz.u32()? as usize);
    if count > MAX_SAMPLES {
        return Err(stsz.header.error(format_args!("lists {count} samples; at most {MAX_SAMPLES} are read")));
    }
    let mut durations = expand(Some(stbl.require("stts")?))?;
    let mut composition_offsets = expand(stbl.find("ctts")?)?;
    let syncs = stbl.find("stss")?.map(|stss| stss.table(Reader::u32)).transpose()?;
    let groups = stbl.require("stsc")?.table(|row| Ok((row.u32()?, row.u32()?, row.u32()?)))?;
    let chunks = match stbl.find("co64")? {
        Some(co64) => co64.table(Reader::u64)?,
        None => stbl.require("stco")?.table(|row| row.u32().map(u64::from))?,
    };

    let disagree = || stbl.header.error("has tables that disagree on the number of samples");
    let (mut placed, mut dts) = (Vec::new(), 0);
    for (chunk, mut offset) in (1..).zip(chunks) {
        let group = groups.partition_point(|&(first_chunk, ..)| first_chunk <= chunk).checked_sub(1);
        let (_, samples, entry_number) = group.map(|group| groups[group]).unwrap_or_default();
        for _ in 0..samples {
            let duration = durations.next().filter(|_| placed.len() < count).ok_or_else(disagree)?;
            let size = if fixed_size == 0 { stsz.u32()? } else { fixed_size };
            let number = placed.len() as u32 + 1;
            let sample = Sample {
                composition_offset: composition_offsets.next().unwrap_or(0).cast_signed(),
                sync: syncs.as_ref().is_none_or(|syncs| syncs.binary_search(&number).is_ok()),
                entry: entry_number.saturating_sub(1),
                ..Sample::new(dts, duration, Bytes::new())
            };
            dts = sample.end();
            placed.push(LocatedSample { sample, offset, size });
            offset = offset.saturating_add(size.into());
        }
    }
    if placed.len() < count || durations.next().is_some() {
        return Err(disagree());
    }
    Ok(placed)
}

/// Each value of a run-length table, as often as it says.
fn expand(table: Option<Reader>) -> Result<impl Iterator<Item = u32>, Malformed> {
    let rows = table.map(|table| table.table(|row| Ok((row.u32()?, row.u32()?)))).transpose()?;
    Ok(rows.into_iter().flatten().flat_map(|(count, value)| std::iter::repeat_n(value, count as usize)))
}
