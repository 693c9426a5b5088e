//! Sends a transport stream over UDP, each frame in a burst at its time, and notes when it was sent.

use std::net::UdpSocket;
use std::time::{Duration, Instant};

use super::sink::{Fingerprint, fingerprint};
use crate::support::mpegts::{PACKET_SIZE, VIDEO_PID, payload_offset, pid_of, starts_pes};

const FRAME_DURATION: Duration = Duration::from_millis(40);
pub(super) const FRAMES_PER_SECOND: usize = 25;

/// Each frame's packets, with those of other streams that follow them.
pub(super) struct Feed(Vec<Vec<u8>>);

pub(super) struct SentFrame {
    pub fingerprint: Fingerprint,
    /// When it had been sent to each port.
    pub at: Vec<Instant>,
}

fn video_payload(packet: &[u8]) -> Option<&[u8]> {
    if pid_of(packet) == VIDEO_PID { Some(&packet[payload_offset(packet)..]) } else { None }
}

impl Feed {
    pub(super) fn new() -> Self {
        let stream = std::fs::read(crate::inputs::live_feed()).unwrap();
        let packets: Vec<&[u8]> = stream.chunks(PACKET_SIZE).collect();
        let starts_frame = |packet: &[u8]| starts_pes(packet) && video_payload(packet).is_some();
        Self(packets.chunk_by(|_, next| !starts_frame(next)).map(<[_]>::concat).collect())
    }

    /// `before_frame` is given the number of frames sent so far.
    pub(super) fn send(
        &self,
        ports: &[u16],
        seconds: usize,
        mut before_frame: impl FnMut(usize),
    ) -> Vec<SentFrame> {
        let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
        let began = Instant::now();
        let mut sent = Vec::new();
        for packets in &self.0[..seconds * FRAMES_PER_SECOND] {
            std::thread::sleep((FRAME_DURATION * sent.len() as u32).saturating_sub(began.elapsed()));
            before_frame(sent.len());
            let send_to = |&port: &u16| {
                for datagram in packets.chunks(7 * PACKET_SIZE) {
                    let _ = socket.send_to(datagram, ("127.0.0.1", port));
                }
                Instant::now()
            };
            let at = ports.iter().map(send_to).collect();
            let frame = packets.chunks(PACKET_SIZE).filter_map(video_payload).collect::<Vec<_>>().concat();
            if let Some(fingerprint) = fingerprint(&frame) {
                sent.push(SentFrame { fingerprint, at });
            }
        }
        sent
    }
}
