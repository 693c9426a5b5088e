//! The HTTP listener, with a bound on connections and on each wait for a client.

use std::net::{Ipv4Addr, SocketAddr};
use std::str::FromStr;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Context;
use axum::Router;
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use tokio::net::TcpListener;
use tokio::sync::Semaphore;

use super::connection::Site;
pub use super::tls::Identity;
use crate::process::socket_store;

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
    pub(super) address: SocketAddr,
    identity: Option<Identity>,
}

impl Server {
    pub async fn bind(address: SocketAddr) -> anyhow::Result<Self> {
        let listener =
            TcpListener::bind(address).await.with_context(|| format!("cannot listen on {address}"))?;
        Ok(Self { address: listener.local_addr()?, listener, identity: None })
    }

    /// As `bind`, with a socket that systemd keeps open from one process to the next.
    pub async fn bind_across_restarts(address: SocketAddr) -> anyhow::Result<Self> {
        let Some(kept) = socket_store::take(address) else {
            return Self::bind(address).await.inspect(|server| socket_store::keep(&server.listener));
        };
        Ok(Self { address: kept.local_addr()?, listener: TcpListener::from_std(kept)?, identity: None })
    }

    pub fn with_tls(self, identity: Option<Identity>) -> Self {
        Self { identity, ..self }
    }

    /// Where a program on this machine finds it, ending in a slash. That needs no TLS.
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
        if self.identity.is_some() {
            tracing::info!("other machines must use https on port {}", self.address.port());
        }
        self.serve_up_to(connection_limit(), routes).await;
    }

    /// Past the limit, a few spare connections take senders and refuse viewers. Any more are closed.
    pub(super) async fn serve_up_to(self, limit: usize, routes: Router) {
        let [room, spare_room, requests] =
            [limit, limit / 8, limit].map(|count| Arc::new(Semaphore::new(count)));
        loop {
            let Ok((socket, _)) = self.listener.accept().await else {
                // Out of files or memory, most likely: trying again at once would spin.
                tokio::time::sleep(Duration::from_millis(100)).await;
                continue;
            };
            let place = room.clone().try_acquire_owned().ok();
            let requests = place.is_some().then(|| requests.clone());
            let Some(place) = place.or_else(|| spare_room.clone().try_acquire_owned().ok()) else { continue };
            let site = Site { routes: routes.clone(), identity: self.identity.clone(), requests };
            tokio::spawn(async move {
                // A connection that fails is the client's loss, and not worth a line in the log.
                let _ = site.converse(socket).await;
                drop(place);
            });
        }
    }
}

/// Connections, and the files that they read, each get a third of the open files, so that the spool never lacks one.
fn connection_limit() -> usize {
    let Rlimit { maximum, .. } = getrlimit(Resource::Nofile);
    let wanted = maximum.unwrap_or(u64::MAX).min(3 * MOST_CONNECTIONS);
    if getrlimit(Resource::Nofile).current.is_some_and(|current| current < wanted) {
        let _ = setrlimit(Resource::Nofile, Rlimit { current: Some(wanted), maximum });
    }
    (getrlimit(Resource::Nofile).current.unwrap_or(u64::MAX) / 3).min(MOST_CONNECTIONS) as usize
}
