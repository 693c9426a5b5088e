//! CEA-608 and CEA-708 bytes that travel with pictures, in the triplets of `cc_data` (CEA-708, 4.4).

use std::collections::{BTreeMap, VecDeque};

use gst_video::{VideoCaptionMeta, VideoCaptionType};
use moofcast_packager::Time;

use crate::event::Event;
use crate::media::{Frame, Stream};

pub(super) type Triplet = [u8; 3];

/// `cc_count` has five bits.
const MOST_IN_PICTURE: usize = 31;
/// Several seconds' worth.
const MOST_WAITING: usize = 2048;
const DEEPEST_REORDERING: usize = 32;

/// What parsers find in H.264 and MPEG-2, and capture cards in SDI's ancillary data.
pub(super) fn triplets(picture: &gst::Sample) -> Vec<Triplet> {
    let metas = picture.buffer().into_iter().flat_map(|buffer| buffer.iter_meta::<VideoCaptionMeta>());
    // A second parser or a decoder adds the same bytes again, and SDI can have them in two forms.
    let forms = metas.map(|meta| unwrap(meta.caption_type(), meta.data()));
    forms.reduce(|best, form| if form.len() > best.len() { form } else { best }).unwrap_or_default()
}

fn unwrap(form: VideoCaptionType, data: &[u8]) -> Vec<Triplet> {
    const FIELD_1: u8 = 0xfc;
    const FIELD_2: u8 = 0xfd;
    let triplets = |bytes: &[u8]| bytes.as_chunks::<3>().0.to_vec();
    match form {
        VideoCaptionType::Cea708Raw => triplets(data),
        VideoCaptionType::Cea708Cdp => triplets(packet_contents(data).unwrap_or_default()),
        VideoCaptionType::Cea608S3341a => triplets(data)
            .iter()
            .map(|&[line, a, b]| [if line >= 0x80 { FIELD_1 } else { FIELD_2 }, a, b])
            .collect(),
        VideoCaptionType::Cea608Raw => data.as_chunks().0.iter().map(|&[a, b]| [FIELD_1, a, b]).collect(),
        _ => Vec::new(),
    }
}

/// The `cc_data` of a caption distribution packet (SMPTE 334-2).
fn packet_contents(packet: &[u8]) -> Option<&[u8]> {
    match packet.strip_prefix(b"\x96\x69")?.get(5..)? {
        [0x71, _, _, _, _, 0x72, count, rest @ ..] | [0x72, count, rest @ ..] => {
            rest.get(..3 * usize::from(count & 0x1f))
        }
        _ => None,
    }
}

pub(super) fn is_cea608([marker, ..]: &Triplet) -> bool {
    marker & 2 == 0
}

fn is_padding(triplet: &Triplet) -> bool {
    triplet[0] & 4 == 0 || (is_cea608(triplet) && triplet[1..] == [0x80; 2])
}

/// Carries the bytes to an encoder once each, though pictures are dropped or repeated on the way.
#[derive(Default)]
pub(super) struct Relay(VecDeque<Triplet>);

impl Relay {
    pub(super) fn take_in(&mut self, triplets: Vec<Triplet>) {
        self.0.retain(|triplet| !is_padding(triplet));
        self.0.extend(triplets);
        self.0.drain(..self.0.len().saturating_sub(MOST_WAITING));
    }

    /// `picture`, with the bytes that are due in place of its own. It shares the memory.
    pub(super) fn load(&mut self, picture: &gst::BufferRef) -> gst::Buffer {
        let mut buffer = picture.copy();
        let loaded = buffer.make_mut();
        while let Some(meta) = loaded.meta_mut::<VideoCaptionMeta>() {
            if meta.remove().is_err() {
                break;
            }
        }
        let due: Vec<u8> = self.0.drain(..self.0.len().min(MOST_IN_PICTURE)).flatten().collect();
        if !due.is_empty() {
            VideoCaptionMeta::add(loaded, VideoCaptionType::Cea708Raw, &due);
        }
        buffer
    }
}

/// Reads one stream's bytes in presentation order, for the caption decoder.
pub(super) struct Reader {
    stream: Stream,
    /// Whether any picture has had such bytes.
    is_captioned: bool,
    waiting: BTreeMap<Time, Vec<Triplet>>,
}

impl Reader {
    pub(super) fn new(stream: Stream) -> Self {
        Self { stream, is_captioned: false, waiting: BTreeMap::new() }
    }

    pub(super) fn see(&mut self, frame: &Frame) -> Vec<Event> {
        if frame.stream != self.stream {
            return Vec::new();
        }
        let cc_data = triplets(&frame.payload);
        self.is_captioned |= !cc_data.is_empty();
        if self.is_captioned {
            self.waiting.entry(frame.pts).or_default().extend(cc_data);
        }
        // No later frame is shown before this one is decoded.
        let due = self
            .waiting
            .range(..=frame.dts)
            .count()
            .max(self.waiting.len().saturating_sub(DEEPEST_REORDERING));
        self.release(due)
    }

    pub(super) fn finish(&mut self) -> Vec<Event> {
        self.release(self.waiting.len())
    }

    fn release(&mut self, count: usize) -> Vec<Event> {
        let due = std::iter::from_fn(|| self.waiting.pop_first()).take(count);
        due.map(|(at, cc_data)| Event::Captions { at, cc_data }).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_forms_of_sdi_become_triplets() {
        let expected = [[0xfc, 0xc8, 0xe9], [0xfd, 0x80, 0x80]];
        assert_eq!(unwrap(VideoCaptionType::Cea608S3341a, b"\x8c\xc8\xe9\x0c\x80\x80"), expected);
        let timed = b"\x96\x69\x18\x4f\xc3\0\x01\x71\xc0\x80\0\0\x72\xe2\xfc\xc8\xe9\xfd\x80\x80\x74\0\x01\0";
        assert_eq!(unwrap(VideoCaptionType::Cea708Cdp, timed), expected);
        assert!((0..20).all(|length| unwrap(VideoCaptionType::Cea708Cdp, &timed[..length]).is_empty()));
    }

    #[test]
    fn bytes_of_a_dropped_picture_go_with_the_next_and_a_repeated_one_has_none() {
        gst::init().unwrap();
        let (first, second, padding) = ([0xfc, 0xc1, 0xc2], [0xfc, 0x43, 0xc4], [0xfa, 0, 0]);
        let (mut relay, mut picture) = (Relay::default(), gst::Buffer::new());
        VideoCaptionMeta::add(picture.make_mut(), VideoCaptionType::Cea708Raw, &second);
        relay.take_in(vec![first, padding]);
        relay.take_in(vec![second, padding]);
        let mut encode = || triplets(&gst::Sample::builder().buffer(&relay.load(&picture)).build());
        assert_eq!([encode(), encode()], [vec![first, second, padding], vec![]]);
    }
}
