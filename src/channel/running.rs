//! Owns a channel's threads and tasks, and stops them in this order:
//!
//! 1. The packaging thread finishes its segment, and is joined.
//! 2. The publisher delivers what it can, and flushes the spool to disk.
//! 3. If the presentation has ended, the built-in origin serves its last viewers.
//! 4. The tasks are aborted, and the ingest closes its inputs. Until here the API and the monitor keep running.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use anyhow::bail;
use moofcast_packager::Ending;
use moofcast_publisher::Publisher;
use tokio::task::JoinSet;
use tokio::time::timeout;

use super::handle::ChannelHandle;
use super::orders::Stop;
use super::packaging::PackagingThread;
use super::viewers::Viewers;
use crate::process::systemd;

// Together these keep a stop within one segment's duration plus two seconds.
const DELIVERY_TIMEOUT: Duration = Duration::from_millis(700);
const FLUSH_TIMEOUT: Duration = Duration::from_millis(400);
const JOIN_TIMEOUT: Duration = Duration::from_millis(200);

/// After the end of the presentation, how long to wait while no origin accepts a segment.
const STALLED_DELIVERY_TIMEOUT: Duration = Duration::from_secs(60);

pub(crate) struct RunningChannel {
    handle: ChannelHandle,
    packaging: PackagingThread,
    tasks: JoinSet<()>,
    viewers: Arc<Viewers>,
}

/// What became of the media that was left when packaging finished.
#[derive(Clone, Copy)]
struct Shutdown {
    /// Each origin has all that it will accept.
    is_delivered: bool,
    has_rejected_segments: bool,
    /// The spool is on disk.
    is_flushed: bool,
    is_stop_requested: bool,
}

impl RunningChannel {
    pub(super) fn new(
        handle: ChannelHandle,
        packaging: PackagingThread,
        tasks: JoinSet<()>,
        viewers: Arc<Viewers>,
    ) -> Self {
        Self { handle, packaging, tasks, viewers }
    }

    pub(crate) fn handle(&self) -> ChannelHandle {
        self.handle.clone()
    }

    /// Runs a task until it returns or the channel stops.
    pub(crate) fn spawn(&mut self, task: impl Future<Output = ()> + Send + 'static) {
        self.tasks.spawn(task);
    }

    /// Stays on air until a stop signal, the end of the presentation, or a fault that a restart may cure.
    /// `stop_signal` waits for the next such signal.
    pub(crate) async fn run(mut self, mut stop_signal: impl AsyncFnMut()) -> anyhow::Result<()> {
        loop {
            tokio::select! {
                () = self.packaging.finished() => break,
                () = stop_signal() => {
                    tracing::info!("stopping at the end of this segment");
                    systemd::notify_stopping();
                    self.handle.order(Stop).await;
                }
            }
        }
        let Self { handle: ChannelHandle(channel), packaging, mut tasks, viewers } = self;
        channel.is_finished.store(true, Relaxed);
        let ending = packaging.join();
        let has_ended = matches!(ending, Ok(Ending::Final));

        let publisher = &channel.publisher;
        let mut is_stop_requested = channel.is_stop_requested.load(Relaxed);
        let mut is_delivered = timeout(DELIVERY_TIMEOUT, publisher.wait_until_delivered()).await.is_ok();
        if has_ended && !is_delivered && !is_stop_requested {
            tracing::info!("the presentation has ended; waiting for the origins to take the rest");
            tokio::select! {
                is_complete = deliver_backlog(publisher) => is_delivered = is_complete,
                () = stop_signal() => is_stop_requested = true,
            }
        }
        let is_flushed = timeout(FLUSH_TIMEOUT, publisher.flush()).await == Ok(true);

        if has_ended && !is_stop_requested && viewers.are_watching() {
            tracing::info!("the presentation has ended; serving until the viewers have had all of it");
            tokio::select! {
                () = viewers.wait_until_gone() => {}
                () = stop_signal() => {}
            }
        }

        // A hung encoder, or a task that is blocked on one, must not keep the process from exiting.
        let deadline = Instant::now() + JOIN_TIMEOUT;
        channel.ingest.stop();
        let _ = timeout(JOIN_TIMEOUT, tasks.shutdown()).await;
        channel.ingest.wait_until_stopped(deadline);

        ending?;
        let has_rejected_segments =
            publisher.status().origins.iter().any(|origin| origin.refused_segments > 0);
        Shutdown { is_delivered, has_rejected_segments, is_flushed, is_stop_requested }.report()
    }
}

/// Waits for as long as deliveries make progress. Returns whether all is delivered.
async fn deliver_backlog(publisher: &Publisher) -> bool {
    let count = || publisher.status().origins.iter().map(|origin| origin.delivered_segments).sum::<u64>();
    loop {
        let before = count();
        if timeout(STALLED_DELIVERY_TIMEOUT, publisher.wait_until_delivered()).await.is_ok() {
            return true;
        }
        if count() == before {
            return false;
        }
    }
}

impl Shutdown {
    /// Undelivered media is a failure only if nobody asked the channel to stop.
    fn report(self) -> anyhow::Result<()> {
        let whereabouts = if self.is_flushed {
            "is in the spool for the next start"
        } else {
            "may be lost: it could not be written to disk"
        };
        if self.is_delivered && !self.has_rejected_segments {
            tracing::info!("stopped; the origins have everything");
        } else if self.is_stop_requested {
            tracing::warn!("stopped; what the origins have not taken {whereabouts}");
        } else if self.is_delivered {
            bail!("an origin has rejected some segments; what it lacks {whereabouts}");
        } else {
            bail!("an origin has taken nothing for {STALLED_DELIVERY_TIMEOUT:?}; the rest {whereabouts}");
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn undelivered_media_is_a_failure_unless_a_stop_was_requested() {
        let clean = Shutdown {
            is_delivered: true,
            has_rejected_segments: false,
            is_flushed: true,
            is_stop_requested: false,
        };
        assert!(clean.report().is_ok());
        for (shutdown, expected) in [
            (
                Shutdown { has_rejected_segments: true, ..clean },
                "rejected some segments; what it lacks is in the spool",
            ),
            (Shutdown { is_delivered: false, ..clean }, "nothing for 60s; the rest is in the spool"),
            (Shutdown { is_delivered: false, is_flushed: false, ..clean }, "the rest may be lost"),
        ] {
            let message = shutdown.report().unwrap_err().to_string();
            assert!(message.contains(expected), "{message}");
            assert!(Shutdown { is_stop_requested: true, ..shutdown }.report().is_ok());
        }
    }
}
