//! The time that a channel's players are given. DASH players look for the media at that time.
//!
//! It is the machine's, unless the media is ahead of it. A channel's time never goes back, so it
//! stays ahead after a fast clock has been corrected.

use std::time::Instant;

use moofcast_packager::Time;

/// Media that is less early than this plays by the machine's clock.
const MAX_LEAD: Time = Time::from_secs(1);

#[derive(Clone, Copy, Default)]
pub struct ChannelClock {
    /// Where the newest listed segment ends, and when it was listed.
    newest: Option<(Time, Instant)>,
}

impl ChannelClock {
    pub fn follow(self, listed_until: Option<Time>, now: Instant) -> Self {
        match self.newest {
            Some((end, _)) if Some(end) == listed_until => self,
            _ => Self { newest: listed_until.map(|end| (end, now)) },
        }
    }

    pub fn time(self, machine: Time, now: Instant) -> Time {
        let by_media = self.newest.map(|(end, listed)| end + (now - listed).into());
        by_media.filter(|&time| time - machine > MAX_LEAD).unwrap_or(machine)
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    #[test]
    fn it_follows_only_media_that_is_ahead_of_the_machine_and_runs_on_between_segments() {
        let (listed, noon) = (Instant::now(), Time::from_secs(1_767_268_800));
        let later = listed + Duration::from_secs(30);
        let clock = ChannelClock::default().follow(Some(noon), listed).follow(Some(noon), later);
        let ahead = |machine| clock.time(noon + Time::from_secs(machine), later) - noon;
        assert_eq!([-3600, 28, 29, 31, 3600].map(ahead), [30, 30, 29, 31, 3600].map(Time::from_secs));
        assert_eq!(ChannelClock::default().time(noon, later), noon);
    }
}
