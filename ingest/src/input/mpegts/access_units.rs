//! Finds where H.264 and HEVC access units end in a transport stream's PES packets, as early as can be known.
//!
//! A parser learns that a frame is whole from the next frame's first bytes, a frame later. But a demuxer
//! gives out a PES packet when it meets the next one's header, so those bytes have already come. Packets
//! need not be whole frames: any that is not known to end one is held until its rest is there.

use memchr::memmem;
use moofcast_packager::Time;

const START_CODE: &[u8] = &[0, 0, 1];
/// A start code, the longest header, and the byte that says whether a slice is its picture's first.
const TELLING_BYTES: usize = 6;
/// More without a new frame is no video, and is passed on for the parser to refuse.
const MOST_HELD: usize = 16 << 20;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Syntax {
    H264,
    Hevc,
}

/// What the header of the next PES packet tells.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Sequel {
    pub opening: [u8; TELLING_BYTES + 1],
    /// From this packet's decode time to that one's.
    pub step: Option<Time>,
}

#[derive(Debug, PartialEq)]
pub(crate) struct AccessUnit<S> {
    pub bytes: Vec<u8>,
    /// That of a PES packet belongs to the first unit that begins in it.
    pub stamp: Option<S>,
    pub duration: Option<Time>,
}

#[derive(Clone, Copy, Default)]
struct Role {
    is_slice: bool,
    /// After a slice, it begins another access unit.
    can_lead: bool,
}

impl Syntax {
    /// `None` if too little of the NAL unit is there. H.264, 7.4.1.2.3, and H.265, 7.4.2.4.4.
    fn role(self, unit: &[u8]) -> Option<Role> {
        let (is_slice, is_prefix, slice_header) = match (self, *unit.first()?) {
            (Self::H264, header) => (matches!(header & 0x1f, 1 | 2 | 5), matches!(header & 0x1f, 6..=9), 1),
            (Self::Hevc, header) => (header >> 1 < 32, matches!(header >> 1, 32..=35 | 39), 2),
        };
        Some(Role { is_slice, can_lead: is_prefix || (is_slice && unit.get(slice_header)? & 0x80 != 0) })
    }
}

pub(crate) struct Splitter<S> {
    syntax: Syntax,
    held: Vec<u8>,
    stamp: Option<S>,
    has_slice: bool,
    /// No start code before this place in `held` is still to be looked at.
    searched: usize,
}

impl<S> Splitter<S> {
    pub(crate) fn new(syntax: Syntax) -> Self {
        Self { syntax, held: Vec::new(), stamp: None, has_slice: false, searched: 0 }
    }

    /// Takes a PES packet's payload, and returns the units that are now whole.
    pub(crate) fn push(
        &mut self,
        payload: &[u8],
        mut stamp: Option<S>,
        sequel: Option<Sequel>,
    ) -> Vec<AccessUnit<S>> {
        let (mut whole, mut is_own_stamp) = (Vec::new(), self.held.is_empty() && stamp.is_some());
        if self.held.is_empty() {
            self.stamp = stamp.take();
        }
        self.held.extend_from_slice(payload);
        while let Some((at, role)) = self.next_nal_unit() {
            if role.can_lead && self.has_slice {
                // The zero before a start code belongs to the unit that it opens.
                whole.push(self.take(at - usize::from(self.held[at - 1] == 0)));
                self.stamp = stamp.take();
                is_own_stamp = self.stamp.is_some();
            }
            self.has_slice |= role.is_slice;
        }
        let ends_unit = |sequel: &Sequel| {
            let opening = &sequel.opening[usize::from(sequel.opening.starts_with(&[0, 0, 0]))..];
            opening
                .strip_prefix(START_CODE)
                .and_then(|unit| self.syntax.role(unit))
                .is_some_and(|role| role.can_lead)
        };
        if let Some(Sequel { step, .. }) = sequel.filter(|sequel| self.has_slice && ends_unit(sequel)) {
            whole.push(AccessUnit { duration: step.filter(|_| is_own_stamp), ..self.take(self.held.len()) });
        } else if self.held.len() > MOST_HELD {
            whole.extend(self.flush());
        }
        whole
    }

    /// What is held, when no more of it will come.
    pub(crate) fn flush(&mut self) -> Option<AccessUnit<S>> {
        (!self.held.is_empty()).then(|| self.take(self.held.len()))
    }

    fn next_nal_unit(&mut self) -> Option<(usize, Role)> {
        let Some(at) = memmem::find(&self.held[self.searched..], START_CODE).map(|at| self.searched + at)
        else {
            self.searched = self.searched.max(self.held.len().saturating_sub(START_CODE.len() - 1));
            return None;
        };
        self.searched = at;
        let role = self.syntax.role(&self.held[at + START_CODE.len()..])?;
        self.searched += START_CODE.len();
        Some((at, role))
    }

    fn take(&mut self, length: usize) -> AccessUnit<S> {
        let rest = self.held.split_off(length);
        (self.has_slice, self.searched) = (false, self.searched.saturating_sub(length));
        AccessUnit {
            bytes: std::mem::replace(&mut self.held, rest),
            stamp: self.stamp.take(),
            duration: None,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const STEP: Option<Time> = Some(Time::from_millis(40));
    /// With a delimiter and two slices; with parameter sets and no delimiter; and a bare slice.
    const FRAMES: [&[u8]; 3] = [
        b"\0\0\0\x01\x09\xf0\0\0\x01\x41\x9a first \0\0\x01\x41\x20 second",
        b"\0\0\0\x01\x67 sps \0\0\0\x01\x68 pps \0\0\x01\x65\x88 idr",
        b"\0\0\x01\x41\x9a bare",
    ];

    fn sequel(next: &[u8]) -> Option<Sequel> {
        Some(Sequel { opening: *next.first_chunk()?, step: STEP })
    }

    #[test]
    fn a_packet_that_is_a_whole_frame_leaves_at_once_with_its_duration() {
        let mut splitter = Splitter::new(Syntax::H264);
        for (index, frame) in FRAMES.iter().enumerate() {
            let units = splitter.push(frame, Some(index), sequel(FRAMES[(index + 1) % 3]));
            assert_eq!(units, [AccessUnit { bytes: frame.to_vec(), stamp: Some(index), duration: STEP }]);
        }
    }

    #[test]
    fn frames_come_out_whole_wherever_packets_cut_them() {
        let stream = FRAMES.repeat(3).concat();
        for (size, has_sequels) in (1..stream.len()).flat_map(|size| [(size, true), (size, false)]) {
            let (mut splitter, mut units) = (Splitter::new(Syntax::H264), Vec::new());
            for (index, packet) in stream.chunks(size).enumerate() {
                let next = stream.chunks(size).nth(index + 1).filter(|_| has_sequels);
                units.extend(splitter.push(packet, Some(()), next.and_then(sequel)));
            }
            units.extend(splitter.flush());
            // A zero between two units may go with either.
            let text = |unit: &[u8]| String::from_utf8_lossy(unit).trim_matches('\0').to_owned();
            let expected = FRAMES.repeat(3).into_iter().map(text);
            assert!(units.iter().map(|unit| text(&unit.bytes)).eq(expected), "packets of {size}");
        }
    }

    #[test]
    fn of_two_frames_in_a_packet_the_first_has_its_stamp_and_neither_its_step() {
        let units = Splitter::new(Syntax::H264).push(&FRAMES[..2].concat(), Some(()), sequel(FRAMES[2]));
        assert_eq!(
            Vec::from_iter(units.iter().map(|unit| (unit.stamp, unit.duration))),
            [(Some(()), None), (None, None)]
        );
    }
}
