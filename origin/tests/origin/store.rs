//! The folder: restarts, failures and retention.

use std::fs;
use std::time::{Duration, SystemTime};

use moofcast_origin::open;
use prometheus::Registry;

use crate::encoder::{A, B, Encoder, TRACKS};
use crate::harness::{TestOrigin, pass_seconds};

fn reason_not_to_open(origin: &TestOrigin) -> String {
    open(origin.settings.clone(), &Registry::new()).unwrap_err().to_string()
}

#[tokio::test(start_paused = true)]
async fn a_restart_keeps_all_that_was_acknowledged() {
    let mut origin = TestOrigin::with_segments([1, 2]).await;
    origin.send(A, &["video", "j124"], 3).await;
    let playlist = origin.text("video/index.m3u8").await;
    origin.restart();
    assert_eq!(origin.text("video/index.m3u8").await, playlist);
    assert_eq!(origin.get("live.mp4").await.status(), 200);

    origin.send_all(B, [2, 3]).await;
    assert_eq!(origin.listed("video").await, "1 2 3");
    for number in 1..=3 {
        assert_eq!(origin.bytes(&format!("video/{number}.m4s")).await, A.segment("video", number));
    }
}

#[tokio::test(start_paused = true)]
async fn a_crash_between_a_better_copy_and_its_index_lists_the_copy_that_is_there() {
    let mut origin = TestOrigin::with_segments([1]).await;
    origin.send(Encoder { frames: 20, ..A }, &["video"], 2).await;
    fs::write(origin.settings.dir.join("news/video/2.m4s"), B.segment("video", 2)).unwrap();
    origin.restart();
    origin.send(B, &["audio", "en", "j124"], 2).await;
    assert!(origin.text("video/index.m3u8").await.ends_with("#EXTINF:2.00000,\n2.m4s\n"));
}

#[tokio::test(start_paused = true)]
async fn what_cannot_be_stored_is_neither_acknowledged_nor_listed() {
    let origin = TestOrigin::with_segments([1]).await;
    origin.send(A, &["audio", "en", "j124"], 2).await;
    let index = origin.settings.dir.join("news/ledger.json");
    fs::remove_file(&index).and_then(|()| fs::create_dir(&index)).unwrap();
    assert_eq!(origin.post("video/2.m4s", A.segment("video", 2)).await.0, 500);
    assert_eq!(origin.listed("video").await, "1");
    assert_eq!(origin.metric("store_errors_total"), Some(1));

    fs::remove_dir(&index).unwrap();
    origin.send(A, &["video"], 2).await;
    assert_eq!(origin.listed("video").await, "1 2");
}

#[tokio::test(start_paused = true)]
async fn a_folder_that_is_in_use_corrupt_or_of_another_version_is_rejected() {
    let mut origin = TestOrigin::with_segments([1]).await;
    assert!(reason_not_to_open(&origin).starts_with("another origin is using"));
    origin.stop();
    fs::write(origin.settings.dir.join("news/ledger.json"), "{").unwrap();
    assert!(reason_not_to_open(&origin).contains("news/ledger.json is corrupt"));
    fs::write(origin.settings.dir.join(".version"), "2\n").unwrap();
    assert!(reason_not_to_open(&origin).contains(r#"version "2", and this program reads version 1"#));
}

#[tokio::test(start_paused = true)]
async fn a_store_past_its_size_loses_its_oldest_segments_and_never_a_listed_one() {
    let group_bytes: usize = TRACKS.iter().map(|track| A.segment(track, 1).len()).sum();
    // It frees a tenth beyond the limit.
    for (room_in_groups, oldest_kept) in [(20, 1), (6, 6), (1, 8)] {
        let origin = TestOrigin::with_settings(|settings| {
            settings.window = Duration::from_secs(6);
            settings.max_size = Some((room_in_groups * group_bytes) as u64);
        });
        origin.send_mpd_and_inits(A).await;
        origin.send_all(A, 1..=10).await;
        let file = |track, number| origin.settings.dir.join(format!("news/{track}/{number}.m4s"));
        for (number, track) in (1..=10).flat_map(|number| TRACKS.map(|track| (number, track))) {
            let stored = SystemTime::UNIX_EPOCH + Duration::from_secs(number);
            fs::File::open(file(track, number)).unwrap().set_modified(stored).unwrap();
        }
        pass_seconds(2).await;
        let kept: Vec<u64> = (1..=10).filter(|&number| file("video", number).exists()).collect();
        assert_eq!(kept, Vec::from_iter(oldest_kept..=10));
        assert_eq!(origin.listed("video").await, "8 9 10");
    }
}

#[tokio::test(start_paused = true)]
async fn retention_deletes_what_is_old_and_no_longer_listed() {
    let origin = TestOrigin::with_settings(|settings| {
        settings.window = Duration::from_secs(6);
        settings.retention = Some(Duration::from_secs(3600));
    });
    let wider = Encoder { width: 1280, ..A };
    origin.send_mpd_and_inits(A).await;
    origin.send_all(A, [1]).await;
    origin.send_mpd_and_inits(wider).await;
    origin.send_all(wider, 2..=6).await;
    assert_eq!(origin.listed("video").await, "4 5 6");

    let init = |encoder: Encoder| format!("init-{}.mp4", encoder.init("video").id());
    let old_init = init(A);
    let new_init = init(wider);
    let files = [(&*old_init, 404), ("1.m4s", 404), (&new_init, 200), ("2.m4s", 404), ("4.m4s", 200)];
    for (minutes_later, (file, _)) in (0..).zip(files) {
        let stored = SystemTime::now() - Duration::from_secs(60 * (120 - minutes_later));
        fs::File::open(origin.settings.dir.join("news/video").join(file))
            .unwrap()
            .set_modified(stored)
            .unwrap();
    }
    pass_seconds(61).await;
    for (file, status) in files.into_iter().chain([("3.m4s", 200)]) {
        assert_eq!(origin.get(&format!("video/{file}")).await.status(), status, "{file}");
    }
}
