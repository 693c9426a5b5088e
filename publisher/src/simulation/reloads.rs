//! Origins that are added, changed and removed while the channel runs.

use std::time::Duration;

use super::encoder::FIRST_NUMBER;
use super::harness::Simulation;
use super::origin::{Behaviour, FakeOrigin, PUT};
use crate::settings::{Protocol, SpoolLimits};
use crate::spool::DeliveryState;

fn count_recent(sim: &Simulation, wanted: DeliveryState) -> usize {
    sim.status().recent.iter().filter(|(_, state)| *state == wanted).count()
}

#[tokio::test(start_paused = true)]
async fn an_origin_whose_settings_keep_changing_loses_nothing() {
    for protocol in [Protocol::CmafIngest, PUT] {
        let origin = FakeOrigin::during(protocol, 9.0..21.0, Behaviour::Down);
        let mut sim = Simulation::new([origin.clone()]);
        for round in 0..40 {
            sim.run_for(0.75).await;
            let mut changed = origin.open(0);
            changed.settings.timeout += Duration::from_millis(round / 2);
            sim.publisher().set_opened_origins(vec![changed]).await.unwrap();
        }
        sim.end().await;
        sim.assert_nothing_lost();
    }
}

#[tokio::test(start_paused = true)]
async fn an_origin_that_replaces_a_dead_one_gets_its_backlog() {
    let mut sim = Simulation::new([FakeOrigin::down(PUT)]);
    sim.run_for(20.5).await;
    assert_eq!(count_recent(&sim, DeliveryState::Waiting), 10);

    sim.origins = vec![FakeOrigin::healthy(PUT)];
    sim.publisher().set_opened_origins(vec![sim.origins[0].open(1)]).await.unwrap();
    sim.run_for(4.0).await;
    sim.end().await;
    sim.assert_nothing_lost();
    let status = sim.publisher().status();
    assert_eq!((status.origins.len(), status.origins[0].name.as_str()), (1, "fake1"));
    assert_eq!(status.spool.bytes, 0);
}

#[tokio::test(start_paused = true)]
async fn the_status_tells_what_became_of_each_recent_segment() {
    let origin = FakeOrigin::during(Protocol::CmafIngest, 5.0..1000.0, Behaviour::Down);
    let limits =
        SpoolLimits { duration: Duration::from_secs(6), disk_reserve: 0.0, ..SpoolLimits::default() };
    let mut sim = Simulation::with_limits([origin], limits);
    sim.run_for(15.0).await;
    let [delivered, dropped, waiting] =
        [DeliveryState::Delivered, DeliveryState::Dropped, DeliveryState::Waiting];
    let states = [delivered, delivered, dropped, dropped, waiting, waiting, waiting, DeliveryState::Open];
    assert_eq!(sim.status().recent, (FIRST_NUMBER..).zip(states).collect::<Vec<_>>());
}
