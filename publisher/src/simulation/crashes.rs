//! Crashes, power cuts and disks that fail.

use std::fs;
use std::path::PathBuf;
use std::time::Duration;

use moofcast_packager::Name;

use super::encoder::FIRST_NUMBER;
use super::harness::Simulation;
use super::origin::{Behaviour, FakeOrigin, PUT};
use crate::error::Error;
use crate::settings::{Protocol, SpoolLimits};

/// Returns a crashed simulation that has delivered nothing, the size of its newest spool file before the
/// last chunks were appended, and that file.
async fn crash_in_an_outage() -> (Simulation, usize, Vec<u8>) {
    let mut sim = Simulation::new([FakeOrigin::down(PUT)]);
    sim.run_for(3.0).await;
    let size_before = fs::read(sim.spool_file(FIRST_NUMBER + 1)).unwrap().len();
    sim.run_for(0.5).await;
    sim.crash().await;
    let file = fs::read(sim.spool_file(FIRST_NUMBER + 1)).unwrap();
    (sim, size_before, file)
}

/// How many samples of the two audio tracks are delivered from a spool whose last file is `file`.
async fn count_salvaged(crashed: &Simulation, file: &[u8]) -> usize {
    let mut sim = Simulation::new([FakeOrigin::healthy(PUT)]);
    sim.crash().await;
    fs::copy(crashed.spool_file(FIRST_NUMBER), sim.spool_file(FIRST_NUMBER)).unwrap();
    fs::write(sim.spool_file(FIRST_NUMBER + 1), file).unwrap();
    sim.start().unwrap();
    sim.wait_until_delivered().await;
    sim.origins[0].assert_no_violations();
    let count = |track| {
        let sent = &crashed.encoder.sent[&Name::literal(track)];
        let received = sim.origins[0].samples(&Name::literal(track));
        assert!(sent.starts_with(&received), "{track} has samples that were never sent");
        received.len()
    };
    count("main") + count("other")
}

#[tokio::test(start_paused = true)]
async fn a_spool_truncated_at_any_byte_gives_each_whole_record_and_no_more() {
    let (crashed, size_before, file) = crash_in_an_outage().await;
    let mut counts = Vec::new();
    for length in (0..size_before).step_by(97).chain(size_before..=file.len()) {
        counts.push(count_salvaged(&crashed, &file[..length]).await);
    }
    assert_eq!(counts[counts.len() - 2], counts[counts.len() - 1] - 4, "a chunk needs its last byte");
    counts.dedup();
    let sent = crashed.encoder.sent[&Name::literal("main")].len()
        + crashed.encoder.sent[&Name::literal("other")].len();
    assert_eq!(counts, (32..=sent).step_by(4).collect::<Vec<_>>(), "the first group, then chunk by chunk");
}

#[tokio::test(start_paused = true)]
async fn a_corrupt_record_is_never_delivered() {
    let (crashed, size_before, file) = crash_in_an_outage().await;
    let whole = count_salvaged(&crashed, &file).await;
    for position in (size_before..file.len()).step_by(7) {
        let mut corrupt = file.clone();
        corrupt[position] ^= 0x10;
        assert!(count_salvaged(&crashed, &corrupt).await < whole, "a wrong bit at {position}");
    }
    // What a power cut leaves on some file systems.
    assert_eq!(count_salvaged(&crashed, &[file.as_slice(), &[0; 4096]].concat()).await, whole);
}

#[tokio::test(start_paused = true)]
async fn a_restart_keeps_the_window_and_signals_the_gap() {
    let origin = FakeOrigin::healthy(PUT);
    let mut sim = Simulation::new([origin.clone()]);
    sim.run_for(5.2).await;
    sim.crash().await;
    tokio::time::sleep(Duration::from_secs(4)).await;
    sim.start().unwrap();
    sim.run_for(4.0).await;
    sim.end().await;
    sim.assert_nothing_lost();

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
        let origins = [
            FakeOrigin::healthy(PUT),
            FakeOrigin::healthy(Protocol::CmafIngest),
            FakeOrigin::during(PUT, 0.0..20.0, Behaviour::Down),
        ];
        let mut sim = Simulation::new(origins.clone());
        sim.run_for(f64::from(quarters) / 4.0).await;
        for _crash in 0..2 {
            sim.crash().await;
            let newest = sim.spool_file(sim.encoder.newest_number);
            fs::write(&newest, [fs::read(&newest).unwrap(), b"part of a record".to_vec()].concat()).unwrap();
            sim.resume();
            sim.run_for(0.5).await;
        }
        sim.run_for(4.0).await;
        sim.end().await;
        sim.assert_nothing_lost();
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
async fn after_a_power_cut_a_shorter_copy_does_not_replace_the_one_at_the_origin() {
    let origin = FakeOrigin::during(PUT, 1.0..5.0, Behaviour::DropsResponse);
    let mut sim = Simulation::new([origin.clone()]);
    sim.run_for(2.25).await;
    sim.crash().await;
    let file = fs::read(sim.spool_file(FIRST_NUMBER)).unwrap();
    fs::write(sim.spool_file(FIRST_NUMBER), &file[..file.len() * 2 / 3]).unwrap();
    sim.start().unwrap();
    sim.wait_until_delivered().await;
    origin.assert_no_violations();
    assert_eq!(origin.samples(&Name::literal("main")).len(), 16);
}

#[tokio::test(start_paused = true)]
async fn with_the_spool_empty_a_restart_still_knows_its_numbers() {
    let mut sim = Simulation::new([FakeOrigin::healthy(Protocol::CmafIngest)]);
    sim.run_for(3.0).await;
    sim.end().await;
    let mark = sim.publisher().high_water_mark();
    sim.crash().await;
    fs::remove_dir_all(sim.spool_dir()).unwrap();
    sim.start().unwrap();
    assert_eq!((sim.publisher().high_water_mark(), mark.next_number), (mark, FIRST_NUMBER + 2));
    assert!(sim.publisher().has_ended());
    sim.run_for(3.0).await;
    assert!(!sim.publisher().has_ended());
}

#[tokio::test(start_paused = true)]
async fn a_failed_disk_raises_an_alarm_and_loses_nothing() {
    let mut sim = Simulation::new([FakeOrigin::during(PUT, 0.0..30.0, Behaviour::Down)]);
    let dir = sim.spool_dir();
    fs::remove_dir(&dir).unwrap();
    fs::write(&dir, "in the way").unwrap();
    sim.run_for(11.0).await;
    assert!(sim.publisher().status().spool.disk_error.unwrap().starts_with("cannot write to"));

    fs::remove_file(&dir).unwrap();
    sim.run_for(2.0).await;
    assert_eq!(sim.publisher().status().spool.disk_error, None);
    sim.crash().await;
    sim.start().unwrap();
    sim.run_for(4.0).await;
    sim.end().await;
    sim.assert_nothing_lost();
}

#[tokio::test(start_paused = true)]
async fn on_a_nearly_full_disk_the_spool_stays_in_memory_within_its_bound() {
    let limits = SpoolLimits { disk_reserve: 1.1, memory: 50_000, ..SpoolLimits::default() };
    let mut sim = Simulation::with_limits(
        [FakeOrigin::during(PUT, 10.0..1000.0, Behaviour::Down), FakeOrigin::healthy(PUT)],
        limits,
    );
    sim.run_for(100.5).await;
    let spool = sim.publisher().status().spool;
    assert!(spool.disk_error.unwrap().ends_with("% of the disk is free"));
    assert!((40_000..=50_000).contains(&spool.bytes), "{}", spool.bytes);
    assert!(sim.status().dropped_segments > 0);
    assert_eq!(fs::read_dir(sim.spool_dir()).unwrap().count(), 0);
    assert_eq!(sim.origins[1].arrivals("main").len(), 50);
}

#[tokio::test(start_paused = true)]
async fn a_spool_from_a_later_release_is_rejected_and_left_alone() {
    let (mut sim, _, mut file) = crash_in_an_outage().await;
    file["moofcast spool\n".len()] = 2;
    fs::write(sim.spool_file(FIRST_NUMBER + 1), &file).unwrap();
    assert!(matches!(sim.start(), Err(Error::Newer { version: 2, .. })));
    assert_eq!(fs::read(sim.spool_file(FIRST_NUMBER + 1)).unwrap(), file);
}

#[tokio::test(start_paused = true)]
async fn stored_files_keep_the_field_names_that_earlier_releases_wrote() {
    let protocol =
        Protocol::Put { window: Duration::from_secs(6), retention: Some(Duration::from_secs(3600)) };
    let origin = FakeOrigin::new(protocol, |path, now| match path {
        _ if now > 11.0 => Behaviour::Down,
        "main/900000001.m4s" => Behaviour::Status(413),
        _ => Behaviour::Healthy,
    });
    let mut sim = Simulation::new([origin]);
    sim.run_for(25.0).await;
    sim.crash().await;

    let assert_has = |path: PathBuf, names: &[&str]| {
        let text = String::from_utf8_lossy(&fs::read(path).unwrap()).into_owned();
        for name in names {
            assert!(text.contains(&format!("\"{name}\"")), "no {name} in {text}");
        }
    };
    let cursor = sim.state_dir.path().join("origin-fake0.json");
    assert_has(
        cursor.clone(),
        &["destination", "next", "owed", "skipped", "refused", "listing", "listed_until"],
    );
    assert_has(cursor, &["inventory", "first", "last", "from", "until", "naming", "tracks", "init_path"]);
    assert_has(sim.state_dir.path().join("mark.json"), &["next_number", "time", "has_ended", "sealed"]);
    assert_has(sim.spool_file(FIRST_NUMBER + 1), &["number", "start", "lineup", "chunk", "close", "seal"]);
}
