//! UDP, unicast or multicast. The socket is ours because `udpsrc` 1.22 cannot name a multicast source.

use std::io;
use std::net::{IpAddr, Ipv4Addr, SocketAddr, ToSocketAddrs, UdpSocket};
use std::time::Duration;

use socket2::{Domain, Socket, Type};
use url::Url;

use super::link::Link;
use super::query::Query;
use crate::error::Error;

/// Asked for; the kernel grants up to `net.core.rmem_max`.
const RECEIVE_BUFFER: usize = 8 << 20;

#[derive(Clone)]
pub(crate) struct UdpAddress {
    host: String,
    port: u16,
    /// The local address of the interface on which an IPv4 group is joined.
    interface: Option<Ipv4Addr>,
    /// The only sender that is listened to.
    source: Option<IpAddr>,
}

pub(crate) fn host_and_port(url: &Url) -> Result<(String, u16), String> {
    let port = url.port().filter(|&port| port > 0);
    let port =
        port.ok_or_else(|| format!("{0}:// needs a port, as in {0}://127.0.0.1:5000", url.scheme()))?;
    Ok((url.host_str().unwrap_or_default().trim_matches(['[', ']']).to_owned(), port))
}

pub(crate) fn cannot_listen(host: &str, port: u16, error: &io::Error) -> Error {
    let message = format!("cannot listen on UDP port {port} of {host}: {error}");
    // An interface may get its address, and a name its record, after we start.
    match error.kind() {
        io::ErrorKind::AddrInUse | io::ErrorKind::PermissionDenied => Error::Setup(message),
        _ => Error::Source(message),
    }
}

pub(crate) fn bind(host: &str, port: u16) -> io::Result<UdpSocket> {
    let address: SocketAddr = (host, port).to_socket_addrs()?.next().ok_or(io::ErrorKind::NotFound)?;
    let socket = Socket::new(Domain::for_address(address), Type::DGRAM, None)?;
    // Several channels may take programmes from one group. A unicast port has one owner.
    socket.set_reuse_address(address.ip().is_multicast())?;
    socket.set_recv_buffer_size(RECEIVE_BUFFER)?;
    socket.bind(&address.into())?;
    Ok(socket.into())
}

impl UdpAddress {
    pub(crate) fn parse(url: &Url, query: &mut Query) -> Result<Self, String> {
        let (host, port) = host_and_port(url)?;
        let interface = query.take("interface", "the IPv4 address of a local interface")?;
        Ok(Self { host, port, interface, source: query.take("source", "an IP address")? })
    }

    pub(crate) fn open(&self) -> Result<UdpLink, Error> {
        let socket = self.join().map_err(|error| cannot_listen(&self.host, self.port, &error))?;
        Ok(UdpLink { socket, source: self.source, datagram: vec![0; 65_536], timeout: None })
    }

    fn join(&self) -> io::Result<UdpSocket> {
        let socket = bind(&self.host, self.port)?;
        let (address, socket) = (socket.local_addr()?, Socket::from(socket));
        let interface = self.interface.unwrap_or(Ipv4Addr::UNSPECIFIED);
        match (address.ip(), self.source) {
            (unicast, _) if !unicast.is_multicast() => {}
            (IpAddr::V4(group), Some(IpAddr::V4(source))) => {
                socket.join_ssm_v4(&source, &group, &interface)?
            }
            (IpAddr::V4(group), _) => socket.join_multicast_v4(&group, &interface)?,
            (IpAddr::V6(group), _) => socket.join_multicast_v6(&group, 0)?,
        }
        Ok(socket.into())
    }
}

pub(crate) struct UdpLink {
    socket: UdpSocket,
    source: Option<IpAddr>,
    datagram: Vec<u8>,
    timeout: Option<Duration>,
}

impl Link for UdpLink {
    fn read(&mut self, timeout: Duration) -> Result<Option<gst::Buffer>, Error> {
        let failed = |error: io::Error| Error::Source(format!("the socket failed: {error}"));
        if self.timeout.replace(timeout) != Some(timeout) {
            self.socket.set_read_timeout(Some(timeout)).map_err(failed)?;
        }
        match self.socket.recv_from(&mut self.datagram) {
            Ok((length, from))
                if length > 0 && self.source.is_none_or(|source| source == from.ip().to_canonical()) =>
            {
                Ok(Some(gst::Buffer::from_mut_slice(self.datagram[..length].to_vec())))
            }
            Ok(_) => Ok(None),
            Err(error) if matches!(error.kind(), io::ErrorKind::WouldBlock | io::ErrorKind::Interrupted) => {
                Ok(None)
            }
            Err(error) => Err(failed(error)),
        }
    }
}
