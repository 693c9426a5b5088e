//! One connection: TLS if there is any, then HTTP/1.1 or HTTP/2, for as long as the client keeps up.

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

use super::drain::Lingering;
use super::idle_timeout::{Attended, Attention};
use super::tls::{HTTP2, Identity};

/// How long a client may take over a request's headers, sit idle, or leave a response unread.
pub const CLIENT_PATIENCE: Duration = Duration::from_secs(75);
const HANDSHAKE_PATIENCE: Duration = Duration::from_secs(10);
/// Of a request's headers, and of what is queued for a client.
const BUFFER_BYTES: usize = 64 << 10;
const MOST_STREAMS: u32 = 256;
const TLS_HANDSHAKE: u8 = 22;

/// What all connections share.
#[derive(Clone)]
pub struct Site {
    pub routes: Router,
    pub identity: Option<Identity>,
    /// Room for viewers' requests, of which HTTP/2 has many to a connection. A spare connection has none.
    pub requests: Option<Arc<Semaphore>>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Transport {
    Plain,
    Tls,
    TlsHttp2,
}

impl Site {
    pub async fn converse(mut self, socket: TcpStream) -> io::Result<()> {
        socket.set_nodelay(true)?;
        rustix::net::sockopt::set_tcp_user_timeout(&socket, CLIENT_PATIENCE.as_millis() as u32)?;
        let Some(identity) = &self.identity else { return self.speak(socket, Transport::Plain).await };
        let mut first_byte = [0];
        timeout(HANDSHAKE_PATIENCE, socket.peek(&mut first_byte)).await??;
        if first_byte == [TLS_HANDSHAKE] {
            // A refusal closes an HTTP/1.1 connection, and so frees a spare one.
            let handshake = identity.acceptor(self.requests.is_some()).accept(socket);
            let stream = timeout(HANDSHAKE_PATIENCE, handshake).await??;
            let is_http2 = stream.get_ref().1.alpn_protocol() == Some(HTTP2);
            return self.speak(stream, if is_http2 { Transport::TlsHttp2 } else { Transport::Tls }).await;
        }
        // The certificate seldom names this machine's own address, by which a channel reaches its origin.
        let peer = socket.peer_addr()?.ip();
        if !peer.to_canonical().is_loopback() && peer != socket.local_addr()?.ip() {
            self.routes =
                Router::new().fallback(async || refusal(StatusCode::BAD_REQUEST, "use https:// here\n"));
        }
        self.speak(socket, Transport::Plain).await
    }

    pub async fn speak(
        self,
        stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
        transport: Transport,
    ) -> io::Result<()> {
        let (attention, stream) = (Attention::default(), TokioIo::new(stream));
        let service = service_fn(|request| self.clone().answer(request, transport, attention.clone()));
        let conversation = async {
            if transport == Transport::TlsHttp2 {
                let mut builder = http2::Builder::new(TokioExecutor::new());
                builder.max_concurrent_streams(MOST_STREAMS).max_send_buf_size(BUFFER_BYTES);
                builder.max_header_list_size(BUFFER_BYTES as u32).serve_connection(stream, service).await
            } else {
                http1::Builder::new().max_buf_size(BUFFER_BYTES).serve_connection(stream, service).await
            }
        };
        tokio::select! {
            // Woken by the timer, hyper may ask a body for more, which would pass for the client's move.
            biased;
            () = attention.lapse(CLIENT_PATIENCE) => Err(io::ErrorKind::TimedOut.into()),
            outcome = conversation => outcome.map_err(io::Error::other),
        }
    }

    async fn answer(
        self,
        request: Request<Incoming>,
        transport: Transport,
        attention: Attention,
    ) -> Result<Response, Infallible> {
        let _turn = attention.turn();
        let mut request = request.map(|body| match transport {
            Transport::TlsHttp2 => Body::new(Lingering::from(body)),
            Transport::Plain | Transport::Tls => Body::new(body),
        });
        let mut place = None;
        if is_viewing(&request) {
            place = self.requests.and_then(|room| room.try_acquire_owned().ok());
            if place.is_none() {
                return Ok(refusal(
                    StatusCode::SERVICE_UNAVAILABLE,
                    "there are too many viewers at the moment\n",
                ));
            }
        }
        // HTTP/2 has the host in the URI. The routes and their guards know it by the one header.
        if let Some(host) = request.uri().authority().and_then(|host| host.as_str().try_into().ok()) {
            request.headers_mut().insert(header::HOST, host);
        }
        if transport != Transport::Plain {
            request.headers_mut().entry("x-forwarded-proto").or_insert(HeaderValue::from_static("https"));
        }
        let response = TowerToHyperService::new(self.routes).call(request).await?;
        Ok(response.map(|body| Body::new(Attended::new(body, attention, place))))
    }
}

/// A crowd of viewers must keep out neither a sender nor an operator.
fn is_viewing(request: &Request<Body>) -> bool {
    let first_folder = request.uri().path().split('/').nth(1).unwrap_or_default();
    request.method().is_safe() && !moofcast_origin::RESERVED_NAMES.contains(&first_folder)
}

fn refusal(status: StatusCode, cause: &'static str) -> Response {
    let retry = status.is_server_error().then_some([(header::RETRY_AFTER, "1")]);
    (status, [(header::CACHE_CONTROL, "no-store"), (header::CONNECTION, "close")], retry, cause)
        .into_response()
}
