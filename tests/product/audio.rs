//! Audio codecs, track selection, channel layouts and delay.

use crate::support::capture::Capture;
use crate::support::channel::{Channel, LENIENT_FAILOVER};
use crate::support::clip::Clip;
use crate::support::ffmpeg::{decode, ffmpeg};
use crate::support::ports::local_uri;
use crate::support::process::run;

/// Each channel's level in the last part of a track, as a tone's amplitude in hundredths.
fn amplitudes(capture: &Capture, track: &str) -> Vec<u32> {
    let statistics = "areverse,atrim=start_sample=4800:end_sample=24000,astats=measure_overall=none";
    let file = capture.file(track);
    let log =
        run(ffmpeg("info").arg("-i").arg(file.path()).args(["-af", statistics, "-f", "null", "-"])).stderr;
    let amplitude = |rest: &str| {
        let rms: f64 = rest.split_whitespace().next().unwrap().parse().unwrap();
        (100.0 * 2_f64.sqrt() * 10_f64.powf(rms / 20.0)).round() as u32
    };
    log.split("RMS level dB:").skip(1).map(amplitude).collect()
}

#[test]
#[ignore = "slow"]
fn each_codec_is_decoded_from_its_own_track() {
    let codecs = ["aac", "mp2", "ac3", "eac3", "s302m"];
    let uri = local_uri("udp");
    let mut clip = Clip::new().with("-strict experimental");
    let mut settings = LENIENT_FAILOVER.to_owned();
    let mut graphs = Vec::new();
    for (index, codec) in codecs.iter().enumerate() {
        // Each track's beep is 40 ms later than that of the track before.
        graphs.push(format!("aevalsrc='BEEP':s=48000,adelay={}", 40 * index));
        clip = clip.with(&format!("-c:a:{index} {codec} -ac:a:{index} 2"));
        settings += &format!("[[audio]]\nname = '{codec}'\ntrack = {}\nchannels = 1\n", index + 1);
    }
    let channel = Channel::with_input(&uri, &settings);
    let _sender = clip.audio(&graphs.iter().map(String::as_str).collect::<Vec<_>>()).send_ts(&uri);
    channel.run_for(3.0);
    let capture = channel.capture_unbroken();
    for (index, codec) in codecs.iter().enumerate() {
        capture.assert_audio_delay("video", codec, 0.040 * index as f64, 0.010);
    }
}

#[test]
fn channels_are_kept_downmixed_or_picked() {
    let renditions = [
        "name = 'all'",
        "name = 'stereo'\nchannels = 2",
        "name = 'mono'\nchannels = 1",
        "name = 'picked'\npick = [6, 3]",
    ];
    let uri = local_uri("udp");
    let channel = Channel::with_input(
        &uri,
        &format!("{LENIENT_FAILOVER}[[audio]]\n{}", renditions.join("\n[[audio]]\n")),
    );
    // Low enough for the LFE channel.
    let surround =
        "sine=60:r=48000,volume=8,pan=5.1(side)|c0=0.5*c0|c1=0.1*c0|c2=0.3*c0|c3=0.6*c0|c4=0.2*c0|c5=0.4*c0";
    let _sender = Clip::new().audio(&[surround]).with("-c:a ac3").send_ts(&uri);
    channel.run_for(1.5);
    let capture = channel.capture_unbroken();
    assert_eq!(decode(capture.file("all").path())[0]["channel_layout"], "5.1");
    // Left is (0.5 + 0.707 * 0.3 + 0.707 * 0.2) / 2.414, and so on.
    for (track, expected) in [
        ("all", &[50, 10, 30, 60, 20, 40][..]),
        ("stereo", &[35, 25]),
        ("mono", &[30]),
        ("picked", &[40, 30]),
    ] {
        let found = amplitudes(&capture, track);
        assert!(
            found.len() == expected.len() && found.iter().zip(expected).all(|(a, b)| a.abs_diff(*b) <= 1),
            "{track}: {found:?}"
        );
    }
}

#[test]
#[ignore = "slow"]
fn audio_is_delayed_or_advanced_against_the_video() {
    let renditions = "[[audio]]\nname = 'late'\ndelay = '150ms'\n[[audio]]\nname = 'early'\ndelay = '-230ms'\n\
                      [[audio]]\nname = 'copied'\ncodec = 'copy'\ndelay = '100ms'";
    let uri = local_uri("udp");
    let channel = Channel::with_input(&uri, &format!("{LENIENT_FAILOVER}{renditions}"));
    let _sender = Clip::new().send_ts(&uri);
    channel.run_for(3.5);
    let capture = channel.capture_unbroken();
    // Copied audio moves by whole frames of 21 ms.
    for (track, delay, tolerance) in
        [("late", 0.150, 0.003), ("early", -0.230, 0.003), ("copied", 0.100, 0.015)]
    {
        capture.assert_audio_delay("video", track, delay, tolerance);
    }
}
