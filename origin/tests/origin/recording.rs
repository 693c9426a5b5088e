//! Channels that are kept as J.124 files.

use std::fs::{self, File};
use std::time::{Duration, SystemTime};

use moofcast_origin::Recording;
use moofcast_packager::inspect;
use serde_json::Value;

use crate::encoder::{A, Encoder, LAST};
use crate::harness::TestOrigin;
use crate::j124_streams::file_of;

const HOUR: Duration = Duration::from_secs(3600);
const FIRST_FILE: &str = "news-19700101T000002Z.mp4";

async fn recording_origin(roll: Duration, numbers: impl IntoIterator<Item = u64>) -> TestOrigin {
    let origin =
        TestOrigin::with_settings(|settings| settings.recording = Some(Recording { roll, keep: Some(HOUR) }));
    origin.send_mpd_and_inits(A).await;
    origin.send_all(A, numbers).await;
    let_recorder_run(1).await;
    origin
}

/// It returns between two of the recorder's rounds.
async fn let_recorder_run(seconds: u64) {
    tokio::time::sleep(Duration::from_millis(1000 * seconds + 7)).await;
}

#[track_caller]
fn assert_files(origin: &TestOrigin, expected: &[(&str, Encoder, &[u64])]) {
    let paths = fs::read_dir(&origin.settings.dir).unwrap().map(|entry| entry.unwrap().path());
    assert_eq!(paths.filter(|path| path.extension() == Some("mp4".as_ref())).count(), expected.len());
    for &(name, encoder, numbers) in expected {
        assert!(fs::read(origin.settings.dir.join(name)).unwrap() == file_of(encoder, numbers), "{name}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_file_ends_at_the_roll_time_with_its_init_segment_and_with_the_presentation() {
    let origin = recording_origin(Duration::from_secs(10), [1, 2, 4, 5]).await;
    let wider = Encoder { width: 1280, ..A };
    origin.send_mpd_and_inits(wider).await;
    origin.send_all(wider, [6]).await;
    origin.send_all(Encoder { width: 1280, ..LAST }, [7]).await;
    let_recorder_run(1).await;
    let second = "news-19700101T000010Z.mp4";
    let third = "news-19700101T000012Z.mp4";
    assert_files(&origin, &[(FIRST_FILE, A, &[1, 2, 4]), (second, A, &[5]), (third, wider, &[6, 7])]);
    assert_eq!(origin.metric(r#"recording_fragments_total{channel="news",outcome="recorded"}"#), Some(6));

    File::open(origin.settings.dir.join(second)).unwrap().set_modified(SystemTime::now() - 2 * HOUR).unwrap();
    let_recorder_run(61).await;
    assert_files(&origin, &[(FIRST_FILE, A, &[1, 2, 4]), (third, wider, &[6, 7])]);
}

#[tokio::test(start_paused = true)]
async fn a_recording_can_be_watched_while_it_grows_and_is_finished_after_a_silence() {
    let origin = recording_origin(HOUR, [1, 2, 3]).await;
    let listed =
        async || serde_json::from_str::<Value>(&origin.text("recordings.json").await).unwrap()[0].take();
    let entry = listed().await;
    assert!(
        entry["file"] == FIRST_FILE && entry["start"] == "1970-01-01T00:00:02Z" && entry["finished"] == false
    );
    assert_eq!(inspect(&origin.bytes(&format!("/{FIRST_FILE}")).await).unwrap().faults, [""; 0]);
    assert!(origin.bytes(&format!("/{FIRST_FILE}?begin=2&end=9")).await == file_of(A, &[2, 3]));
    let_recorder_run(121).await;
    assert_eq!(listed().await["finished"], true);
    assert_files(&origin, &[(FIRST_FILE, A, &[1, 2, 3])]);
}

#[tokio::test(start_paused = true)]
async fn after_a_crash_the_file_is_finished_and_each_fragment_is_recorded_once() {
    for torn_bytes in [0, 5, 500, usize::MAX] {
        let mut origin = recording_origin(HOUR, [1, 2]).await;
        let file = origin.settings.dir.join(FIRST_FILE);
        let size = fs::read(&file).unwrap().len();
        origin.send_all(A, [3]).await;
        let_recorder_run(1).await;
        let written = fs::read(&file).unwrap();
        origin.stop();

        // As version 1 leaves them, if it dies while it writes the third fragment.
        fs::write(&file, &written[..written.len().min(size.saturating_add(torn_bytes))]).unwrap();
        let bookmark =
            format!(r#"{{"version":1,"next":3,"unfinished":{{"name":"{FIRST_FILE}","size":{size}}}}}"#);
        fs::write(origin.settings.dir.join("news/recording.json"), bookmark).unwrap();
        origin.restart();
        assert_files(&origin, &[(FIRST_FILE, A, &[1, 2])]);
        origin.send_all(A, [4]).await;
        origin.stop();
        assert_files(&origin, &[(FIRST_FILE, A, &[1, 2]), ("news-19700101T000006Z.mp4", A, &[3, 4])]);
    }
}

#[tokio::test(start_paused = true)]
async fn a_failure_to_record_holds_up_no_upload_and_loses_nothing() {
    let origin = recording_origin(HOUR, []).await;
    let obstacle = origin.settings.dir.join("news/recording.json");
    fs::create_dir(&obstacle).unwrap();
    origin.send_all(A, [1]).await;
    let_recorder_run(1).await;
    origin.send_all(LAST, [2]).await;
    assert_eq!(origin.metric("recording_errors_total"), Some(1));
    fs::remove_dir(obstacle).unwrap();
    let_recorder_run(11).await;
    assert_files(&origin, &[(FIRST_FILE, A, &[1, 2])]);
}

#[tokio::test(start_paused = true)]
async fn a_bookmark_of_another_version_is_rejected() {
    let mut origin = recording_origin(HOUR, [1]).await;
    origin.stop();
    fs::write(origin.settings.dir.join("news/recording.json"), r#"{"version":2,"next":0}"#).unwrap();
    let error = moofcast_origin::open(origin.settings.clone(), &prometheus::Registry::new()).unwrap_err();
    assert!(error.to_string().contains("version \"2\""), "{error}");
}
