//! What the switcher's decisions need from the thread that they run in.

use moofcast_packager::Time;

use super::failover::ActiveInput;
use super::status::StatusReport;
use crate::input::SourceMessage;

pub(super) trait Host<P> {
    /// The next message of the input with this index, if one is waiting.
    fn try_receive(&mut self, input: usize) -> Option<SourceMessage<P>>;

    /// What an operator holds on air.
    fn pinned(&self) -> Option<ActiveInput>;

    /// How long the current step has taken so far. Draining an encoder or encoding filler can take a second.
    fn time_in_step(&self) -> Time;

    fn report(&mut self, report: StatusReport);
}
