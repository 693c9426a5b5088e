//! Two frame rates from one encode.

use std::fs;
use std::path::Path;
use std::process::Command;

use moofcast_backchannel::MEDIA_TYPE;
use tempfile::tempdir;

use super::{Trace, joined, package, values};
use crate::support::channel::Channel;
use crate::support::media::{Clip, decode, ffmpeg, frame_count, output_of};
use crate::support::stream::{self, Recording};
use crate::support::{http, wait_for};

/// The time and the checksum of each picture that FFmpeg decodes.
fn pictures(file: &Path) -> Vec<(i64, String)> {
    let options = "-copyts -fps_mode passthrough -enc_time_base 1/100 -f framecrc -".split(' ');
    let (table, messages) = output_of(ffmpeg("warning").arg("-i").arg(file).args(options));
    assert_eq!(messages, "");
    let rows =
        table.lines().filter(|line| !line.starts_with('#')).map(|line| Vec::from_iter(line.split(',')));
    rows.map(|row| (row[2].trim().parse().unwrap(), row[5].to_owned())).collect()
}

#[track_caller]
fn assert_is_lower_layer(half: &Path, full: &Path) {
    let layers = |file| {
        let samples = Trace::of(file).samples.concat();
        std::collections::BTreeSet::from_iter(values(&samples, "nuh_temporal_id_plus1"))
    };
    assert_eq!((layers(half), layers(full)), ([1].into(), [1, 2].into()));
    let (half, full) = (pictures(half), pictures(full));
    assert!(half.windows(2).all(|pair| pair[1].0 - pair[0].0 == 2), "{half:?}");
    assert!(half.iter().zip(full.iter().step_by(2)).all(|(half, full)| half.1 == full.1));
}

#[track_caller]
fn assert_announced(mpd: &str) {
    let document = roxmltree::Document::parse(mpd).unwrap();
    for (id, rate, layer) in [("video", "100", "1"), ("video-half", "50", "0")] {
        let node = document.descendants().find(|node| node.attribute("id") == Some(id)).unwrap();
        let scheme = Some("urn:dvb:dash:highest_temporal_id:2017");
        let property = node.children().find(|child| child.attribute("schemeIdUri") == scheme).unwrap();
        assert_eq!([node.attribute("frameRate"), property.attribute("value")], [Some(rate), Some(layer)]);
    }
}

#[test]
fn a_file_at_100_fps_gains_a_whole_track_at_50() {
    let folder = tempdir().unwrap();
    let input = Clip::new().picture("testsrc2=SHAPE").rate(100, 1).seconds(5).write(&folder, "in.mp4");
    let output = package(&input, "out", "--format cmaf --codec hevc --hdr hlg10 --temporal-layers 2");
    let [full, half] = ["video", "video-half"].map(|track| joined(&output, track));
    assert_is_lower_layer(&half, &full);
    assert_eq!([&full, &half].map(|file| frame_count(&decode(file)[0])), [500, 250]);
    let rate = "-v error -show_entries stream=r_frame_rate -of csv=p=0".split(' ');
    assert_eq!(output_of(Command::new("ffprobe").args(rate).arg(&half)).0.trim(), "50/1");
    assert_announced(&fs::read_to_string(output.join("manifest.mpd")).unwrap());
}

#[test]
fn forced_sync_samples_keep_the_half_rate_even() {
    let video = "[[video]]\ncodec = 'hevc'\npreset = 'ultrafast'\ntemporal_layers = 2";
    // An odd number of frames, which the half rate cannot have.
    let settings =
        "packaging.segment = '790ms'\naudio = []\ninput = { uri = 'test://?size=64x64', frame_rate = 100 }";
    let channel = Channel::start(&format!("{settings}\n{video}"));
    let (url, reset) = (channel.stream_url(), format!("{}api/backchannel/video-half", channel.url));
    let first = channel.wait_for_segments(0);
    // A busy machine drops pictures, so only a stretch in which it did not is judged.
    let [half, full] = wait_for("forced sync samples in a stretch with every picture", || {
        assert_eq!(
            http::request("POST", &reset, &[("content-type", MEDIA_TYPE)], b"\x05\x01\x80").status,
            200
        );
        let last = channel.wait_for_segments(1).max(first + 1);
        let tracks = ["video-half", "video"].map(|track| {
            stream::wait_until_listed(&url, track, last);
            let mut recording = Recording::fetch(&url, track);
            recording.assert_unbroken();
            recording.segments.retain(|&number, _| (last - 3..=last).contains(&number));
            recording
        });
        let forced = tracks[0].samples().filter(|sample| sample.sync).count() - tracks[0].segments.len();
        let is_whole = tracks[1].samples().all(|sample| sample.duration == 900);
        (forced >= 2 && is_whole).then_some(tracks)
    });
    assert!(half.samples().all(|sample| sample.duration == 1800));
    assert_is_lower_layer(half.files()[0].path(), full.files()[0].path());
    assert_announced(&http::get(&format!("{url}manifest.mpd")).text());
    channel.aired_unbroken();
}
