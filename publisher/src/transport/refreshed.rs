//! A client that is rebuilt each minute and after each failure. That is how a changed DNS record,
//! certificate or secret takes effect.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::time::Instant;

/// The system's resolver does not tell a name's TTL, so this stands in for it.
const REFRESH_INTERVAL: Duration = Duration::from_secs(60);

pub(super) struct Refreshed<T> {
    build: Box<dyn Fn() -> Result<T, String> + Send + Sync>,
    cached: Mutex<Cached<T>>,
}

struct Cached<T> {
    value: Arc<T>,
    expires_at: Instant,
}

impl<T> Refreshed<T> {
    pub(super) fn new(build: impl Fn() -> Result<T, String> + Send + Sync + 'static) -> Result<Self, String> {
        let cached = Cached { value: Arc::new(build()?), expires_at: Instant::now() + REFRESH_INTERVAL };
        Ok(Self { build: Box::new(build), cached: Mutex::new(cached) })
    }

    pub(super) fn get(&self) -> Arc<T> {
        let mut cached = self.cached.lock();
        if cached.expires_at <= Instant::now() {
            // A file may be missing for a moment while it is replaced. The old value then stays in use.
            if let Ok(value) = (self.build)() {
                cached.value = Arc::new(value);
            }
            cached.expires_at = Instant::now() + REFRESH_INTERVAL;
        }
        cached.value.clone()
    }

    pub(super) fn expire(&self) {
        self.cached.lock().expires_at = Instant::now();
    }
}
