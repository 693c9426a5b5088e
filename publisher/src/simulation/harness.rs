//! A publisher that can be run, crashed and restarted, with its encoder and its origins.

use std::path::PathBuf;
use std::time::Duration;

use moofcast_packager::{Name, UnfinishedSegments};
use prometheus::Registry;
use tempfile::TempDir;
use tokio::time::{Instant, sleep, timeout};

use super::encoder::FakeEncoder;
use super::origin::FakeOrigin;
use crate::error::Error;
use crate::publisher::Publisher;
use crate::settings::SpoolLimits;
use crate::spool::UnsealedGroups;
use crate::state_dir::StateDir;
use crate::upload::OriginStatus;

const DELIVERY_TIMEOUT: Duration = Duration::from_secs(600);

pub(super) struct Simulation {
    pub encoder: FakeEncoder,
    pub origins: Vec<FakeOrigin>,
    limits: SpoolLimits,
    /// `None` between a crash and the next start.
    publisher: Option<Publisher>,
    pub state_dir: StateDir,
    _temp_dir: TempDir,
}

impl Simulation {
    pub(super) fn new(origins: impl Into<Vec<FakeOrigin>>) -> Self {
        Self::with_limits(origins, SpoolLimits { disk_reserve: 0.0, ..SpoolLimits::default() })
    }

    pub(super) fn with_limits(origins: impl Into<Vec<FakeOrigin>>, limits: SpoolLimits) -> Self {
        // In memory if possible, since thousands of syncs to a disk would take minutes.
        let temp_dir = TempDir::new_in("/dev/shm").or_else(|_| TempDir::new()).unwrap();
        fastrand::seed(std::env::var("JITTER_SEED").map_or(0, |seed| seed.parse().unwrap()));
        let mut sim = Self {
            encoder: FakeEncoder::new(Instant::now()),
            origins: origins.into(),
            limits,
            publisher: None,
            state_dir: StateDir::open(temp_dir.path()).unwrap(),
            _temp_dir: temp_dir,
        };
        sim.start().unwrap();
        sim
    }

    /// Starts, and closes short the segments that a crash left open.
    pub(super) fn start(&mut self) -> Result<(), Error> {
        self.open_publisher(UnsealedGroups::CloseShort)?;
        Ok(())
    }

    /// Starts, and has the encoder fill the time that it was away.
    pub(super) fn resume(&mut self) {
        let unfinished = self.open_publisher(UnsealedGroups::Reopen).unwrap();
        self.encoder.resume(self.publisher.as_ref().unwrap(), unfinished);
    }

    fn open_publisher(&mut self, unsealed: UnsealedGroups) -> Result<UnfinishedSegments, Error> {
        let origins = self.origins.iter().enumerate().map(|(index, origin)| origin.open(index)).collect();
        let (publisher, unfinished) =
            Publisher::open(&self.state_dir, self.limits, origins, unsealed, None, &Registry::new())?;
        self.publisher = Some(publisher);
        Ok(unfinished)
    }

    pub(super) fn publisher(&self) -> &Publisher {
        self.publisher.as_ref().unwrap()
    }

    /// Of the first origin.
    pub(super) fn status(&self) -> OriginStatus {
        self.publisher().status().origins.remove(0)
    }

    pub(super) fn spool_dir(&self) -> PathBuf {
        self.state_dir.path().join("spool")
    }

    pub(super) fn spool_file(&self, number: u64) -> PathBuf {
        self.spool_dir().join(format!("{number}.spool"))
    }

    pub(super) async fn run_for(&mut self, seconds: f64) {
        self.encoder.run(self.publisher.as_ref().unwrap(), Duration::from_secs_f64(seconds)).await;
    }

    pub(super) async fn crash(&mut self) {
        self.publisher = None;
        self.encoder.crash();
        // The clock stands still until the blocking threads have finished.
        sleep(Duration::from_millis(1)).await;
    }

    /// Ends the presentation, and waits until the origins have all that they will accept.
    pub(super) async fn end(&mut self) {
        self.encoder.end(self.publisher.as_ref().unwrap());
        self.wait_until_delivered().await;
    }

    pub(super) async fn wait_until_delivered(&self) {
        timeout(DELIVERY_TIMEOUT, self.publisher().wait_until_delivered())
            .await
            .expect("the backlog is delivered");
        self.publisher().flush().await;
    }

    /// Each origin has each sample that was sent, once and in order, and saw no violation.
    #[track_caller]
    pub(super) fn assert_nothing_lost(&self) {
        for origin in &self.origins {
            origin.assert_no_violations();
            assert!(
                origin.samples(&Name::j124()) == origin.samples(&Name::literal("main")),
                "J.124 is not whole"
            );
            for (track, sent) in &self.encoder.sent {
                let mut received = origin.samples(track);
                if ["text", "j124"].contains(&track.as_str()) {
                    // A segment that a crash cut short gets these tracks afterwards.
                    received.retain(|sample| sent.binary_search_by_key(&sample.dts, |sent| sent.dts).is_ok());
                }
                let first_difference =
                    sent.iter().zip(&received).position(|(sent, received)| sent != received);
                assert_eq!((received.len(), first_difference), (sent.len(), None), "the samples of {track}");
            }
        }
        assert_eq!(self.encoder.sent.len(), 4, "two audio tracks, captions and J.124");
    }
}
