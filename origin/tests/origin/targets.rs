//! The target duration and the part target, which the playlists of a presentation must not change.

use moofcast_packager::Time;

use crate::encoder::{A, Encoder, LAST, TRACKS};
use crate::harness::{TestOrigin, pass_seconds};
use crate::real_time::{GroupUpload, origin_after_streaming, part_counts, stream_group};

const DEFAULT_TAGS: &str = "VERSION:6 TARGETDURATION:2 SERVER-CONTROL:CAN-BLOCK-RELOAD=YES,PART-HOLD-BACK=1.566 \
                     PART-INF:PART-TARGET=0.522";

async fn fixed_tags_of(origin: &TestOrigin, playlist: &str) -> String {
    let is_fixed =
        |tag: &&str| ["VERSION", "TARGET", "SERVER", "PART-INF"].iter().any(|name| tag.starts_with(name));
    let text = origin.text(playlist).await;
    text.lines()
        .filter_map(|line| line.strip_prefix("#EXT-X-"))
        .filter(is_fixed)
        .collect::<Vec<_>>()
        .join(" ")
}

/// Checks that all playlists agree, except that the I-frame playlist has no part target.
async fn fixed_tags(origin: &TestOrigin) -> String {
    let video = fixed_tags_of(origin, "video/index.m3u8").await;
    for track in ["audio", "en"] {
        assert_eq!(fixed_tags_of(origin, &format!("{track}/index.m3u8")).await, video);
    }
    assert_eq!(fixed_tags_of(origin, "video/iframes.m3u8").await, video.split(" PART-INF").next().unwrap());
    video
}

async fn announced_as_chunked() -> TestOrigin {
    let origin = TestOrigin::with_segments([]).await;
    origin.post_ok("manifest.mpd", A.chunked_mpd(Time::from_secs(2))).await;
    origin
}

#[tokio::test(start_paused = true)]
async fn the_targets_outlast_a_restart_an_outage_other_settings_and_the_end() {
    let mut origin = origin_after_streaming(1).await;
    assert_eq!(fixed_tags(&origin).await, DEFAULT_TAGS);
    origin.restart();
    assert_eq!(fixed_tags(&origin).await, DEFAULT_TAGS);
    pass_seconds(60).await;
    origin.post_ok("manifest.mpd", A.chunked_mpd(Time::from_secs(6))).await;
    origin.send_all(Encoder { chunk_millis: 1000, ..A }, [30]).await;
    assert_eq!((fixed_tags(&origin).await, part_counts(&origin).await), (DEFAULT_TAGS.into(), vec![4, 0, 0]));
    origin.send_all(LAST, [31]).await;
    assert_eq!(
        (fixed_tags(&origin).await, origin.listed("en").await),
        (DEFAULT_TAGS.into(), "1 | 30 31 end".into())
    );
}

#[tokio::test(start_paused = true)]
async fn a_new_presentation_chooses_its_targets_afresh() {
    let origin = TestOrigin::with_segments([]).await;
    origin.post_ok("manifest.mpd", A.chunked_mpd(Time::from_secs(6))).await;
    origin.send_all(Encoder { chunk_millis: 200, ..LAST }, [1]).await;
    origin.post_ok("manifest.mpd", A.chunked_mpd(Time::from_secs(2))).await;
    let ended = fixed_tags(&origin).await;
    assert!(ended.contains("TARGETDURATION:6") && ended.ends_with("=0.202"), "{ended}");
    stream_group(&origin, 5).await;
    assert_eq!(fixed_tags(&origin).await, DEFAULT_TAGS);
}

#[tokio::test(start_paused = true)]
async fn a_backlog_decides_the_targets_if_its_sender_says_that_it_streams() {
    let origin = announced_as_chunked().await;
    origin.send_all(A, [1]).await;
    assert_eq!(fixed_tags(&origin).await, DEFAULT_TAGS);
}

#[tokio::test(start_paused = true)]
async fn an_encoder_that_drops_frames_at_first_gets_the_part_target_that_it_announced() {
    // The frames before those that were dropped last longer, and so do their chunks.
    for chunk_millis in [800, 2000] {
        let origin = TestOrigin::with_segments([]).await;
        origin.post_ok("manifest.mpd", A.mpd_with_chunk_duration()).await;
        origin.send(Encoder { chunk_millis, ..A }, &["video"], 1).await;
        origin.send(A, &TRACKS[1..], 1).await;
        stream_group(&origin, 2).await;
        assert_eq!(fixed_tags(&origin).await, DEFAULT_TAGS);
        assert_eq!(part_counts(&origin).await[1], 4);
    }
}

#[tokio::test(start_paused = true)]
async fn a_first_segment_too_short_to_tell_waits_for_the_second_but_not_for_long() {
    let origin = announced_as_chunked().await;
    let short = Encoder { frames: 5, ..A };
    origin.send_all(short, [1]).await;
    assert_eq!(origin.get("video/index.m3u8").await.status(), 404);
    stream_group(&origin, 2).await;
    assert_eq!(fixed_tags(&origin).await, DEFAULT_TAGS);

    let origin = announced_as_chunked().await;
    origin.send_all(short, [1]).await;
    pass_seconds(3).await;
    assert_eq!(origin.listed("video").await, "1");
}

#[tokio::test(start_paused = true)]
async fn without_an_mpd_a_short_first_segment_does_not_set_the_target_duration() {
    let origin = TestOrigin::empty();
    origin.post_ok("video/init.mp4", A.init("video").bytes().clone()).await;
    origin.send(Encoder { frames: 10, ..A }, &["video"], 1).await;
    assert_eq!(origin.get("video/index.m3u8").await.status(), 404);
    origin.send(A, &["video"], 2).await;
    assert_eq!(fixed_tags_of(&origin, "video/index.m3u8").await, "VERSION:6 TARGETDURATION:2");
}

#[tokio::test(start_paused = true)]
async fn audio_does_not_set_the_part_target_while_the_video_is_missing() {
    let origin = announced_as_chunked().await;
    origin.send(Encoder { chunk_millis: 200, ..A }, &TRACKS[1..], 1).await;
    origin.send_all(A, [2]).await;
    assert_eq!(fixed_tags(&origin).await, DEFAULT_TAGS);
}

#[tokio::test(start_paused = true)]
async fn parts_stay_listed_through_an_outage() {
    let origin = origin_after_streaming(1).await;
    let mut group = GroupUpload::open(&origin, A, 2);
    group.advance(2).await;
    drop(group);
    pass_seconds(120).await;
    assert_eq!(part_counts(&origin).await, [4, 2]);
}

#[tokio::test(start_paused = true)]
async fn a_part_that_is_too_short_is_never_listed() {
    let origin = origin_after_streaming(1).await;
    let mut upload = origin.open_upload(
        "video/2.m4s",
        Encoder { chunk_millis: 400, one_keyframe: true, ..A }.segment("video", 2),
    );
    origin.send(A, &TRACKS[1..], 2).await;
    for _ in 0..3 {
        upload.send_chunk().await;
    }
    // The first is exempt, since it has the keyframe.
    assert_eq!(part_counts(&origin).await, [4, 1]);
}
