//! SRT, as listener or caller, and its statistics.

mod listener_proxy;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use gst::prelude::*;
use url::Url;

use self::listener_proxy::ListenerProxy;
use super::link::Link;
use super::query::Query;
use super::udp::{bind, cannot_listen, host_and_port};
use crate::error::Error;
use crate::gstreamer::{BusEvent, Pipeline, add_and_link, element};
use crate::metrics::Metrics;

/// A peer that sends nothing for this long is dropped, to make room for one that does.
const SILENT_PEER: Duration = Duration::from_secs(5);
const STATISTICS_EVERY: Duration = Duration::from_secs(1);
/// Our label for each of `srtsrc`'s counts.
const PACKET_COUNTS: [(&str, &str); 2] =
    [("received", "packets-received"), ("lost", "packets-received-lost")];

#[derive(Clone)]
pub(crate) struct SrtAddress {
    host: String,
    port: u16,
    mode: String,
    latency_ms: u16,
    stream_id: Option<String>,
    passphrase: Option<String>,
}

impl SrtAddress {
    pub(crate) fn parse(url: &Url, query: &mut Query) -> Result<Self, String> {
        let (host, port) = host_and_port(url)?;
        let usual_mode = if matches!(host.as_str(), "0.0.0.0" | "::") { "listener" } else { "caller" };
        let mode = query.take("mode", "text")?.unwrap_or(usual_mode.to_owned());
        if !["caller", "listener", "rendezvous"].contains(&mode.as_str()) {
            return Err("the option mode must be caller, listener or rendezvous".to_owned());
        }
        let latency_ms = query.take("latency", "milliseconds, up to 65535")?.unwrap_or(125);
        let mut address = Self {
            host,
            port,
            mode,
            latency_ms,
            stream_id: query.take("streamid", "text")?,
            passphrase: None,
        };
        query
            .take::<String>("passphrase", "text")?
            .map(|passphrase| address.set_passphrase(&passphrase))
            .transpose()?;
        Ok(address)
    }

    pub(crate) fn set_passphrase(&mut self, passphrase: &str) -> Result<(), String> {
        if !(10..=79).contains(&passphrase.len()) {
            return Err("an SRT passphrase has 10 to 79 characters".to_owned());
        }
        self.passphrase = Some(passphrase.to_owned());
        Ok(())
    }

    pub(crate) fn open(&self, input: &'static str, metrics: Arc<Metrics>) -> Result<SrtLink, Error> {
        let Self { host, port, mode, .. } = self;
        let is_listener = mode == "listener";
        let listen = || {
            bind(host, *port)
                .and_then(ListenerProxy::open)
                .map_err(|error| cannot_listen(host, *port, &error))
        };
        let door = is_listener.then(listen).transpose()?;
        let address = match &door {
            Some(door) => door.inside.to_string(),
            None if host.contains(':') => format!("[{host}]:{port}"),
            None => format!("{host}:{port}"),
        };
        let (uri, latency) = (format!("srt://{address}?mode={mode}"), self.latency_ms.to_string());
        let mut properties = vec![("uri", uri.as_str()), ("latency", &latency), ("auto-reconnect", "false")];
        // Without it, a listener cannot be closed while its peer is silent.
        properties.push(("poll-timeout", "50"));
        properties.extend(self.passphrase.as_deref().map(|passphrase| ("passphrase", passphrase)));
        properties.extend(self.stream_id.as_deref().filter(|_| !is_listener).map(|id| ("streamid", id)));
        let source = element("srtsrc", &properties)?;
        if let Some(wanted) = self.stream_id.clone().filter(|_| is_listener) {
            source.set_property("authentication", true);
            source.connect("caller-connecting", false, move |arguments| {
                let offered = arguments.get(2).and_then(|id| id.get::<Option<&str>>().ok().flatten());
                Some((offered == Some(&wanted)).to_value())
            });
        }
        let sink = gst_app::AppSink::builder().sync(false).async_(false).max_buffers(8192).build();
        let pipeline = Pipeline::new();
        add_and_link(pipeline.bin(), None, &[source.clone(), sink.clone().upcast()])?;
        pipeline.play().map_err(Error::Source)?;
        let now = Instant::now();
        let mut link = SrtLink {
            pipeline,
            source,
            sink,
            door,
            input,
            metrics,
            counted: BTreeMap::new(),
            has_peer: false,
            has_begun: false,
            polled: now,
            heard: now,
        };
        link.report();
        Ok(link)
    }
}

pub(crate) struct SrtLink {
    pipeline: Pipeline,
    source: gst::Element,
    sink: gst_app::AppSink,
    /// A listener's. It comes after the pipeline, whose farewell it still passes on.
    door: Option<ListenerProxy>,
    input: &'static str,
    metrics: Arc<Metrics>,
    /// What the counters have been told of this connection.
    counted: BTreeMap<&'static str, u64>,
    has_peer: bool,
    has_begun: bool,
    polled: Instant,
    /// When data last came, or a listener last had no caller.
    heard: Instant,
}

impl SrtLink {
    fn report(&mut self) {
        let all: gst::Structure = self.source.property("stats");
        let callers = all.get::<gst::glib::ValueArray>("callers").ok();
        let peer = if self.door.is_some() {
            callers.and_then(|callers| callers.first()?.get().ok())
        } else {
            Some(all)
        };
        let number = |name: &str| {
            peer.as_ref().and_then(|peer: &gst::Structure| {
                peer.value(name).ok()?.transform::<f64>().ok()?.get::<f64>().ok()
            })
        };
        let (srt, input) = (&self.metrics.srt, self.input);
        let latency = number("negotiated-latency-ms");
        let is_connected = latency.is_some() && (self.door.is_some() || self.has_begun);
        srt.connected.with_label_values(&[input]).set(is_connected.into());
        srt.latency.with_label_values(&[input]).set(latency.unwrap_or(0.0) / 1000.0);
        srt.round_trip.with_label_values(&[input]).set(number("rtt-ms").unwrap_or(0.0) / 1000.0);
        srt.bandwidth.with_label_values(&[input]).set(number("bandwidth-mbps").unwrap_or(0.0) * 1e6 / 8.0);
        srt.bytes.with_label_values(&[input]).inc_by(0);
        srt.gaps.with_label_values(&[input]).inc_by(0);
        for (kind, name) in PACKET_COUNTS {
            let count = number(name).unwrap_or(0.0) as u64;
            let before = self.counted.insert(kind, count).unwrap_or(0);
            srt.packets.with_label_values(&[input, kind]).inc_by(count.saturating_sub(before));
        }
        self.polled = Instant::now();
        self.has_peer = peer.is_some();
        if !self.has_peer {
            self.heard = self.polled;
        }
    }

    /// Why the link is to be opened again, though `srtsrc` has no complaint.
    fn trouble(&mut self) -> Option<&'static str> {
        let is_deserted = self.door.as_ref().is_some_and(ListenerProxy::is_deserted);
        if is_deserted && !self.has_peer {
            self.report();
        }
        if is_deserted && !self.has_peer && !self.has_begun {
            Some("an SRT caller was refused; check its passphrase and stream id")
        } else if is_deserted && self.door.as_ref().is_some_and(ListenerProxy::has_caller_waiting) {
            Some("the SRT peer is silent, and another is calling")
        } else {
            (self.heard.elapsed() > SILENT_PEER).then_some("the SRT peer sends nothing")
        }
    }
}

impl Link for SrtLink {
    fn read(&mut self, timeout: Duration) -> Result<Option<gst::Buffer>, Error> {
        if self.polled.elapsed() >= STATISTICS_EVERY {
            self.report();
        }
        let timeout = gst::ClockTime::from_mseconds(timeout.as_millis() as u64);
        if let Some(buffer) = self.sink.try_pull_sample(timeout).and_then(|sample| sample.buffer_owned()) {
            self.heard = Instant::now();
            // `srtsrc` marks the packet after any that it gave up on, and its very first.
            if std::mem::replace(&mut self.has_begun, true)
                && buffer.flags().contains(gst::BufferFlags::DISCONT)
            {
                self.metrics.srt.gaps.with_label_values(&[self.input]).inc();
            }
            self.metrics.srt.bytes.with_label_values(&[self.input]).inc_by(buffer.size() as u64);
            return Ok(Some(buffer));
        }
        match self.pipeline.poll_bus(Duration::ZERO) {
            // libsrt has a reason for a call that fails, and none for a connection that breaks.
            Some(BusEvent::Failed { cause, .. }) if !self.has_begun => Err(Error::Source(cause)),
            Some(_) => Err(Error::Source("the SRT peer has gone".to_owned())),
            None => self.trouble().map_or(Ok(None), |cause| Err(Error::Source(cause.to_owned()))),
        }
    }
}

impl Drop for SrtLink {
    fn drop(&mut self) {
        self.metrics.srt.connected.with_label_values(&[self.input]).set(0);
    }
}
