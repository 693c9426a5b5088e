//! Crashes, power cuts and disks that fail.

use std::fs;
use std::time::Duration;

use moofcast_packager::Name;

use super::origin::{FakeOrigin, Mood};
use super::{FIRST, PUT, Studio};
use crate::{Error, Protocol, SpoolLimits};

fn well(protocol: Protocol) -> FakeOrigin {
    FakeOrigin::new(protocol, |_, _| Mood::Well)
}

/// A crashed studio that has delivered nothing, and its last file before and after the last chunk.
async fn crashed_in_an_outage() -> (Studio, usize, Vec<u8>) {
    let mut studio = Studio::new(&[FakeOrigin::new(PUT, |_, _| Mood::Down)]);
    studio.broadcast(3.0).await;
    let before = fs::read(studio.spool_file(FIRST + 1)).unwrap().len();
    studio.broadcast(0.5).await;
    studio.crash().await;
    let file = fs::read(studio.spool_file(FIRST + 1)).unwrap();
    (studio, before, file)
}

/// How many samples of the two sounds are delivered from a spool whose last file is `file`.
async fn salvaged(crashed: &Studio, file: &[u8]) -> usize {
    let mut studio = Studio::new(&[well(PUT)]);
    studio.crash().await;
    fs::copy(crashed.spool_file(FIRST), studio.spool_file(FIRST)).unwrap();
    fs::write(studio.spool_file(FIRST + 1), file).unwrap();
    studio.start().unwrap();
    studio.deliver().await;
    studio.origins[0].assert_rules_kept();
    let count = |track| {
        let (sent, received) =
            (&crashed.encoder.sent[&Name::literal(track)], studio.origins[0].samples(&Name::literal(track)));
        assert!(sent.starts_with(&received), "{track} has samples that were never sent");
        received.len()
    };
    count("main") + count("other")
}

#[tokio::test(start_paused = true)]
async fn a_spool_cut_at_any_byte_gives_each_whole_record_and_no_more() {
    let (crashed, before, file) = crashed_in_an_outage().await;
    let mut counts = Vec::new();
    for length in (0..before).step_by(97).chain(before..=file.len()) {
        counts.push(salvaged(&crashed, &file[..length]).await);
    }
    assert_eq!(counts[counts.len() - 2], counts[counts.len() - 1] - 4, "a chunk needs its last byte");
    counts.dedup();
    let sent = crashed.encoder.sent[&Name::literal("main")].len()
        + crashed.encoder.sent[&Name::literal("other")].len();
    assert_eq!(counts, (32..=sent).step_by(4).collect::<Vec<_>>(), "the first row, then chunk by chunk");
}

#[tokio::test(start_paused = true)]
async fn a_damaged_record_is_never_delivered() {
    let (crashed, before, file) = crashed_in_an_outage().await;
    let whole = salvaged(&crashed, &file).await;
    for position in (before..file.len()).step_by(7) {
        let mut damaged = file.clone();
        damaged[position] ^= 0x10;
        assert!(salvaged(&crashed, &damaged).await < whole, "a wrong bit at {position}");
    }
    // What a power cut leaves on some file systems.
    assert_eq!(salvaged(&crashed, &[file.as_slice(), &[0; 4096]].concat()).await, whole);
}

#[tokio::test(start_paused = true)]
async fn a_restart_keeps_the_window_and_signals_the_gap() {
    let origin = well(PUT);
    let mut studio = Studio::new(std::slice::from_ref(&origin));
    studio.broadcast(5.2).await;
    studio.crash().await;
    tokio::time::sleep(Duration::from_secs(4)).await;
    studio.start().unwrap();
    studio.broadcast(4.0).await;
    studio.end().await;
    studio.assert_nothing_lost();

    let playlist = origin.text("main/index.m3u8");
    let is_entry =
        |line: &&str| !line.starts_with('#') || ["#EXT-X-GAP", "#EXT-X-DISCONTINUITY"].contains(line);
    let entries = playlist.lines().filter(is_entry).collect::<Vec<_>>().join(" ");
    assert_eq!(
        entries.replace("90000000", "").replace(".m4s", "").replace("#EXT-X-", ""),
        "0 1 2 DISCONTINUITY 5 6"
    );
    assert!(playlist.contains("#EXTINF:1.00000,\n900000002.m4s"), "closed with what it had: {playlist}");
    assert_eq!(origin.text("manifest.mpd").matches("<Period").count(), 2);
    assert!(origin.text("manifest.mpd").contains(r#"start="PT0S""#), "an ended MPD starts at zero");
}

#[tokio::test(start_paused = true)]
async fn a_segment_that_a_crash_left_open_is_finished_by_the_next_start_even_after_a_second_crash() {
    for quarters in 8..17 {
        let origins = [well(PUT), well(Protocol::CmafIngest), FakeOrigin::during(PUT, 0.0..20.0, Mood::Down)];
        let mut studio = Studio::new(&origins);
        studio.broadcast(f64::from(quarters) / 4.0).await;
        for _crash in 0..2 {
            studio.crash().await;
            let newest = studio.spool_file(studio.encoder.newest_number);
            fs::write(&newest, [fs::read(&newest).unwrap(), b"part of a record".to_vec()].concat()).unwrap();
            studio.resume();
            studio.broadcast(0.5).await;
        }
        studio.broadcast(4.0).await;
        studio.end().await;
        studio.assert_nothing_lost();
        for origin in &origins {
            for track in ["main", "other", "text", "j124"] {
                let samples = origin.samples(&Name::literal(track));
                assert!(samples.windows(2).all(|pair| pair[0].end() == pair[1].dts), "{track}, {quarters}");
            }
        }
        let playlist = origins[0].text("main/index.m3u8");
        assert!(
            !playlist.contains("#EXT-X-GAP") && !playlist.contains("#EXT-X-DISCONTINUITY\n"),
            "{playlist}"
        );
    }
}

#[tokio::test(start_paused = true)]
async fn after_a_power_cut_a_shorter_copy_does_not_replace_the_origins() {
    let origin = FakeOrigin::during(PUT, 1.0..5.0, Mood::Mute);
    let mut studio = Studio::new(std::slice::from_ref(&origin));
    studio.broadcast(2.25).await;
    studio.crash().await;
    let file = fs::read(studio.spool_file(FIRST)).unwrap();
    fs::write(studio.spool_file(FIRST), &file[..file.len() * 2 / 3]).unwrap();
    studio.start().unwrap();
    studio.deliver().await;
    origin.assert_rules_kept();
    assert_eq!(origin.samples(&Name::literal("main")).len(), 16);
}

#[tokio::test(start_paused = true)]
async fn with_the_spool_empty_a_restart_still_knows_its_numbers() {
    let mut studio = Studio::new(&[well(Protocol::CmafIngest)]);
    studio.broadcast(3.0).await;
    studio.end().await;
    let mark = studio.publisher().high_water_mark();
    studio.crash().await;
    fs::remove_dir_all(studio.state.path().join("spool")).unwrap();
    studio.start().unwrap();
    assert_eq!((studio.publisher().high_water_mark(), mark.next_number), (mark, FIRST + 2));
    assert!(studio.publisher().has_ended());
    studio.broadcast(3.0).await;
    assert!(!studio.publisher().has_ended());
}

#[tokio::test(start_paused = true)]
async fn a_failed_disk_raises_an_alarm_and_loses_nothing() {
    let mut studio = Studio::new(&[FakeOrigin::during(PUT, 0.0..30.0, Mood::Down)]);
    let folder = studio.state.path().join("spool");
    fs::remove_dir(&folder).unwrap();
    fs::write(&folder, "in the way").unwrap();
    studio.broadcast(11.0).await;
    assert!(studio.publisher().status().spool.disk_error.unwrap().starts_with("cannot write to"));

    fs::remove_file(&folder).unwrap();
    studio.broadcast(2.0).await;
    assert_eq!(studio.publisher().status().spool.disk_error, None);
    studio.crash().await;
    studio.start().unwrap();
    studio.broadcast(4.0).await;
    studio.end().await;
    studio.assert_nothing_lost();
}

#[tokio::test(start_paused = true)]
async fn on_a_nearly_full_disk_the_spool_stays_in_memory_within_its_bound() {
    let limits = SpoolLimits { disk_reserve: 1.1, memory: 50_000, ..SpoolLimits::default() };
    let mut studio =
        Studio::with_limits(&[FakeOrigin::during(PUT, 10.0..1000.0, Mood::Down), well(PUT)], limits);
    studio.broadcast(100.5).await;
    let spool = studio.publisher().status().spool;
    assert!(spool.disk_error.unwrap().ends_with("% of the disk is free"));
    assert!((40_000..=50_000).contains(&spool.bytes), "{}", spool.bytes);
    assert!(studio.status().dropped_segments > 0);
    assert_eq!(fs::read_dir(studio.state.path().join("spool")).unwrap().count(), 0);
    assert_eq!(studio.origins[1].arrivals("main").len(), 50);
}

#[tokio::test(start_paused = true)]
async fn a_spool_from_a_later_release_is_refused_and_left_alone() {
    let (mut studio, _, mut file) = crashed_in_an_outage().await;
    file["moofcast spool\n".len()] = 2;
    fs::write(studio.spool_file(FIRST + 1), &file).unwrap();
    assert!(matches!(studio.start(), Err(Error::Newer { version: 2, .. })));
    assert_eq!(fs::read(studio.spool_file(FIRST + 1)).unwrap(), file);
}
