//! The public port of an SRT listener: a UDP proxy that lets one caller through to `srtsrc`.
//!
//! `srtsrc` accepts one caller in its life, yet libsrt answers the next one too and disconnects it later.
//! That happens to a sender that restarts after a crash, before its old connection has timed out.
//! If it gets no answer instead, it repeats its handshake until there is a new listener for it.

use std::io;
use std::net::{Ipv4Addr, SocketAddr, UdpSocket};
use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use parking_lot::Mutex;

/// A caller repeats its handshake every 250 ms, and gives up after 3 s.
const CALLER_TIMEOUT: Duration = Duration::from_millis(600);
const POLL_INTERVAL: Duration = Duration::from_millis(50);
const MAX_PACKET_BYTES: usize = 1500;
/// How a handshake starts: a control packet of type 0.
const HANDSHAKE_PREFIX: [u8; 4] = [0x80, 0, 0, 0];

pub(super) struct ListenerProxy {
    listener_address: SocketAddr,
    state: Arc<Mutex<ProxyState>>,
    threads: Vec<JoinHandle<()>>,
}

#[derive(Default)]
struct ProxyState {
    /// The one that is let through.
    caller: Option<Caller>,
    /// When any other caller last sent a handshake.
    other_handshake_at: Option<Instant>,
    is_closed: bool,
}

#[derive(Clone, Copy)]
struct Caller {
    address: SocketAddr,
    last_packet_at: Instant,
}

impl ListenerProxy {
    pub(super) fn start(public: UdpSocket) -> io::Result<Self> {
        let loopback = UdpSocket::bind((Ipv4Addr::LOCALHOST, 0))?;
        // This socket is closed at once. It only finds a free port.
        let listener_address = UdpSocket::bind((Ipv4Addr::LOCALHOST, 0))?.local_addr()?;
        loopback.connect(listener_address)?;
        let mut proxy = Self { listener_address, state: Arc::default(), threads: Vec::new() };
        proxy.spawn_relay(&public, &loopback, move |state, packet, sender| {
            state.admit(packet, sender).then_some(listener_address)
        })?;
        proxy.spawn_relay(&loopback, &public, |state, _, _| state.caller.map(|caller| caller.address))?;
        Ok(proxy)
    }

    /// The loopback address on which `srtsrc` is to listen.
    pub(super) fn listener_address(&self) -> SocketAddr {
        self.listener_address
    }

    pub(super) fn is_caller_silent(&self) -> bool {
        self.state.lock().caller.is_some_and(|caller| caller.last_packet_at.elapsed() > CALLER_TIMEOUT)
    }

    pub(super) fn has_caller_waiting(&self) -> bool {
        self.state.lock().other_handshake_at.is_some_and(|at| at.elapsed() < CALLER_TIMEOUT)
    }

    /// Relays packets in one direction. `route` gives each packet's destination, or `None` to drop it.
    fn spawn_relay(
        &mut self,
        from: &UdpSocket,
        to: &UdpSocket,
        route: impl Fn(&mut ProxyState, &[u8], SocketAddr) -> Option<SocketAddr> + Send + 'static,
    ) -> io::Result<()> {
        let from = from.try_clone()?;
        let to = to.try_clone()?;
        let state = self.state.clone();
        from.set_read_timeout(Some(POLL_INTERVAL))?;
        let relay = move || {
            let mut buffer = [0; MAX_PACKET_BYTES];
            while !state.lock().is_closed {
                let Ok((length, sender)) = from.recv_from(&mut buffer) else { continue };
                let packet = &buffer[..length];
                let destination = route(&mut state.lock(), packet, sender);
                if let Some(destination) = destination {
                    // SRT retransmits what is lost.
                    let _ = to.send_to(packet, destination);
                }
            }
        };
        self.threads.push(std::thread::Builder::new().name("srt-proxy".to_owned()).spawn(relay)?);
        Ok(())
    }
}

impl ProxyState {
    /// Returns whether the packet goes through. The first to send a handshake becomes the caller.
    fn admit(&mut self, packet: &[u8], sender: SocketAddr) -> bool {
        let is_handshake = packet.starts_with(&HANDSHAKE_PREFIX);
        let is_admitted = self.caller.map_or(is_handshake, |caller| caller.address == sender);
        if is_admitted {
            self.caller = Some(Caller { address: sender, last_packet_at: Instant::now() });
        } else if is_handshake {
            self.other_handshake_at = Some(Instant::now());
        }
        is_admitted
    }
}

impl Drop for ListenerProxy {
    /// Waits for the threads, so that the port is free for the next proxy.
    fn drop(&mut self) {
        self.state.lock().is_closed = true;
        for thread in self.threads.drain(..) {
            let _ = thread.join();
        }
    }
}
