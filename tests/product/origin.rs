//! `moofcast origin`, over real connections and with real media.

use std::io::{Read, Write};
use std::net::TcpStream;

use bytes::Bytes;
use moofcast_packager::inspect;
use tempfile::{NamedTempFile, TempDir};

use crate::support::channel::{Channel, TEST_CARD};
use crate::support::clip::Clip;
use crate::support::ffmpeg::{decode, frame_count};
use crate::support::measure::assert_lip_sync;
use crate::support::origin::Origin;
use crate::support::process::{Process, run};
use crate::support::track_capture::TrackCapture;
use crate::support::{http, stream};

#[test]
#[ignore = "slow"]
fn ffmpeg_can_be_the_sender_with_the_token_as_its_password() {
    let mut token = NamedTempFile::new().unwrap();
    token.write_all(b"only-for-this-test").unwrap();
    let origin = Origin::start_with(&["--token-file", token.path().to_str().unwrap()]);
    let clip = Clip::new().seconds(4).with("-f dash -seg_duration 1 -method PUT -http_opts auth_type=basic");
    let clip = clip
        .with("-init_seg_name $RepresentationID$/init.mp4 -media_seg_name $RepresentationID$/$Number$.m4s");
    let url = format!("http://ffmpeg:only-for-this-test@{}/test/manifest.mpd", origin.address());
    run(clip.command(&["-re"]).env_remove("http_proxy").arg(url));

    stream::wait_until_track_ended(&origin.stream_url(), "0");
    let tracks = TrackCapture::all(&origin.stream_url());
    assert_eq!((tracks.len(), tracks[0].samples().count()), (2, 100));
    tracks[0].assert_unbroken();
    tracks[0].assert_decodes();
}

#[test]
#[ignore = "slow"]
fn ffmpeg_can_send_under_its_own_names_by_time_or_in_one_long_post() {
    let origin = Origin::start();
    let dash = "-f dash -seg_duration 1 -method PUT";
    let by_time = "-init_seg_name $RepresentationID$/init.mp4 -media_seg_name $RepresentationID$/$Time$.m4s";
    let cases = [
        ("names", "manifest.mpd", format!("{dash} -streaming 1"), 2),
        ("times", "manifest.mpd", format!("{dash} {by_time}"), 2),
        (
            "long",
            "Streams(0.cmfv)",
            "-an -f mp4 -movflags cmaf+frag_keyframe -frag_duration 200000".to_owned(),
            1,
        ),
    ];
    let senders = cases.each_ref().map(|(channel, path, options, _)| {
        let mut ffmpeg = Clip::new().seconds(4).with(options).command(&["-re"]);
        Process::spawn(ffmpeg.env_remove("http_proxy").arg(format!("{}{channel}/{path}", origin.url)))
    });
    for (mut sender, (channel, _, _, track_count)) in senders.into_iter().zip(cases) {
        assert!(sender.wait().success());
        let url = format!("{}{channel}/", origin.url);
        stream::wait_until_track_ended(&url, "0");
        let tracks = TrackCapture::all(&url);
        assert_eq!(
            (tracks.len(), tracks[0].segments.len(), tracks[0].samples().count()),
            (track_count, 4, 100),
            "{channel}"
        );
        tracks.iter().for_each(TrackCapture::assert_decodes);
    }
}

#[test]
#[ignore = "slow"]
fn a_viewer_who_joins_the_live_j124_stream_gets_it_in_sync_from_time_zero() {
    let dir = TempDir::new().unwrap();
    let origin = Origin::start();
    let file = Clip::new().seconds(30).write(&dir, "clip.mp4");
    let input = format!("input = {{ uri = \"file://{}\", loop = true }}\n", file.display());
    let mut channel =
        Channel::start(&format!("{input}packaging = {{ segment = \"1s\" }}{}", origin.config()));
    stream::wait_until_all_listed(&origin.stream_url(), channel.wait_for_segments(1));

    let url = format!("{}transfer.cgi?file=live:test", origin.url);
    let mut viewer = http::agent().get(url).call().unwrap();
    channel.wait_for_segments(3);
    channel.end();
    let received = Bytes::from(viewer.body_mut().read_to_vec().unwrap());
    assert_eq!(inspect(&received).unwrap().faults, [""; 0]);

    let capture = dir.path().join("capture.mp4");
    std::fs::write(&capture, received).unwrap();
    let video = &decode(&capture)[0];
    assert_eq!(video["start_pts"], 0);
    assert!(frame_count(video) >= 100, "{video}");
    assert_lip_sync(&capture, &capture);
}

#[test]
fn a_killed_origin_comes_back_with_its_window_and_no_gap() {
    let mut origin = Origin::start();
    let mut channel = Channel::start(&format!("{TEST_CARD}{}", origin.config()));
    stream::wait_until_all_listed(&origin.stream_url(), channel.wait_for_segments(2));
    let before = TrackCapture::fetch(&origin.stream_url(), "video");
    origin.process.kill();
    channel.wait_for_segments(2);
    origin.restart();
    channel.end();
    stream::wait_until_ended(&origin.stream_url());

    let tracks = TrackCapture::all(&origin.stream_url());
    tracks.iter().for_each(TrackCapture::assert_unbroken);
    assert!(tracks[0].segments.len() >= before.segments.len() + 2);
    for (number, segment) in &before.segments {
        assert_eq!(tracks[0].segments[number].bytes, segment.bytes);
    }
}

#[test]
fn a_rejected_upload_gets_its_response_at_once_and_can_still_finish_its_body() {
    let origin = Origin::start();
    let mut sender = TcpStream::connect(origin.address()).unwrap();
    sender.set_read_timeout(Some(std::time::Duration::from_secs(60))).unwrap();
    sender
        .write_all(b"POST /test/video/1.m4s HTTP/1.1\r\nHost: a\r\nContent-Length: 8000000\r\n\r\n")
        .unwrap();
    let mut status_line = [0; 12];
    sender.read_exact(&mut status_line).unwrap();
    assert_eq!(&status_line, b"HTTP/1.1 412");
    sender.write_all(&vec![0; 8_000_000]).unwrap();
}
