//! A whole publisher, with its real spool, between a made-up encoder and made-up origins, on
//! Tokio's simulated clock.
#![allow(clippy::unwrap_used, reason = "a test's helpers fail by panicking, as the test does")]

mod crashes;
mod encoder;
mod golden;
mod origin;
mod outages;
mod random;
mod reloads;

use std::path::PathBuf;
use std::time::Duration;

use moofcast_packager::{Name, UnfinishedSegments};
use prometheus::Registry;
use tempfile::TempDir;
use tokio::time::{Instant, sleep, timeout};

use self::encoder::Encoder;
use self::origin::FakeOrigin;
use crate::spool::UnsealedGroups;
use crate::{Error, OriginStatus, Protocol, Publisher, SpoolLimits, StateDir};

const SEGMENT: Duration = Duration::from_secs(2);
/// The number of the first segment.
const FIRST: u64 = 900_000_000;
const PUT: Protocol = Protocol::Put { window: Duration::from_secs(600), retention: None };

struct Studio {
    encoder: Encoder,
    origins: Vec<FakeOrigin>,
    limits: SpoolLimits,
    publisher: Option<Publisher>,
    state: StateDir,
    _folder: TempDir,
}

impl Studio {
    fn new(origins: &[FakeOrigin]) -> Self {
        Self::with_limits(origins, SpoolLimits { disk_reserve: 0.0, ..SpoolLimits::default() })
    }

    fn with_limits(origins: &[FakeOrigin], limits: SpoolLimits) -> Self {
        // In memory where there is such a place, since thousands of syncs would take minutes.
        let folder = TempDir::new_in("/dev/shm").or_else(|_| TempDir::new()).unwrap();
        fastrand::seed(std::env::var("JITTER_SEED").map_or(0, |seed| seed.parse().unwrap()));
        let state = StateDir::open(folder.path()).unwrap();
        let encoder = Encoder::new(Instant::now());
        let mut studio =
            Self { encoder, origins: origins.to_vec(), limits, publisher: None, state, _folder: folder };
        studio.start().unwrap();
        studio
    }

    fn start(&mut self) -> Result<(), Error> {
        self.start_with(UnsealedGroups::CloseShort).map(drop)
    }

    /// Starts, and has the encoder fill the time that it was away.
    fn resume(&mut self) {
        let unfinished = self.start_with(UnsealedGroups::Reopen).unwrap();
        self.encoder.resume(self.publisher.as_ref().unwrap(), unfinished);
    }

    fn start_with(&mut self, unsealed: UnsealedGroups) -> Result<UnfinishedSegments, Error> {
        let origins = self.origins.iter().enumerate().map(|(index, origin)| origin.connect(index)).collect();
        let (publisher, unfinished) =
            Publisher::open(&self.state, self.limits, origins, unsealed, None, &Registry::new())?;
        self.publisher = Some(publisher);
        Ok(unfinished)
    }

    fn publisher(&self) -> &Publisher {
        self.publisher.as_ref().unwrap()
    }

    fn status(&self) -> OriginStatus {
        self.publisher().status().origins.remove(0)
    }

    fn spool_file(&self, number: u64) -> PathBuf {
        self.state.path().join(format!("spool/{number}.spool"))
    }

    async fn broadcast(&mut self, seconds: f64) {
        self.encoder.run(self.publisher.as_ref().unwrap(), Duration::from_secs_f64(seconds)).await;
    }

    async fn crash(&mut self) {
        self.publisher = None;
        self.encoder.forget();
        // The clock stands still until the disk's threads have finished.
        sleep(Duration::from_millis(1)).await;
    }

    /// Ends the presentation, and waits until the origins have all that they will take.
    async fn end(&mut self) {
        self.encoder.end(self.publisher.as_ref().unwrap());
        self.deliver().await;
    }

    async fn deliver(&self) {
        timeout(Duration::from_secs(600), self.publisher().wait_until_delivered())
            .await
            .expect("the backlog is delivered");
        self.publisher().flush().await;
    }

    /// Each origin has each sample that was sent, once and in order, and saw no rule broken.
    #[track_caller]
    fn assert_nothing_lost(&self) {
        for origin in &self.origins {
            origin.assert_rules_kept();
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
                let differs = sent.iter().zip(&received).position(|(sent, received)| sent != received);
                assert_eq!((received.len(), differs), (sent.len(), None), "the samples of {track}");
            }
        }
        assert_eq!(self.encoder.sent.len(), 4, "two sounds, captions and J.124");
    }
}
