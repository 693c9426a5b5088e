//! Rewrites access units for each sample entry.

use bytes::Bytes;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::*;
use crate::error::Malformed;
use crate::media::{Colour, DvbProfile};

/// Of 64x64 in Main 10, with a VUI of 9/9/14.
const VPS: &[u8] = b"\x40\x01\x0c\x01\xff\xff\x02\x20\0\0\x03\0\x90\0\0\x03\0\0\x03\0\x1e\x95\x98\x09";
const SPS: &[u8] =
    b"\x42\x01\x01\x02\x20\0\0\x03\0\x90\0\0\x03\0\0\x03\0\x1e\xa0\x20\x81\x04\xd9\x65\x66\x92\
    \x4c\xaf\x01\x6a\x12\x1c\x12\x08\0\0\x03\0\x08\0\0\x03\0\xc8\x40";
const PPS: &[u8] = b"\x44\x01\xc1\x72\xb4\x22\x40";
const OTHER_PPS: &[u8] = b"\x44\x01\xc1\x72\xb4\x62\x40";
const IDR: &[u8] = b"\x28\x01\xaf";
const TRAILING: &[u8] = b"\x02\x01\xd0";
/// A record without arrays, and with lengths of four bytes.
const BARE_RECORD: &[u8] = b"\x01\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\x03\0";

fn sample(units: &[&[u8]]) -> Bytes {
    units.iter().flat_map(|unit| [&(unit.len() as u32).to_be_bytes(), *unit].concat()).collect()
}

fn writer(entry: HevcEntry, keyframe: &[u8]) -> Result<HevcWriter, Malformed> {
    HevcWriter::new((entry, DvbProfile::default()), BARE_RECORD, keyframe, None)
}

#[test]
fn a_picture_that_needs_no_change_is_shared_and_one_that_moves_up_is_renumbered() {
    let mut writer = writer(HevcEntry::Hvc1, &sample(&[VPS, SPS, PPS, IDR])).unwrap();
    let video = writer.video();
    let picture = sample(&[TRAILING]);
    assert_eq!((video.width, video.colour), (64, Some(Colour::BT2020)));
    assert_eq!(writer.write(picture.clone(), 0, &[]).unwrap().data.as_ptr(), picture.as_ptr());
    assert_eq!(writer.write(picture, 1, &[]).unwrap().data, sample(&[b"\x02\x02\xd0"]));
}

#[test]
fn hvc1_keeps_its_sets_in_the_samples_once_the_source_changes_one() {
    let first = sample(&[VPS, SPS, PPS, IDR]);
    let mut writer = writer(HevcEntry::Hvc1, &first).unwrap();
    let mut write = |units: &[&[u8]]| writer.write(sample(units), 0, &[]).unwrap().data;
    assert_eq!(write(&[VPS, SPS, PPS, IDR]), sample(&[IDR]));
    assert_eq!(write(&[OTHER_PPS, TRAILING]), sample(&[OTHER_PPS, TRAILING]));
    assert_eq!(write(&[IDR]), sample(&[VPS, SPS, OTHER_PPS, IDR]));
}

#[test]
fn an_sei_that_comes_or_goes_is_another_format() {
    let sdr = sample(&[VPS, SPS, PPS, IDR]);
    let hlg = sample(&[VPS, SPS, PPS, &nal::alternative_transfer_sei(18), IDR]);
    for (first, other) in [(&sdr, &hlg), (&hlg, &sdr)] {
        let writer = writer(HevcEntry::Hev1, first).unwrap();
        assert!(
            writer.is_compatible_with(BARE_RECORD, first) && !writer.is_compatible_with(BARE_RECORD, other)
        );
    }
}

proptest! {
    #![proptest_config(Config { cases: 5000, rng_seed: RngSeed::Fixed(265), failure_persistence: None, ..Config::default() })]

    #[test]
    fn corrupt_headers_are_rejected_or_give_a_record_that_reads_back(
        flips in prop::collection::vec((any::<prop::sample::Index>(), any::<u8>()), 0..4),
    ) {
        let mut bytes = sample(&[VPS, SPS, PPS, &nal::alternative_transfer_sei(18), IDR]).to_vec();
        for (index, flip) in &flips {
            *index.get_mut(&mut bytes) ^= flip;
        }
        let Ok(mut writer) = writer(HevcEntry::Hev1, &bytes) else {
            prop_assert!(!flips.is_empty());
            return Ok(());
        };
        let crate::media::VideoCodec::Hevc(hevc) = writer.video().codec else { unreachable!() };
        prop_assert!(HevcHeaders::from_record(&hevc.record).is_ok() && hevc.codec_string().starts_with("hev1."));
        prop_assert!(writer.write(bytes.into(), 0, &[[0xfc, 0, 0]]).is_ok());
    }
}
