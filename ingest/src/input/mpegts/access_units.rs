//! Finds where H.264 and HEVC access units end in a transport stream's PES packets, as early as can be known.
//!
//! A parser learns that a frame is whole from the next frame's first bytes, a frame later. But a demuxer
//! outputs a PES packet when it meets the next one's header, so those bytes have already arrived. PES packets
//! need not be whole frames: any that is not known to end one is buffered until the rest is there.

use memchr::memmem;
use moofcast_packager::Time;

const START_CODE: &[u8] = &[0, 0, 1];
/// A zero, a start code, the longest NAL unit header, and the byte that says whether a slice is its frame's first.
const LOOKAHEAD_BYTES: usize = 7;
/// More than this without a new frame is not video, and is passed on for the parser to reject.
const MAX_BUFFERED_BYTES: usize = 16 << 20;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum NalSyntax {
    H264,
    Hevc,
}

/// What is known of the PES packet after the one that the demuxer outputs.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct NextPes {
    /// Of its payload.
    pub first_bytes: [u8; LOOKAHEAD_BYTES],
    /// Its DTS minus that of the packet before it.
    pub dts_step: Option<Time>,
}

#[derive(Debug, PartialEq)]
pub(super) struct AccessUnit<T> {
    pub bytes: Vec<u8>,
    /// Those of a PES packet belong to the first unit that begins in it.
    pub timestamps: Option<T>,
    pub duration: Option<Time>,
}

#[derive(Clone, Copy)]
struct NalRole {
    is_slice: bool,
    /// After a slice, it begins another access unit.
    can_begin_unit: bool,
}

impl NalSyntax {
    /// `None` if too little of the NAL unit is there. H.264, 7.4.1.2.3, and H.265, 7.4.2.4.4.
    fn role(self, nal_unit: &[u8]) -> Option<NalRole> {
        let header = *nal_unit.first()?;
        let (nal_type, header_size) = match self {
            Self::H264 => (header & 0x1f, 1),
            Self::Hevc => (header >> 1, 2),
        };
        match (self, nal_type) {
            (Self::H264, 1 | 2 | 5) | (Self::Hevc, 0..=31) => {
                let is_first_slice = nal_unit.get(header_size)? & 0x80 != 0;
                Some(NalRole { is_slice: true, can_begin_unit: is_first_slice })
            }
            // Parameter sets, a delimiter, and SEI that precedes the slices.
            (Self::H264, 6..=9) | (Self::Hevc, 32..=35 | 39) => {
                Some(NalRole { is_slice: false, can_begin_unit: true })
            }
            _ => Some(NalRole { is_slice: false, can_begin_unit: false }),
        }
    }

    fn begins_unit(self, next: &NextPes) -> bool {
        let bytes = &next.first_bytes;
        let nal_unit = bytes.strip_prefix(&[0, 0, 0, 1]).or(bytes.strip_prefix(START_CODE));
        nal_unit.and_then(|nal_unit| self.role(nal_unit)).is_some_and(|role| role.can_begin_unit)
    }
}

/// `T` is the caller's type for a PES packet's timestamps.
pub(super) struct AccessUnitSplitter<T> {
    syntax: NalSyntax,
    /// The unit that is not yet known to be whole.
    buffer: Vec<u8>,
    timestamps: Option<T>,
    has_slice: bool,
    /// Where in `buffer` the search for start codes goes on.
    search_from: usize,
}

impl<T> AccessUnitSplitter<T> {
    pub(super) fn new(syntax: NalSyntax) -> Self {
        Self { syntax, buffer: Vec::new(), timestamps: None, has_slice: false, search_from: 0 }
    }

    /// Takes a PES packet's payload, and returns the units that are now whole.
    pub(super) fn push(
        &mut self,
        payload: &[u8],
        mut timestamps: Option<T>,
        next: Option<NextPes>,
    ) -> Vec<AccessUnit<T>> {
        let mut units = Vec::new();
        // Only a unit that has this packet's DTS lasts for the step to the next packet's.
        let mut has_this_dts = false;
        if self.buffer.is_empty() {
            self.timestamps = timestamps.take();
            has_this_dts = self.timestamps.is_some();
        }
        self.buffer.extend_from_slice(payload);
        while let Some((offset, role)) = self.next_nal_unit() {
            if role.can_begin_unit && self.has_slice {
                // A zero before a start code belongs to the unit that it begins.
                let end = if self.buffer[offset - 1] == 0 { offset - 1 } else { offset };
                units.push(self.take_unit(end));
                self.timestamps = timestamps.take();
                has_this_dts = self.timestamps.is_some();
            }
            self.has_slice |= role.is_slice;
        }
        if let Some(next) = next
            && self.has_slice
            && self.syntax.begins_unit(&next)
        {
            let mut unit = self.take_unit(self.buffer.len());
            if has_this_dts {
                unit.duration = next.dts_step;
            }
            units.push(unit);
        } else if self.buffer.len() > MAX_BUFFERED_BYTES {
            units.push(self.take_unit(self.buffer.len()));
        }
        units
    }

    /// What is buffered, when no more of it will come.
    pub(super) fn flush(&mut self) -> Option<AccessUnit<T>> {
        if self.buffer.is_empty() { None } else { Some(self.take_unit(self.buffer.len())) }
    }

    /// The offset of the next start code, and the role of its NAL unit.
    fn next_nal_unit(&mut self) -> Option<(usize, NalRole)> {
        let Some(distance) = memmem::find(&self.buffer[self.search_from..], START_CODE) else {
            // The last bytes may be the beginning of a start code.
            self.search_from = self.search_from.max(self.buffer.len().saturating_sub(START_CODE.len() - 1));
            return None;
        };
        let offset = self.search_from + distance;
        // If its header is cut off, it is found again after the next packet.
        self.search_from = offset;
        let role = self.syntax.role(&self.buffer[offset + START_CODE.len()..])?;
        self.search_from += START_CODE.len();
        Some((offset, role))
    }

    fn take_unit(&mut self, size: usize) -> AccessUnit<T> {
        let rest = self.buffer.split_off(size);
        let bytes = std::mem::replace(&mut self.buffer, rest);
        self.has_slice = false;
        self.search_from = self.search_from.saturating_sub(size);
        AccessUnit { bytes, timestamps: self.timestamps.take(), duration: None }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const DTS_STEP: Option<Time> = Some(Time::from_millis(40));
    /// With a delimiter and two slices; with parameter sets and no delimiter; and a bare slice.
    const FRAMES: [&[u8]; 3] = [
        b"\0\0\0\x01\x09\xf0\0\0\x01\x41\x9a first \0\0\x01\x41\x20 second",
        b"\0\0\0\x01\x67 sps \0\0\0\x01\x68 pps \0\0\x01\x65\x88 idr",
        b"\0\0\x01\x41\x9a bare",
    ];

    fn next_pes(payload: &[u8]) -> Option<NextPes> {
        Some(NextPes { first_bytes: *payload.first_chunk()?, dts_step: DTS_STEP })
    }

    #[test]
    fn a_packet_that_is_a_whole_frame_leaves_at_once_with_its_duration() {
        let mut splitter = AccessUnitSplitter::new(NalSyntax::H264);
        for (index, frame) in FRAMES.iter().enumerate() {
            let units = splitter.push(frame, Some(index), next_pes(FRAMES[(index + 1) % 3]));
            assert_eq!(
                units,
                [AccessUnit { bytes: frame.to_vec(), timestamps: Some(index), duration: DTS_STEP }]
            );
        }
    }

    #[test]
    fn frames_come_out_whole_wherever_packets_cut_them() {
        let stream = FRAMES.repeat(3).concat();
        for (size, knows_next) in (1..stream.len()).flat_map(|size| [(size, true), (size, false)]) {
            let mut splitter = AccessUnitSplitter::new(NalSyntax::H264);
            let mut units = Vec::new();
            for (index, packet) in stream.chunks(size).enumerate() {
                let next =
                    if knows_next { stream.chunks(size).nth(index + 1).and_then(next_pes) } else { None };
                units.extend(splitter.push(packet, Some(()), next));
            }
            if let Some(last) = splitter.flush() {
                units.push(last);
            }
            // A zero between two units may go with either.
            let text = |unit: &[u8]| String::from_utf8_lossy(unit).trim_matches('\0').to_owned();
            let expected = FRAMES.repeat(3).into_iter().map(text);
            assert!(units.iter().map(|unit| text(&unit.bytes)).eq(expected), "packets of {size}");
        }
    }

    #[test]
    fn of_two_frames_in_a_packet_the_first_has_its_timestamps_and_neither_a_duration() {
        let mut splitter = AccessUnitSplitter::new(NalSyntax::H264);
        let units = splitter.push(&FRAMES[..2].concat(), Some(()), next_pes(FRAMES[2]));
        assert_eq!(
            Vec::from_iter(units.iter().map(|unit| (unit.timestamps, unit.duration))),
            [(Some(()), None), (None, None)]
        );
    }
}
