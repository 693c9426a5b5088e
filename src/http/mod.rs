//! The HTTP server, and a channel's API on it.

pub mod api;
mod connection;
mod drain;
mod idle_timeout;
pub mod server;
#[cfg(test)]
mod tests;
mod tls;
