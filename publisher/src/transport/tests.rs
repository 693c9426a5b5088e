//! How the errors of the real HTTP and S3 libraries are classified. No traffic leaves loopback.

use std::io;
use std::net::{Ipv4Addr, TcpStream};
use std::time::Duration;

use object_store::ObjectStoreExt;
use reqwest::Client;
use reqwest::dns::{Name, Resolve, Resolving};
use tokio::net::TcpSocket;

use super::error::{FailureCause, RequestError};
use super::{http_client, s3};
use crate::secret::Secret;
use crate::settings::{S3Settings, TlsSettings};

const UNRESOLVABLE_URL: &str = "http://origin.invalid/stream-key";

/// Fails every lookup, and asks no server.
struct FailingResolver;

impl Resolve for FailingResolver {
    fn resolve(&self, _: Name) -> Resolving {
        Box::pin(async { Err(io::Error::other("no such host").into()) })
    }
}

fn client() -> Client {
    let builder = http_client::builder(&TlsSettings::default(), Duration::from_secs(5)).unwrap();
    builder.dns_resolver(FailingResolver).build().unwrap()
}

async fn error_of_get(url: &str) -> RequestError {
    RequestError::from_error(&client().get(url).send().await.unwrap_err())
}

fn loopback_socket() -> TcpSocket {
    let socket = TcpSocket::new_v4().unwrap();
    socket.bind((Ipv4Addr::LOCALHOST, 0).into()).unwrap();
    socket
}

#[tokio::test]
async fn a_failed_lookup_is_a_name_error_that_does_not_quote_the_url() {
    assert_eq!(error_of_get(UNRESOLVABLE_URL).await, RequestError::new(FailureCause::Name, "no such host"));
}

#[tokio::test]
async fn a_failed_lookup_is_a_name_error_through_the_s3_library_too() {
    let settings = S3Settings {
        endpoint: UNRESOLVABLE_URL.parse().unwrap(),
        region: "region".into(),
        bucket: "bucket".into(),
        prefix: String::new(),
        access_key: Secret::Text("access".into()),
        secret_key: Secret::Text("secret".into()),
        session_token: None,
        tls: TlsSettings::default(),
    };
    let store = s3::build_store(&settings, || Ok(client())).unwrap();
    let error = store.head(&"object".into()).await.unwrap_err();
    assert_eq!(RequestError::from_error(&error), RequestError::new(FailureCause::Name, "no such host"));
}

#[tokio::test]
async fn a_port_without_a_listener_is_a_connection_error() {
    let socket = loopback_socket();
    let error = error_of_get(&format!("http://{}/", socket.local_addr().unwrap())).await;
    assert_eq!(error.cause, FailureCause::Connection);
    assert!(error.detail.contains("refused"), "{error}");
}

#[tokio::test(start_paused = true)]
async fn a_connect_timeout_is_reported_as_no_answer() {
    // A listener whose queue is full ignores further attempts.
    let listener = loopback_socket().listen(1).unwrap();
    let address = listener.local_addr().unwrap();
    let connect = |_| TcpStream::connect_timeout(&address, Duration::from_millis(200)).ok();
    let _queued: Vec<TcpStream> = (0..16).map_while(connect).collect();

    let error = error_of_get(&format!("http://{address}/")).await;
    assert_eq!(error, RequestError::new(FailureCause::Connection, "no answer"));
}
