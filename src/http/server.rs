//! The HTTP listener, which accepts a limited number of connections.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Context;
use axum::Router;
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use tokio::net::TcpListener;
use tokio::sync::Semaphore;

use super::connection::Connection;
use super::tls::TlsTerminator;
use crate::config::{Certificate, ListenAddress};
use crate::process::socket_store;

const MAX_CONNECTIONS: u64 = 8192;
/// One for the socket, one for a file that it reads, and one left over, so that the spool never lacks one.
const FILES_PER_CONNECTION: u64 = 3;
/// There is one spare connection for this many regular ones.
const CONNECTIONS_PER_SPARE: usize = 8;
const ACCEPT_RETRY_INTERVAL: Duration = Duration::from_millis(100);

pub(crate) struct Server {
    listener: TcpListener,
    pub(super) address: SocketAddr,
    tls: Option<Arc<TlsTerminator>>,
}

impl Server {
    pub(crate) async fn bind(address: SocketAddr) -> anyhow::Result<Self> {
        let listener =
            TcpListener::bind(address).await.with_context(|| format!("cannot listen on {address}"))?;
        Self::new(listener)
    }

    /// As `bind`, with a socket that systemd keeps open from one process to the next.
    pub(crate) async fn bind_across_restarts(address: SocketAddr) -> anyhow::Result<Self> {
        if let Some(inherited) = socket_store::take(address) {
            return Self::new(TcpListener::from_std(inherited)?);
        }
        let server = Self::bind(address).await?;
        socket_store::store(&server.listener);
        Ok(server)
    }

    fn new(listener: TcpListener) -> anyhow::Result<Self> {
        Ok(Self { address: listener.local_addr()?, listener, tls: None })
    }

    pub(crate) fn with_tls(self, certificate: Option<Certificate>) -> Self {
        Self { tls: certificate.map(|certificate| Arc::new(TlsTerminator::new(certificate))), ..self }
    }

    /// The URL for clients on this machine, which need no TLS. It ends in a slash.
    pub(crate) fn local_url(&self) -> String {
        ListenAddress(self.address).local_url()
    }

    pub(crate) async fn serve(self, routes: Router) {
        if self.tls.is_some() {
            tracing::info!("other machines must use https on port {}", self.address.port());
        }
        self.serve_up_to(connection_limit(), routes).await;
    }

    /// Past `limit`, a few spare connections serve senders and operators, and reject viewers. Any more are closed.
    pub(super) async fn serve_up_to(self, limit: usize, routes: Router) {
        let connections = Arc::new(Semaphore::new(limit));
        let spare_connections = Arc::new(Semaphore::new(limit / CONNECTIONS_PER_SPARE));
        let viewer_requests = Arc::new(Semaphore::new(limit));
        loop {
            let Ok((socket, _)) = self.listener.accept().await else {
                // Out of files or memory, most likely: an immediate retry would spin.
                tokio::time::sleep(ACCEPT_RETRY_INTERVAL).await;
                continue;
            };
            let (permit, viewer_requests) = if let Ok(permit) = connections.clone().try_acquire_owned() {
                (permit, Some(viewer_requests.clone()))
            } else if let Ok(permit) = spare_connections.clone().try_acquire_owned() {
                (permit, None)
            } else {
                continue;
            };
            let connection = Connection { routes: routes.clone(), tls: self.tls.clone(), viewer_requests };
            tokio::spawn(async move {
                let _permit = permit;
                // A failed connection affects only its client, and is not worth a line in the log.
                let _ = connection.accept(socket).await;
            });
        }
    }
}

/// Raises the limit on open files as far as is useful, and returns how many connections fit in it.
fn connection_limit() -> usize {
    let Rlimit { current, maximum } = getrlimit(Resource::Nofile);
    let wanted = maximum.unwrap_or(u64::MAX).min(FILES_PER_CONNECTION * MAX_CONNECTIONS);
    if current.is_some_and(|current| current < wanted) {
        let _ = setrlimit(Resource::Nofile, Rlimit { current: Some(wanted), maximum });
    }
    let max_open_files = getrlimit(Resource::Nofile).current.unwrap_or(u64::MAX);
    (max_open_files / FILES_PER_CONNECTION).min(MAX_CONNECTIONS) as usize
}
