//! Sends a transport stream over UDP, each frame in a burst at its time, and notes when it had left.

use std::net::UdpSocket;
use std::time::{Duration, Instant};

use super::sink::{Tail, tail};
use crate::support::feed::VIDEO;

const PACKET: usize = 188;
const FRAME: Duration = Duration::from_millis(40);
pub const FRAMES_A_SECOND: usize = 25;

/// Each frame's packets, with those of other streams that follow them.
pub struct Feed(Vec<Vec<u8>>);

pub struct Sent {
    pub tail: Tail,
    /// To each port.
    pub at: Vec<Instant>,
}

fn video_payload(packet: &[u8]) -> Option<&[u8]> {
    let start = if packet[3] & 0x20 == 0 { 4 } else { 5 + usize::from(packet[4]) };
    (u16::from_be_bytes([packet[1] & 0x1f, packet[2]]) == VIDEO).then(|| &packet[start..])
}

impl Feed {
    pub fn new() -> Self {
        let stream = std::fs::read(crate::inputs::live_feed()).unwrap();
        let packets: Vec<&[u8]> = stream.chunks(PACKET).collect();
        let starts_frame = |packet: &[u8]| packet[1] & 0x40 != 0 && video_payload(packet).is_some();
        Self(packets.chunk_by(|_, next| !starts_frame(next)).map(<[_]>::concat).collect())
    }

    /// `before_frame` is given the count of those that have gone.
    pub fn send(&self, ports: &[u16], seconds: usize, mut before_frame: impl FnMut(usize)) -> Vec<Sent> {
        let (socket, began, mut sent) = (UdpSocket::bind("127.0.0.1:0").unwrap(), Instant::now(), Vec::new());
        for packets in &self.0[..seconds * FRAMES_A_SECOND] {
            std::thread::sleep((FRAME * sent.len() as u32).saturating_sub(began.elapsed()));
            before_frame(sent.len());
            let send_to = |&port: &u16| {
                packets
                    .chunks(7 * PACKET)
                    .for_each(|datagram| _ = socket.send_to(datagram, ("127.0.0.1", port)));
                Instant::now()
            };
            let at = ports.iter().map(send_to).collect();
            let picture = packets.chunks(PACKET).filter_map(video_payload).collect::<Vec<_>>().concat();
            sent.extend(tail(&picture).map(|tail| Sent { tail, at }));
        }
        sent
    }
}
