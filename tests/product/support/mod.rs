//! Helpers that the product tests and the benchmarks share.

pub(crate) mod browser;
pub(crate) mod capture;
pub(crate) mod certificates;
pub(crate) mod channel;
pub(crate) mod clip;
pub(crate) mod clock;
pub(crate) mod ffmpeg;
pub(crate) mod hls_rules;
pub(crate) mod http;
pub(crate) mod measure;
pub(crate) mod mpegts;
pub(crate) mod nginx;
pub(crate) mod origin;
pub(crate) mod ports;
pub(crate) mod process;
pub(crate) mod s3;
pub(crate) mod stream;
pub(crate) mod systemd;
pub(crate) mod tcp_relay;
pub(crate) mod tools;
pub(crate) mod track_capture;
pub(crate) mod udp_relay;
pub(crate) mod wait;
