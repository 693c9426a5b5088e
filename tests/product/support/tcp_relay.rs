//! A TCP relay in front of an origin, which injects faults.

use std::io::{self, Read, Write};
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream};
use std::sync::Arc;
use std::thread;
use std::time::Duration;

use parking_lot::{Condvar, Mutex};

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum RelayFault {
    #[default]
    None,
    /// Answers each request with a 503.
    Unavailable,
    /// Stops reading, and keeps the connection open.
    Stall,
    /// Forwards half of the next read that has media in it, and resets the connection.
    Reset,
    /// Answers 200 to a chunked request before its body has ended, and closes the connection.
    EarlyResponse,
}

#[derive(Default)]
struct SharedFault {
    current: Mutex<RelayFault>,
    changed: Condvar,
}

pub(crate) struct TcpRelay {
    pub address: SocketAddr,
    fault: Arc<SharedFault>,
}

impl TcpRelay {
    pub(crate) fn to(origin: &str) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let relay = Self { address: listener.local_addr().unwrap(), fault: Arc::default() };
        let origin = origin.to_owned();
        let fault = relay.fault.clone();
        thread::spawn(move || {
            for client in listener.incoming().flatten() {
                let origin = origin.clone();
                let fault = fault.clone();
                thread::spawn(move || relay_connection(client, &origin, &fault));
            }
        });
        relay
    }

    pub(crate) fn set(&self, fault: RelayFault) {
        *self.fault.current.lock() = fault;
        self.fault.changed.notify_all();
    }
}

fn relay_connection(mut client: TcpStream, origin: &str, fault: &SharedFault) -> io::Result<()> {
    let mut origin = TcpStream::connect(origin)?;
    let mut from_origin = origin.try_clone()?;
    let mut to_client = client.try_clone()?;
    thread::spawn(move || io::copy(&mut from_origin, &mut to_client));
    let mut buffer = vec![0; 1 << 16];
    while let Ok(size @ 1..) = client.read(&mut buffer) {
        let bytes = &buffer[..size];
        let mut current = fault.current.lock();
        match *current {
            RelayFault::Unavailable => {
                drop(current);
                origin.shutdown(Shutdown::Both)?;
                client.write_all(
                    b"HTTP/1.1 503 Service Unavailable\r\nContent-Length: 0\r\nConnection: close\r\n\r\n",
                )?;
                io::copy(&mut client, &mut io::sink())?;
                return Ok(());
            }
            RelayFault::Stall => {
                fault.changed.wait_while(&mut current, |current| *current == RelayFault::Stall);
                break;
            }
            RelayFault::Reset if bytes.windows(4).any(|name| name == b"mdat") => {
                origin.write_all(&bytes[..size / 2])?;
                rustix::net::sockopt::set_socket_linger(&client, Some(Duration::ZERO))?;
                break;
            }
            RelayFault::EarlyResponse if bytes.windows(7).any(|word| word == b"chunked") => {
                client.write_all(b"HTTP/1.1 200 OK\r\nContent-Length: 0\r\n\r\n")?;
                client.shutdown(Shutdown::Both)?;
                break;
            }
            RelayFault::Reset | RelayFault::EarlyResponse | RelayFault::None => {
                drop(current);
                origin.write_all(bytes)?;
            }
        }
    }
    origin.shutdown(Shutdown::Both)
}
