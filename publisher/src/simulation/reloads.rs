//! Origins that are added, changed and removed while the channel runs.

use std::time::Duration;

use super::origin::{FakeOrigin, Mood};
use super::{FIRST, PUT, Studio};
use crate::{DeliveryState, Protocol, SpoolLimits};

fn count(studio: &Studio, wanted: DeliveryState) -> usize {
    studio.status().recent.iter().filter(|(_, fate)| *fate == wanted).count()
}

#[tokio::test(start_paused = true)]
async fn an_origin_whose_settings_keep_changing_loses_nothing() {
    for protocol in [Protocol::CmafIngest, PUT] {
        let origin = FakeOrigin::during(protocol, 9.0..21.0, Mood::Down);
        let mut studio = Studio::new(std::slice::from_ref(&origin));
        for round in 0..40 {
            studio.broadcast(0.75).await;
            let mut changed = origin.connect(0);
            changed.settings.timeout += Duration::from_millis(round / 2);
            studio.publisher().set_opened_origins(vec![changed]).await.unwrap();
        }
        studio.end().await;
        studio.assert_nothing_lost();
    }
}

#[tokio::test(start_paused = true)]
async fn an_origin_that_replaces_a_dead_one_gets_its_backlog() {
    let mut studio = Studio::new(&[FakeOrigin::new(PUT, |_, _| Mood::Down)]);
    studio.broadcast(20.5).await;
    assert_eq!(count(&studio, DeliveryState::Waiting), 10);

    studio.origins = vec![FakeOrigin::new(PUT, |_, _| Mood::Well)];
    studio.publisher().set_opened_origins(vec![studio.origins[0].connect(1)]).await.unwrap();
    studio.broadcast(4.0).await;
    studio.end().await;
    studio.assert_nothing_lost();
    let status = studio.publisher().status();
    assert_eq!((status.origins.len(), status.origins[0].name.as_str()), (1, "fake1"));
    assert_eq!(status.spool.bytes, 0);
}

#[tokio::test(start_paused = true)]
async fn the_status_tells_what_became_of_each_recent_segment() {
    let origin = FakeOrigin::during(Protocol::CmafIngest, 5.0..1000.0, Mood::Down);
    let limits =
        SpoolLimits { duration: Duration::from_secs(6), disk_reserve: 0.0, ..SpoolLimits::default() };
    let mut studio = Studio::with_limits(&[origin], limits);
    studio.broadcast(15.0).await;
    let [delivered, dropped, waiting] =
        [DeliveryState::Delivered, DeliveryState::Dropped, DeliveryState::Waiting];
    let fates = [delivered, delivered, dropped, dropped, waiting, waiting, waiting, DeliveryState::Open];
    assert_eq!(studio.status().recent, (FIRST..).zip(fates).collect::<Vec<_>>());
}
