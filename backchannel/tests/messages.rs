//! Each H.271 message, as bytes and as its codec reads it.
//!
//! The bytes were worked out from the standard's syntax, and the CRCs with Python's `binascii.crc_hqx`.

use moofcast_backchannel::{Blocks, Codec, Message, ParameterSets, Picture, crc, read, write};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

/// An SPS with id 0 and `nal_ref_idc` 1, and two PPS with ids 0 and 2.
const AVCC: &[u8] =
    b"\x01\x42\xc0\x1e\xff\xe1\x00\x05\x27\x42\xc0\x1e\xda\x02\x00\x02\x68\xce\x00\x02\x68\x73";

fn lost_blocks(partition: u32, blocks: Blocks) -> Message {
    Message::LostBlocks { picture: 7, partition, blocks }
}

fn examples() -> Vec<(&'static [u8], Message)> {
    vec![
        (b"\x00\x05\0\0\0\x09\xc0", Message::GoodPictures { pictures: vec![9] }),
        (b"\x00\x09\0\0\0\x01\x40\0\0\0\x50", Message::GoodPictures { pictures: vec![1, 2] }),
        (b"\x01\x05\0\0\x01\0\x24", Message::LostPictures { picture: 256, following: 3 }),
        (b"\x02\x06\0\0\0\x07\xd9\x20", lost_blocks(0, Blocks::Run { first: 2, count: 4 })),
        (b"\x02\x06\0\0\0\x07\x4b\x80", lost_blocks(1, Blocks::Rectangle { top_left: 0, bottom_right: 2 })),
        (
            b"\x03\x07\0\0\0\0\x5f\xff\xf8",
            Message::ParameterSetCrc { picture: 0, set_type: 1, crc: 0xffff, set_id: 0 },
        ),
        (
            b"\x04\x07\0\0\0\0\xf2\xe6\x40",
            Message::AllParameterSetsCrc { picture: 0, set_type: 0, crc: 0xe5cc },
        ),
        (b"\x05\x01\x80", Message::Reset),
        (b"\xff\x2d\x02\0\0", Message::Reserved { number: 300, size: 2 }),
    ]
}

#[test]
fn each_message_has_the_standards_bytes() {
    let (bytes, messages): (Vec<_>, Vec<_>) = examples().into_iter().unzip();
    assert_eq!(write(&messages).unwrap(), bytes.concat());
    assert_eq!(read(&bytes.concat()).unwrap(), messages);
}

#[test]
fn a_long_reserved_message_is_skipped_by_its_size() {
    let bytes = [&[6, 0xff, 0][..], &[5; 255], b"\x05\x01\x80"].concat();
    assert_eq!(read(&bytes).unwrap(), [Message::Reserved { number: 6, size: 255 }, Message::Reset]);
}

#[test]
fn an_error_names_the_message_and_its_cause() {
    for (bytes, cause) in [
        (&b""[..], "0 is cut off"),
        (b"\x05\x01\x80\xff", "3 is cut off"),
        (b"\x05\x02\x80", "0 is cut off"),
        (b"\x05\x01\x00", "0 lacks its stop bit"),
        (b"\x05\x01\x81", "0 has a 1 after its stop bit"),
        (b"\x05\x02\x80\x00", "0 has bytes after its stop bit"),
        (b"\x01\x06\0\0\0\0\x04\x30", "0 has 32 as its count of further pictures; the maximum is 31"),
        (b"\x01\x09\0\0\0\0\0\0\0\0\x80", "0 has an Exp-Golomb code of over 32 bits"),
        (b"\x02\x05\0\0\0\0\x96", "0 has a rectangle that ends before it starts"),
    ] {
        assert_eq!(read(bytes).unwrap_err().to_string(), format!("the H.271 message at byte {cause}"));
    }
}

#[test]
fn a_message_with_a_field_out_of_range_is_not_written() {
    for message in [
        Message::GoodPictures { pictures: Vec::new() },
        Message::GoodPictures { pictures: vec![0; 33] },
        lost_blocks(16, Blocks::Run { first: 0, count: 1 }),
        lost_blocks(0, Blocks::Run { first: 0, count: 0 }),
        lost_blocks(0, Blocks::Run { first: u32::MAX, count: 1 }),
        Message::Reserved { number: 5, size: 0 },
    ] {
        assert!(write(std::slice::from_ref(&message)).is_err(), "{message}");
    }
}

#[test]
fn blocks_must_lie_in_the_picture() {
    let fits = |top_left, bottom_right| Blocks::Rectangle { top_left, bottom_right }.fit(4, 3);
    assert_eq!([fits(1, 11), fits(1, 12), fits(3, 4)], [true, false, false]);
    assert_eq!([2, 3].map(|count| Blocks::Run { first: 10, count }.fit(4, 3)), [true, false]);
}

#[test]
fn each_codec_reads_its_own_bits_of_a_picture_id() {
    let good = Message::GoodPictures { pictures: vec![0x8001_7025] };
    let picture = |number, long_term, enhancement_layer| Picture { number, long_term, enhancement_layer };
    for (codec, expected, id) in [
        (Codec::H261, picture(5, false, None), 5),
        (Codec::H263, picture(0x25, true, Some(5)), 0x1_7025),
        (Codec::H264, picture(0x7025, true, None), 0x1_7025),
    ] {
        assert_eq!((codec.pictures(&good).unwrap(), codec.id(expected)), (vec![expected], id));
    }
    let lost = Codec::H264.pictures(&Message::LostPictures { picture: 0x1_ffff, following: 1 });
    assert_eq!(lost.unwrap(), [picture(0xffff, false, None), picture(0, false, None)]);

    let partitioned = lost_blocks(1, Blocks::Run { first: 0, count: 1 });
    assert_eq!(Codec::H261.pictures(&partitioned), None);
    assert_eq!(Codec::H263.pictures(&Message::AllParameterSetsCrc { picture: 0, set_type: 0, crc: 0 }), None);
}

#[test]
fn parameter_sets_are_compared_by_crc() {
    assert_eq!(crc(b"123456789"), 0xe5cc);
    let sets = ParameterSets::from_avcc(AVCC).unwrap();
    let one = |set_type, set_id, crc| Message::ParameterSetCrc { picture: 0, set_type, crc, set_id };
    assert_eq!(sets.confirmation(), [one(0, 0, 0x608e), one(1, 0, 0x3ec1), one(1, 2, 0x48b7)]);
    assert_eq!([0, 1, 2].map(|set_type| sets.crc_of_all(set_type)), [Some(0xe1bb), Some(0xf4e7), None]);
    let answers = [one(1, 2, 0x48b7), one(1, 0, 0x48b7), one(1, 1, 0x48b7), one(2, 0, 0), Message::Reset];
    assert_eq!(
        answers.map(|message| sets.agree_with(&message)),
        [Some(true), Some(false), Some(false), None, None]
    );
    assert!((0..AVCC.len()).all(|length| ParameterSets::from_avcc(&AVCC[..length]).is_none()));
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 2000, rng_seed: RngSeed::Fixed(271), failure_persistence: None, ..Default::default() })]

    #[test]
    fn corrupt_bytes_are_rejected_or_written_back_the_same(example in 0..8usize, at in 0..64usize, byte: u8) {
        let mut bytes = examples()[example].0.to_vec();
        let at = at % bytes.len();
        bytes[at] = byte;
        if let Ok(messages) = read(&bytes) && messages.iter().all(|message| message.name() != "reserved") {
            prop_assert_eq!(write(&messages).unwrap(), bytes);
        }
    }
}
