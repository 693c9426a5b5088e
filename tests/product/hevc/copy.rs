//! A copy is announced as what its bitstream says.

use std::fs;
use std::path::Path;
use std::process::Command;

use tempfile::tempdir;

use super::{HLG10, PLAIN_HLG, PQ, SDR_2020};
use super::{assert_hlg10, colour_descriptors, descriptors_of, joined, package, ten_bits};
use crate::support::media::{decode, frame_count, output_of};
use crate::support::{moofcast, streamer_binary};

fn codecs_in(mpd: &Path) -> String {
    let text = fs::read_to_string(mpd).unwrap();
    text.split_once("codecs=\"").unwrap().1.split_once('"').unwrap().0.to_owned()
}

fn codecs_by_shaka(file: &Path) -> String {
    let (output, mpd) = (file.with_extension("shaka.mp4"), file.with_extension("shaka.mpd"));
    let stream = format!("in={},stream=video,output={}", file.display(), output.display());
    output_of(Command::new(streamer_binary("packager")).arg(stream).arg("--mpd_output").arg(&mpd));
    // It writes hexadecimal in small letters, and ISO/IEC 14496-15 in capitals.
    let codecs = codecs_in(&mpd);
    codecs[..4].to_owned() + &codecs[4..].to_uppercase()
}

#[track_caller]
fn assert_announced(signalling: &str, range: &str, in_hls: &str, descriptors: &[String]) {
    let folder = tempdir().unwrap();
    for container in ["ts", "mp4"] {
        let input = ten_bits(signalling).seconds(3).write(&folder, &format!("in.{container}"));
        let output = package(&input, container, "--copy --format cmaf");
        let [mpd, hls] =
            ["manifest.mpd", "master.m3u8"].map(|name| fs::read_to_string(output.join(name)).unwrap());
        assert_eq!(colour_descriptors(&mpd), [descriptors]);
        assert_eq!(mpd.matches("dvb-dash:2017").count(), if signalling == HLG10 { 2 } else { 0 }, "{mpd}");
        assert_eq!(mpd.matches("isoff-ext-live:2014").count(), mpd.matches("dvb-dash:2017").count());
        assert!(hls.contains(&format!("VIDEO-RANGE={in_hls}")), "{hls}");
        let (report, _) = output_of(moofcast().arg("inspect").arg(&output));
        assert!(report.contains(&format!(" {range}, 10 bits")), "{report}");
        assert_eq!(frame_count(&decode(&joined(&output, "video"))[0]), 75);
    }
}

#[test]
fn a_vui_of_14_alone_is_sdr() {
    assert_announced(SDR_2020, "SDR BT.2020", "SDR", &descriptors_of(Some(14), false));
}

#[test]
fn a_vui_of_14_with_the_sei_is_hlg10() {
    assert_announced(HLG10, "HLG10", "HLG", &descriptors_of(Some(14), true));
}

#[test]
fn a_vui_of_18_is_plain_hlg() {
    assert_announced(PLAIN_HLG, "plain HLG", "HLG", &descriptors_of(Some(18), false));
}

#[test]
fn a_vui_of_16_is_pq() {
    assert_announced(PQ, "PQ", "PQ", &descriptors_of(Some(16), false));
}

#[test]
fn either_entry_is_made_from_any_container() {
    let folder = tempdir().unwrap();
    for (name, tag) in [("in.ts", ""), ("hvc1.mp4", "-tag:v hvc1"), ("in.mkv", "")] {
        let input = ten_bits(&format!("{HLG10}:info=0")).with(tag).seconds(3).write(&folder, name);
        for entry in ["hvc1", "hev1"] {
            assert_hlg10(&package(&input, "out.mp4", &format!("--copy --sample-entry {entry}")), entry);
        }
    }
}

#[test]
fn codec_strings_are_those_of_shaka_packager() {
    let folder = tempdir().unwrap();
    let streams = [
        (ten_bits(HLG10), "hvc1.2.4.L30.90"),
        (ten_bits("level-idc=5.1:high-tier=1:vbv-maxrate=90000:vbv-bufsize=90000"), "hvc1.2.4.H153.90"),
        (ten_bits(SDR_2020).with("-pix_fmt yuv420p"), "hvc1.1.6.L30.90"),
        (ten_bits(PQ).with("-pix_fmt yuv422p10le"), "hvc1.4.10.L30.9D.8"),
    ];
    for (index, (clip, expected)) in streams.into_iter().enumerate() {
        let input = clip.with("-tag:v hvc1").seconds(1).write(&folder, "in.mp4");
        let copy = package(&input, &format!("copy{index}"), "--copy --format cmaf");
        assert_eq!([codecs_in(&copy.join("manifest.mpd")), codecs_by_shaka(&input)], [expected; 2]);
    }
    for (index, options) in
        ["--profile main", "--hdr hlg10", "--hdr hlg10 --sample-entry hev1"].iter().enumerate()
    {
        let options = format!("--format cmaf --codec hevc {options}");
        let ours = package(&folder.path().join("in.mp4"), &format!("encoded{index}"), &options);
        assert_eq!(codecs_in(&ours.join("manifest.mpd")), codecs_by_shaka(&joined(&ours, "video")));
    }
}

#[test]
fn a_copy_that_starts_in_an_open_group_leaves_out_what_cannot_be_decoded() {
    let folder = tempdir().unwrap();
    let whole = ten_bits("open-gop=1:bframes=3:b-adapt=0:rc-lookahead=4:keyint=26")
        .seconds(4)
        .write(&folder, "whole.ts");
    let (bytes, input) = (fs::read(whole).unwrap(), folder.path().join("in.ts"));
    fs::write(&input, &bytes[bytes.len() / 188 / 8 * 188..]).unwrap();
    let stream = &decode(&joined(&package(&input, "out", "--copy --format cmaf"), "video"))[0];
    assert_eq!(frame_count(stream), 100 - 26);
}
