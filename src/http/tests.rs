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

use super::connection::{CLIENT_PATIENCE, Site, Transport};
use super::server::Server;

fn routes() -> Router {
    let megabyte = || Ok::<_, Infallible>(Bytes::from(vec![0; 1 << 20]));
    let late = || stream::once(sleep(3 * CLIENT_PATIENCE)).map(|()| Ok::<_, Infallible>("at last"));
    Router::new()
        .route("/endless", get(async move || Body::from_stream(stream::repeat_with(megabyte))))
        .route("/late", get(async move || Body::from_stream(late())))
        .fallback(async || "fine")
}

async fn client_that_sends(text: &str) -> (DuplexStream, JoinHandle<std::io::Result<()>>) {
    let (mut client, server) = tokio::io::duplex(1 << 20);
    let site = Site { routes: routes(), identity: None, requests: Some(Arc::new(Semaphore::new(1))) };
    client.write_all(text.as_bytes()).await.unwrap();
    (client, tokio::spawn(site.speak(server, Transport::Plain)))
}

async fn status(client: &mut (impl AsyncReadExt + Unpin)) -> String {
    let mut line = [0; 12];
    client.read_exact(&mut line).await.map_or("closed".into(), |_| String::from_utf8_lossy(&line[9..]).into())
}

#[tokio::test(start_paused = true)]
async fn a_client_that_stops_asking_or_reading_is_dropped() {
    for text in ["", "GET / HT", "GET / HTTP/1.1\r\n\r\n", "GET /endless HTTP/1.1\r\n\r\n"] {
        let (started, (_client, conversation)) = (Instant::now(), client_that_sends(text).await);
        assert!(conversation.await.unwrap().is_err());
        assert_eq!(started.elapsed().as_secs(), CLIENT_PATIENCE.as_secs(), "{text}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_client_that_waits_for_the_server_is_kept() {
    let (mut client, _) = client_that_sends("GET /late HTTP/1.1\r\nConnection: close\r\n\r\n").await;
    let mut answer = String::new();
    client.read_to_string(&mut answer).await.unwrap();
    assert!(answer.contains("at last"), "{answer}");
}

#[tokio::test(start_paused = true)]
async fn endless_headers_are_refused() {
    let (mut client, _) = client_that_sends(&format!("GET / HTTP/1.1\r\nA: {}", "a".repeat(200_000))).await;
    assert_eq!(status(&mut client).await, "431");
}

#[tokio::test]
async fn a_full_server_refuses_viewers_at_once_and_still_takes_senders() {
    let server = Server::bind((Ipv4Addr::LOCALHOST, 0).into()).await.unwrap();
    let address = server.address;
    tokio::spawn(server.serve_up_to(24, routes()));
    let mut open = Vec::new();
    let mut ask = async |request: &str| {
        let mut client = TcpStream::connect(address).await.unwrap();
        let _ = client.write_all(format!("{request} HTTP/1.1\r\n\r\n").as_bytes()).await;
        let status = status(&mut client).await;
        open.push(client);
        status
    };
    for _ in 0..24 {
        assert_eq!(ask("GET /news/master.m3u8").await, "200");
    }
    assert_eq!(ask("POST /news/video/1.m4s").await, "200");
    assert_eq!(ask("GET /healthz").await, "200");
    assert_eq!(ask("GET /news/master.m3u8").await, "503");
}
