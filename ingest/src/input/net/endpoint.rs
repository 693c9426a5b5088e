//! The host and UDP port of a UDP, RTP or SRT input.

use std::net::{SocketAddr, ToSocketAddrs, UdpSocket};
use std::{fmt, io};

use socket2::{Domain, Socket, Type};
use url::Url;

use crate::input::error::InputError;

/// The kernel grants at most `net.core.rmem_max`.
const RECEIVE_BUFFER_BYTES: usize = 8 << 20;

#[derive(Clone)]
pub(super) struct Endpoint {
    /// An IPv6 address has no brackets.
    host: String,
    port: u16,
}

impl Endpoint {
    pub(super) fn parse(url: &Url) -> Result<Self, String> {
        let Some(port @ 1..) = url.port() else {
            return Err(format!("{0}:// needs a port, as in {0}://127.0.0.1:5000", url.scheme()));
        };
        let host = url.host_str().unwrap_or_default().trim_matches(['[', ']']).to_owned();
        Ok(Self { host, port })
    }

    /// Whether it stands for all local addresses.
    pub(super) fn is_wildcard(&self) -> bool {
        matches!(self.host.as_str(), "0.0.0.0" | "::")
    }

    pub(super) fn bind(&self) -> io::Result<UdpSocket> {
        let mut resolved = (self.host.as_str(), self.port).to_socket_addrs()?;
        let address: SocketAddr = resolved.next().ok_or(io::ErrorKind::NotFound)?;
        let socket = Socket::new(Domain::for_address(address), Type::DGRAM, None)?;
        // Several channels may take programs from one multicast group. A unicast port has one owner.
        socket.set_reuse_address(address.ip().is_multicast())?;
        socket.set_recv_buffer_size(RECEIVE_BUFFER_BYTES)?;
        socket.bind(&address.into())?;
        Ok(socket.into())
    }

    pub(super) fn listen_error(&self, cause: io::Error) -> InputError {
        InputError::CannotListen { host: self.host.clone(), port: self.port, cause }
    }
}

/// As in a URL.
impl fmt::Display for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { host, port } = self;
        if host.contains(':') { write!(f, "[{host}]:{port}") } else { write!(f, "{host}:{port}") }
    }
}
