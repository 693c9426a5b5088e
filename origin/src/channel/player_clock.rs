//! The time that a channel's players are given. DASH players look for the media at that time.
//!
//! It is the wall clock, unless the media is ahead of that. Channel time never goes back, so it stays
//! ahead after a fast clock has been corrected.

use std::time::Instant;

use moofcast_packager::Time;
use moofcast_packager::manifest::is_ahead_of_clock;

#[derive(Default)]
pub(super) struct PlayerClock {
    newest: Option<NewestSegment>,
}

#[derive(Clone, Copy)]
struct NewestSegment {
    end: Time,
    listed_at: Instant,
}

impl PlayerClock {
    /// `window_end` is where the newest listed segment ends.
    pub(super) fn update(&mut self, window_end: Option<Time>, now: Instant) {
        if window_end != self.newest.map(|newest| newest.end) {
            self.newest = window_end.map(|end| NewestSegment { end, listed_at: now });
        }
    }

    pub(super) fn time(&self, wall_clock: Time, now: Instant) -> Time {
        let Some(newest) = self.newest else { return wall_clock };
        let media_time = newest.end + (now - newest.listed_at).into();
        if is_ahead_of_clock(media_time, wall_clock) { media_time } else { wall_clock }
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    #[test]
    fn it_follows_only_media_that_is_ahead_of_the_wall_clock_and_runs_on_between_segments() {
        let noon = Time::from_secs(1_767_268_800);
        let listed_at = Instant::now();
        let later = listed_at + Duration::from_secs(30);
        let mut clock = PlayerClock::default();
        assert_eq!(clock.time(noon, later), noon);

        clock.update(Some(noon), listed_at);
        clock.update(Some(noon), later);
        let past_noon = |wall_clock| clock.time(noon + Time::from_secs(wall_clock), later) - noon;
        assert_eq!([-3600, 28, 29, 31, 3600].map(past_noon), [30, 30, 29, 31, 3600].map(Time::from_secs));
    }
}
