//! A TCP relay in front of an origin, which fails to order.

use std::io::{Read, Write};
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream};
use std::sync::Arc;
use std::thread;
use std::time::Duration;

use parking_lot::{Condvar, Mutex};

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Trouble {
    #[default]
    None,
    /// Answers each request with a 503.
    Unavailable,
    /// Stops reading, and keeps the connection open.
    Stall,
    /// Passes on half of the next piece of media, and resets the connection.
    Reset,
    /// Answers 200 to a request whose body is still being made, and closes the connection.
    Hasty,
}

pub struct Relay {
    pub address: SocketAddr,
    trouble: Arc<(Mutex<Trouble>, Condvar)>,
}

impl Relay {
    pub fn to(origin: &str) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let relay = Self { address: listener.local_addr().unwrap(), trouble: Arc::default() };
        let (origin, trouble) = (origin.to_owned(), relay.trouble.clone());
        thread::spawn(move || {
            for client in listener.incoming().flatten() {
                let (origin, trouble) = (origin.clone(), trouble.clone());
                thread::spawn(move || relay_one(client, &origin, &trouble));
            }
        });
        relay
    }

    pub fn set(&self, trouble: Trouble) {
        *self.trouble.0.lock() = trouble;
        self.trouble.1.notify_all();
    }
}

fn relay_one(
    mut client: TcpStream,
    origin: &str,
    (trouble, changed): &(Mutex<Trouble>, Condvar),
) -> std::io::Result<()> {
    let mut origin = TcpStream::connect(origin)?;
    let (mut answers, mut back) = (origin.try_clone()?, client.try_clone()?);
    thread::spawn(move || std::io::copy(&mut answers, &mut back));
    let mut buffer = vec![0; 1 << 16];
    while let Ok(size @ 1..) = client.read(&mut buffer) {
        let piece = &buffer[..size];
        let mut now = trouble.lock();
        match *now {
            Trouble::Unavailable => {
                drop(now);
                origin.shutdown(Shutdown::Both)?;
                client.write_all(
                    b"HTTP/1.1 503 Service Unavailable\r\nContent-Length: 0\r\nConnection: close\r\n\r\n",
                )?;
                return std::io::copy(&mut client, &mut std::io::sink()).map(drop);
            }
            Trouble::Stall => {
                changed.wait_while(&mut now, |now| *now == Trouble::Stall);
                break;
            }
            Trouble::Reset if piece.windows(4).any(|name| name == b"mdat") => {
                origin.write_all(&piece[..size / 2])?;
                rustix::net::sockopt::set_socket_linger(&client, Some(Duration::ZERO))?;
                break;
            }
            Trouble::Hasty if piece.windows(7).any(|word| word == b"chunked") => {
                client.write_all(b"HTTP/1.1 200 OK\r\nContent-Length: 0\r\n\r\n")?;
                client.shutdown(Shutdown::Both)?;
                break;
            }
            Trouble::Reset | Trouble::Hasty | Trouble::None => {
                drop(now);
                origin.write_all(piece)?;
            }
        }
    }
    origin.shutdown(Shutdown::Both)
}
