//! Keeps `tsdemux` from misreading the program tables, the PAT and the PMT (ISO/IEC 13818-1, 2.4.4).
//!
//! It takes a table whose continuity counter skips for a new program, and misses a table that changes
//! without a new version number. So the counters are renumbered, to skip only where a table changes.

use std::collections::BTreeMap;

use super::packet::{COUNTER_MASK, Packet};

const PAT_TABLE_ID: u8 = 0;
const PMT_TABLE_ID: u8 = 2;
/// The table id, the flags and the length.
const SECTION_HEADER_SIZE: usize = 3;
const MAX_SECTIONS: usize = 1024;

/// A PAT or PMT section, as much of it as is in the packet in which it starts.
struct Section<'a> {
    table_id: u8,
    /// With its header.
    bytes: &'a [u8],
    is_whole: bool,
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct SectionKey {
    table_id: u8,
    /// A PAT's transport stream id, or a PMT's program number.
    extension: u16,
    section_number: u8,
}

impl<'a> Section<'a> {
    /// Only a section that starts at the start of the payload is found.
    fn starting_in(packet: &'a Packet) -> Option<Self> {
        let [0, bytes @ ..] = packet.unit_start()? else { return None };
        let [table_id @ (PAT_TABLE_ID | PMT_TABLE_ID), high @ 0x80..=0xff, low, ..] = *bytes else {
            return None;
        };
        let size = SECTION_HEADER_SIZE + usize::from(u16::from_be_bytes([high & 0x0f, low]));
        Some(Self { table_id, bytes: &bytes[..size.min(bytes.len())], is_whole: size <= bytes.len() })
    }

    fn body(&self) -> &'a [u8] {
        &self.bytes[SECTION_HEADER_SIZE..]
    }

    fn key(&self) -> Option<SectionKey> {
        let [high, low, _version, section_number, ..] = *self.body() else { return None };
        Some(SectionKey {
            table_id: self.table_id,
            extension: u16::from_be_bytes([high, low]),
            section_number,
        })
    }
}

/// Whether it holds a whole PAT or PMT whose CRC is wrong, which would pass for a change.
pub(super) fn has_corrupt_table(packet: &Packet) -> bool {
    Section::starting_in(packet).is_some_and(|section| section.is_whole && crc32(section.bytes) != 0)
}

/// Annex A. Over a whole section, with its CRC, it is zero.
fn crc32(bytes: &[u8]) -> u32 {
    const POLYNOMIAL: u32 = 0x04c1_1db7;
    let mut crc = u32::MAX;
    for &byte in bytes {
        crc ^= u32::from(byte) << 24;
        for _bit in 0..8 {
            crc = if crc >> 31 == 1 { (crc << 1) ^ POLYNOMIAL } else { crc << 1 };
        }
    }
    crc
}

#[derive(Default)]
pub(super) struct TableRenumberer {
    /// The latest counter that we gave out, for each PID that carries a PAT or a PMT.
    counters: BTreeMap<u16, u8>,
    /// How the latest copy of each section started.
    sections: BTreeMap<SectionKey, Vec<u8>>,
}

impl TableRenumberer {
    pub(super) fn renumber(&mut self, packet: &mut Packet) {
        let pid = packet.pid();
        let mut has_changed = false;
        if let Some(section) = Section::starting_in(packet)
            && let Some(key) = section.key()
        {
            if self.sections.len() > MAX_SECTIONS {
                self.sections.clear();
            }
            let previous = self.sections.insert(key, section.body().to_vec());
            has_changed = previous.is_some_and(|previous| previous != section.body());
            self.counters.entry(pid).or_default();
        } else if packet.starts_pes() {
            // The PID has been given to an elementary stream.
            self.counters.remove(&pid);
        }
        if packet.has_payload()
            && let Some(counter) = self.counters.get_mut(&pid)
        {
            let step = if has_changed { 2 } else { 1 };
            *counter = (*counter + step) & COUNTER_MASK;
            packet.set_continuity_counter(*counter);
        }
    }
}

/// A packet with a short PMT.
#[cfg(test)]
pub(super) fn pmt_packet(counter: u8, stream_type: u8) -> Vec<u8> {
    use super::packet::{PACKET_SIZE, SYNC_BYTE};

    let header = [SYNC_BYTE, 0x50, 0, 0x10 | counter, 0];
    let section = [PMT_TABLE_ID, 0xb0, 10, 0, 1, 0xc1, 0, 0, stream_type];
    let mut packet = [&header[..], &section, &crc32(&section).to_be_bytes()].concat();
    packet.resize(PACKET_SIZE, 0xff);
    packet
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_crc_has_the_check_value_of_crc_32_mpeg_2() {
        assert_eq!(crc32(b"123456789"), 0x0376_e6e7);
    }
}
