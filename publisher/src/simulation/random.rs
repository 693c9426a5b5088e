//! Seeded schedules of faults and crashes.

use std::time::Duration;

use fastrand::Rng;

use super::origin::{FakeOrigin, Mood};
use super::{FIRST, PUT, Studio};
use crate::Protocol;

const SCHEDULES: u64 = 300;
const SECONDS: f64 = 24.0;

fn troubled_origin(random: &mut Rng) -> FakeOrigin {
    let protocols = [
        Protocol::CmafIngest,
        PUT,
        Protocol::Put { window: Duration::from_secs(6), retention: Some(Duration::from_secs(3600)) },
    ];
    let spell = |_| {
        let moods = [
            Mood::Down,
            Mood::Status(random.choice([403, 404, 500, 503]).unwrap()),
            Mood::RetryAfter(random.u64(1..4)),
            Mood::Slow(Duration::from_millis(random.u64(100..4000))),
            Mood::Stalled,
            Mood::ResetInBody,
            Mood::Mute,
        ];
        let start = random.f64() * SECONDS;
        let paths = random.choice(["", "", "", ".m4s", "main/", ".m3u8"]).unwrap();
        (start..start + random.f64() * 14.0, paths, random.choice(moods).unwrap())
    };
    let spells: Vec<_> = (0..4).map(spell).collect();
    FakeOrigin::new(random.choice(protocols).unwrap(), move |path, now| {
        let spell = spells.iter().find(|(seconds, paths, _)| seconds.contains(&now) && path.contains(paths));
        spell.map_or(Mood::Well, |(_, _, mood)| *mood)
    })
}

async fn follow(seed: u64) {
    let mut random = Rng::with_seed(seed);
    let mut studio = Studio::new(&[troubled_origin(&mut random)]);
    let crashes = random.u32(0..3);
    for _ in 0..crashes {
        studio.broadcast(random.f64() * SECONDS / 2.0).await;
        studio.crash().await;
        tokio::time::sleep(Duration::from_millis(random.u64(0..5000))).await;
        studio.encoder.bitrate += random.u32(0..2);
        studio.start().unwrap();
    }
    studio.broadcast(if crashes == 0 { SECONDS } else { SECONDS / 2.0 }).await;
    studio.end().await;
    while studio.status().refused_segments > 0 {
        assert!(studio.origins[0].attempts().len() < 100_000, "a refused segment is never delivered");
        tokio::time::sleep(Duration::from_secs(1)).await;
    }
    studio.assert_nothing_lost();
    assert_eq!(studio.status().dropped_segments, 0);
}

#[test]
fn no_schedule_of_faults_and_crashes_loses_or_overwrites_anything() {
    for seed in 0..SCHEDULES {
        println!("seed {seed}");
        let runtime = tokio::runtime::Builder::new_current_thread().enable_time().start_paused(true).build();
        runtime.unwrap().block_on(follow(seed));
    }
}

#[tokio::test(start_paused = true)]
async fn a_troubled_origin_delays_no_other() {
    let mut random = Rng::with_seed(1);
    let mut origins: Vec<FakeOrigin> = (0..6).map(|_| troubled_origin(&mut random)).collect();
    origins.push(FakeOrigin::new(Protocol::CmafIngest, |_, _| Mood::Well));
    let mut studio = Studio::new(&origins);
    studio.broadcast(SECONDS + 0.5).await;
    let arrivals = origins[6].arrivals("main");
    assert_eq!(arrivals.len(), 12);
    for (time, number) in arrivals {
        assert!(time <= 2.0 * (number - FIRST + 1) as f64 + 0.05, "segment {number} arrived at {time}");
    }
}
