//! Prepares a live MPEG transport stream for `tsdemux`, which in GStreamer 1.22
//!
//! - does not count lost packets;
//! - misreads program tables that are lost or changed, as `psi.rs` describes;
//! - discards a PTS that wraps before its DTS does;
//! - when told to ignore the PCR, sets its clock by any that a null packet seems to hold;
//! - outputs a PES packet when the next begins, but does not tell how that one begins.

use std::collections::BTreeMap;

use moofcast_packager::{Time, Timescale};

use super::access_units::NextPes;
use super::packet::{COUNTER_MASK, NULL_PID, PACKET_SIZE, Packet, PesTimestamps, SYNC_BYTE, TIMESTAMP_WRAP};
use super::psi::{TableRenumberer, has_corrupt_table};

/// A longer step from one DTS to the next is a jump, and no frame's duration.
const MAX_DTS_STEP: Time = Time::from_secs(1);

#[derive(Default)]
pub(crate) struct TsScanner {
    /// The start of a packet whose rest is still to come: senders need not keep packets whole.
    partial_packet: Vec<u8>,
    /// Each PID's latest continuity counter, as it was received.
    counters: BTreeMap<u16, u8>,
    tables: TableRenumberer,
    /// By PID, each video PES packet that states no length, and so ends only when the next begins.
    open_pes: BTreeMap<u16, OpenPes>,
    /// Those that ended in the latest scan.
    ended_pes: Vec<EndedPes>,
}

struct OpenPes {
    payload_size: usize,
    dts: Option<u64>,
}

struct EndedPes {
    pid: u16,
    payload_size: usize,
    next: NextPes,
}

#[derive(Default)]
pub(crate) struct Scan {
    pub packets: Vec<u8>,
    /// Whether any packets are missing before or among these.
    pub has_loss: bool,
    /// Of the first PES packet that starts in them.
    pub first_dts: Option<gst::ClockTime>,
}

impl TsScanner {
    /// Scans the packets that `data` completes.
    pub(crate) fn scan(&mut self, data: &[u8]) -> Scan {
        self.ended_pes.clear();
        let mut bytes = std::mem::take(&mut self.partial_packet);
        bytes.extend_from_slice(data);
        let mut scan = Scan { packets: Vec::with_capacity(bytes.len()), ..Scan::default() };
        let mut rest = &bytes[..];
        while let Some((packet, after)) = rest.split_first_chunk::<PACKET_SIZE>() {
            let is_in_sync = packet[0] == SYNC_BYTE && after.first().is_none_or(|&next| next == SYNC_BYTE);
            if is_in_sync {
                self.scan_packet(Packet(*packet), &mut scan);
                rest = after;
            } else {
                rest = &rest[1..];
            }
        }
        self.partial_packet = rest.to_vec();
        scan
    }

    /// How the PES packet begins that follows the one of this size, if the latest scan ended that.
    pub(crate) fn take_next_pes(&mut self, pid: u16, payload_size: usize) -> Option<NextPes> {
        let index =
            self.ended_pes.iter().position(|pes| pes.pid == pid && pes.payload_size == payload_size)?;
        Some(self.ended_pes.remove(index).next)
    }

    fn scan_packet(&mut self, mut packet: Packet, scan: &mut Scan) {
        if packet.pid() == NULL_PID || has_corrupt_table(&packet) {
            return;
        }
        let is_continuous = self.check_continuity(&packet);
        if !is_continuous {
            scan.has_loss = true;
            self.open_pes.remove(&packet.pid());
        }
        self.track_video_pes(&packet);
        self.tables.renumber(&mut packet);
        if let Some(timestamps) = packet.timestamps() {
            scan.first_dts.get_or_insert(gst::ClockTime::from_nseconds(timestamps.dts * 100_000 / 9));
            if let Some(pts) = mirrored_pts(timestamps) {
                packet.set_pts(pts);
            }
        }
        scan.packets.extend_from_slice(&packet.0);
    }

    /// A packet may be sent twice, and one that has no payload is not counted.
    fn check_continuity(&mut self, packet: &Packet) -> bool {
        if !packet.has_payload() {
            return true;
        }
        let counter = packet.continuity_counter();
        let previous = self.counters.insert(packet.pid(), counter);
        packet.has_discontinuity_indicator()
            || previous.is_none_or(|previous| counter.wrapping_sub(previous) & COUNTER_MASK <= 1)
    }

    fn track_video_pes(&mut self, packet: &Packet) {
        let pid = packet.pid();
        if packet.unit_start().is_none() {
            if let Some(open) = self.open_pes.get_mut(&pid) {
                open.payload_size += packet.payload().len();
            }
            return;
        }
        let previous = self.open_pes.remove(&pid);
        let Some(start) = packet.video_pes_start() else { return };
        let dts = packet.timestamps().map(|timestamps| timestamps.dts);
        if let Some(previous) = previous
            && let Some(&first_bytes) = start.payload.first_chunk()
        {
            let next = NextPes { first_bytes, dts_step: dts_step(previous.dts, dts) };
            self.ended_pes.push(EndedPes { pid, payload_size: previous.payload_size, next });
        }
        if !start.states_length {
            self.open_pes.insert(pid, OpenPes { payload_size: start.payload.len(), dts });
        }
    }
}

/// `None` unless it can be a frame's duration.
fn dts_step(from: Option<u64>, to: Option<u64>) -> Option<Time> {
    let ticks = to?.wrapping_sub(from?) % TIMESTAMP_WRAP;
    let step = Timescale::MPEG.time(ticks as i64);
    (step > Time::ZERO && step <= MAX_DTS_STEP).then_some(step)
}

/// For a PTS that has wrapped while its DTS has not: one as far before the DTS as the real one is after it.
/// No real frame is shown before it is decoded, so `unmirror_pts` can recognise it.
fn mirrored_pts(PesTimestamps { pts, dts }: PesTimestamps) -> Option<u64> {
    let has_wrapped = dts > pts + TIMESTAMP_WRAP / 2;
    has_wrapped.then(|| dts - (pts + TIMESTAMP_WRAP - dts))
}

/// Restores a mirrored PTS, after the demuxer.
pub(crate) fn unmirror_pts(pts: gst::ClockTime, dts: gst::ClockTime) -> gst::ClockTime {
    if pts < dts { dts + (dts - pts) } else { pts }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::input::mpegts::packet::video_packet;
    use crate::input::mpegts::psi::pmt_packet;

    #[test]
    fn packets_are_found_wherever_datagrams_cut_them() {
        let packets: Vec<u8> = (0..40).flat_map(|n| video_packet(n % 16, 7200, 3600)).collect();
        let sent = [&b"Garbage"[..], &packets].concat();
        let mut scanner = TsScanner::default();
        let scans: Vec<_> = sent.chunks(1472).map(|datagram| scanner.scan(datagram)).collect();
        assert_eq!(scans[0].first_dts, Some(gst::ClockTime::from_mseconds(40)));
        assert!(scans.iter().all(|scan| !scan.has_loss));
        assert_eq!(scans.into_iter().flat_map(|scan| scan.packets).collect::<Vec<_>>(), packets);
    }

    #[test]
    fn a_skipped_counter_is_a_loss_and_a_repeated_one_is_not() {
        let mut scanner = TsScanner::default();
        let losses = [14, 15, 15, 0, 2, 3].map(|counter| scanner.scan(&video_packet(counter, 0, 0)).has_loss);
        assert_eq!(losses, [false, false, false, false, true, false]);
    }

    #[test]
    fn a_null_packet_is_dropped() {
        let mut null_packet = video_packet(0, 0, 0);
        null_packet[1..3].copy_from_slice(&NULL_PID.to_be_bytes());
        assert!(TsScanner::default().scan(&null_packet).packets.is_empty());
    }

    #[test]
    fn a_table_s_counter_skips_where_it_changes_and_not_where_one_is_lost() {
        let mut scanner = TsScanner::default();
        let tables = [(0, 0x1b), (1, 0x1b), (5, 0x1b), (6, 0x02), (7, 0x02)];
        let counters = tables.map(|(counter, stream_type)| {
            scanner.scan(&pmt_packet(counter, stream_type)).packets[3] & COUNTER_MASK
        });
        assert_eq!(counters, [1, 2, 3, 5, 6]);
    }

    #[test]
    fn a_corrupt_table_is_dropped() {
        let mut corrupt = pmt_packet(0, 0x1b);
        corrupt[13] ^= 1;
        assert!(TsScanner::default().scan(&corrupt).packets.is_empty());
    }

    #[test]
    fn a_pts_that_wraps_before_its_dts_is_mirrored() {
        let scanned = TsScanner::default().scan(&video_packet(0, 3600, TIMESTAMP_WRAP - 3600)).packets;
        assert_eq!(scanned, video_packet(0, TIMESTAMP_WRAP - 10_800, TIMESTAMP_WRAP - 3600));
        let [early, dts, late] = [80, 160, 240].map(gst::ClockTime::from_mseconds);
        assert_eq!([early, late].map(|pts| unmirror_pts(pts, dts)), [late, late]);
    }
}
