//! The HTTP server that a channel and `moofcast origin` listen with, and a channel's API.

pub(crate) mod api;
mod connection;
mod drain;
mod idle_timeout;
mod server;
#[cfg(test)]
mod tests;
mod tls;

pub(crate) use self::server::Server;
