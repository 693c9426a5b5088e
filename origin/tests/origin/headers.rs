//! What the playlists of a presentation hold fixed.

use moofcast_packager::Time;

use crate::encoder::{A, Encoder, LAST, TRACKS};
use crate::harness::{Origin, pass_seconds};
use crate::low_latency::{Row, part_counts, stream, streaming};

const USUAL: &str = "VERSION:6 TARGETDURATION:2 SERVER-CONTROL:CAN-BLOCK-RELOAD=YES,PART-HOLD-BACK=1.566 \
                     PART-INF:PART-TARGET=0.522";

async fn header_of(origin: &Origin, playlist: &str) -> String {
    let is_fixed =
        |tag: &&str| ["VERSION", "TARGET", "SERVER", "PART-INF"].iter().any(|name| tag.starts_with(name));
    let text = origin.text(playlist).await;
    text.lines()
        .filter_map(|line| line.strip_prefix("#EXT-X-"))
        .filter(is_fixed)
        .collect::<Vec<_>>()
        .join(" ")
}

/// The fixed tags, which every playlist has, but for the part target in that of I-frames.
async fn header(origin: &Origin) -> String {
    let video = header_of(origin, "video/index.m3u8").await;
    for track in ["audio", "en"] {
        assert_eq!(header_of(origin, &format!("{track}/index.m3u8")).await, video);
    }
    assert_eq!(header_of(origin, "video/iframes.m3u8").await, video.split(" PART-INF").next().unwrap());
    video
}

async fn announced_as_chunked() -> Origin {
    let origin = Origin::holding([]).await;
    origin.accept("manifest.mpd", A.chunked_mpd(Time::from_secs(2))).await;
    origin
}

#[tokio::test(start_paused = true)]
async fn they_outlast_a_restart_an_outage_other_settings_and_the_end() {
    let mut origin = streaming(1).await;
    assert_eq!(header(&origin).await, USUAL);
    origin.restart();
    assert_eq!(header(&origin).await, USUAL);
    pass_seconds(60).await;
    origin.accept("manifest.mpd", A.chunked_mpd(Time::from_secs(6))).await;
    origin.send_all(Encoder { chunk: 1000, ..A }, [30]).await;
    assert_eq!((header(&origin).await, part_counts(&origin).await), (USUAL.into(), vec![4, 0, 0]));
    origin.send_all(LAST, [31]).await;
    assert_eq!((header(&origin).await, origin.listed("en").await), (USUAL.into(), "1 | 30 31 end".into()));
}

#[tokio::test(start_paused = true)]
async fn a_new_presentation_works_them_out_afresh() {
    let origin = Origin::holding([]).await;
    origin.accept("manifest.mpd", A.chunked_mpd(Time::from_secs(6))).await;
    origin.send_all(Encoder { chunk: 200, ..LAST }, [1]).await;
    origin.accept("manifest.mpd", A.chunked_mpd(Time::from_secs(2))).await;
    let ended = header(&origin).await;
    assert!(ended.contains("TARGETDURATION:6") && ended.ends_with("=0.202"), "{ended}");
    stream(&origin, 5).await;
    assert_eq!(header(&origin).await, USUAL);
}

#[tokio::test(start_paused = true)]
async fn a_backlog_decides_them_if_its_sender_says_that_it_streams() {
    let origin = announced_as_chunked().await;
    origin.send_all(A, [1]).await;
    assert_eq!(header(&origin).await, USUAL);
}

#[tokio::test(start_paused = true)]
async fn an_encoder_that_drops_frames_at_first_gets_the_part_target_that_it_announced() {
    // The frames before those that were dropped last longer, and so do their chunks.
    for chunk in [800, 2000] {
        let origin = Origin::holding([]).await;
        origin.accept("manifest.mpd", A.mpd_with_chunk_length()).await;
        origin.send(Encoder { chunk, ..A }, &["video"], 1).await;
        origin.send(A, &TRACKS[1..], 1).await;
        stream(&origin, 2).await;
        assert_eq!(header(&origin).await, USUAL);
        assert_eq!(part_counts(&origin).await[1], 4);
    }
}

#[tokio::test(start_paused = true)]
async fn a_first_segment_too_short_to_tell_waits_for_the_second_but_not_for_long() {
    let (origin, brief) = (announced_as_chunked().await, Encoder { frames: 5, ..A });
    origin.send_all(brief, [1]).await;
    assert_eq!(origin.get("video/index.m3u8").await.status(), 404);
    stream(&origin, 2).await;
    assert_eq!(header(&origin).await, USUAL);

    let origin = announced_as_chunked().await;
    origin.send_all(brief, [1]).await;
    pass_seconds(3).await;
    assert_eq!(origin.listed("video").await, "1");
}

#[tokio::test(start_paused = true)]
async fn without_an_mpd_a_short_first_segment_does_not_set_the_target_duration() {
    let origin = Origin::empty();
    origin.accept("video/init.mp4", A.init("video").bytes().clone()).await;
    origin.send(Encoder { frames: 10, ..A }, &["video"], 1).await;
    assert_eq!(origin.get("video/index.m3u8").await.status(), 404);
    origin.send(A, &["video"], 2).await;
    assert_eq!(header_of(&origin, "video/index.m3u8").await, "VERSION:6 TARGETDURATION:2");
}

#[tokio::test(start_paused = true)]
async fn audio_does_not_set_the_part_target_while_the_video_is_missing() {
    let origin = announced_as_chunked().await;
    origin.send(Encoder { chunk: 200, ..A }, &TRACKS[1..], 1).await;
    origin.send_all(A, [2]).await;
    assert_eq!(header(&origin).await, USUAL);
}

#[tokio::test(start_paused = true)]
async fn parts_stay_listed_through_an_outage() {
    let origin = streaming(1).await;
    let mut row = Row::open(&origin, A, 2);
    row.advance(2).await;
    drop(row);
    pass_seconds(120).await;
    assert_eq!(part_counts(&origin).await, [4, 2]);
}

#[tokio::test(start_paused = true)]
async fn a_part_that_is_too_short_is_never_listed() {
    let origin = streaming(1).await;
    let mut upload =
        origin.open("video/2.m4s", Encoder { chunk: 400, one_keyframe: true, ..A }.segment("video", 2));
    origin.send(A, &TRACKS[1..], 2).await;
    for _ in 0..3 {
        upload.send_chunk().await;
    }
    // The first is exempt, since it has the keyframe.
    assert_eq!(part_counts(&origin).await, [4, 1]);
}
