//! An address to listen on, and the URL at which a client on this machine reaches it.

use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::path::Path;
use std::str::FromStr;

use serde::Deserialize;

use super::file::ConfigFile;
use super::values::Parsed;
use crate::process::exit::ConfigError;

const DEFAULT_PORT: u16 = 8080;

#[derive(Clone, Copy)]
pub(crate) struct ListenAddress(pub SocketAddr);

impl ListenAddress {
    /// Reads only `listen` from a configuration file, so it needs no access to the channel's secrets.
    pub(crate) fn from_config(path: &Path) -> Result<Self, ConfigError> {
        #[derive(Deserialize)]
        struct ListenOnly {
            listen: Option<Parsed<ListenAddress>>,
        }

        let ListenOnly { listen } = ConfigFile::read(path)?.parse()?;
        Ok(listen.map(|Parsed(address)| address).unwrap_or_default())
    }

    /// It ends in a slash.
    pub(crate) fn local_url(self) -> String {
        let Self(mut address) = self;
        if address.ip().is_unspecified() {
            address.set_ip(if address.is_ipv4() {
                Ipv4Addr::LOCALHOST.into()
            } else {
                Ipv6Addr::LOCALHOST.into()
            });
        }
        format!("http://{address}/")
    }
}

impl Default for ListenAddress {
    fn default() -> Self {
        Self((Ipv4Addr::LOCALHOST, DEFAULT_PORT).into())
    }
}

impl FromStr for ListenAddress {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let address = match text.strip_prefix("localhost:") {
            Some(port) => port.parse().ok().map(|port: u16| (Ipv4Addr::LOCALHOST, port).into()),
            None => text.parse().ok(),
        };
        address.map(Self).ok_or_else(|| {
            format!("{text:.60?} is not allowed; give an IP address and a port, as in \"127.0.0.1:8080\" or \"[::1]:8080\"")
        })
    }
}
