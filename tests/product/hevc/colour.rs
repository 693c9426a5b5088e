//! Conversions between SDR and HDR, compared with those of zimg in FFmpeg.

use tempfile::tempdir;

use super::{
    HLG10, HeaderTrace, PLAIN_HLG, PQ, SDR_2020, last_frame_planes, main10_clip, package, syntax_values,
};
use crate::support::clip::Clip;

/// Six flat patches in BT.709: 75% yellow, blue and red, skin, grey and black.
const PATCHES: &str = "nullsrc=FORMAT,format=gbrp,geq=\
    r='st(0,floor(X/32));191*(eq(ld(0),0)+eq(ld(0),2))+190*eq(ld(0),3)+120*eq(ld(0),4)':\
    g='st(0,floor(X/32));191*eq(ld(0),0)+140*eq(ld(0),3)+120*eq(ld(0),4)':\
    b='st(0,floor(X/32));191*eq(ld(0),1)+120*eq(ld(0),3)+120*eq(ld(0),4)',\
    scale=out_color_matrix=bt709,format=yuv420p";
const RESOLUTION: &str = "192x64";

/// A display-light conversion, with SDR white at 203 cd/m².
fn zimg_to(transfer: &str) -> String {
    format!(
        "zscale=min=709:pin=709:tin=709:rin=limited:m=2020_ncl:p=2020:t={transfer}:npl=203:agamma=0,format=yuv420p10le"
    )
}

/// Y, Cb and Cr in the middle of each patch.
fn patches(planes: [Vec<u16>; 3]) -> Vec<[u16; 3]> {
    let [luma, blue, red] = planes;
    let patch =
        |n: usize| [luma[32 * 192 + 32 * n + 16], blue[16 * 96 + 16 * n + 8], red[16 * 96 + 16 * n + 8]];
    (0..6).map(patch).collect()
}

#[track_caller]
fn assert_near(found: &[[u16; 3]], expected: &[[u16; 3]], tolerance: u16) {
    let mut pairs = found.as_flattened().iter().zip(expected.as_flattened());
    assert!(pairs.all(|(a, b)| a.abs_diff(*b) <= tolerance), "{found:?} is not {expected:?}");
}

#[test]
fn sdr_is_mapped_into_hlg_as_zimg_maps_it_and_into_10_bits_without_a_tint() {
    let dir = tempdir().unwrap();
    let clip = Clip::new().without_audio().resolution(RESOLUTION).video(PATCHES).seconds(1);
    let input = clip.with("-qp 1 -colorspace bt709").write(&dir, "sdr.mp4");
    let mapped = package(&input, "hlg.mp4", "--codec hevc --hdr hlg10");
    assert_near(
        &patches(last_frame_planes(&mapped, "null")),
        &patches(last_frame_planes(&input, &zimg_to("arib-std-b67"))),
        4,
    );
    let widened = package(&input, "deep.mp4", "--codec hevc --profile main-10");
    assert_eq!(syntax_values(&HeaderTrace::of(&widened).record, "bit_depth_luma_minus8"), [2]);
    assert_near(
        &patches(last_frame_planes(&widened, "null"))[4..],
        &patches(last_frame_planes(&input, "null"))[4..],
        1,
    );
}

#[test]
#[ignore = "slow"]
fn each_kind_of_bt_2020_is_converted_and_never_relabelled() {
    let dir = tempdir().unwrap();
    let pale = format!("{PATCHES},eq=saturation=0.6");
    let original = Clip::new()
        .without_audio()
        .resolution(RESOLUTION)
        .video(&pale)
        .seconds(1)
        .with("-qp 1")
        .write(&dir, "in.mp4");
    let sdr = patches(last_frame_planes(&original, "null"));
    let hlg = patches(last_frame_planes(&original, &zimg_to("arib-std-b67")));
    for (signalling, transfer, container) in [
        (HLG10, "arib-std-b67", "ts"),
        (HLG10, "arib-std-b67", "mkv"),
        (PLAIN_HLG, "arib-std-b67", "mp4"),
        (PQ, "smpte2084", "mp4"),
        (SDR_2020, "2020_10", "ts"),
    ] {
        let clip = main10_clip(&format!("{signalling}:lossless=1")).resolution(RESOLUTION).seconds(1);
        let input =
            clip.video(&format!("{pale},{}", zimg_to(transfer))).write(&dir, &format!("wide.{container}"));
        let narrowed = package(&input, "sdr.mp4", "--codec h264");
        assert_eq!(syntax_values(&HeaderTrace::of(&narrowed).record, "transfer_characteristics"), [1]);
        assert_near(&patches(last_frame_planes(&narrowed, "null")), &sdr, 8);
        assert_near(
            &patches(last_frame_planes(&package(&input, "hlg.mp4", "--codec hevc --hdr hlg10"), "null")),
            &hlg,
            4,
        );
    }
}
