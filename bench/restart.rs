//! How long filler delays the return to the live edge after a crash.

use std::time::{Duration, Instant, SystemTime};

use crate::meter::median_and_worst;
use crate::support::channel::Channel;
use crate::support::clock::FakeClock;
use crate::support::origin::Origin;
use crate::support::stream;
use crate::support::wait::wait_until;

const TRIES: i32 = 5;
const GOAL: Duration = Duration::from_secs(1);
const LADDER: &str = r#"
input = { uri = "test://?size=1280x720" }
captions = [{ language = "en" }]
video = [{ name = "video", height = 720 }, { name = "small", height = 360 }]
"#;

pub(crate) fn measure() -> bool {
    let origin = Origin::start_with(&["--window", "60s"]);
    let clock = FakeClock::new();
    let mut channel =
        Channel::start_with(&format!("{LADDER}{}", origin.config()), |command| clock.apply_to(command));
    stream::wait_until_all_listed(&origin.stream_url(), channel.wait_for_segments(2));
    let mut ahead = 0;
    let [at_once, after_a_minute] = [0, 58].map(|absence| {
        let restart = |_| {
            channel.wait_for_segments(2);
            channel.process.kill();
            ahead += absence;
            clock.set(ahead);
            let started = Instant::now();
            channel.restart_with(|command| clock.apply_to(command));
            wait_until("the origin to reach the live edge", || is_at_live_edge(&channel, ahead));
            started.elapsed()
        };
        let (median, worst) = median_and_worst((0..TRIES).map(restart).collect());
        println!("away for {absence:>2} s: a median of {median:.2?} and at most {worst:.2?}");
        median
    });
    let cost = after_a_minute.saturating_sub(at_once);
    println!("the filler costs {cost:.2?}; the goal is under {GOAL:?}");
    cost < GOAL
}

/// Whether the main input is on air, and the origin has every segment but the one in progress.
fn is_at_live_edge(channel: &Channel, seconds_ahead: i32) -> bool {
    let now = SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs() + seconds_ahead as u64;
    let status = channel.status();
    status["on_air"] == "main"
        && status["segment"].as_u64() >= Some(now / 2)
        && status["tracks"][0]["delay_seconds"].as_f64().is_some_and(|delay| delay > 0.0 && delay < 0.5)
        && status["origins"][0]["live_lag_seconds"] == 0.0
}
