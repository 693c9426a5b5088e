//! The settings of a live channel.

use std::path::PathBuf;
use std::time::Duration;

use super::failover::ActiveInput;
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
    /// An input that delivers nothing for this long is lost.
    pub lost_after: Duration,
    /// The hold-off: how long main must be steady before the channel goes back to it.
    pub steady_for: Duration,
    /// How long black, frozen video or silence lasts before it is an alarm.
    pub alarm_after: Duration,
    /// Whether the signal is monitored. Otherwise there are no levels, no preview and no such alarms,
    /// and a copy decodes nothing.
    pub is_watched: bool,
    pub renditions: Renditions,
}

impl LivePlan {
    /// Finds what would keep the channel from starting, without opening its inputs.
    pub fn check(&self) -> Result<(), Error> {
        self.renditions.check()?;
        SignalMonitor::check()?;
        for (_, SourceSpec { location, .. }) in self.inputs() {
            location.check().map_err(|error| Error::Setup(format!("cannot read {location}: {error}")))?;
        }
        Slate::load(self.slate.as_deref())?;
        Ok(())
    }

    /// Main, and then the backup if there is one.
    pub(super) fn inputs(&self) -> impl Iterator<Item = (ActiveInput, &SourceSpec)> {
        let backup = self.backup.as_ref().map(|backup| (ActiveInput::Backup, backup));
        std::iter::once((ActiveInput::Main, &self.main)).chain(backup)
    }
}
