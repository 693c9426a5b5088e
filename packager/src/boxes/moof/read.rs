//! Reads a `moof`.

use bytes::Bytes;

use super::flags::{sample_flags, tfhd, trun};
use crate::boxes::located_sample::{LocatedSample, MAX_SAMPLES_IN_SEGMENT};
use crate::boxes::moov::{SampleDefaults, Trak};
use crate::boxes::reader::Reader;
use crate::error::Malformed;
use crate::media::Sample;

/// Half the range of a timestamp is left for the durations that are added to it.
const MAX_DECODE_TIME: u64 = (1 << 62) - 1;

pub(crate) struct Moof {
    pub sequence: u32,
    pub trafs: Vec<Traf>,
}

pub(crate) struct Traf {
    /// An index into the tracks that the `moof` was read with.
    pub track: usize,
    /// Without it, the samples' DTS counts from zero.
    pub has_decode_time: bool,
    pub has_base_offset: bool,
    pub samples: Vec<LocatedSample>,
}

struct Tfhd {
    track: usize,
    base_offset: Option<u64>,
    is_base_moof: bool,
    /// The sample entry, from 0.
    entry: u32,
    defaults: SampleDefaults,
}

/// What carries over from one `traf` or `trun` of a `moof` to the next.
struct MoofProgress {
    moof_start: u64,
    /// Where the data of the last sample ended. The next sample's starts there, unless a box says otherwise.
    data_position: u64,
    samples_allowed: usize,
}

pub(crate) fn read(moof: &Reader, traks: &[Trak]) -> Result<Moof, Malformed> {
    let sequence = moof.require("mfhd")?.skip(4)?.u32()?;
    let moof_start = moof.header.start;
    let mut progress =
        MoofProgress { moof_start, data_position: moof_start, samples_allowed: MAX_SAMPLES_IN_SEGMENT };
    let mut trafs = Vec::new();
    for traf in moof.all(b"traf")? {
        trafs.push(read_traf(&traf, traks, &mut progress)?);
    }
    Ok(Moof { sequence, trafs })
}

fn read_traf(traf: &Reader, traks: &[Trak], progress: &mut MoofProgress) -> Result<Traf, Malformed> {
    let header = read_tfhd(traf.require("tfhd")?, traks)?;
    if let Some(offset) = header.base_offset {
        progress.data_position = offset;
    } else if header.is_base_moof {
        progress.data_position = progress.moof_start;
    }
    let base = progress.data_position;
    let decode_time = traf.find("tfdt")?.map(read_tfdt).transpose()?;

    let mut samples: Vec<LocatedSample> = Vec::new();
    for trun in traf.all(b"trun")? {
        let dts = samples.last().map_or(decode_time.unwrap_or(0), |last| last.sample.end());
        samples.extend(read_trun(trun, &header, base, dts, progress)?);
    }
    Ok(Traf {
        track: header.track,
        has_decode_time: decode_time.is_some(),
        has_base_offset: header.base_offset.is_some(),
        samples,
    })
}

fn read_tfhd(mut reader: Reader, traks: &[Trak]) -> Result<Tfhd, Malformed> {
    let (_, flags) = reader.version_and_flags()?;
    let id = reader.u32()?;
    let Some(track) = traks.iter().position(|trak| trak.id == id) else {
        return Err(reader.header.error(format_args!("names track {id}, which moov lacks")));
    };
    let trex = traks[track].defaults;
    let base_offset = if flags & tfhd::BASE_DATA_OFFSET != 0 { Some(reader.u64()?) } else { None };
    let entry = reader.u32_if(flags, tfhd::SAMPLE_DESCRIPTION)?.map_or(0, |number| number.saturating_sub(1));
    let defaults = SampleDefaults {
        duration: reader.u32_if(flags, tfhd::DURATION)?.unwrap_or(trex.duration),
        size: reader.u32_if(flags, tfhd::SIZE)?.unwrap_or(trex.size),
        flags: reader.u32_if(flags, tfhd::FLAGS)?.unwrap_or(trex.flags),
    };
    Ok(Tfhd { track, base_offset, is_base_moof: flags & tfhd::BASE_IS_MOOF != 0, entry, defaults })
}

fn read_tfdt(mut reader: Reader) -> Result<i64, Malformed> {
    let (version, _) = reader.version_and_flags()?;
    let time = reader.versioned(version)?;
    if time > MAX_DECODE_TIME {
        return Err(reader.header.error(format_args!("holds the impossible time {time}")));
    }
    Ok(time.cast_signed())
}

/// Its data offset counts from `base`, and its first sample has `dts`.
fn read_trun(
    mut reader: Reader,
    header: &Tfhd,
    base: u64,
    mut dts: i64,
    progress: &mut MoofProgress,
) -> Result<Vec<LocatedSample>, Malformed> {
    let (_, fields) = reader.version_and_flags()?;
    let count = reader.u32()? as usize;
    if count > progress.samples_allowed {
        let problem = format!("lists {count} samples; at most {MAX_SAMPLES_IN_SEGMENT} are read");
        return Err(reader.header.error(problem));
    }
    progress.samples_allowed -= count;
    if let Some(offset) = reader.u32_if(fields, trun::DATA_OFFSET)? {
        progress.data_position = base.saturating_add_signed(offset.cast_signed().into());
    }
    let first_flags = reader.u32_if(fields, trun::FIRST_FLAGS)?.unwrap_or(header.defaults.flags);

    let mut samples = Vec::new();
    for index in 0..count {
        let default_flags = if index == 0 { first_flags } else { header.defaults.flags };
        let duration = reader.u32_if(fields, trun::DURATIONS)?.unwrap_or(header.defaults.duration);
        let size = reader.u32_if(fields, trun::SIZES)?.unwrap_or(header.defaults.size);
        let flags = reader.u32_if(fields, trun::FLAGS)?.unwrap_or(default_flags);
        let sample = Sample {
            composition_offset: reader.u32_if(fields, trun::COMPOSITION_OFFSETS)?.unwrap_or(0).cast_signed(),
            sync: flags & sample_flags::NOT_SYNC == 0,
            entry: header.entry,
            ..Sample::new(dts, duration, Bytes::new())
        };
        dts = sample.end();
        samples.push(LocatedSample { sample, offset: progress.data_position, size });
        progress.data_position = progress.data_position.saturating_add(size.into());
    }
    Ok(samples)
}
