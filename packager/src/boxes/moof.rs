//! ```text
//! moof
//!   mfhd
//!   traf   tfhd  tfdt  trun...
//! ```

use bytes::Bytes;

use super::moov::Trak;
use super::{LocatedSample, MAX_SAMPLES_IN_SEGMENT, Mdat, Reader, SampleRun, Writer};
use crate::error::Malformed;
use crate::media::Sample;

mod tfhd {
    pub(super) const BASE_DATA_OFFSET: u32 = 0x1;
    pub(super) const SAMPLE_DESCRIPTION: u32 = 0x2;
    pub(super) const DURATION: u32 = 0x8;
    pub(super) const SIZE: u32 = 0x10;
    pub(super) const FLAGS: u32 = 0x20;
    pub(super) const BASE_IS_MOOF: u32 = 0x2_0000;
}

mod trun {
    pub(super) const DATA_OFFSET: u32 = 0x1;
    pub(super) const FIRST_FLAGS: u32 = 0x4;
    pub(super) const DURATIONS: u32 = 0x100;
    pub(super) const SIZES: u32 = 0x200;
    pub(super) const FLAGS: u32 = 0x400;
    pub(super) const COMPOSITION_OFFSETS: u32 = 0x800;
}

const NOT_SYNC: u32 = 0x1_0000;
const DEPENDS_ON_OTHERS: u32 = 0x100_0000;
const DEPENDS_ON_NONE: u32 = 0x200_0000;

/// How `tfhd` says where its `moof` is.
#[derive(Clone, Copy)]
pub(crate) enum Base {
    /// By a flag, so that the fragment can stand anywhere, as CMAF wants.
    Moof,
    /// By its position in the stream, as a J.124 terminal needs.
    At(u64),
}

/// Writes the `moof` of `mdat`, which must follow at once.
pub(crate) fn write(w: &mut Writer, sequence: u32, base: Base, track_count: usize, mdat: &Mdat) {
    let start = w.len();
    let mut offset_fields = Vec::new();
    w.nest(b"moof", |w| {
        w.full(b"mfhd", 0, 0, |w| w.u32(sequence));
        for runs in (0..track_count).map(|track| mdat.runs_of(track)) {
            // A `traf` names one sample entry, so text may need several.
            for runs in runs.chunk_by(|a, b| a.entry_number() == b.entry_number()) {
                w.nest(b"traf", |w| write_traf(w, base, runs, &mut offset_fields));
            }
        }
        w
    });
    let payload = (w.len() - start) as u64 + mdat.header_size();
    for (field, offset) in offset_fields {
        w.patch(field, (payload + offset) as u32);
    }
}

fn write_traf<'w>(
    w: &'w mut Writer,
    base: Base,
    runs: &[SampleRun],
    offset_fields: &mut Vec<(usize, u64)>,
) -> &'w mut Writer {
    let all = runs.iter().flat_map(|run| run.samples);
    let first = &runs[0].samples[0];
    let usual_flags = all.last().map_or(0, sample_flags);
    let (base_flag, base_offset) = match base {
        Base::Moof => (tfhd::BASE_IS_MOOF, None),
        Base::At(position) => (tfhd::BASE_DATA_OFFSET, Some(position)),
    };
    let entry = Some(runs[0].entry_number()).filter(|&number| number > 1);
    let entry_flag = entry.map_or(0, |_| tfhd::SAMPLE_DESCRIPTION);
    w.full(b"tfhd", 0, base_flag | entry_flag | tfhd::DURATION | tfhd::FLAGS, |w| {
        w.u32(runs[0].track as u32 + 1).each(base_offset, Writer::u64).each(entry, Writer::u32);
        w.u32(first.duration).u32(usual_flags)
    });
    w.full(b"tfdt", 1, 0, |w| w.i64(first.dts));

    w.each(runs, |w, SampleRun { samples, offset, .. }| {
        let durations = samples.iter().any(|sample| sample.duration != first.duration);
        let flags = samples[1..].iter().any(|sample| sample_flags(sample) != usual_flags);
        let first_flags = !flags && sample_flags(&samples[0]) != usual_flags;
        let offsets = samples.iter().any(|sample| sample.composition_offset != 0);
        let signed = samples.iter().any(|sample| sample.composition_offset < 0);
        let fields = trun::DATA_OFFSET
            | trun::SIZES
            | (u32::from(durations) * trun::DURATIONS)
            | (u32::from(flags) * trun::FLAGS)
            | (u32::from(first_flags) * trun::FIRST_FLAGS)
            | (u32::from(offsets) * trun::COMPOSITION_OFFSETS);
        w.full(b"trun", signed.into(), fields, |w| {
            offset_fields.push((w.u32(samples.len() as u32).len(), *offset));
            w.u32(0).when(first_flags, |w| w.u32(sample_flags(&samples[0])));
            w.each(*samples, |w, sample| {
                w.when(durations, |w| w.u32(sample.duration)).u32(sample.data.len() as u32);
                w.when(flags, |w| w.u32(sample_flags(sample)))
                    .when(offsets, |w| w.i32(sample.composition_offset))
            })
        })
    })
}

fn sample_flags(sample: &Sample) -> u32 {
    if sample.sync { DEPENDS_ON_NONE } else { DEPENDS_ON_OTHERS | NOT_SYNC }
}

/// What a sample has where its `trun` is silent.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct SampleDefaults {
    pub duration: u32,
    pub size: u32,
    pub flags: u32,
}

pub(crate) struct Moof {
    pub sequence: u32,
    pub trafs: Vec<Traf>,
}

pub(crate) struct Traf {
    /// An index into the tracks that the `moof` was read with.
    pub track: usize,
    /// Without it, the samples' times count from zero.
    pub has_decode_time: bool,
    pub has_base_offset: bool,
    pub samples: Vec<LocatedSample>,
}

pub(crate) fn read(moof: &Reader, traks: &[Trak]) -> Result<Moof, Malformed> {
    let sequence = moof.require("mfhd")?.skip(4)?.u32()?;
    let (mut position, mut room) = (moof.header.start, MAX_SAMPLES_IN_SEGMENT);
    let trafs = moof.all(b"traf")?.into_iter().map(|traf| {
        let traf = read_traf(&traf, traks, moof.header.start, &mut position, room)?;
        room -= traf.samples.len();
        Ok(traf)
    });
    Ok(Moof { sequence, trafs: trafs.collect::<Result<_, Malformed>>()? })
}

/// `position` is where the data of the `traf` before ended, which is the base if none is given.
fn read_traf(
    traf: &Reader,
    traks: &[Trak],
    moof: u64,
    position: &mut u64,
    room: usize,
) -> Result<Traf, Malformed> {
    let mut header = traf.require("tfhd")?;
    let ((_, flags), id) = (header.version_and_flags()?, header.u32()?);
    let track = traks.iter().position(|trak| trak.id == id);
    let track =
        track.ok_or_else(|| header.header.error(format_args!("names track {id}, which moov lacks")))?;
    let has_base_offset = flags & tfhd::BASE_DATA_OFFSET != 0;
    if has_base_offset {
        *position = header.u64()?;
    } else if flags & tfhd::BASE_IS_MOOF != 0 {
        *position = moof;
    }
    let base = *position;
    let entry = header.u32_if(flags, tfhd::SAMPLE_DESCRIPTION)?.map_or(0, |number| number.saturating_sub(1));
    let defaults = SampleDefaults {
        duration: header.u32_if(flags, tfhd::DURATION)?.unwrap_or(traks[track].defaults.duration),
        size: header.u32_if(flags, tfhd::SIZE)?.unwrap_or(traks[track].defaults.size),
        flags: header.u32_if(flags, tfhd::FLAGS)?.unwrap_or(traks[track].defaults.flags),
    };

    let decode_time = traf.find("tfdt")?.map(read_tfdt).transpose()?;
    let (mut dts, mut samples) = (decode_time.unwrap_or(0), Vec::new());
    for mut run in traf.all(b"trun")? {
        let ((_, fields), count) = (run.version_and_flags()?, run.u32()? as usize);
        if count > room - samples.len() {
            return Err(run
                .header
                .error(format_args!("lists {count} samples; at most {MAX_SAMPLES_IN_SEGMENT} are read")));
        }
        if let Some(offset) = run.u32_if(fields, trun::DATA_OFFSET)? {
            *position = base.saturating_add_signed(offset.cast_signed().into());
        }
        let mut first_flags = run.u32_if(fields, trun::FIRST_FLAGS)?;
        for _ in 0..count {
            let duration = run.u32_if(fields, trun::DURATIONS)?.unwrap_or(defaults.duration);
            let size = run.u32_if(fields, trun::SIZES)?.unwrap_or(defaults.size);
            let flags = run.u32_if(fields, trun::FLAGS)?.or(first_flags.take()).unwrap_or(defaults.flags);
            let composition_offset =
                run.u32_if(fields, trun::COMPOSITION_OFFSETS)?.unwrap_or(0).cast_signed();
            let sync = flags & NOT_SYNC == 0;
            let sample =
                Sample { composition_offset, sync, entry, ..Sample::new(dts, duration, Bytes::new()) };
            dts = sample.end();
            samples.push(LocatedSample { sample, offset: *position, size });
            *position = position.saturating_add(size.into());
        }
    }
    Ok(Traf { track, has_decode_time: decode_time.is_some(), has_base_offset, samples })
}

fn read_tfdt(mut tfdt: Reader) -> Result<i64, Malformed> {
    let (version, _) = tfdt.version_and_flags()?;
    match tfdt.versioned(version)? {
        // Half the range is left for the durations that are added to it.
        time if time < 1 << 62 => Ok(time.cast_signed()),
        time => Err(tfdt.header.error(format_args!("holds the impossible time {time}"))),
    }
}
