//! Writes a `moof`.

use super::flags::{sample_flags, tfhd, trun};
use crate::boxes::mdat::{Mdat, SampleRun};
use crate::boxes::writer::Writer;
use crate::media::Sample;

/// How `tfhd` says where its `moof` is.
#[derive(Clone, Copy)]
pub(crate) enum Base {
    /// By a flag, so that the fragment can stand anywhere, as CMAF wants.
    Moof,
    /// By its position in the stream, as a J.124 terminal needs.
    At(u64),
}

/// A `trun`'s data offset, which can be filled in only when the `moof`'s size is known.
struct DataOffsetField {
    position: usize,
    offset_in_payload: u64,
}

/// What `tfhd` states once, so that each `trun` lists only what differs.
#[derive(Clone, Copy)]
struct TrafDefaults {
    duration: u32,
    flags: u32,
}

/// Writes the `moof` of `mdat`, which must follow at once.
pub(crate) fn write(w: &mut Writer, sequence: u32, base: Base, track_count: usize, mdat: &Mdat) {
    let start = w.len();
    let mut offset_fields = Vec::new();
    w.nest(b"moof", |w| {
        w.full(b"mfhd", 0, 0, |w| w.u32(sequence));
        for track in 0..track_count {
            // A `traf` names one sample entry, so text may need several.
            for runs in mdat.runs_of(track).chunk_by(|a, b| a.entry_number() == b.entry_number()) {
                w.nest(b"traf", |w| write_traf(w, base, runs, &mut offset_fields));
            }
        }
        w
    });
    let payload_start = (w.len() - start) as u64 + mdat.header_size();
    for field in offset_fields {
        w.patch(field.position, (payload_start + field.offset_in_payload) as u32);
    }
}

fn write_traf<'w>(
    w: &'w mut Writer,
    base: Base,
    runs: &[SampleRun],
    offset_fields: &mut Vec<DataOffsetField>,
) -> &'w mut Writer {
    let first = &runs[0].samples[0];
    // The first sample is often the only sync sample, so the last has the more common flags.
    let last = runs.iter().flat_map(|run| run.samples).last();
    let defaults = TrafDefaults { duration: first.duration, flags: last.map_or(0, flags_of) };
    write_tfhd(w, base, &runs[0], defaults);
    w.full(b"tfdt", 1, 0, |w| w.i64(first.dts));
    for run in runs {
        write_trun(w, run, defaults, offset_fields);
    }
    w
}

fn write_tfhd(w: &mut Writer, base: Base, run: &SampleRun, defaults: TrafDefaults) {
    let (base_flag, base_offset) = match base {
        Base::Moof => (tfhd::BASE_IS_MOOF, None),
        Base::At(position) => (tfhd::BASE_DATA_OFFSET, Some(position)),
    };
    let has_entry = run.entry_number() > 1;
    let flags = base_flag | flag_if(has_entry, tfhd::SAMPLE_DESCRIPTION) | tfhd::DURATION | tfhd::FLAGS;
    w.full(b"tfhd", 0, flags, |w| {
        w.u32(run.track as u32 + 1);
        w.each(base_offset, Writer::u64);
        w.when(has_entry, |w| w.u32(run.entry_number()));
        w.u32(defaults.duration).u32(defaults.flags)
    });
}

fn write_trun(
    w: &mut Writer,
    run: &SampleRun,
    defaults: TrafDefaults,
    offset_fields: &mut Vec<DataOffsetField>,
) {
    let samples = run.samples;
    let has_durations = samples.iter().any(|sample| sample.duration != defaults.duration);
    let has_flags = samples[1..].iter().any(|sample| flags_of(sample) != defaults.flags);
    let has_first_flags = !has_flags && flags_of(&samples[0]) != defaults.flags;
    let has_offsets = samples.iter().any(|sample| sample.composition_offset != 0);
    let has_negative_offsets = samples.iter().any(|sample| sample.composition_offset < 0);
    let version = if has_negative_offsets { 1 } else { 0 };
    let flags = trun::DATA_OFFSET
        | trun::SIZES
        | flag_if(has_durations, trun::DURATIONS)
        | flag_if(has_flags, trun::FLAGS)
        | flag_if(has_first_flags, trun::FIRST_FLAGS)
        | flag_if(has_offsets, trun::COMPOSITION_OFFSETS);
    w.full(b"trun", version, flags, |w| {
        w.u32(samples.len() as u32);
        offset_fields.push(DataOffsetField { position: w.len(), offset_in_payload: run.offset });
        w.u32(0);
        w.when(has_first_flags, |w| w.u32(flags_of(&samples[0])));
        w.each(samples, |w, sample| {
            w.when(has_durations, |w| w.u32(sample.duration));
            w.u32(sample.data.len() as u32);
            w.when(has_flags, |w| w.u32(flags_of(sample)));
            w.when(has_offsets, |w| w.i32(sample.composition_offset))
        })
    });
}

fn flags_of(sample: &Sample) -> u32 {
    if sample.sync {
        sample_flags::DEPENDS_ON_NONE
    } else {
        sample_flags::DEPENDS_ON_OTHERS | sample_flags::NOT_SYNC
    }
}

fn flag_if(condition: bool, flag: u32) -> u32 {
    if condition { flag } else { 0 }
}
