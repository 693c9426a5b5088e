//! What shows only after a long time.

use std::fs;
use std::process::Command;

use tempfile::tempdir;

use crate::repairs::send_at_speed;
use crate::support::channel::Channel;
use crate::support::feed::local;
use crate::support::media::{Clip, beeps, flashes, output_of};
use crate::support::{Process, moofcast, wait_for};

/// The source's sound has 48 samples a second too many or too few for its timestamps.
#[test]
#[ignore = "encodes an hour of media"]
fn sound_that_is_1000_ppm_off_its_picture_is_with_it_after_30_minutes() {
    let folder = tempdir().unwrap();
    for speed in [1.001, 0.999] {
        let beep = format!(
            "sine=1000:r=16000:samples_per_frame=32,volume=4,asetpts=N/{speed}/SR/TB,volume='between(mod(t,1),0.4,0.5)':eval=frame,asetnsamples=1024,asetpts=N/{speed}/SR/TB"
        );
        let input = Clip::new()
            .size("32x32")
            .sounds(&[&beep])
            .with("-c:a pcm_s16le")
            .seconds(1800)
            .write(&folder, "in.mkv");
        let output = folder.path().join("out.mp4");
        let (_, log) = output_of(moofcast().arg("package").arg(input).arg("-o").arg(&output));
        assert_eq!(log, "", "no hole was filled");
        let (flashes, beeps) = (flashes(&output), beeps(&output));
        assert_eq!([flashes.len(), beeps.len()], [1800; 2]);
        let worst = flashes.iter().zip(beeps).map(|(flash, beep)| (beep - flash).abs()).fold(0.0, f64::max);
        println!("at {speed}, the sound is never more than {worst:.4} s off");
        assert!(worst < 0.040);
    }
}

#[test]
#[ignore = "drift takes minutes to build up"]
fn a_source_whose_clock_is_off_is_followed_without_a_gap() {
    let channels = [0.9975, 1.0025].map(|speed| {
        let uri = local("udp");
        (Channel::on(&uri, "lost_after = '10s'"), send_at_speed(speed, &uri))
    });
    for (channel, _) in &channels {
        // Each round is within the patience of a wait.
        for _round in 0..6 {
            if channel.repairs("sound_stretched") < 300.0 {
                channel.air(30.0);
            }
        }
        assert!(channel.repairs("sound_stretched") >= 300.0);
        assert!(channel.metric("moofcast_input_drift_seconds{input=\"main\"}").abs() < 0.4);
        assert_eq!(
            ["sound_inserted", "sound_dropped", "reanchored"].map(|kind| channel.repairs(kind)),
            [0.0; 3]
        );
        // While the source is slewed, its pictures move by whole frames and its sound smoothly.
        channel.aired_unbroken().assert_sound_delay("video", "audio", 0.0, 0.04);
    }
}

/// Resident kilobytes, threads and open files: the least of several looks, as each has passing peaks.
fn resources(channel: &Channel) -> [usize; 3] {
    let process = format!("/proc/{}", channel.process.id());
    let look = || {
        let status = fs::read_to_string(format!("{process}/status")).unwrap();
        let field =
            |name| status.split(name).nth(1).unwrap().split_whitespace().next().unwrap().parse().unwrap();
        [field("VmRSS:"), field("Threads:"), fs::read_dir(format!("{process}/fd")).unwrap().count()]
    };
    (0..50).fold([usize::MAX; 3], |least, _| {
        channel.wait_for_segments(1);
        let now = look();
        [0, 1, 2].map(|index| least[index].min(now[index]))
    })
}

#[test]
#[ignore = "reconnects 200 times"]
fn after_200_reconnects_memory_threads_and_open_files_are_as_after_10() {
    let (main, backup, folder) = (local("srt"), local("udp"), tempdir().unwrap());
    let clip = Clip::new().with("-pes_payload_size 0").seconds(60).write(&folder, "clip.ts");
    let send = |uri: &str| {
        let mut ffmpeg = Command::new("ffmpeg");
        ffmpeg.args(["-v", "error", "-re", "-i"]).arg(&clip).args(["-c", "copy", "-f", "mpegts"]);
        Process::spawn(ffmpeg.arg(format!("{uri}?pkt_size=1316")))
    };
    let settings = format!("backup = '{backup}'\nlost_after = '300ms'\nsteady_for = '0s'");
    let channel = Channel::on(&format!("{main}?mode=listener&latency=20"), &settings);
    // One input's source is closed while the other's is built, so each round is two reconnects.
    let reconnect = |times: usize| {
        for (input, uri) in [("main", &main), ("backup", &backup)].into_iter().cycle().take(times) {
            let mut sender = send(uri);
            channel.wait_on_air(input);
            sender.signal(rustix::process::Signal::TERM);
            sender.wait();
        }
        channel.wait_on_air("slate");
    };
    reconnect(10);
    let before = resources(&channel);
    reconnect(190);
    let rebuilds = |input| channel.metric(&format!("moofcast_input_rebuilds_total{{input=\"{input}\"}}"));
    wait_for("200 sources to have closed", || (rebuilds("main") + rebuilds("backup") >= 200.0).then_some(()));
    let after = resources(&channel);
    println!("kilobytes, threads and files: {before:?} after 10 reconnects, {after:?} after 200");
    assert!(after[0] < before[0] + before[0] / 10 && after[1] <= before[1] && after[2] <= before[2]);
    channel.aired_unbroken();
}
