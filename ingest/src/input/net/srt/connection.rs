//! Reads from one SRT peer, and decides when that peer is lost.

use std::time::{Duration, Instant};

use gst::prelude::*;

use super::listener_proxy::ListenerProxy;
use super::stats::SrtStats;
use crate::gstreamer::{BusEvent, Pipeline, add_and_link};
use crate::input::error::InputError;
use crate::input::net::connection::Connection;

/// A peer that sends no data for this long is dropped, to make room for one that does.
const PEER_TIMEOUT: Duration = Duration::from_secs(5);
const STATS_INTERVAL: Duration = Duration::from_secs(1);
const MAX_QUEUED_PACKETS: u32 = 8192;

pub(crate) struct SrtConnection {
    pipeline: Pipeline,
    source: gst::Element,
    sink: gst_app::AppSink,
    /// Only a listener has one. It is dropped after the pipeline, so that it relays the shutdown packet.
    proxy: Option<ListenerProxy>,
    stats: SrtStats,
    stats_polled_at: Instant,
    /// As of the last poll of the statistics. Only a listener can be without a peer.
    has_peer: bool,
    has_received_data: bool,
    /// When data last came, or a listener last had no caller.
    idle_since: Instant,
}

impl SrtConnection {
    pub(super) fn start(
        source: gst::Element,
        proxy: Option<ListenerProxy>,
        stats: SrtStats,
    ) -> Result<Self, InputError> {
        let sink =
            gst_app::AppSink::builder().sync(false).async_(false).max_buffers(MAX_QUEUED_PACKETS).build();
        let pipeline = Pipeline::new();
        add_and_link(pipeline.bin(), None, &[source.clone(), sink.clone().upcast()])?;
        pipeline.play().map_err(InputError::Pipeline)?;
        let now = Instant::now();
        let mut connection = Self {
            pipeline,
            source,
            sink,
            proxy,
            stats,
            stats_polled_at: now,
            has_peer: false,
            has_received_data: false,
            idle_since: now,
        };
        connection.poll_stats();
        Ok(connection)
    }

    fn poll_stats(&mut self) {
        let peer = self.peer_stats();
        // A caller has statistics even while it is still calling.
        let may_be_connected = self.proxy.is_some() || self.has_received_data;
        self.stats.update(peer.as_deref(), may_be_connected);
        self.stats_polled_at = Instant::now();
        self.has_peer = peer.is_some();
        if !self.has_peer {
            self.idle_since = self.stats_polled_at;
        }
    }

    fn peer_stats(&self) -> Option<gst::Structure> {
        let stats: gst::Structure = self.source.property("stats");
        if self.proxy.is_none() {
            return Some(stats);
        }
        stats.get::<gst::glib::ValueArray>("callers").ok()?.first()?.get().ok()
    }

    /// Finds the failures that `srtsrc` does not report.
    fn check_peer(&mut self) -> Result<(), InputError> {
        if self.proxy.as_ref().is_some_and(ListenerProxy::is_caller_silent) {
            if !self.has_peer {
                self.poll_stats();
            }
            if !self.has_peer && !self.has_received_data {
                return Err(InputError::SrtCallerRejected);
            }
            if self.proxy.as_ref().is_some_and(ListenerProxy::has_caller_waiting) {
                return Err(InputError::SrtPeerReplaced);
            }
        }
        if self.idle_since.elapsed() > PEER_TIMEOUT {
            return Err(InputError::SrtPeerSilent);
        }
        Ok(())
    }
}

impl Connection for SrtConnection {
    fn read(&mut self, timeout: Duration) -> Result<Option<gst::Buffer>, InputError> {
        if self.stats_polled_at.elapsed() >= STATS_INTERVAL {
            self.poll_stats();
        }
        let timeout = gst::ClockTime::from_mseconds(timeout.as_millis() as u64);
        if let Some(buffer) = self.sink.try_pull_sample(timeout).and_then(|sample| sample.buffer_owned()) {
            self.idle_since = Instant::now();
            // `srtsrc` sets DISCONT on the packet after any that it could not recover, and on its very first.
            if self.has_received_data && buffer.flags().contains(gst::BufferFlags::DISCONT) {
                self.stats.count_gap();
            }
            self.has_received_data = true;
            self.stats.count_bytes(buffer.size());
            return Ok(Some(buffer));
        }
        match self.pipeline.poll_bus(Duration::ZERO) {
            // libsrt gives a reason for a call that fails, but none for a connection that breaks.
            Some(BusEvent::Failed { cause, .. }) if !self.has_received_data => {
                Err(InputError::Pipeline(cause))
            }
            Some(BusEvent::Failed { .. } | BusEvent::Ended) => Err(InputError::SrtPeerDisconnected),
            None => {
                self.check_peer()?;
                Ok(None)
            }
        }
    }
}

impl Drop for SrtConnection {
    fn drop(&mut self) {
        self.stats.set_disconnected();
    }
}
