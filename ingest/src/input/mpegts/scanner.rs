//! Prepares a live MPEG transport stream (ISO/IEC 13818-1, 2.4.3) for `tsdemux`, which in 1.22
//!
//! - does not count lost packets;
//! - takes a table that follows a lost one for a new programme, and misses one that changes without a new version;
//! - forgets a presentation time that wraps before its decode time does;
//! - when told to ignore the PCR, sets its clock by any that a stuffing packet seems to hold;
//! - keeps to itself how the PES packet begins that ends the one before.

use std::collections::BTreeMap;

use moofcast_packager::{Time, Timescale};

use super::access_units::Sequel;

const PACKET: usize = 188;
const SYNC_BYTE: u8 = 0x47;
const STUFFING_PID: u16 = 0x1fff;
const PAT: u8 = 0;
const PMT: u8 = 2;
const MOST_SECTIONS: usize = 1024;
const WRAP: u64 = 1 << 33;
/// A longer step is a jump in time, and no frame's duration.
const LONGEST_STEP: Time = Time::from_secs(1);

#[derive(Default)]
pub(crate) struct Scanner {
    /// The start of a packet whose rest is still to come: senders need not keep packets whole.
    unfinished: Vec<u8>,
    /// Each PID's latest continuity counter.
    counters: BTreeMap<u16, u8>,
    /// The same, as we have renumbered them, for the PIDs that carry a PAT or a PMT.
    table_counters: BTreeMap<u16, u8>,
    /// How the latest of each of those tables' sections started.
    sections: BTreeMap<[u8; 4], Vec<u8>>,
    /// By PID, each video PES packet that states no length, and so ends only when the next begins.
    open: BTreeMap<u16, OpenPacket>,
    /// Those that the latest scan ended: the PID, the payload's size, and how the next begins.
    ended: Vec<(u16, usize, Sequel)>,
}

struct OpenPacket {
    size: usize,
    time: Option<u64>,
}

#[derive(Default)]
pub(crate) struct Scan {
    pub packets: Vec<u8>,
    /// Whether any packets are missing before or among these.
    pub has_lost: bool,
    /// The decode time of the first frame that starts in them.
    pub first_time: Option<gst::ClockTime>,
}

impl Scanner {
    /// Scans the packets that `data` completes.
    pub(crate) fn scan(&mut self, data: &[u8]) -> Scan {
        self.ended.clear();
        let mut bytes = std::mem::take(&mut self.unfinished);
        bytes.extend_from_slice(data);
        let (mut scan, mut rest) =
            (Scan { packets: Vec::with_capacity(bytes.len()), ..Scan::default() }, &bytes[..]);
        while let Some((packet, after)) = rest.split_first_chunk::<PACKET>() {
            if packet[0] != SYNC_BYTE || after.first().is_some_and(|&next| next != SYNC_BYTE) {
                rest = &rest[1..];
                continue;
            }
            let mut packet = *packet;
            rest = after;
            if pid(&packet) == STUFFING_PID || is_damaged_table(&mut packet) {
                continue;
            }
            if !self.follows(&packet) {
                scan.has_lost = true;
                self.open.remove(&pid(&packet));
            }
            self.follow_video(&mut packet);
            self.renumber_table(&mut packet);
            let times = time_fields(&mut packet);
            let dts = times.last().map(|field| gst::ClockTime::from_nseconds(read_time(field) * 100_000 / 9));
            scan.first_time = scan.first_time.or(dts);
            mirror_wrapped_pts(times);
            scan.packets.extend_from_slice(&packet);
        }
        self.unfinished = rest.to_vec();
        scan
    }

    /// What follows the PES packet of this size, if the latest scan ended one.
    pub(crate) fn sequel(&mut self, pid: u16, size: usize) -> Option<Sequel> {
        let index = self.ended.iter().position(|ended| (ended.0, ended.1) == (pid, size))?;
        Some(self.ended.remove(index).2)
    }

    fn follow_video(&mut self, packet: &mut [u8; PACKET]) {
        let (pid, time) = (pid(packet), time_fields(packet).last().map(read_time));
        let Some(start) = unit_start(packet) else {
            self.open.entry(pid).and_modify(|open| open.size += payload(packet).len());
            return;
        };
        let before = self.open.remove(&pid);
        let [0, 0, 1, 0xe0..=0xef, high, low, _, _, header_size, ref rest @ ..] = *start else { return };
        let Some(data) = rest.get(header_size.into()..) else { return };
        if let Some((before, &opening)) = before.zip(data.first_chunk()) {
            let step = time
                .zip(before.time)
                .map(|(time, before)| Timescale::MPEG.time((time.wrapping_sub(before) % WRAP) as i64));
            let step = step.filter(|&step| step > Time::ZERO && step <= LONGEST_STEP);
            self.ended.push((pid, before.size, Sequel { opening, step }));
        }
        self.open.extend(([high, low] == [0, 0]).then_some((pid, OpenPacket { size: data.len(), time })));
    }

    /// A packet may be sent twice, and one that has no payload is not counted.
    fn follows(&mut self, packet: &[u8; PACKET]) -> bool {
        let (pid, counter) = (pid(packet), packet[3] & 0x0f);
        if packet[3] & 0x10 == 0 {
            return true;
        }
        let is_announced = packet[3] & 0x20 != 0 && packet[4] > 0 && packet[5] & 0x80 != 0;
        let before = self.counters.insert(pid, counter);
        is_announced || before.is_none_or(|before| counter.wrapping_sub(before) & 0x0f <= 1)
    }

    /// Makes a table's counter skip where the table has changed, and nowhere else.
    fn renumber_table(&mut self, packet: &mut [u8; PACKET]) {
        let mut step = 1;
        if let Some([0, table @ (PAT | PMT), high @ 0x80..=0xff, low, rest @ ..]) = unit_start(packet)
            && let [id_high, id_low, _version, number, ..] = *rest
        {
            let length = usize::from(u16::from_be_bytes([*high & 0x0f, *low])).min(rest.len());
            if self.sections.len() > MOST_SECTIONS {
                self.sections.clear();
            }
            let before = self.sections.insert([*table, id_high, id_low, number], rest[..length].to_vec());
            step += u8::from(before.is_some_and(|before| before != rest[..length]));
            self.table_counters.entry(pid(packet)).or_default();
        } else if matches!(unit_start(packet), Some([0, 0, 1, ..])) {
            self.table_counters.remove(&pid(packet));
        }
        if let Some(counter) = self.table_counters.get_mut(&pid(packet)).filter(|_| packet[3] & 0x10 != 0) {
            *counter = (*counter + step) & 0x0f;
            packet[3] = packet[3] & 0xf0 | *counter;
        }
    }
}

/// Whether it holds a whole PAT or PMT whose checksum (annex A) is wrong, which would pass for a change.
fn is_damaged_table(packet: &mut [u8; PACKET]) -> bool {
    let Some([0, section @ ..]) = unit_start(packet) else { return false };
    let [PAT | PMT, high @ 0x80..=0xff, low, ..] = *section else { return false };
    section
        .get(..3 + usize::from(u16::from_be_bytes([high & 0x0f, low])))
        .is_some_and(|whole| checksum(whole) != 0)
}

fn checksum(bytes: &[u8]) -> u32 {
    let shift = |sum: u32, _| sum << 1 ^ if sum >> 31 == 1 { 0x04c1_1db7 } else { 0 };
    bytes.iter().fold(u32::MAX, |sum, &byte| (0..8).fold(sum ^ u32::from(byte) << 24, shift))
}

/// False only if these are whole packets, in none of which a PES packet or a section starts.
pub(crate) fn may_start_unit(data: &[u8]) -> bool {
    let (packets, rest) = data.as_chunks::<PACKET>();
    !rest.is_empty() || packets.iter().any(|packet| packet[0] != SYNC_BYTE || packet[1] & 0x40 != 0)
}

fn pid(packet: &[u8; PACKET]) -> u16 {
    u16::from_be_bytes([packet[1] & 0x1f, packet[2]])
}

fn payload(packet: &mut [u8; PACKET]) -> &mut [u8] {
    let start = if packet[3] & 0x20 != 0 { 5 + usize::from(packet[4]) } else { 4 };
    packet.get_mut(start..).unwrap_or_default()
}

/// The payload of a packet in which a section or a PES packet starts.
fn unit_start(packet: &mut [u8; PACKET]) -> Option<&mut [u8]> {
    (packet[1] & 0x40 != 0).then(|| payload(packet))
}

/// The PTS, or the PTS and the DTS, of the PES packet that starts in this packet.
fn time_fields(packet: &mut [u8; PACKET]) -> &mut [[u8; 5]] {
    match unit_start(packet).and_then(|payload| payload.get_mut(..19)) {
        Some([0, 0, 1, _, _, _, _, flags @ 0x80..=0xff, _, times @ ..]) => {
            &mut times.as_chunks_mut().0[..usize::from(*flags >> 6) - 1]
        }
        _ => &mut [],
    }
}

/// Moves a PTS that has wrapped while its DTS has not to as far before the DTS as it was after it.
/// No real frame is shown before it is decoded, so `unmirrored` can tell, and undo it.
fn mirror_wrapped_pts(times: &mut [[u8; 5]]) {
    if let [pts_field, dts_field] = times {
        let (pts, dts) = (read_time(pts_field), read_time(dts_field));
        if dts > pts + WRAP / 2 {
            *pts_field = time_field(0b0011, dts - (pts + WRAP - dts));
        }
    }
}

pub(crate) fn unmirrored(pts: gst::ClockTime, dts: gst::ClockTime) -> gst::ClockTime {
    if pts < dts { dts + (dts - pts) } else { pts }
}

fn read_time(field: &[u8; 5]) -> u64 {
    let bits = field.iter().fold(0, |bits, &byte| bits << 8 | u64::from(byte));
    (bits >> 33 & 0x7) << 30 | (bits >> 17 & 0x7fff) << 15 | bits >> 1 & 0x7fff
}

fn time_field(prefix: u64, time: u64) -> [u8; 5] {
    const MARKER_BITS: u64 = 1 << 32 | 1 << 16 | 1;
    let bits = prefix << 36 | (time >> 30) << 33 | (time >> 15 & 0x7fff) << 17 | (time & 0x7fff) << 1;
    let [_, _, _, field @ ..] = (bits | MARKER_BITS).to_be_bytes();
    field
}

#[cfg(test)]
mod tests {
    use super::*;

    fn packet(counter: u8, pts: u64, dts: u64) -> Vec<u8> {
        let header = [SYNC_BYTE, 0x41, 0, 0x10 | counter, 0, 0, 1, 0xe0, 0, 0, 0x80, 0xc0, 10];
        let mut packet = [&header[..], &time_field(0b0011, pts), &time_field(0b0001, dts)].concat();
        packet.resize(PACKET, 0xff);
        packet
    }

    #[test]
    fn packets_are_found_wherever_datagrams_cut_them() {
        let packets: Vec<u8> = (0..40).flat_map(|n| packet(n % 16, 7200, 3600)).collect();
        let (mut scanner, sent) = (Scanner::default(), [&b"Garbage"[..], &packets].concat());
        let scanned: Vec<_> = sent.chunks(1472).map(|datagram| scanner.scan(datagram)).collect();
        assert_eq!(scanned[0].first_time, Some(gst::ClockTime::from_mseconds(40)));
        assert!(scanned.iter().all(|scan| !scan.has_lost));
        assert_eq!(scanned.into_iter().flat_map(|scan| scan.packets).collect::<Vec<_>>(), packets);
    }

    #[test]
    fn a_skipped_counter_is_a_loss_and_a_repeated_one_is_not() {
        let mut scanner = Scanner::default();
        let losses = [14, 15, 15, 0, 2, 3].map(|counter| scanner.scan(&packet(counter, 0, 0)).has_lost);
        assert_eq!(losses, [false, false, false, false, true, false]);
    }

    #[test]
    fn stuffing_is_left_out() {
        let mut stuffing = packet(0, 0, 0);
        stuffing[1..3].copy_from_slice(&STUFFING_PID.to_be_bytes());
        assert!(Scanner::default().scan(&stuffing).packets.is_empty());
    }

    fn table(counter: u8, stream_type: u8) -> Vec<u8> {
        let section = [PMT, 0xb0, 10, 0, 1, 0xc1, 0, 0, stream_type];
        let mut packet =
            [&[SYNC_BYTE, 0x50, 0, 0x10 | counter, 0][..], &section, &checksum(&section).to_be_bytes()]
                .concat();
        packet.resize(PACKET, 0xff);
        packet
    }

    #[test]
    fn a_table_s_counter_skips_where_it_changes_and_not_where_one_is_lost() {
        let mut scanner = Scanner::default();
        let tables = [(0, 0x1b), (1, 0x1b), (5, 0x1b), (6, 0x02), (7, 0x02)];
        let counters =
            tables.map(|(counter, stream_type)| scanner.scan(&table(counter, stream_type)).packets[3] & 0x0f);
        assert_eq!(counters, [1, 2, 3, 5, 6]);
    }

    #[test]
    fn a_damaged_table_is_left_out() {
        assert_eq!(checksum(b"123456789"), 0x0376_e6e7);
        let mut damaged = table(0, 0x1b);
        damaged[13] ^= 1;
        assert!(Scanner::default().scan(&damaged).packets.is_empty());
    }

    #[test]
    fn a_presentation_time_that_wraps_first_is_mirrored() {
        let scanned = Scanner::default().scan(&packet(0, 3600, WRAP - 3600)).packets;
        assert_eq!(scanned, packet(0, WRAP - 10_800, WRAP - 3600));
        let [early, dts, late] = [80, 160, 240].map(gst::ClockTime::from_mseconds);
        assert_eq!([early, late].map(|pts| unmirrored(pts, dts)), [late, late]);
    }
}
