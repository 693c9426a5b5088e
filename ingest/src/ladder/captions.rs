//! CEA-608 and CEA-708 bytes that travel with video frames, in the triplets of `cc_data` (CEA-708, 4.4).

use std::collections::{BTreeMap, VecDeque};

use gst_video::{VideoCaptionMeta, VideoCaptionType};
use moofcast_packager::Time;

use crate::event::Event;

/// A marker with `cc_valid` and `cc_type`, and two bytes of data.
pub(crate) type Triplet = [u8; 3];

// Bits of the marker. The higher bit of `cc_type` is set for CEA-708.
const CC_VALID: u8 = 0b100;
const CC_TYPE_CEA708: u8 = 0b010;
// The markers of valid CEA-608 data.
const FIELD_1: u8 = 0xfc;
const FIELD_2: u8 = 0xfd;
/// Two null characters of CEA-608, with their parity bits.
const CEA608_PADDING: [u8; 2] = [0x80; 2];
/// `cc_count` has five bits.
const MAX_TRIPLETS_PER_FRAME: usize = 31;
/// Several seconds' worth.
const MAX_QUEUED_TRIPLETS: usize = 2048;
const MAX_REORDERED_FRAMES: usize = 32;

/// What parsers find in H.264 and MPEG-2, and capture cards in SDI's ancillary data.
pub(super) fn cc_data_of(frame: &gst::Sample) -> Vec<Triplet> {
    let Some(buffer) = frame.buffer() else { return Vec::new() };
    // A second parser or a decoder adds the same bytes again, and SDI can have them in two forms.
    let mut longest = Vec::new();
    for meta in buffer.iter_meta::<VideoCaptionMeta>() {
        let triplets = to_triplets(meta.caption_type(), meta.data());
        if triplets.len() > longest.len() {
            longest = triplets;
        }
    }
    longest
}

fn to_triplets(form: VideoCaptionType, data: &[u8]) -> Vec<Triplet> {
    let triplets = |bytes: &[u8]| bytes.as_chunks::<3>().0.to_vec();
    match form {
        VideoCaptionType::Cea708Raw => triplets(data),
        VideoCaptionType::Cea708Cdp => triplets(cc_data_of_cdp(data).unwrap_or_default()),
        // The first byte's top bit tells the field (SMPTE 334-1, annex A).
        VideoCaptionType::Cea608S3341a => triplets(data)
            .iter()
            .map(|&[line, a, b]| [if line >= 0x80 { FIELD_1 } else { FIELD_2 }, a, b])
            .collect(),
        VideoCaptionType::Cea608Raw => data.as_chunks().0.iter().map(|&[a, b]| [FIELD_1, a, b]).collect(),
        _ => Vec::new(),
    }
}

/// The `cc_data` of a caption distribution packet (SMPTE 334-2).
fn cc_data_of_cdp(packet: &[u8]) -> Option<&[u8]> {
    const IDENTIFIER: &[u8] = b"\x96\x69";
    const REST_OF_HEADER: usize = 5;
    const TIME_CODE_SECTION: u8 = 0x71;
    const CC_DATA_SECTION: u8 = 0x72;
    match packet.strip_prefix(IDENTIFIER)?.get(REST_OF_HEADER..)? {
        [TIME_CODE_SECTION, _, _, _, _, CC_DATA_SECTION, count, rest @ ..]
        | [CC_DATA_SECTION, count, rest @ ..] => rest.get(..3 * usize::from(count & 0x1f)),
        _ => None,
    }
}

pub(super) fn is_cea608([marker, ..]: &Triplet) -> bool {
    marker & CC_TYPE_CEA708 == 0
}

fn is_padding(triplet: &Triplet) -> bool {
    triplet[0] & CC_VALID == 0 || (is_cea608(triplet) && triplet[1..] == CEA608_PADDING)
}

/// A copy of `frame` that has `cc_data` in place of its own. It shares the frame's memory.
pub(super) fn with_cc_data(frame: &gst::BufferRef, cc_data: &[Triplet]) -> gst::Buffer {
    let mut buffer = frame.copy();
    let writable = buffer.make_mut();
    while let Some(meta) = writable.meta_mut::<VideoCaptionMeta>() {
        if meta.remove().is_err() {
            break;
        }
    }
    if !cc_data.is_empty() {
        VideoCaptionMeta::add(writable, VideoCaptionType::Cea708Raw, cc_data.as_flattened());
    }
    buffer
}

/// Carries each triplet to an encoder once, though frames are dropped or repeated on the way.
#[derive(Default)]
pub(super) struct CaptionQueue(VecDeque<Triplet>);

impl CaptionQueue {
    pub(super) fn push(&mut self, triplets: Vec<Triplet>) {
        self.0.retain(|triplet| !is_padding(triplet));
        self.0.extend(triplets);
        self.0.drain(..self.0.len().saturating_sub(MAX_QUEUED_TRIPLETS));
    }

    /// As many as one frame can carry.
    pub(super) fn take_for_frame(&mut self) -> Vec<Triplet> {
        self.0.drain(..self.0.len().min(MAX_TRIPLETS_PER_FRAME)).collect()
    }
}

/// Puts one stream's captions in presentation order, for the caption decoder.
#[derive(Default)]
pub(super) struct CaptionReorderer {
    /// Whether any frame has had captions.
    is_captioned: bool,
    by_pts: BTreeMap<Time, Vec<Triplet>>,
}

impl CaptionReorderer {
    /// Takes each frame in decode order, and returns the captions that are now known to be next.
    pub(super) fn push(&mut self, pts: Time, dts: Time, cc_data: Vec<Triplet>) -> Vec<Event> {
        self.is_captioned |= !cc_data.is_empty();
        if self.is_captioned {
            self.by_pts.entry(pts).or_default().extend(cc_data);
        }
        // No later frame is presented before this one is decoded.
        let due = self.by_pts.range(..=dts).count();
        let excess = self.by_pts.len().saturating_sub(MAX_REORDERED_FRAMES);
        self.release(due.max(excess))
    }

    pub(super) fn finish(&mut self) -> Vec<Event> {
        self.release(self.by_pts.len())
    }

    fn release(&mut self, count: usize) -> Vec<Event> {
        let earliest = std::iter::from_fn(|| self.by_pts.pop_first()).take(count);
        earliest.map(|(at, cc_data)| Event::Captions { at, cc_data }).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_forms_of_sdi_become_triplets() {
        let expected = [[0xfc, 0xc8, 0xe9], [0xfd, 0x80, 0x80]];
        assert_eq!(to_triplets(VideoCaptionType::Cea608S3341a, b"\x8c\xc8\xe9\x0c\x80\x80"), expected);
        let cdp = b"\x96\x69\x18\x4f\xc3\0\x01\x71\xc0\x80\0\0\x72\xe2\xfc\xc8\xe9\xfd\x80\x80\x74\0\x01\0";
        assert_eq!(to_triplets(VideoCaptionType::Cea708Cdp, cdp), expected);
        assert!((0..20).all(|length| to_triplets(VideoCaptionType::Cea708Cdp, &cdp[..length]).is_empty()));
    }

    #[test]
    fn captions_of_a_dropped_frame_go_with_the_next_and_a_repeated_frame_has_none() {
        gst::init().unwrap();
        let [first, second, padding] = [[0xfc, 0xc1, 0xc2], [0xfc, 0x43, 0xc4], [0xfa, 0, 0]];
        let mut frame = gst::Buffer::new();
        VideoCaptionMeta::add(frame.make_mut(), VideoCaptionType::Cea708Raw, &second);
        let mut queue = CaptionQueue::default();
        queue.push(vec![first, padding]);
        queue.push(vec![second, padding]);
        let mut encode = || {
            let buffer = with_cc_data(&frame, &queue.take_for_frame());
            cc_data_of(&gst::Sample::builder().buffer(&buffer).build())
        };
        assert_eq!([encode(), encode()], [vec![first, second, padding], vec![]]);
    }
}
