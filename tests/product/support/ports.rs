//! Free ports on loopback.

use std::net::{TcpListener, UdpSocket};
use std::sync::atomic::{AtomicU32, Ordering};

/// It lies below the ephemeral range, so it stays free while its owner restarts.
pub(crate) fn free_port() -> u16 {
    const FIRST_PORT: u16 = 10_000;
    const PORT_COUNT: u32 = 20_000;
    static TRIED: AtomicU32 = AtomicU32::new(0);
    // Test processes that run side by side start at different ports.
    let start = std::process::id() * 211;
    let next = || FIRST_PORT + ((start + TRIED.fetch_add(1, Ordering::Relaxed)) % PORT_COUNT) as u16;
    let is_free = |&port: &u16| {
        UdpSocket::bind(("127.0.0.1", port)).is_ok() && TcpListener::bind(("127.0.0.1", port)).is_ok()
    };
    std::iter::repeat_with(next).take(1000).find(is_free).unwrap()
}

/// An ephemeral port that was free a moment ago.
pub(crate) fn ephemeral_tcp_port() -> u16 {
    TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port()
}

/// A URI on a free port, such as `udp://127.0.0.1:10211`.
pub(crate) fn local_uri(scheme: &str) -> String {
    format!("{scheme}://127.0.0.1:{}", free_port())
}
