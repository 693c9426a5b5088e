//! The settings of a live channel.

use std::path::PathBuf;
use std::time::Duration;

use crate::error::Error;
use crate::input::SourceSpec;
use crate::ladder::Slate;
use crate::monitor::SignalMonitor;
use crate::plan::Renditions;

#[derive(Clone, Debug)]
pub struct LivePlan {
    pub main: SourceSpec,
    pub backup: Option<SourceSpec>,
    /// An image; `None` is the built-in card.
    pub slate: Option<PathBuf>,
    /// An input that brings nothing for this long is lost.
    pub lost_after: Duration,
    /// How long main must be steady before the channel goes back to it.
    pub steady_for: Duration,
    /// How long black, a frozen picture or silence lasts before it is an alarm.
    pub alarm_after: Duration,
    /// Otherwise there are no levels, no preview and no such alarms, and a copy decodes nothing.
    pub is_watched: bool,
    pub renditions: Renditions,
}

impl LivePlan {
    /// Finds what would keep the channel from starting, without opening its inputs.
    pub fn check(&self) -> Result<(), Error> {
        self.renditions.check()?;
        SignalMonitor::check()?;
        for location in std::iter::once(&self.main).chain(&self.backup).map(|spec| &spec.location) {
            location.check().map_err(|error| Error::Setup(format!("cannot read {location}: {error}")))?;
        }
        Slate::load(self.slate.as_deref()).map(drop)
    }
}
