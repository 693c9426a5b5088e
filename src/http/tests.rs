//! The server's limits on clients that are slow, or too many.

use std::convert::Infallible;
use std::net::Ipv4Addr;
use std::sync::Arc;

use axum::Router;
use axum::body::{Body, Bytes};
use axum::routing::get;
use futures_util::{StreamExt, stream};
use tokio::io::{AsyncReadExt, AsyncWriteExt, DuplexStream};
use tokio::net::TcpStream;
use tokio::sync::Semaphore;
use tokio::task::JoinHandle;
use tokio::time::{Instant, sleep};

use super::connection::{Connection, IDLE_TIMEOUT, Transport};
use super::server::Server;

fn routes() -> Router {
    let megabyte = || Ok::<_, Infallible>(Bytes::from(vec![0; 1 << 20]));
    let late = || stream::once(sleep(3 * IDLE_TIMEOUT)).map(|()| Ok::<_, Infallible>("at last"));
    Router::new()
        .route("/endless", get(async move || Body::from_stream(stream::repeat_with(megabyte))))
        .route("/late", get(async move || Body::from_stream(late())))
        .fallback(async || "fine")
}

async fn client_that_sends(text: &str) -> (DuplexStream, JoinHandle<std::io::Result<()>>) {
    let (mut client, server) = tokio::io::duplex(1 << 20);
    let viewer_requests = Some(Arc::new(Semaphore::new(1)));
    let connection = Connection { routes: routes(), tls: None, viewer_requests };
    client.write_all(text.as_bytes()).await.unwrap();
    (client, tokio::spawn(connection.serve(server, Transport::PlainHttp1)))
}

async fn read_status(client: &mut (impl AsyncReadExt + Unpin)) -> String {
    let mut line = [0; "HTTP/1.1 200".len()];
    match client.read_exact(&mut line).await {
        Ok(_) => String::from_utf8_lossy(&line["HTTP/1.1 ".len()..]).into(),
        Err(_) => "closed".into(),
    }
}

#[tokio::test(start_paused = true)]
async fn a_client_that_stops_sending_or_reading_is_dropped() {
    for text in ["", "GET / HT", "GET / HTTP/1.1\r\n\r\n", "GET /endless HTTP/1.1\r\n\r\n"] {
        let started = Instant::now();
        let (_client, serving) = client_that_sends(text).await;
        assert!(serving.await.unwrap().is_err());
        assert_eq!(started.elapsed().as_secs(), IDLE_TIMEOUT.as_secs(), "{text}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_client_that_waits_for_the_server_is_kept() {
    let (mut client, _) = client_that_sends("GET /late HTTP/1.1\r\nConnection: close\r\n\r\n").await;
    let mut response = String::new();
    client.read_to_string(&mut response).await.unwrap();
    assert!(response.contains("at last"), "{response}");
}

#[tokio::test(start_paused = true)]
async fn endless_headers_are_rejected() {
    let (mut client, _) = client_that_sends(&format!("GET / HTTP/1.1\r\nA: {}", "a".repeat(200_000))).await;
    assert_eq!(read_status(&mut client).await, "431");
}

#[tokio::test]
async fn a_full_server_rejects_viewers_at_once_and_still_takes_senders() {
    let server = Server::bind((Ipv4Addr::LOCALHOST, 0).into()).await.unwrap();
    let address = server.address;
    tokio::spawn(server.serve_up_to(24, routes()));
    let mut open_clients = Vec::new();
    let mut ask = async |request: &str| {
        let mut client = TcpStream::connect(address).await.unwrap();
        let _ = client.write_all(format!("{request} HTTP/1.1\r\n\r\n").as_bytes()).await;
        let status = read_status(&mut client).await;
        open_clients.push(client);
        status
    };
    for _ in 0..24 {
        assert_eq!(ask("GET /news/master.m3u8").await, "200");
    }
    assert_eq!(ask("POST /news/video/1.m4s").await, "200");
    assert_eq!(ask("GET /healthz").await, "200");
    assert_eq!(ask("GET /news/master.m3u8").await, "503");
}
