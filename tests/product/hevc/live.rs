//! HEVC and HLG10 on a live channel.

use std::collections::BTreeSet;
use std::fs;

use tempfile::tempdir;

use super::{
    HLG10, PQ, RAMP, assert_hlg10, colour_descriptors, essential_descriptors, last_frame_planes, main10_clip,
    supplemental_hlg_descriptor,
};
use crate::support::channel::{Channel, LENIENT_FAILOVER};
use crate::support::http;
use crate::support::ports::local_uri;
use crate::support::process::Process;
use crate::support::track_capture::TrackCapture;
use crate::support::udp_relay::SwitchedFeed;
use crate::support::wait::{wait_for, wait_until};

const HLG: &str = "codec = 'hevc'\nhdr = 'hlg10'\npreset = 'ultrafast'";

fn last_frame(track: &TrackCapture) -> [Vec<u16>; 3] {
    last_frame_planes(track.files().pop().unwrap().path(), "null")
}

#[test]
#[ignore = "slow"]
fn hlg10_keeps_ten_bits_beside_sdr_and_its_slate_is_at_reference_white() {
    let uri = local_uri("udp");
    let renditions = format!(
        "[[video]]\nname = 'hvc1'\n{HLG}\n[[video]]\nname = 'hev1'\nsample_entry = 'hev1'\ndvb_profile = 2014\n{HLG}\n\
         [[video]]\nname = 'sdr'\ncodec = 'hevc'\npreset = 'ultrafast'\nb_frames = 2"
    );
    // DVB-DASH has no segments under 0.96 s.
    let channel = Channel::start(&format!(
        "packaging.segment = '1s'\n[input]\nuri = '{uri}'\n{LENIENT_FAILOVER}{renditions}"
    ));
    let still = format!("{RAMP},loop=-1:1").replace("FORMAT", "FORMAT:d=0.04");
    let sender = main10_clip(&format!("{HLG10}:qp=4")).resolution("640x64").video(&still).send_ts(&uri);
    channel.wait_until_on_air("main");
    channel.run_for(1.5);
    let capture = channel.capture_unbroken();
    let url = channel.stream_url();
    for entry in ["hvc1", "hev1"] {
        assert_hlg10(capture.file(entry).path(), entry);
        let [luma, blue, _] = last_frame(capture.track(entry));
        assert!(BTreeSet::from_iter(&luma).len() > 500, "{:?}", &luma[..640]);
        assert!(luma[320].abs_diff(502) <= 3 && blue[160] == 512, "{} {}", luma[320], blue[160]);
    }
    let white = last_frame(capture.track("sdr"))[0][480];
    assert!(white.abs_diff(863) <= 8, "HLG's reference white is at {white}");

    let [mpd, hls] = ["manifest.mpd", "master.m3u8"].map(|name| http::get(&format!("{url}{name}")).text());
    let expected = [
        [essential_descriptors(14), supplemental_hlg_descriptor()].concat(),
        supplemental_hlg_descriptor(),
        Vec::new(),
    ];
    assert_eq!(BTreeSet::from_iter(colour_descriptors(&mpd)), expected.into());
    assert_eq!(["2014", "2017"].map(|year| mpd.matches(&format!("dvb-dash:{year}")).count()), [2, 2]);
    assert_eq!(["HLG", "SDR"].map(|range| hls.matches(&format!("VIDEO-RANGE={range}")).count()), [4, 2]);

    drop(sender);
    channel.wait_until_on_air("slate");
    channel.run_for(1.5);
    let mut slate = last_frame(channel.capture_unbroken().track("hvc1"))[0].clone();
    slate.sort_unstable();
    let lettering = slate[slate.len() - slate.len() / 100];
    assert!(lettering.abs_diff(721) <= 25, "the slate's white is at {lettering}");
}

#[test]
fn the_test_cards_bars_are_mapped_into_hlg() {
    let channel = Channel::with_input("test://?size=224x96", &format!("[[video]]\nbitrate = '2M'\n{HLG}"));
    channel.run_for(1.0);
    let mpd = || http::get(&format!("{}manifest.mpd", channel.stream_url())).text();
    let mpd = wait_for("low latency", || Some(mpd()).filter(|mpd| mpd.contains("<Latency ")));
    assert!(
        mpd.rfind("<EssentialProperty") < mpd.find("<ProducerReferenceTime"),
        "the schema's order: {mpd}"
    );
    let capture = channel.capture_decodable();
    let mut top_row = last_frame(capture.track("video"))[0][4 * 224..5 * 224].to_vec();
    top_row.sort_unstable();
    // The brightest bar: 75% grey gives 102 cd/m², which is 63% of HLG.
    assert!(top_row[224 - 16].abs_diff(619) <= 4, "{top_row:?}");

    let dir = tempdir().unwrap();
    let capture = dir.path().join("live.mp4");
    let mut curl = std::process::Command::new("curl");
    let _viewer = Process::spawn(curl.arg("-sNo").arg(&capture).arg(channel.stream_url() + "live.mp4"));
    let has_hevc = |bytes: &Vec<u8>| bytes.windows(4).any(|kind| kind == b"hvcC");
    wait_for("HEVC in the J.124 stream", || fs::read(&capture).ok().filter(has_hevc));
}

#[test]
fn a_copy_gets_a_new_init_segment_when_its_colours_change() {
    let uri = local_uri("udp");
    let channel = Channel::with_input(&uri, &format!("{LENIENT_FAILOVER}[[video]]\ncodec = 'copy'"));
    let feed = SwitchedFeed::start(&uri, [main10_clip(HLG10), main10_clip(PQ)]);
    let wait_for_range = |range: &str| {
        let master = || http::get(&format!("{}master.m3u8", channel.stream_url())).text();
        wait_until(range, || master().contains(range));
    };
    wait_for_range("VIDEO-RANGE=HLG");
    wait_until("a preview", || channel.get("api/preview.jpg").status == 200);
    channel.capture_decodable();
    feed.switch();
    wait_for_range("VIDEO-RANGE=PQ");
    assert_eq!(channel.capture().track("video").files().len(), 2);
}
