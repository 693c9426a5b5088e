//! Codecs, tracks, channels and delay of the sound.

use crate::support::aired::{Aired, PATIENT};
use crate::support::channel::Channel;
use crate::support::feed::local;
use crate::support::media::{Clip, decode, ffmpeg, output_of};

/// Each channel's level in the last part of a track, as a tone's amplitude in hundredths.
fn amplitudes(aired: &Aired, track: &str) -> Vec<u32> {
    let statistics = "areverse,atrim=start_sample=4800:end_sample=24000,astats=measure_overall=none";
    let file = aired.file(track);
    let (_, log) =
        output_of(ffmpeg("info").arg("-i").arg(file.path()).args(["-af", statistics, "-f", "null", "-"]));
    let amplitude = |rest: &str| {
        let rms: f64 = rest.split_whitespace().next().unwrap().parse().unwrap();
        (100.0 * 2_f64.sqrt() * 10_f64.powf(rms / 20.0)).round() as u32
    };
    log.split("RMS level dB:").skip(1).map(amplitude).collect()
}

#[test]
fn each_codec_comes_in_on_its_own_track() {
    let codecs = ["aac", "mp2", "ac3", "eac3", "s302m"];
    let (uri, mut clip, mut settings) =
        (local("udp"), Clip::new().with("-strict experimental"), PATIENT.to_owned());
    let mut sounds = Vec::new();
    for (index, codec) in codecs.iter().enumerate() {
        // Each track's beep is 40 ms later than that of the track before.
        sounds.push(format!("aevalsrc='BEEP':s=48000,adelay={}", 40 * index));
        clip = clip.with(&format!("-c:a:{index} {codec} -ac:a:{index} 2"));
        settings += &format!("[[audio]]\nname = '{codec}'\ntrack = {}\nchannels = 1\n", index + 1);
    }
    let channel = Channel::on(&uri, &settings);
    let _sender = clip.sounds(&sounds.iter().map(String::as_str).collect::<Vec<_>>()).send_ts(&uri);
    channel.air(3.0);
    let aired = channel.aired_unbroken();
    for (index, codec) in codecs.iter().enumerate() {
        aired.assert_sound_delay("video", codec, 0.040 * index as f64, 0.010);
    }
}

#[test]
fn channels_are_kept_mixed_down_or_picked() {
    let renditions = [
        "name = 'all'",
        "name = 'stereo'\nchannels = 2",
        "name = 'mono'\nchannels = 1",
        "name = 'picked'\npick = [6, 3]",
    ];
    let uri = local("udp");
    let channel = Channel::on(&uri, &format!("{PATIENT}[[audio]]\n{}", renditions.join("\n[[audio]]\n")));
    // Low enough for the LFE channel.
    let surround =
        "sine=60:r=48000,volume=8,pan=5.1(side)|c0=0.5*c0|c1=0.1*c0|c2=0.3*c0|c3=0.6*c0|c4=0.2*c0|c5=0.4*c0";
    let _sender = Clip::new().sounds(&[surround]).with("-c:a ac3").send_ts(&uri);
    channel.air(1.5);
    let aired = channel.aired_unbroken();
    assert_eq!(decode(aired.file("all").path())[0]["channel_layout"], "5.1");
    // Left is (0.5 + 0.707 * 0.3 + 0.707 * 0.2) / 2.414, and so on.
    for (track, expected) in [
        ("all", &[50, 10, 30, 60, 20, 40][..]),
        ("stereo", &[35, 25]),
        ("mono", &[30]),
        ("picked", &[40, 30]),
    ] {
        let found = amplitudes(&aired, track);
        assert!(
            found.len() == expected.len() && found.iter().zip(expected).all(|(a, b)| a.abs_diff(*b) <= 1),
            "{track}: {found:?}"
        );
    }
}

#[test]
fn sound_is_delayed_or_advanced_against_the_picture() {
    let renditions = "[[audio]]\nname = 'late'\ndelay = '150ms'\n[[audio]]\nname = 'early'\ndelay = '-230ms'\n\
                      [[audio]]\nname = 'copied'\ncodec = 'copy'\ndelay = '100ms'";
    let uri = local("udp");
    let channel = Channel::on(&uri, &format!("{PATIENT}{renditions}"));
    let _sender = Clip::new().send_ts(&uri);
    channel.air(3.5);
    let aired = channel.aired_unbroken();
    // Copied sound moves by whole frames of 21 ms.
    for (track, delay, tolerance) in
        [("late", 0.150, 0.003), ("early", -0.230, 0.003), ("copied", 0.100, 0.015)]
    {
        aired.assert_sound_delay("video", track, delay, tolerance);
    }
}
