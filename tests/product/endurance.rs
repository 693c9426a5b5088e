//! Drift and leaks, which show only after a long time.

use std::fs;
use std::path::Path;

use tempfile::tempdir;

use crate::support::channel::Channel;
use crate::support::clip::Clip;
use crate::support::ffmpeg::ffmpeg;
use crate::support::measure::flash_times;
use crate::support::ports::local_uri;
use crate::support::process::{Process, run};
use crate::support::tools::moofcast;
use crate::support::track_capture::TrackCapture;

/// The source has 48 samples too many for each second of its timestamps, which adds up to 1.8 s.
#[test]
#[ignore = "encodes half an hour of media"]
fn audio_that_drifts_by_1000_ppm_is_in_sync_after_30_minutes() {
    let dir = tempdir().unwrap();
    let fast = "asetpts=N/1.001/SR/TB";
    let gate = "volume='4*between(mod(t,1),0.4,0.5)':eval=frame";
    let beep = format!("sine=1000:r=16000:samples_per_frame=32,{fast},{gate},asetnsamples=1024,{fast}");
    let input = Clip::new()
        .resolution("32x32")
        .audio(&[&beep])
        .with("-c:a pcm_s16le")
        .seconds(1800)
        .write(&dir, "in.mkv");
    let output = dir.path().join("out.mp4");
    let log = run(moofcast().arg("package").arg(input).arg("-o").arg(&output)).stderr;
    assert_eq!(log, "", "no gap was filled");

    // A byte for each sample, at 8 kHz. The file's audio starts at zero.
    let audio = ffmpeg("error")
        .arg("-i")
        .arg(&output)
        .args(["-ar", "8000", "-f", "u8", "-"])
        .output()
        .unwrap()
        .stdout;
    let beep_in =
        |second: &[u8]| second.iter().position(|sample| sample.abs_diff(128) > 16).unwrap() as f64 / 8000.0;
    let mut errors = Vec::new();
    for (start, (flash, second)) in flash_times(&output).iter().zip(audio.chunks(8000)).enumerate() {
        errors.push((start as f64 + beep_in(second) - flash).abs());
    }
    let worst = errors.iter().copied().fold(0.0, f64::max);
    println!("the audio is never more than {worst:.4} s off");
    assert!(errors.len() == 1800 && worst < 0.010);
}

#[test]
#[ignore = "drift takes minutes to build up"]
fn a_source_whose_clock_is_off_is_followed_without_a_gap() {
    let dir = tempdir().unwrap();
    let clip = Clip::new().seconds(400).write(&dir, "clip.ts");
    let channels = ["0.9975", "1.0025"].map(|speed| {
        let uri = local_uri("udp");
        let channel = Channel::start(&format!("input = {{ uri = '{uri}', lost_after = '10s' }}"));
        (channel, replay(&clip, speed, &uri))
    });
    for (channel, _) in &channels {
        // Each round is within the timeout of a wait.
        for _round in 0..60 {
            if channel.repairs("sound_stretched") < 300.0 {
                channel.wait_for_segments(2);
            }
        }
        assert!(channel.repairs("sound_stretched") >= 300.0);
        assert!(channel.metric("moofcast_input_drift_seconds{input=\"main\"}").abs() < 0.6);
        assert_eq!(
            ["sound_inserted", "sound_dropped", "reanchored"].map(|kind| channel.repairs(kind)),
            [0.0; 3]
        );
    }
    for capture in channels.each_ref().map(|(channel, _)| channel.capture()) {
        capture.tracks.iter().for_each(TrackCapture::assert_unbroken);
        // While the source is slewed, its video moves by whole frames and its audio smoothly.
        capture.assert_audio_delay("video", "audio", 0.0, 0.04);
    }
}

/// A sender that has next to no work, and so keeps time on a busy machine.
fn replay(clip: &Path, speed: &str, uri: &str) -> Process {
    let mut ffmpeg = ffmpeg("error");
    ffmpeg.args(["-readrate", speed, "-i"]).arg(clip);
    ffmpeg.args(["-c", "copy", "-pes_payload_size", "0", "-f", "mpegts"]);
    Process::spawn(ffmpeg.arg(format!("{uri}?pkt_size=1316")))
}

#[derive(Debug)]
struct Resources {
    resident_kb: usize,
    threads: usize,
    open_files: usize,
}

impl Resources {
    fn read(pid: u32) -> Self {
        let status = fs::read_to_string(format!("/proc/{pid}/status")).unwrap();
        let resident = status.split("VmRSS:").nth(1).unwrap().split_whitespace().next().unwrap();
        let entries = |dir| fs::read_dir(format!("/proc/{pid}/{dir}")).unwrap().flatten();
        let names = entries("task").filter_map(|task| fs::read_to_string(task.path().join("comm")).ok());
        Self {
            resident_kb: resident.parse().unwrap(),
            // Tokio's pool grows and shrinks with the speed of the disk.
            threads: names.filter(|name| !name.starts_with("tokio")).count(),
            open_files: entries("fd").count(),
        }
    }

    /// The minimum of several readings, since each figure has brief peaks.
    fn baseline(channel: &Channel) -> Self {
        let read = |_| {
            channel.wait_for_segments(1);
            Self::read(channel.process.id())
        };
        let minimum = |a: Self, b: Self| Self {
            resident_kb: a.resident_kb.min(b.resident_kb),
            threads: a.threads.min(b.threads),
            open_files: a.open_files.min(b.open_files),
        };
        (0..4).map(read).reduce(minimum).unwrap()
    }
}

#[test]
#[ignore = "reconnects 200 times"]
fn after_200_reconnects_memory_threads_and_open_files_are_as_after_10() {
    let main = local_uri("srt");
    let backup = local_uri("udp");
    let dir = tempdir().unwrap();
    let clip = Clip::new().seconds(60).write(&dir, "clip.ts");
    let settings = format!("backup = '{backup}'\nlost_after = '300ms'\nsteady_for = '0s'");
    let channel = Channel::start(&format!("[input]\nuri = '{main}?mode=listener&latency=20'\n{settings}"));
    // The inputs take turns, so that one disconnects while the other connects.
    let reconnect = |times: usize| {
        for (input, uri) in [("main", &main), ("backup", &backup)].into_iter().cycle().take(times) {
            let mut sender = replay(&clip, "1", uri);
            channel.wait_until_on_air(input);
            sender.signal(rustix::process::Signal::TERM);
            sender.wait();
        }
        channel.wait_until_on_air("slate");
    };
    let [early, halfway, late] = [10, 90, 100].map(|times| {
        reconnect(times);
        Resources::baseline(&channel)
    });
    let reconnects = |input| channel.metric(&format!("moofcast_input_rebuilds_total{{input=\"{input}\"}}"));
    assert!(reconnects("main") + reconnects("backup") >= 200.0);
    println!("after 10, 100 and 200 reconnects: {early:?} {halfway:?} {late:?}");
    // The pool of connections to the origin may have grown by a few.
    assert!(late.threads <= early.threads && late.open_files <= early.open_files + 8);
    // The heap takes a few dozen reconnects to settle. A leak would go on after that.
    assert!(late.resident_kb < early.resident_kb + 20_000 && late.resident_kb < halfway.resident_kb + 10_000);
    channel.capture_unbroken();
}
