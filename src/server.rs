//! The HTTP listener, with a bound on connections and on each wait for a client.

use std::net::{Ipv4Addr, SocketAddr};
use std::str::FromStr;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Context;
use axum::Router;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::Semaphore;

/// How long a client may take over a request's headers, sit idle, or leave a response unread.
const CLIENT_PATIENCE: Duration = Duration::from_secs(75);
const MOST_CONNECTIONS: u64 = 8192;

#[derive(Clone, Copy)]
pub struct Address(pub SocketAddr);

impl Default for Address {
    fn default() -> Self {
        Self((Ipv4Addr::LOCALHOST, 8080).into())
    }
}

impl FromStr for Address {
    type Err = String;
    fn from_str(text: &str) -> Result<Self, String> {
        let address = match text.strip_prefix("localhost:") {
            Some(port) => port.parse().ok().map(|port: u16| (Ipv4Addr::LOCALHOST, port).into()),
            None => text.parse().ok(),
        };
        address.map(Self).ok_or_else(|| {
            format!("{text:.60?} is not allowed; give an IP address and a port, as in \"127.0.0.1:8080\" or \"[::1]:8080\"")
        })
    }
}

pub struct Server {
    listener: TcpListener,
    address: SocketAddr,
}

impl Server {
    pub async fn bind(address: SocketAddr) -> anyhow::Result<Self> {
        let listener =
            TcpListener::bind(address).await.with_context(|| format!("cannot listen on {address}"))?;
        Ok(Self { address: listener.local_addr()?, listener })
    }

    /// Where a program on this machine finds it, ending in a slash.
    pub fn url(&self) -> String {
        match self.address {
            SocketAddr::V4(address) if address.ip().is_unspecified() => {
                format!("http://127.0.0.1:{}/", address.port())
            }
            SocketAddr::V6(address) if address.ip().is_unspecified() => {
                format!("http://[::1]:{}/", address.port())
            }
            address => format!("http://{address}/"),
        }
    }

    pub async fn serve(self, routes: Router) {
        let room = Arc::new(Semaphore::new(connection_limit()));
        while let Ok(place) = room.clone().acquire_owned().await {
            match self.listener.accept().await {
                Ok((socket, _)) => {
                    let routes = routes.clone();
                    tokio::spawn(async move {
                        converse(socket, routes).await;
                        drop(place);
                    });
                }
                // Out of files or memory, most likely: trying again at once would spin.
                Err(_) => tokio::time::sleep(Duration::from_millis(100)).await,
            }
        }
    }
}

/// A connection that fails is the client's loss, and not worth a line in the log.
async fn converse(socket: TcpStream, routes: Router) {
    let _ = socket.set_nodelay(true);
    let _ = rustix::net::sockopt::set_tcp_user_timeout(&socket, CLIENT_PATIENCE.as_millis() as u32);
    let _ = hyper::server::conn::http1::Builder::new()
        .timer(TokioTimer::new())
        .header_read_timeout(CLIENT_PATIENCE)
        .serve_connection(TokioIo::new(socket), TowerToHyperService::new(routes))
        .await;
}

/// Viewers get at most a third of the open files, so that the spool never lacks one.
fn connection_limit() -> usize {
    let Rlimit { maximum, .. } = getrlimit(Resource::Nofile);
    let wanted = maximum.unwrap_or(u64::MAX).min(3 * MOST_CONNECTIONS);
    if getrlimit(Resource::Nofile).current.is_some_and(|current| current < wanted) {
        let _ = setrlimit(Resource::Nofile, Rlimit { current: Some(wanted), maximum });
    }
    (getrlimit(Resource::Nofile).current.unwrap_or(u64::MAX) / 3).min(MOST_CONNECTIONS) as usize
}
