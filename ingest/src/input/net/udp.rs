//! UDP, unicast or multicast. We own the socket because `udpsrc` 1.22 has no source-specific multicast.

use std::io;
use std::net::{IpAddr, Ipv4Addr, UdpSocket};
use std::time::Duration;

use socket2::Socket;
use url::Url;

use super::connection::Connection;
use super::endpoint::Endpoint;
use super::query::Query;
use crate::input::error::InputError;

const MAX_DATAGRAM_BYTES: usize = 65_536;

#[derive(Clone)]
pub(crate) struct UdpAddress {
    endpoint: Endpoint,
    /// The local address of the interface on which an IPv4 group is joined.
    interface: Option<Ipv4Addr>,
    /// The only sender that is accepted.
    source: Option<IpAddr>,
}

impl UdpAddress {
    pub(crate) fn parse(url: &Url, query: &mut Query) -> Result<Self, String> {
        Ok(Self {
            endpoint: Endpoint::parse(url)?,
            interface: query.take("interface", "the IPv4 address of a local interface")?,
            source: query.take("source", "an IP address")?,
        })
    }

    pub(crate) fn open(&self) -> Result<UdpConnection, InputError> {
        let socket = self.bind_and_join().map_err(|cause| self.endpoint.listen_error(cause))?;
        Ok(UdpConnection {
            socket,
            source: self.source,
            datagram: vec![0; MAX_DATAGRAM_BYTES],
            timeout: None,
        })
    }

    fn bind_and_join(&self) -> io::Result<UdpSocket> {
        let socket = self.endpoint.bind()?;
        let address = socket.local_addr()?.ip();
        if !address.is_multicast() {
            return Ok(socket);
        }
        let socket = Socket::from(socket);
        let interface = self.interface.unwrap_or(Ipv4Addr::UNSPECIFIED);
        match (address, self.source) {
            (IpAddr::V4(group), Some(IpAddr::V4(source))) => {
                socket.join_ssm_v4(&source, &group, &interface)?
            }
            (IpAddr::V4(group), _) => socket.join_multicast_v4(&group, &interface)?,
            (IpAddr::V6(group), _) => socket.join_multicast_v6(&group, 0)?,
        }
        Ok(socket.into())
    }
}

pub(crate) struct UdpConnection {
    socket: UdpSocket,
    source: Option<IpAddr>,
    datagram: Vec<u8>,
    /// The socket's read timeout, kept to save a system call for each datagram.
    timeout: Option<Duration>,
}

impl Connection for UdpConnection {
    fn read(&mut self, timeout: Duration) -> Result<Option<gst::Buffer>, InputError> {
        if self.timeout != Some(timeout) {
            self.timeout = Some(timeout);
            self.socket.set_read_timeout(self.timeout).map_err(InputError::Socket)?;
        }
        let (length, sender) = match self.socket.recv_from(&mut self.datagram) {
            Ok(received) => received,
            Err(error) if matches!(error.kind(), io::ErrorKind::WouldBlock | io::ErrorKind::Interrupted) => {
                return Ok(None);
            }
            Err(error) => return Err(InputError::Socket(error)),
        };
        let is_accepted = self.source.is_none_or(|source| source == sender.ip().to_canonical());
        if length == 0 || !is_accepted {
            return Ok(None);
        }
        Ok(Some(gst::Buffer::from_mut_slice(self.datagram[..length].to_vec())))
    }
}
