//! What shows only after a long time.

use std::fs;
use std::path::Path;

use tempfile::tempdir;

use crate::support::channel::Channel;
use crate::support::feed::local;
use crate::support::media::{Clip, ffmpeg, flashes, output_of};
use crate::support::stream::Recording;
use crate::support::{Process, moofcast};

/// The source has 48 samples too many for each second of its timestamps, which adds up to 1.8 s.
#[test]
#[ignore = "encodes half an hour of media"]
fn sound_that_is_1000_ppm_off_its_picture_is_with_it_after_30_minutes() {
    let folder = tempdir().unwrap();
    let fast = "asetpts=N/1.001/SR/TB";
    let gate = "volume='4*between(mod(t,1),0.4,0.5)':eval=frame";
    let beep = format!("sine=1000:r=16000:samples_per_frame=32,{fast},{gate},asetnsamples=1024,{fast}");
    let input = Clip::new()
        .size("32x32")
        .sounds(&[&beep])
        .with("-c:a pcm_s16le")
        .seconds(1800)
        .write(&folder, "in.mkv");
    let output = folder.path().join("out.mp4");
    let (_, log) = output_of(moofcast().arg("package").arg(input).arg("-o").arg(&output));
    assert_eq!(log, "", "no hole was filled");

    // A byte for each sample, at 8 kHz. The file's sound starts at zero.
    let sound = ffmpeg("error")
        .arg("-i")
        .arg(&output)
        .args(["-ar", "8000", "-f", "u8", "-"])
        .output()
        .unwrap()
        .stdout;
    let beep_in =
        |second: &[u8]| second.iter().position(|sample| sample.abs_diff(128) > 16).unwrap() as f64 / 8000.0;
    let errors: Vec<f64> = (flashes(&output).iter().zip(sound.chunks(8000)).zip(0..))
        .map(|((flash, second), start)| (f64::from(start) + beep_in(second) - flash).abs())
        .collect();
    let worst = errors.iter().copied().fold(0.0, f64::max);
    println!("the sound is never more than {worst:.4} s off");
    assert!(errors.len() == 1800 && worst < 0.010);
}

#[test]
#[ignore = "drift takes minutes to build up"]
fn a_source_whose_clock_is_off_is_followed_without_a_gap() {
    let folder = tempdir().unwrap();
    let clip = Clip::new().seconds(400).write(&folder, "clip.ts");
    let channels = ["0.9975", "1.0025"].map(|speed| {
        let uri = local("udp");
        (
            Channel::start(&format!("input = {{ uri = '{uri}', lost_after = '10s' }}")),
            replay(&clip, speed, &uri),
        )
    });
    for (channel, _) in &channels {
        // Each round is within the patience of a wait.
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
    for aired in channels.each_ref().map(|(channel, _)| channel.served()) {
        aired.tracks.iter().for_each(Recording::assert_unbroken);
        // While the source is slewed, its pictures move by whole frames and its sound smoothly.
        aired.assert_sound_delay("video", "audio", 0.0, 0.04);
    }
}

/// A sender that has next to no work, and so keeps time on a busy machine.
fn replay(clip: &Path, speed: &str, uri: &str) -> Process {
    let mut ffmpeg = ffmpeg("error");
    ffmpeg.args(["-readrate", speed, "-i"]).arg(clip).args([
        "-c",
        "copy",
        "-pes_payload_size",
        "0",
        "-f",
        "mpegts",
    ]);
    Process::spawn(ffmpeg.arg(format!("{uri}?pkt_size=1316")))
}

/// Resident kilobytes, threads and open files: the least of several looks, as each has passing peaks.
fn resources(channel: &Channel) -> [usize; 3] {
    let process = format!("/proc/{}", channel.process.id());
    let look = || {
        let status = fs::read_to_string(format!("{process}/status")).unwrap();
        let resident = status.split("VmRSS:").nth(1).unwrap().split_whitespace().next().unwrap();
        let entries = |folder| fs::read_dir(format!("{process}/{folder}")).unwrap().flatten();
        // Tokio's pool grows and shrinks with the speed of the disk.
        let names = entries("task").filter_map(|task| fs::read_to_string(task.path().join("comm")).ok());
        [
            resident.parse().unwrap(),
            names.filter(|name| !name.starts_with("tokio")).count(),
            entries("fd").count(),
        ]
    };
    (0..4).fold([usize::MAX; 3], |least, _| {
        channel.wait_for_segments(1);
        let now = look();
        [0, 1, 2].map(|index| least[index].min(now[index]))
    })
}

#[test]
#[ignore = "reconnects 200 times"]
fn after_200_reconnects_memory_threads_and_open_files_are_as_after_10() {
    let (main, backup, folder) = (local("srt"), local("udp"), tempdir().unwrap());
    let clip = Clip::new().seconds(60).write(&folder, "clip.ts");
    let settings = format!("backup = '{backup}'\nlost_after = '300ms'\nsteady_for = '0s'");
    let channel = Channel::start(&format!("[input]\nuri = '{main}?mode=listener&latency=20'\n{settings}"));
    // The inputs take turns, so that one's source is closed while the other's is built.
    let reconnect = |times: usize| {
        for (input, uri) in [("main", &main), ("backup", &backup)].into_iter().cycle().take(times) {
            let mut sender = replay(&clip, "1", uri);
            channel.wait_on_air(input);
            sender.signal(rustix::process::Signal::TERM);
            sender.wait();
        }
        channel.wait_on_air("slate");
    };
    let [early, halfway, late] = [10, 90, 100].map(|times| {
        reconnect(times);
        resources(&channel)
    });
    let rebuilds = |input| channel.metric(&format!("moofcast_input_rebuilds_total{{input=\"{input}\"}}"));
    assert!(rebuilds("main") + rebuilds("backup") >= 200.0);
    println!("kilobytes, threads and files after 10, 100 and 200 reconnects: {early:?} {halfway:?} {late:?}");
    // The pool of connections to the origin may have grown by a few.
    assert!(late[1] <= early[1] && late[2] <= early[2] + 8);
    // The heap takes a few dozen reconnects to settle. A leak would go on after that.
    assert!(late[0] < early[0] + 20_000 && late[0] < halfway[0] + 10_000);
    channel.aired_unbroken();
}
