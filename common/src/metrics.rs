//! Registers Prometheus metrics.

use prometheus::core::Collector;
use prometheus::{Registry, Result};

/// Adds a newly built metric to the registry, and returns it for updates.
pub fn register<M: Collector + Clone + 'static>(registry: &Registry, metric: Result<M>) -> Result<M> {
    let metric = metric?;
    registry.register(Box::new(metric.clone()))?;
    Ok(metric)
}
