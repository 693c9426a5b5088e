//! Seeded schedules of faults and crashes.

use std::ops::Range;
use std::time::Duration;

use fastrand::Rng;

use super::encoder::FIRST_NUMBER;
use super::harness::Simulation;
use super::origin::{Behaviour, FakeOrigin, PUT};
use crate::settings::Protocol;

const SCHEDULES: u64 = 300;
/// For about how long a schedule keeps the channel on air.
const SECONDS: f64 = 24.0;
const INCIDENTS: usize = 4;
const MAX_INCIDENT_SECONDS: f64 = 14.0;

/// A time during which the origin fails for some paths.
struct Incident {
    seconds: Range<f64>,
    /// The paths that contain this are affected.
    path_part: &'static str,
    behaviour: Behaviour,
}

fn random_incident(random: &mut Rng) -> Incident {
    let behaviours = [
        Behaviour::Down,
        Behaviour::Status(random.choice([403, 404, 500, 503]).unwrap()),
        Behaviour::RetryAfter(random.u64(1..4)),
        Behaviour::Slow(Duration::from_millis(random.u64(100..4000))),
        Behaviour::Stalled,
        Behaviour::ResetInBody,
        Behaviour::DropsResponse,
    ];
    let start = random.f64() * SECONDS;
    let path_part = random.choice(["", "", "", ".m4s", "main/", ".m3u8"]).unwrap();
    let end = start + random.f64() * MAX_INCIDENT_SECONDS;
    Incident { seconds: start..end, path_part, behaviour: random.choice(behaviours).unwrap() }
}

fn unreliable_origin(random: &mut Rng) -> FakeOrigin {
    let protocols = [
        Protocol::CmafIngest,
        PUT,
        Protocol::Put { window: Duration::from_secs(6), retention: Some(Duration::from_secs(3600)) },
    ];
    let incidents: Vec<Incident> = (0..INCIDENTS).map(|_| random_incident(random)).collect();
    FakeOrigin::new(random.choice(protocols).unwrap(), move |path, now| {
        let applies =
            |incident: &&Incident| incident.seconds.contains(&now) && path.contains(incident.path_part);
        incidents.iter().find(applies).map_or(Behaviour::Healthy, |incident| incident.behaviour)
    })
}

async fn run_schedule(seed: u64) {
    let mut random = Rng::with_seed(seed);
    let mut sim = Simulation::new([unreliable_origin(&mut random)]);
    let crashes = random.u32(0..3);
    for _ in 0..crashes {
        sim.run_for(random.f64() * SECONDS / 2.0).await;
        sim.crash().await;
        tokio::time::sleep(Duration::from_millis(random.u64(0..5000))).await;
        sim.encoder.bitrate += random.u32(0..2);
        sim.start().unwrap();
    }
    sim.run_for(if crashes == 0 { SECONDS } else { SECONDS / 2.0 }).await;
    sim.end().await;
    while sim.status().refused_segments > 0 {
        assert!(sim.origins[0].attempts().len() < 100_000, "a rejected segment is never delivered");
        tokio::time::sleep(Duration::from_secs(1)).await;
    }
    sim.assert_nothing_lost();
    assert_eq!(sim.status().dropped_segments, 0);
}

#[test]
fn no_schedule_of_faults_and_crashes_loses_or_overwrites_anything() {
    for seed in 0..SCHEDULES {
        println!("seed {seed}");
        let runtime = tokio::runtime::Builder::new_current_thread().enable_time().start_paused(true).build();
        runtime.unwrap().block_on(run_schedule(seed));
    }
}

#[tokio::test(start_paused = true)]
async fn an_unreliable_origin_delays_no_other() {
    let mut random = Rng::with_seed(1);
    let mut origins: Vec<FakeOrigin> = (0..6).map(|_| unreliable_origin(&mut random)).collect();
    origins.push(FakeOrigin::healthy(Protocol::CmafIngest));
    let mut sim = Simulation::new(origins.clone());
    sim.run_for(SECONDS + 0.5).await;
    let arrivals = origins[6].arrivals("main");
    assert_eq!(arrivals.len(), 12);
    for (time, number) in arrivals {
        assert!(
            time <= 2.0 * (number - FIRST_NUMBER + 1) as f64 + 0.05,
            "segment {number} arrived at {time}"
        );
    }
}
