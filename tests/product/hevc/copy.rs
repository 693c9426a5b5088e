//! The manifests of a copy signal what its bitstream says.

use std::fs;
use std::path::Path;
use std::process::Command;

use tempfile::tempdir;

use super::{HLG10, PLAIN_HLG, PQ, SDR_2020};
use super::{
    assert_hlg10, colour_descriptors, essential_descriptors, join_track, main10_clip, package,
    supplemental_hlg_descriptor,
};
use crate::support::ffmpeg::{decode, frame_count};
use crate::support::mpegts::PACKET_SIZE;
use crate::support::process::run;
use crate::support::tools::{moofcast, streamer_binary};

fn codecs_in(mpd: &Path) -> String {
    let text = fs::read_to_string(mpd).unwrap();
    text.split_once("codecs=\"").unwrap().1.split_once('"').unwrap().0.to_owned()
}

fn codecs_by_shaka(file: &Path) -> String {
    let output = file.with_extension("shaka.mp4");
    let mpd = file.with_extension("shaka.mpd");
    let stream = format!("in={},stream=video,output={}", file.display(), output.display());
    run(Command::new(streamer_binary("packager")).arg(stream).arg("--mpd_output").arg(&mpd));
    // It writes hexadecimal in lower case, and ISO/IEC 14496-15 in upper case.
    let codecs = codecs_in(&mpd);
    codecs[..4].to_owned() + &codecs[4..].to_uppercase()
}

#[track_caller]
fn assert_signalled(signalling: &str, range: &str, in_hls: &str, descriptors: &[String]) {
    let dir = tempdir().unwrap();
    for container in ["ts", "mp4"] {
        let input = main10_clip(signalling).seconds(3).write(&dir, &format!("in.{container}"));
        let output = package(&input, container, "--copy --format cmaf");
        let [mpd, hls] =
            ["manifest.mpd", "master.m3u8"].map(|name| fs::read_to_string(output.join(name)).unwrap());
        assert_eq!(colour_descriptors(&mpd), [descriptors]);
        assert_eq!(mpd.matches("dvb-dash:2017").count(), if signalling == HLG10 { 2 } else { 0 }, "{mpd}");
        assert_eq!(mpd.matches("isoff-ext-live:2014").count(), mpd.matches("dvb-dash:2017").count());
        assert!(hls.contains(&format!("VIDEO-RANGE={in_hls}")), "{hls}");
        let report = run(moofcast().arg("inspect").arg(&output)).stdout;
        assert!(report.contains(&format!(" {range}, 10 bits")), "{report}");
        assert_eq!(frame_count(&decode(&join_track(&output, "video"))[0]), 75);
    }
}

#[test]
fn a_vui_of_14_alone_is_sdr() {
    assert_signalled(SDR_2020, "SDR BT.2020", "SDR", &essential_descriptors(14));
}

#[test]
fn a_vui_of_14_with_the_sei_is_hlg10() {
    assert_signalled(
        HLG10,
        "HLG10",
        "HLG",
        &[essential_descriptors(14), supplemental_hlg_descriptor()].concat(),
    );
}

#[test]
fn a_vui_of_18_is_plain_hlg() {
    assert_signalled(PLAIN_HLG, "plain HLG", "HLG", &essential_descriptors(18));
}

#[test]
fn a_vui_of_16_is_pq() {
    assert_signalled(PQ, "PQ", "PQ", &essential_descriptors(16));
}

#[test]
fn either_sample_entry_is_made_from_any_container() {
    let dir = tempdir().unwrap();
    for (name, tag) in [("in.ts", ""), ("hvc1.mp4", "-tag:v hvc1"), ("in.mkv", "")] {
        let input = main10_clip(&format!("{HLG10}:info=0")).with(tag).seconds(3).write(&dir, name);
        for entry in ["hvc1", "hev1"] {
            assert_hlg10(&package(&input, "out.mp4", &format!("--copy --sample-entry {entry}")), entry);
        }
    }
}

#[test]
#[ignore = "slow"]
fn codec_strings_are_those_of_shaka_packager() {
    let dir = tempdir().unwrap();
    let streams = [
        (main10_clip(HLG10), "hvc1.2.4.L30.90"),
        (main10_clip("level-idc=5.1:high-tier=1:vbv-maxrate=90000:vbv-bufsize=90000"), "hvc1.2.4.H153.90"),
        (main10_clip(SDR_2020).with("-pix_fmt yuv420p"), "hvc1.1.6.L30.90"),
        (main10_clip(PQ).with("-pix_fmt yuv422p10le"), "hvc1.4.10.L30.9D.8"),
    ];
    for (index, (clip, expected)) in streams.into_iter().enumerate() {
        let input = clip.with("-tag:v hvc1").seconds(1).write(&dir, "in.mp4");
        let copy = package(&input, &format!("copy{index}"), "--copy --format cmaf");
        assert_eq!([codecs_in(&copy.join("manifest.mpd")), codecs_by_shaka(&input)], [expected; 2]);
    }
    for (index, options) in
        ["--profile main", "--hdr hlg10", "--hdr hlg10 --sample-entry hev1"].iter().enumerate()
    {
        let options = format!("--format cmaf --codec hevc {options}");
        let ours = package(&dir.path().join("in.mp4"), &format!("encoded{index}"), &options);
        assert_eq!(codecs_in(&ours.join("manifest.mpd")), codecs_by_shaka(&join_track(&ours, "video")));
    }
}

#[test]
fn a_copy_that_starts_in_an_open_gop_drops_what_cannot_be_decoded() {
    let dir = tempdir().unwrap();
    let whole = main10_clip("open-gop=1:bframes=3:b-adapt=0:rc-lookahead=4:keyint=26")
        .seconds(4)
        .write(&dir, "whole.ts");
    let bytes = fs::read(whole).unwrap();
    let input = dir.path().join("in.ts");
    fs::write(&input, &bytes[bytes.len() / PACKET_SIZE / 8 * PACKET_SIZE..]).unwrap();
    let stream = &decode(&join_track(&package(&input, "out", "--copy --format cmaf"), "video"))[0];
    assert_eq!(frame_count(stream), 100 - 26);
}
