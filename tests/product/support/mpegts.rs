//! The fields of an MPEG-TS packet that the tests read (ISO/IEC 13818-1, 2.4.3.2).

pub(crate) const PACKET_SIZE: usize = 188;
/// FFmpeg's default PIDs.
pub(crate) const VIDEO_PID: u16 = 0x100;
pub(crate) const AUDIO_PID: u16 = 0x101;
/// A PTS wraps after 2^33 ticks of 90 kHz.
pub(crate) const PTS_WRAP_SECONDS: f64 = 95_443.717_688;

pub(crate) fn pid_of(packet: &[u8]) -> u16 {
    u16::from_be_bytes([packet[1] & 0x1f, packet[2]])
}

pub(crate) fn starts_pes(packet: &[u8]) -> bool {
    packet[1] & 0x40 != 0
}

pub(crate) fn has_payload(packet: &[u8]) -> bool {
    packet[3] & 0x10 != 0
}

pub(crate) fn payload_offset(packet: &[u8]) -> usize {
    let has_adaptation_field = packet[3] & 0x20 != 0;
    if has_adaptation_field { 5 + usize::from(packet[4]) } else { 4 }
}
