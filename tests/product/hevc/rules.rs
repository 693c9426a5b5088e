//! `inspect` names each rule of the profile that is broken.

use std::fs;
use std::path::Path;

use tempfile::tempdir;

use super::{HLG10, main10_clip, package};
use crate::support::process::run_to_exit;
use crate::support::tools::moofcast;

#[track_caller]
fn assert_broken(path: &Path, rule: &str) {
    let (code, log) = run_to_exit(moofcast().arg("inspect").arg(path));
    assert!(code == 1 && log.contains(rule), "{rule}: {log}");
}

#[test]
fn broken_rules_are_named_in_a_manifest() {
    let dir = tempdir().unwrap();
    let input = main10_clip(HLG10).frame_rate(50, 1).seconds(1).write(&dir, "in.ts");
    let output = package(&input, "out", "--format cmaf --codec hevc --hdr hlg10 --temporal-layers 2");
    let mpd = fs::read_to_string(output.join("manifest.mpd")).unwrap();
    for (right, wrong, rule) in [
        ("dvb-dash:2017", "dvb-dash:2014", "the 2014 profile has no EssentialProperty"),
        ("dvb-dash:2017", "other", "both it and the MPD need the profile"),
        ("cicp:ColourPrimaries", "other", "needs an EssentialProperty urn:mpeg:mpegB:cicp:ColourPrimaries"),
        ("value=\"14\"", "value=\"18\"", "is not the VUI's 14"),
        ("value=\"18\"", "value=\"1\"", "needs a SupplementalProperty"),
        ("hvc1.2.4", "hvc1.1.6", "@codecs is"),
        ("highest_temporal_id", "other", "video-half: it needs a SupplementalProperty"),
        ("frameRate=\"25\"", "frameRate=\"50\"", "video-half: @frameRate is not that of its highest layer"),
        (
            "urn:dvb:dash:highest_temporal_id:2017",
            "urn:mpeg:mpegB:cicp:ColourPrimaries",
            "belongs on the AdaptationSet",
        ),
        ("initialization=\"", "initialization=\"../", "lies outside the folder"),
    ] {
        assert!(mpd.contains(right), "{right} in {mpd}");
        fs::write(output.join("manifest.mpd"), mpd.replace(right, wrong)).unwrap();
        assert_broken(&output, rule);
    }
}

#[test]
fn segments_too_long_for_dvb_do_not_claim_its_profile() {
    let dir = tempdir().unwrap();
    let input = main10_clip(&format!("{HLG10}:keyint=99:scenecut=0"))
        .frame_rate(5, 1)
        .seconds(17)
        .write(&dir, "in.ts");
    let output = package(&input, "out", "--format cmaf --copy");
    assert!(!fs::read_to_string(output.join("manifest.mpd")).unwrap().contains("dvb-dash"));
}

#[test]
fn broken_rules_are_named_in_files_that_ffmpeg_made() {
    let dir = tempdir().unwrap();
    let fragments = "-movflags frag_keyframe+empty_moov";
    for (settings, options, rule) in [
        ("", "-pix_fmt yuv420p", "HLG10: it is not Main 10"),
        (":colorprim=1", "", "HLG10: the VUI's colour_primaries is not 9"),
        (":colormatrix=1", "", "HLG10: the VUI's matrix_coeffs is not 9"),
        (":transfer=1", "", "HLG10: the VUI's transfer_characteristics is not 14"),
        (":range=full", "", "HLG10: the VUI states full range"),
        ("", "-tag:v hvc1", "HLG10: hvc1 lacks"),
        (":repeat-headers=1", "-tag:v hvc1", "hvc1 has parameter sets in a sample"),
        ("", fragments, "HLG10: the first sample of a hev1 segment lacks a parameter set"),
    ] {
        let file = main10_clip(&format!("{HLG10}{settings}")).with(options).seconds(1).write(&dir, "in.mp4");
        assert_broken(&file, rule);
    }
}
