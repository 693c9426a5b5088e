//! Where a program on this machine finds a channel.

use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::path::Path;

use serde::Deserialize;

use super::source::Source;
use super::values::Text;
use crate::http::server::Address;
use crate::process::exit::Mistake;

#[derive(Deserialize)]
struct File {
    listen: Option<Text<Address>>,
}

/// Reads nothing else, so it needs no access to the channel's secrets.
pub fn address_in(path: &Path) -> Result<Address, Mistake> {
    let file: File = Source::read(path)?.parse()?;
    Ok(file.listen.map_or_else(Address::default, |Text(address)| address))
}

pub fn local_url(Address(mut address): Address) -> String {
    match address {
        SocketAddr::V4(any) if any.ip().is_unspecified() => address.set_ip(Ipv4Addr::LOCALHOST.into()),
        SocketAddr::V6(any) if any.ip().is_unspecified() => address.set_ip(Ipv6Addr::LOCALHOST.into()),
        _ => {}
    }
    format!("http://{address}/")
}
