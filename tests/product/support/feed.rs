//! Real senders on loopback, and a relay that can harm what they send.

use std::net::{SocketAddr, TcpListener, UdpSocket};
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use super::Process;
use super::media::Clip;

/// FFmpeg's PIDs.
pub const VIDEO: u16 = 0x100;
pub const AUDIO: u16 = 0x101;

/// It lies below the ports that the system hands out, so it stays free while its owner restarts.
pub fn free_port() -> u16 {
    static TAKEN: AtomicU32 = AtomicU32::new(0);
    let next =
        || 10_000 + ((std::process::id() * 211 + TAKEN.fetch_add(1, Ordering::Relaxed)) % 20_000) as u16;
    let is_free = |&port: &u16| {
        UdpSocket::bind(("127.0.0.1", port)).is_ok() && TcpListener::bind(("127.0.0.1", port)).is_ok()
    };
    std::iter::repeat_with(next).take(1000).find(is_free).unwrap()
}

/// An address such as `udp://127.0.0.1:10211`.
pub fn local(scheme: &str) -> String {
    format!("{scheme}://127.0.0.1:{}", free_port())
}

impl Clip {
    /// Sends it in real time, until the process is dropped.
    pub fn send(&self, format: &str, uri: &str) -> Process {
        Process::spawn(self.command(&["-re"]).args(["-f", format, uri]))
    }

    /// As MPEG-TS, in whole packets.
    pub fn send_ts(&self, uri: &str) -> Process {
        let joint = if uri.contains('?') { '&' } else { '?' };
        self.send("mpegts", &format!("{uri}{joint}pkt_size=1316"))
    }
}

/// A feed that turns into another in mid-stream, with no pause between them.
pub struct Splice {
    relays: [Relay; 2],
    _senders: [Process; 2],
}

impl Splice {
    pub fn start(uri: &str, clips: [Clip; 2]) -> Self {
        let relays = [Relay::to(uri), Relay::to(uri)];
        relays[1].lose_all();
        Self { _senders: [0, 1].map(|index| clips[index].send_ts(&relays[index].uri)), relays }
    }

    pub fn cut(&self) {
        self.relays[0].lose_all();
        self.relays[1].heal();
    }
}

/// It may change a datagram. One that it empties is lost.
type Harm = Box<dyn FnMut(&mut Vec<u8>) + Send>;

/// Passes datagrams to a target, and its answers back, until it is dropped.
pub struct Relay {
    /// The target's URI, with the relay's port.
    pub uri: String,
    harm: Arc<Mutex<Harm>>,
}

impl Relay {
    pub fn to(uri: &str) -> Self {
        let (scheme, target) = uri.split_once("://").unwrap();
        let target: SocketAddr = target.parse().unwrap();
        let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
        socket.set_read_timeout(Some(Duration::from_millis(100))).unwrap();
        let uri = format!("{scheme}://{}", socket.local_addr().unwrap());
        let relay = Self { uri, harm: Arc::new(Mutex::new(Box::new(|_| ()))) };
        let (harm, mut sender, mut buffer) = (Arc::downgrade(&relay.harm), target, [0; 2048]);
        std::thread::spawn(move || {
            while let Some(harm) = harm.upgrade() {
                let Ok((length, from)) = socket.recv_from(&mut buffer) else { continue };
                let mut datagram = buffer[..length].to_vec();
                if from != target {
                    sender = from;
                    harm.lock().unwrap()(&mut datagram);
                }
                if !datagram.is_empty() {
                    let _ = socket.send_to(&datagram, if from == target { sender } else { target });
                }
            }
        });
        relay
    }

    pub fn harm(&self, harm: impl FnMut(&mut Vec<u8>) + Send + 'static) {
        *self.harm.lock().unwrap() = Box::new(harm);
    }

    pub fn heal(&self) {
        self.harm(|_| ());
    }

    pub fn lose_all(&self) {
        self.harm(Vec::clear);
    }

    pub fn lose_one_in(&self, count: u32) {
        let mut seen = 0;
        self.harm(move |datagram| {
            seen += 1;
            datagram.truncate(if seen % count == 0 { 0 } else { usize::MAX });
        });
    }

    /// Harms each transport packet of one stream.
    pub fn harm_stream(&self, pid: u16, harm: fn(&mut [u8])) {
        self.harm(move |datagram| {
            let is_of_stream = |packet: &&mut [u8]| u16::from_be_bytes([packet[1] & 0x1f, packet[2]]) == pid;
            datagram.chunks_mut(188).filter(is_of_stream).for_each(harm);
        });
    }

    /// Turns one stream's packets into stuffing.
    pub fn lose_stream(&self, pid: u16) {
        self.harm_stream(pid, |packet| packet[1..3].copy_from_slice(&[0x1f, 0xff]));
    }
}
