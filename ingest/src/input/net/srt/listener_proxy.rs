//! The public port of an SRT listener, which lets one caller at a time through to `srtsrc`.
//!
//! `srtsrc` takes one caller in its life, yet libsrt answers the next one too and cuts it off later.
//! That is the fate of a sender that restarts after a crash, before its old connection has timed out.
//! Left without an answer, it keeps knocking until there is a new listener for it.

use std::io;
use std::net::{Ipv4Addr, SocketAddr, UdpSocket};
use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use parking_lot::Mutex;

/// A caller repeats its handshake each 250 ms, and gives up after 3 s.
const GONE: Duration = Duration::from_millis(600);
const POLL: Duration = Duration::from_millis(50);
/// How a handshake starts: a control packet of type 0.
const HANDSHAKE: [u8; 4] = [0x80, 0, 0, 0];

pub(super) struct ListenerProxy {
    /// Where `srtsrc` is to listen.
    pub inside: SocketAddr,
    state: Arc<Mutex<State>>,
    threads: Vec<JoinHandle<()>>,
}

#[derive(Default)]
struct State {
    /// Who was let in, and when it last sent anything.
    caller: Option<(SocketAddr, Instant)>,
    knocked: Option<Instant>,
    is_closed: bool,
}

impl ListenerProxy {
    pub(super) fn open(outer: UdpSocket) -> io::Result<Self> {
        let inner = UdpSocket::bind((Ipv4Addr::LOCALHOST, 0))?;
        let inside = UdpSocket::bind((Ipv4Addr::LOCALHOST, 0))?.local_addr()?;
        inner.connect(inside)?;
        let mut door = Self { inside, state: Arc::default(), threads: Vec::new() };
        door.relay(&outer, &inner, move |state, datagram, from| {
            state.admits(datagram, from).then_some(inside)
        })?;
        door.relay(&inner, &outer, |state, _, _| state.caller.map(|(caller, _)| caller))?;
        Ok(door)
    }

    /// Whether the caller that was let in has fallen silent.
    pub(super) fn is_deserted(&self) -> bool {
        self.state.lock().caller.is_some_and(|(_, heard)| heard.elapsed() > GONE)
    }

    pub(super) fn has_caller_waiting(&self) -> bool {
        self.state.lock().knocked.is_some_and(|at| at.elapsed() < GONE)
    }

    fn relay(
        &mut self,
        from: &UdpSocket,
        to: &UdpSocket,
        destination: impl Fn(&mut State, &[u8], SocketAddr) -> Option<SocketAddr> + Send + 'static,
    ) -> io::Result<()> {
        let (from, to, state) = (from.try_clone()?, to.try_clone()?, self.state.clone());
        from.set_read_timeout(Some(POLL))?;
        let pass_on = move || {
            let mut datagram = [0; 1500];
            while !state.lock().is_closed {
                let Ok((length, sender)) = from.recv_from(&mut datagram) else { continue };
                let destination = destination(&mut state.lock(), &datagram[..length], sender);
                // SRT sends again what is lost.
                let _ = destination.map(|destination| to.send_to(&datagram[..length], destination));
            }
        };
        self.threads.push(std::thread::Builder::new().name("srt-door".to_owned()).spawn(pass_on)?);
        Ok(())
    }
}

impl State {
    fn admits(&mut self, datagram: &[u8], from: SocketAddr) -> bool {
        let is_handshake = datagram.starts_with(&HANDSHAKE);
        let is_admitted = self.caller.map_or(is_handshake, |(caller, _)| caller == from);
        if is_admitted {
            self.caller = Some((from, Instant::now()));
        } else if is_handshake {
            self.knocked = Some(Instant::now());
        }
        is_admitted
    }
}

impl Drop for ListenerProxy {
    /// Waits for the threads, so that the port is free for the next door.
    fn drop(&mut self) {
        self.state.lock().is_closed = true;
        self.threads.drain(..).for_each(|thread| _ = thread.join());
    }
}
