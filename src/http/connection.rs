//! One connection: the TLS handshake if there is one, then HTTP/1.1 or HTTP/2 until the client goes idle.

use std::convert::Infallible;
use std::io;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::body::Body;
use axum::http::{HeaderValue, Request, StatusCode, header};
use axum::response::{IntoResponse, Response};
use hyper::body::Incoming;
use hyper::server::conn::{http1, http2};
use hyper::service::{Service, service_fn};
use hyper_util::rt::{TokioExecutor, TokioIo};
use hyper_util::service::TowerToHyperService;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;
use tokio::sync::Semaphore;
use tokio::time::timeout;

use super::drain::DrainOnDrop;
use super::idle_timeout::{IdleTimeout, TrackedBody};
use super::tls::{ALPN_HTTP2, Protocols, TlsTerminator};

/// How long a client may take over a request's headers, sit idle, or leave a response unread.
pub(super) const IDLE_TIMEOUT: Duration = Duration::from_secs(75);
const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(10);
/// Limits both a request's headers and what is queued for a client.
const MAX_BUFFER_BYTES: usize = 64 << 10;
const MAX_HTTP2_STREAMS: u32 = 256;
/// The first byte of a TLS connection.
const TLS_HANDSHAKE_RECORD: u8 = 22;

#[derive(Clone)]
pub(super) struct Connection {
    pub routes: Router,
    pub tls: Option<Arc<TlsTerminator>>,
    /// Limits viewers' requests over all connections, since HTTP/2 has many on each. `None` on a spare
    /// connection, which serves no viewers.
    pub viewer_requests: Option<Arc<Semaphore>>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Transport {
    PlainHttp1,
    TlsHttp1,
    TlsHttp2,
}

impl Connection {
    /// Finds out whether the client speaks TLS, and serves it.
    pub(super) async fn accept(mut self, socket: TcpStream) -> io::Result<()> {
        socket.set_nodelay(true)?;
        rustix::net::sockopt::set_tcp_user_timeout(&socket, IDLE_TIMEOUT.as_millis() as u32)?;
        let Some(tls) = &self.tls else { return self.serve(socket, Transport::PlainHttp1).await };

        let mut first_byte = [0];
        timeout(HANDSHAKE_TIMEOUT, socket.peek(&mut first_byte)).await??;
        if first_byte == [TLS_HANDSHAKE_RECORD] {
            // A spare connection is kept to HTTP/1.1, where rejecting a viewer closes it and so frees it.
            let is_spare = self.viewer_requests.is_none();
            let protocols = if is_spare { Protocols::Http1Only } else { Protocols::Http1AndHttp2 };
            let stream = timeout(HANDSHAKE_TIMEOUT, tls.acceptor(protocols).accept(socket)).await??;
            let (_, session) = stream.get_ref();
            let is_http2 = session.alpn_protocol() == Some(ALPN_HTTP2);
            let transport = if is_http2 { Transport::TlsHttp2 } else { Transport::TlsHttp1 };
            return self.serve(stream, transport).await;
        }

        // This machine may use plain HTTP: a channel reaches its built-in origin by an address that the
        // certificate seldom names.
        let peer = socket.peer_addr()?.ip();
        let is_local = peer.to_canonical().is_loopback() || peer == socket.local_addr()?.ip();
        if !is_local {
            let reject = async || reject_and_close(StatusCode::BAD_REQUEST, "use https:// here\n");
            self.routes = Router::new().fallback(reject);
        }
        self.serve(socket, Transport::PlainHttp1).await
    }

    pub(super) async fn serve(
        self,
        stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
        transport: Transport,
    ) -> io::Result<()> {
        let idle_timeout = IdleTimeout::default();
        let stream = TokioIo::new(stream);
        let service = service_fn(|request| self.clone().respond(request, transport, idle_timeout.clone()));
        let serving = async {
            if transport == Transport::TlsHttp2 {
                let mut builder = http2::Builder::new(TokioExecutor::new());
                builder
                    .max_concurrent_streams(MAX_HTTP2_STREAMS)
                    .max_send_buf_size(MAX_BUFFER_BYTES)
                    .max_header_list_size(MAX_BUFFER_BYTES as u32);
                builder.serve_connection(stream, service).await
            } else {
                http1::Builder::new().max_buf_size(MAX_BUFFER_BYTES).serve_connection(stream, service).await
            }
        };
        tokio::select! {
            // The timeout is checked first. When its timer wakes this task, hyper may poll a response
            // body, which would count as activity.
            biased;
            () = idle_timeout.expired(IDLE_TIMEOUT) => Err(io::ErrorKind::TimedOut.into()),
            result = serving => result.map_err(io::Error::other),
        }
    }

    async fn respond(
        self,
        request: Request<Incoming>,
        transport: Transport,
        idle_timeout: IdleTimeout,
    ) -> Result<Response, Infallible> {
        let _busy = idle_timeout.suspend();
        let mut request = request.map(|body| match transport {
            Transport::TlsHttp2 => Body::new(DrainOnDrop::from(body)),
            Transport::PlainHttp1 | Transport::TlsHttp1 => Body::new(body),
        });
        let mut viewer_permit = None;
        if is_from_viewer(&request) {
            viewer_permit = self.viewer_requests.and_then(|requests| requests.try_acquire_owned().ok());
            if viewer_permit.is_none() {
                let message = "there are too many viewers at the moment\n";
                return Ok(reject_and_close(StatusCode::SERVICE_UNAVAILABLE, message));
            }
        }
        // HTTP/2 has the host in the URI, but the routes and their access checks read the Host header.
        if let Some(authority) = request.uri().authority()
            && let Ok(host) = HeaderValue::from_str(authority.as_str())
        {
            request.headers_mut().insert(header::HOST, host);
        }
        if transport != Transport::PlainHttp1 {
            request.headers_mut().entry("x-forwarded-proto").or_insert(HeaderValue::from_static("https"));
        }
        let response = TowerToHyperService::new(self.routes).call(request).await?;
        Ok(response.map(|body| Body::new(TrackedBody::new(body, idle_timeout, viewer_permit))))
    }
}

/// Only viewers are limited, so that a crowd of them locks out neither a sender nor an operator.
fn is_from_viewer(request: &Request<Body>) -> bool {
    let top_folder = request.uri().path().split('/').nth(1).unwrap_or_default();
    request.method().is_safe() && !moofcast_origin::RESERVED_NAMES.contains(&top_folder)
}

fn reject_and_close(status: StatusCode, message: &'static str) -> Response {
    let headers = [(header::CACHE_CONTROL, "no-store"), (header::CONNECTION, "close")];
    let retry_after = status.is_server_error().then_some([(header::RETRY_AFTER, "1")]);
    (status, headers, retry_after, message).into_response()
}
