//! The options of an `srt://` URI, and the `srtsrc` that they configure.

use std::ops::RangeInclusive;
use std::str::FromStr;
use std::sync::Arc;

use gst::prelude::*;
use url::Url;

use super::connection::SrtConnection;
use super::listener_proxy::ListenerProxy;
use super::stats::SrtStats;
use crate::error::Error;
use crate::gstreamer::element;
use crate::input::error::InputError;
use crate::input::net::endpoint::Endpoint;
use crate::input::net::query::Query;
use crate::metrics::Metrics;

const DEFAULT_LATENCY_MS: u16 = 125;
/// What libsrt accepts.
const PASSPHRASE_LENGTHS: RangeInclusive<usize> = 10..=79;

#[derive(Clone)]
pub(crate) struct SrtAddress {
    endpoint: Endpoint,
    mode: SrtMode,
    latency_ms: u16,
    stream_id: Option<String>,
    passphrase: Option<String>,
}

#[derive(Clone, Copy, PartialEq)]
enum SrtMode {
    Caller,
    Listener,
    Rendezvous,
}

impl SrtMode {
    fn name(self) -> &'static str {
        match self {
            Self::Caller => "caller",
            Self::Listener => "listener",
            Self::Rendezvous => "rendezvous",
        }
    }
}

impl FromStr for SrtMode {
    type Err = ();

    fn from_str(text: &str) -> Result<Self, ()> {
        [Self::Caller, Self::Listener, Self::Rendezvous]
            .into_iter()
            .find(|mode| mode.name() == text)
            .ok_or(())
    }
}

impl SrtAddress {
    pub(crate) fn parse(url: &Url, query: &mut Query) -> Result<Self, String> {
        let endpoint = Endpoint::parse(url)?;
        let default_mode = if endpoint.is_wildcard() { SrtMode::Listener } else { SrtMode::Caller };
        let mut address = Self {
            endpoint,
            mode: query.take("mode", "caller, listener or rendezvous")?.unwrap_or(default_mode),
            latency_ms: query.take("latency", "milliseconds, up to 65535")?.unwrap_or(DEFAULT_LATENCY_MS),
            stream_id: query.take("streamid", "text")?,
            passphrase: None,
        };
        if let Some(passphrase) = query.take::<String>("passphrase", "text")? {
            address.set_passphrase(&passphrase)?;
        }
        Ok(address)
    }

    pub(crate) fn set_passphrase(&mut self, passphrase: &str) -> Result<(), String> {
        if !PASSPHRASE_LENGTHS.contains(&passphrase.len()) {
            return Err("an SRT passphrase has 10 to 79 characters".to_owned());
        }
        self.passphrase = Some(passphrase.to_owned());
        Ok(())
    }

    pub(crate) fn open(
        &self,
        input: &'static str,
        metrics: Arc<Metrics>,
    ) -> Result<SrtConnection, InputError> {
        let stats = SrtStats::new(input, metrics);
        if self.mode != SrtMode::Listener {
            return SrtConnection::start(self.source_element(&self.endpoint.to_string())?, None, stats);
        }
        let proxy = self.endpoint.bind().and_then(ListenerProxy::start);
        let proxy = proxy.map_err(|cause| self.endpoint.listen_error(cause))?;
        let source = self.source_element(&proxy.listener_address().to_string())?;
        SrtConnection::start(source, Some(proxy), stats)
    }

    fn source_element(&self, host_and_port: &str) -> Result<gst::Element, Error> {
        let is_listener = self.mode == SrtMode::Listener;
        let uri = format!("srt://{host_and_port}?mode={}", self.mode.name());
        let latency = self.latency_ms.to_string();
        let mut properties = vec![
            ("uri", uri.as_str()),
            ("latency", &latency),
            ("auto-reconnect", "false"),
            // Without it, a listener cannot be closed while its peer is silent.
            ("poll-timeout", "50"),
        ];
        if let Some(passphrase) = &self.passphrase {
            properties.push(("passphrase", passphrase));
        }
        if !is_listener && let Some(stream_id) = &self.stream_id {
            properties.push(("streamid", stream_id));
        }
        let source = element("srtsrc", &properties)?;
        if is_listener && let Some(stream_id) = &self.stream_id {
            require_stream_id(&source, stream_id.clone());
        }
        Ok(source)
    }
}

/// Has a listener reject any caller that does not give this stream id.
fn require_stream_id(listener: &gst::Element, required: String) {
    listener.set_property("authentication", true);
    // The signal's arguments are the element, the caller's address and its stream id.
    listener.connect("caller-connecting", false, move |arguments| {
        let offered = arguments.get(2).and_then(|id| id.get::<Option<&str>>().ok().flatten());
        Some((offered == Some(&required)).to_value())
    });
}
