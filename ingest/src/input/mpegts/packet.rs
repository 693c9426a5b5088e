//! The fields of a transport stream packet (ISO/IEC 13818-1, 2.4.3), and of a PES header in it.

pub(super) const PACKET_SIZE: usize = 188;
pub(super) const SYNC_BYTE: u8 = 0x47;
pub(super) const NULL_PID: u16 = 0x1fff;
pub(super) const COUNTER_MASK: u8 = 0x0f;
/// A PTS or DTS counts at 90 kHz, in 33 bits.
pub(super) const TIMESTAMP_WRAP: u64 = 1 << 33;

/// In the second byte.
const UNIT_START_FLAG: u8 = 0x40;
/// In the fourth byte.
const ADAPTATION_FIELD_FLAG: u8 = 0x20;
const PAYLOAD_FLAG: u8 = 0x10;
/// In the adaptation field's flags.
const DISCONTINUITY_FLAG: u8 = 0x80;
/// Where the timestamps lie in a PES header.
const PTS_OFFSET: usize = 9;
const TIMESTAMP_SIZE: usize = 5;
/// The first four bits of a PTS that is followed by a DTS.
const PTS_PREFIX: u64 = 0b0011;

pub(super) struct Packet(pub [u8; PACKET_SIZE]);

#[derive(Clone, Copy)]
pub(super) struct PesTimestamps {
    pub pts: u64,
    /// The same as the PTS, if the header has none.
    pub dts: u64,
}

/// The start of a PES packet of a video stream.
pub(super) struct VideoPesStart<'a> {
    /// If not, the PES packet ends only when the next begins.
    pub states_length: bool,
    pub payload: &'a [u8],
}

impl Packet {
    pub(super) fn pid(&self) -> u16 {
        u16::from_be_bytes([self.0[1] & 0x1f, self.0[2]])
    }

    pub(super) fn continuity_counter(&self) -> u8 {
        self.0[3] & COUNTER_MASK
    }

    pub(super) fn set_continuity_counter(&mut self, counter: u8) {
        self.0[3] = (self.0[3] & !COUNTER_MASK) | counter;
    }

    pub(super) fn has_payload(&self) -> bool {
        self.0[3] & PAYLOAD_FLAG != 0
    }

    pub(super) fn has_discontinuity_indicator(&self) -> bool {
        self.has_adaptation_field() && self.0[4] > 0 && self.0[5] & DISCONTINUITY_FLAG != 0
    }

    pub(super) fn payload(&self) -> &[u8] {
        self.0.get(self.payload_offset()..).unwrap_or_default()
    }

    /// The payload, if a section or a PES packet starts in it.
    pub(super) fn unit_start(&self) -> Option<&[u8]> {
        (self.0[1] & UNIT_START_FLAG != 0).then(|| self.payload())
    }

    pub(super) fn starts_pes(&self) -> bool {
        matches!(self.unit_start(), Some([0, 0, 1, ..]))
    }

    pub(super) fn video_pes_start(&self) -> Option<VideoPesStart<'_>> {
        let [0, 0, 1, 0xe0..=0xef, length_high, length_low, _, _, header_size, ref rest @ ..] =
            *self.unit_start()?
        else {
            return None;
        };
        Some(VideoPesStart {
            states_length: [length_high, length_low] != [0, 0],
            payload: rest.get(header_size.into()..)?,
        })
    }

    /// Of the PES packet that starts here, if it has a PTS.
    pub(super) fn timestamps(&self) -> Option<PesTimestamps> {
        let header = self.unit_start()?.get(..PTS_OFFSET + 2 * TIMESTAMP_SIZE)?;
        let [0, 0, 1, _, _, _, _, flags, _, ref fields @ ..] = *header else { return None };
        let [pts, dts] = fields.as_chunks().0 else { return None };
        // PTS_DTS_flags.
        match flags >> 6 {
            0b10 => Some(PesTimestamps { pts: read_timestamp(pts), dts: read_timestamp(pts) }),
            0b11 => Some(PesTimestamps { pts: read_timestamp(pts), dts: read_timestamp(dts) }),
            _ => None,
        }
    }

    /// Only for a packet that has both a PTS and a DTS.
    pub(super) fn set_pts(&mut self, pts: u64) {
        let start = self.payload_offset() + PTS_OFFSET;
        self.0[start..start + TIMESTAMP_SIZE].copy_from_slice(&timestamp_field(PTS_PREFIX, pts));
    }

    fn has_adaptation_field(&self) -> bool {
        self.0[3] & ADAPTATION_FIELD_FLAG != 0
    }

    fn payload_offset(&self) -> usize {
        if self.has_adaptation_field() { 5 + usize::from(self.0[4]) } else { 4 }
    }
}

/// False only if these are whole packets, in none of which a PES packet or a section starts.
pub(crate) fn may_start_unit(data: &[u8]) -> bool {
    let (packets, rest) = data.as_chunks::<PACKET_SIZE>();
    !rest.is_empty()
        || packets.iter().any(|packet| packet[0] != SYNC_BYTE || packet[1] & UNIT_START_FLAG != 0)
}

/// After a prefix of four bits, a timestamp is stored as 3, 15 and 15 bits, each followed by a marker bit.
fn read_timestamp(field: &[u8; TIMESTAMP_SIZE]) -> u64 {
    let bits = field.iter().fold(0, |bits, &byte| bits << 8 | u64::from(byte));
    (bits >> 33 & 0x7) << 30 | (bits >> 17 & 0x7fff) << 15 | bits >> 1 & 0x7fff
}

fn timestamp_field(prefix: u64, ticks: u64) -> [u8; TIMESTAMP_SIZE] {
    const MARKER_BITS: u64 = 1 << 32 | 1 << 16 | 1;
    let bits = prefix << 36 | (ticks >> 30) << 33 | (ticks >> 15 & 0x7fff) << 17 | (ticks & 0x7fff) << 1;
    let [_, _, _, field @ ..] = (bits | MARKER_BITS).to_be_bytes();
    field
}

/// A packet in which a video PES packet starts.
#[cfg(test)]
pub(super) fn video_packet(counter: u8, pts: u64, dts: u64) -> Vec<u8> {
    let header = [SYNC_BYTE, 0x41, 0, PAYLOAD_FLAG | counter, 0, 0, 1, 0xe0, 0, 0, 0x80, 0xc0, 10];
    let mut packet = [&header[..], &timestamp_field(PTS_PREFIX, pts), &timestamp_field(0b0001, dts)].concat();
    packet.resize(PACKET_SIZE, 0xff);
    packet
}
