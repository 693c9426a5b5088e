//! Stopping a real ingest, with its threads and GStreamer.

use std::net::UdpSocket;
use std::time::{Duration, Instant};

use moofcast_packager::Time;

use super::channel::encoding_plan;
use crate::switcher::Live;

#[test]
fn a_stopped_ingest_has_closed_its_input() {
    let address = UdpSocket::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
    let mut plan = encoding_plan();
    plan.main.location = format!("srt://{address}?mode=listener").parse().unwrap();
    plan.backup = None;
    let (live, _events) = Live::start(plan, None, Time::ZERO, &prometheus::Registry::new()).unwrap();
    assert!(!live.wait_until_stopped(Instant::now()));
    assert!(UdpSocket::bind(address).is_err());

    live.stop();
    assert!(live.wait_until_stopped(Instant::now() + Duration::from_secs(30)));
    assert!(UdpSocket::bind(address).is_ok());
}
