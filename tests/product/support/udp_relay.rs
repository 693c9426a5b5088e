//! A UDP relay between a sender and a channel, which can drop or corrupt what is sent.

use std::net::{SocketAddr, UdpSocket};
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;

use super::clip::Clip;
use super::mpegts::{PACKET_SIZE, pid_of};
use super::process::Process;

/// It may change a datagram. A datagram that it empties is dropped.
type Impairment = Box<dyn FnMut(&mut Vec<u8>) + Send>;

/// Forwards datagrams to a target, and the target's replies back, until it is dropped.
pub(crate) struct UdpRelay {
    /// The target's URI, with the relay's port.
    pub uri: String,
    impairment: Arc<Mutex<Impairment>>,
}

impl UdpRelay {
    pub(crate) fn to(uri: &str) -> Self {
        let (scheme, target) = uri.split_once("://").unwrap();
        let target: SocketAddr = target.parse().unwrap();
        let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
        socket.set_read_timeout(Some(Duration::from_millis(100))).unwrap();
        let uri = format!("{scheme}://{}", socket.local_addr().unwrap());
        let relay = Self { uri, impairment: Arc::new(Mutex::new(Box::new(|_| ()))) };
        let impairment = Arc::downgrade(&relay.impairment);
        std::thread::spawn(move || {
            let mut sender = target;
            let mut buffer = [0; 2048];
            while let Some(impairment) = impairment.upgrade() {
                let Ok((length, from)) = socket.recv_from(&mut buffer) else { continue };
                let mut datagram = buffer[..length].to_vec();
                if from != target {
                    sender = from;
                    impairment.lock()(&mut datagram);
                }
                if !datagram.is_empty() {
                    let _ = socket.send_to(&datagram, if from == target { sender } else { target });
                }
            }
        });
        relay
    }

    pub(crate) fn impair(&self, impairment: impl FnMut(&mut Vec<u8>) + Send + 'static) {
        *self.impairment.lock() = Box::new(impairment);
    }

    pub(crate) fn forward_all(&self) {
        self.impair(|_| ());
    }

    pub(crate) fn drop_all(&self) {
        self.impair(Vec::clear);
    }

    pub(crate) fn drop_one_in(&self, count: u32) {
        let mut seen = 0;
        self.impair(move |datagram| {
            seen += 1;
            if seen % count == 0 {
                datagram.clear();
            }
        });
    }

    /// Changes each MPEG-TS packet of one PID.
    pub(crate) fn corrupt_pid(&self, pid: u16, corrupt: fn(&mut [u8])) {
        self.impair(move |datagram| {
            datagram.chunks_mut(PACKET_SIZE).filter(|packet| pid_of(packet) == pid).for_each(corrupt);
        });
    }

    /// Turns one PID's packets into null packets.
    pub(crate) fn drop_pid(&self, pid: u16) {
        self.corrupt_pid(pid, |packet| packet[1..3].copy_from_slice(&[0x1f, 0xff]));
    }
}

/// A feed that switches from one clip to another in mid-stream, with no pause between them.
pub(crate) struct SwitchedFeed {
    relays: [UdpRelay; 2],
    _senders: [Process; 2],
}

impl SwitchedFeed {
    pub(crate) fn start(uri: &str, clips: [Clip; 2]) -> Self {
        let relays = [UdpRelay::to(uri), UdpRelay::to(uri)];
        relays[1].drop_all();
        Self { _senders: [0, 1].map(|index| clips[index].send_ts(&relays[index].uri)), relays }
    }

    pub(crate) fn switch(&self) {
        self.relays[0].drop_all();
        self.relays[1].forward_all();
    }
}
