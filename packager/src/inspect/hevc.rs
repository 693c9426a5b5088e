//! The rules for an HEVC track: those of ISO/IEC 14496-15, and for HLG10 those of DVB-DASH.

use std::collections::BTreeMap;

use crate::media::codec::hevc::nal::{Nal, PPS, PREFIX_SEI, SPS, SUFFIX_SEI, VPS};
use crate::media::codec::hevc::units_of_record;
use crate::media::colour::DynamicRange;
use crate::media::{Colour, Hevc, HevcEntry, HevcHeaders, Video};

const MAIN_10: u8 = 2;

/// Follows one track's samples.
pub(super) struct HevcCheck {
    hevc: Hevc,
    colr: Option<Colour>,
    headers: HevcHeaders,
    /// How many pictures each temporal layer has.
    pub layers: Vec<usize>,
    /// Whether the latest sync sample began a segment.
    is_first_group: bool,
    /// Each broken rule, with the byte of the first sample that breaks it.
    faults: BTreeMap<String, u64>,
    /// The same for rules that hold only if the track turns out to be HLG10.
    dvb_faults: BTreeMap<String, u64>,
}

impl HevcCheck {
    pub(super) fn new(video: &Video) -> Option<Self> {
        let hevc = video.hevc()?.clone();
        Some(Self {
            headers: HevcHeaders::from_record(&hevc.record).ok()?,
            hevc,
            colr: video.colour,
            layers: Vec::new(),
            is_first_group: false,
            faults: BTreeMap::new(),
            dvb_faults: BTreeMap::new(),
        })
    }

    pub(super) fn vui(&self) -> Option<Colour> {
        self.headers.sequence()?.colour
    }

    pub(super) fn bit_depth(&self) -> Option<u8> {
        Some(self.headers.sequence()?.bit_depths[0])
    }

    pub(super) fn preferred_transfer(&self) -> Option<u8> {
        self.hevc.preferred_transfer
    }

    /// Whether it is all or part of an encode with several layers.
    pub(super) fn is_layered(&self) -> bool {
        self.layers.len() > 1 || self.hevc.highest_temporal_id().is_some()
    }

    pub(super) fn see(&mut self, sample: &[u8], offset: u64, starts_segment: bool) {
        let read = self.headers.units(sample).and_then(|units| Ok((self.headers.learn(&units)?, units)));
        let (changes, units) = match read {
            Ok(read) => read,
            Err(fault) => {
                self.faults.entry(fault.to_string()).or_insert(offset);
                return;
            }
        };
        self.hevc.preferred_transfer = self.hevc.preferred_transfer.or(self.headers.preferred_transfer());
        let Some(&slice) = units.iter().find(|unit| unit.is_slice()) else { return };
        let layer = slice.temporal_id();
        self.layers.resize(self.layers.len().max(usize::from(layer) + 1), 0);
        self.layers[usize::from(layer)] += 1;
        if starts_segment || slice.is_random_access() {
            self.is_first_group = starts_segment;
        }

        let has = |kind| units.iter().any(|unit| unit.kind() == kind);
        let is_hvc1 = self.hevc.entry == HevcEntry::Hvc1;
        let opens_hev1 = starts_segment && !is_hvc1;
        let general = [
            (is_hvc1 && [VPS, SPS, PPS].into_iter().any(has), "hvc1 has parameter sets in a sample"),
            (
                self.hevc
                    .temporal_layers()
                    .is_some_and(|count| units.iter().any(|u| u.temporal_id() >= count)),
                "a NAL unit is of a higher temporal layer than hvcC states",
            ),
        ];
        let dvb = [
            (starts_segment && !slice.is_random_access(), "a segment does not start at a SAP"),
            (
                self.is_first_group && slice.is_skipped_leading(),
                "a segment starts with an open GOP, which is no SAP of type 1 or 2",
            ),
            (
                opens_hev1 && ![VPS, SPS, PPS].into_iter().all(has),
                "the first sample of a hev1 segment lacks a parameter set",
            ),
            (
                opens_hev1 && units.iter().all(|unit| unit.preferred_transfer().is_none()),
                "the first sample of a hev1 segment lacks the alternative transfer SEI",
            ),
            (
                changes.contains(&(PPS, true)) && !slice.begins_sequence() && !starts_segment,
                "a PPS changes within a coded video sequence",
            ),
            (!is_sei_in_place(&units), "SEI stands before a parameter set, or on the wrong side of a slice"),
        ];
        for (faults, rules) in [(&mut self.faults, &general[..]), (&mut self.dvb_faults, &dvb)] {
            for rule in broken(rules) {
                faults.entry(rule).or_insert(offset);
            }
        }
    }

    pub(super) fn faults(&self) -> Vec<String> {
        let placed = |(rule, offset): (&String, &u64)| format!("{rule} (first at byte {offset})");
        let record = units_of_record(&self.hevc.record).unwrap_or_default();
        let has_sets = [VPS, SPS, PPS].iter().all(|&kind| record.iter().any(|unit| unit.kind() == kind));
        let lacks_sets = self.hevc.entry == HevcEntry::Hvc1 && !has_sets;
        let mut faults: Vec<_> = broken(&[(lacks_sets, "hvc1 lacks a parameter set in hvcC")]).collect();
        faults.extend(self.faults.iter().map(placed));
        if DynamicRange::of(self.vui(), self.preferred_transfer()) == DynamicRange::Hlg10 {
            let dvb = self.hlg10_faults(&record).into_iter().chain(self.dvb_faults.iter().map(placed));
            faults.extend(dvb.map(|fault| format!("HLG10: {fault}")));
        }
        faults
    }

    fn hlg10_faults(&self, record: &[Nal]) -> Vec<String> {
        let is_main_10 = self.headers.sequence().is_none_or(|sequence| {
            (sequence.profile(), sequence.bit_depths, sequence.chroma_format) == (MAIN_10, [10; 2], 1)
        });
        let stated = |field: fn(Colour) -> u16| self.vui().map(field);
        // Writers differ on whether `colr` repeats the VUI's transfer or the SEI's.
        let agrees = |colr: Colour| {
            self.vui()
                .is_none_or(|vui| colr == vui || colr == Colour { transfer: Colour::HLG_TRANSFER, ..vui })
        };
        let has_sei = record.iter().any(|unit| unit.preferred_transfer().is_some());
        broken(&[
            (!is_main_10, "it is not Main 10 with ten bits in 4:2:0"),
            (stated(|vui| vui.primaries) != Some(9), "the VUI's colour_primaries is not 9"),
            (stated(|vui| vui.matrix) != Some(9), "the VUI's matrix_coeffs is not 9"),
            (stated(|vui| vui.transfer) != Some(14), "the VUI's transfer_characteristics is not 14"),
            (self.vui().is_some_and(|vui| vui.full_range), "the VUI states full range"),
            (!self.colr.is_none_or(agrees), "colr disagrees with the VUI"),
            (
                self.hevc.entry == HevcEntry::Hvc1 && !has_sei,
                "hvc1 lacks the alternative transfer SEI in hvcC",
            ),
            (!is_sei_in_place(record), "hvcC has SEI before a parameter set"),
        ])
        .collect()
    }
}

fn broken<'a>(rules: &'a [(bool, &str)]) -> impl Iterator<Item = String> + 'a {
    rules.iter().filter(|(is_broken, _)| *is_broken).map(|(_, rule)| (*rule).to_owned())
}

/// The order is parameter sets, prefix SEI, slices, suffix SEI.
fn is_sei_in_place(units: &[Nal]) -> bool {
    let rank = |unit: &Nal| match unit.kind() {
        VPS..=PPS => Some(0),
        PREFIX_SEI => Some(1),
        SUFFIX_SEI => Some(3),
        _ => unit.is_slice().then_some(2),
    };
    units.iter().filter_map(rank).is_sorted()
}
