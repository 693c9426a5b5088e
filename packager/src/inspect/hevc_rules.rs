//! The rules for an HEVC track: those of ISO/IEC 14496-15, and for HLG10 those of DVB-DASH.

use std::collections::BTreeMap;

use crate::error::Malformed;
use crate::media::codec::hevc::nal::{Nal, PARAMETER_SETS, PPS, PREFIX_SEI, SUFFIX_SEI, VPS};
use crate::media::codec::hevc::{CHROMA_420, ParameterSetChange, units_of_record};
use crate::media::colour::DynamicRange;
use crate::media::{Colour, Hevc, HevcEntry, HevcHeaders, Video};

const MAIN_10_PROFILE: u8 = 2;

/// Checks one track's samples, in decode order.
pub(super) struct HevcChecker {
    hevc: Hevc,
    colr: Option<Colour>,
    headers: HevcHeaders,
    /// How many frames each temporal layer has.
    pub frames_per_layer: Vec<usize>,
    /// Whether the current GOP is the first of its segment.
    is_first_gop: bool,
    /// Each broken rule, with the offset of the first sample that breaks it.
    sample_faults: BTreeMap<String, u64>,
    /// The same for rules that apply only if the track turns out to be HLG10.
    dvb_sample_faults: BTreeMap<String, u64>,
}

impl HevcChecker {
    /// `None` for another codec.
    pub(super) fn new(video: &Video) -> Option<Self> {
        let hevc = video.hevc()?.clone();
        Some(Self {
            headers: HevcHeaders::from_record(&hevc.record).ok()?,
            hevc,
            colr: video.colour,
            frames_per_layer: Vec::new(),
            is_first_gop: false,
            sample_faults: BTreeMap::new(),
            dvb_sample_faults: BTreeMap::new(),
        })
    }

    pub(super) fn vui_colour(&self) -> Option<Colour> {
        self.headers.sps()?.colour
    }

    pub(super) fn bit_depth(&self) -> Option<u8> {
        Some(self.headers.sps()?.luma_bit_depth)
    }

    pub(super) fn preferred_transfer(&self) -> Option<u8> {
        self.hevc.preferred_transfer
    }

    /// Whether it is all or part of an encode with several temporal layers.
    pub(super) fn is_layered(&self) -> bool {
        self.frames_per_layer.len() > 1 || self.hevc.highest_temporal_id().is_some()
    }

    pub(super) fn check_sample(&mut self, sample: &[u8], offset: u64, starts_segment: bool) {
        if let Err(error) = self.try_check_sample(sample, offset, starts_segment) {
            self.sample_faults.entry(error.to_string()).or_insert(offset);
        }
    }

    fn try_check_sample(
        &mut self,
        sample: &[u8],
        offset: u64,
        starts_segment: bool,
    ) -> Result<(), Malformed> {
        let units = self.headers.split_units(sample)?;
        let changes = self.headers.push_units(&units)?;
        self.hevc.preferred_transfer = self.hevc.preferred_transfer.or(self.headers.preferred_transfer());
        let Some(&slice) = units.iter().find(|unit| unit.is_slice()) else { return Ok(()) };
        self.count_frame(slice.temporal_id().into());
        if starts_segment || slice.is_random_access() {
            self.is_first_gop = starts_segment;
        }

        let has = |kind| units.iter().any(|unit| unit.kind() == kind);
        let is_hvc1 = self.hevc.entry == HevcEntry::Hvc1;
        let is_above_layers = |count| units.iter().any(|unit| unit.temporal_id() >= count);
        for rule in broken_rules([
            (is_hvc1 && PARAMETER_SETS.into_iter().any(has), "hvc1 has parameter sets in a sample"),
            (
                self.hevc.temporal_layers().is_some_and(is_above_layers),
                "a NAL unit is of a higher temporal layer than hvcC states",
            ),
        ]) {
            self.sample_faults.entry(rule).or_insert(offset);
        }

        let starts_hev1_segment = starts_segment && !is_hvc1;
        let replaces_pps = changes.contains(&ParameterSetChange::Replaced(PPS));
        for rule in broken_rules([
            (starts_segment && !slice.is_random_access(), "a segment does not start at a SAP"),
            (
                self.is_first_gop && slice.is_rasl(),
                "a segment starts with an open GOP, which is no SAP of type 1 or 2",
            ),
            (
                starts_hev1_segment && !PARAMETER_SETS.into_iter().all(has),
                "the first sample of a hev1 segment lacks a parameter set",
            ),
            (
                starts_hev1_segment && !has_transfer_sei(&units),
                "the first sample of a hev1 segment lacks the alternative transfer SEI",
            ),
            (
                replaces_pps && !slice.begins_sequence() && !starts_segment,
                "a PPS changes within a coded video sequence",
            ),
            (!is_in_order(&units), "SEI stands before a parameter set, or on the wrong side of a slice"),
        ]) {
            self.dvb_sample_faults.entry(rule).or_insert(offset);
        }
        Ok(())
    }

    fn count_frame(&mut self, layer: usize) {
        if self.frames_per_layer.len() <= layer {
            self.frames_per_layer.resize(layer + 1, 0);
        }
        self.frames_per_layer[layer] += 1;
    }

    /// The rules that the sample entry and the samples so far break.
    pub(super) fn faults(&self) -> Vec<String> {
        let with_offset = |(rule, offset): (&String, &u64)| format!("{rule} (first at byte {offset})");
        let record = units_of_record(&self.hevc.record).unwrap_or_default();
        let has_all_sets = PARAMETER_SETS.iter().all(|&kind| record.iter().any(|unit| unit.kind() == kind));
        let mut faults = Vec::new();
        if self.hevc.entry == HevcEntry::Hvc1 && !has_all_sets {
            faults.push("hvc1 lacks a parameter set in hvcC".to_owned());
        }
        faults.extend(self.sample_faults.iter().map(with_offset));
        if DynamicRange::of(self.vui_colour(), self.preferred_transfer()) == DynamicRange::Hlg10 {
            let dvb_faults =
                self.check_hlg10_entry(&record).chain(self.dvb_sample_faults.iter().map(with_offset));
            faults.extend(dvb_faults.map(|fault| format!("HLG10: {fault}")));
        }
        faults
    }

    fn check_hlg10_entry(&self, record: &[Nal]) -> impl Iterator<Item = String> {
        let is_main_10 = self.headers.sps().is_none_or(|sps| {
            sps.profile() == MAIN_10_PROFILE
                && sps.luma_bit_depth == 10
                && sps.chroma_bit_depth == 10
                && sps.chroma_format == CHROMA_420
        });
        let vui = self.vui_colour();
        // Writers differ on whether `colr` repeats the VUI's transfer or the SEI's.
        let colr_agrees = match (self.colr, vui) {
            (Some(colr), Some(vui)) => {
                colr == vui || colr == Colour { transfer: Colour::HLG_TRANSFER, ..vui }
            }
            _ => true,
        };
        broken_rules([
            (!is_main_10, "it is not Main 10 with ten bits in 4:2:0"),
            (vui.is_none_or(|vui| vui.primaries != 9), "the VUI's colour_primaries is not 9"),
            (vui.is_none_or(|vui| vui.matrix != 9), "the VUI's matrix_coeffs is not 9"),
            (vui.is_none_or(|vui| vui.transfer != 14), "the VUI's transfer_characteristics is not 14"),
            (vui.is_some_and(|vui| vui.full_range), "the VUI states full range"),
            (!colr_agrees, "colr disagrees with the VUI"),
            (
                self.hevc.entry == HevcEntry::Hvc1 && !has_transfer_sei(record),
                "hvc1 lacks the alternative transfer SEI in hvcC",
            ),
            (!is_in_order(record), "hvcC has SEI before a parameter set"),
        ])
    }
}

/// Takes a table of whether each rule is broken, and the message if it is.
fn broken_rules<const N: usize>(rules: [(bool, &'static str); N]) -> impl Iterator<Item = String> {
    rules.into_iter().filter(|&(is_broken, _)| is_broken).map(|(_, message)| message.to_owned())
}

fn has_transfer_sei(units: &[Nal]) -> bool {
    units.iter().any(|unit| unit.preferred_transfer().is_some())
}

/// The order is parameter sets, prefix SEI, slices, suffix SEI.
fn is_in_order(units: &[Nal]) -> bool {
    let rank = |unit: &Nal| match unit.kind() {
        VPS..=PPS => Some(0),
        PREFIX_SEI => Some(1),
        _ if unit.is_slice() => Some(2),
        SUFFIX_SEI => Some(3),
        _ => None,
    };
    units.iter().filter_map(rank).is_sorted()
}
