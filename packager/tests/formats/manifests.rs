//! What the manifests say of the tracks.

use m3u8_rs::{MediaPlaylistType, Resolution};
use moofcast_packager::manifest::{self, Announcement, Naming, SegmentWindow};
use moofcast_packager::{Name, Time};

use crate::presentation::{FIRST, Packaged};
use crate::readers::{ALL, append, mpd, playlist, segment_infos, window_of};

fn master(window: &SegmentWindow) -> m3u8_rs::MasterPlaylist {
    m3u8_rs::parse_master_playlist_res(manifest::master_playlist(window).unwrap().as_bytes()).unwrap()
}

#[test]
fn the_master_playlist_takes_its_attributes_from_the_init_segments() {
    let master = master(&window_of(&Packaged::new(2), 60, 0..2));
    let [variant] = &master.variants[..] else { panic!("{master:?}") };
    assert_eq!(variant.uri, "video/index.m3u8");
    assert_eq!(variant.codecs.as_deref(), Some("avc1.42c01e,mp4a.40.2"));
    assert_eq!(variant.resolution, Some(Resolution { width: 1024, height: 576 }));
    assert_eq!(variant.frame_rate, Some(25.0));
    assert!((3_128_000..3_140_000).contains(&variant.bandwidth), "{variant:?}");
    let beside =
        master.alternatives.iter().map(|media| (Some(&media.group_id), &*media.name, media.uri.as_deref()));
    assert_eq!(
        beside.collect::<Vec<_>>(),
        [
            (variant.audio.as_ref(), "French", Some("audio/index.m3u8")),
            (variant.subtitles.as_ref(), "English", Some("en/index.m3u8"))
        ]
    );
}

#[test]
fn only_the_first_caption_track_of_a_language_is_autoselected() {
    let packaged = Packaged::new(1);
    let mut window = SegmentWindow::new(None);
    let mut tracks = segment_infos(&packaged, &[0, 2, 2], 0);
    tracks[2].track = Name::literal("easy");
    window.append(1, tracks);
    let master = master(&window);
    assert_eq!(master.alternatives.iter().map(|media| media.autoselect).collect::<Vec<_>>(), [true, false]);
    assert_eq!(master.version, Some(7));
}

#[test]
fn audio_alone_is_a_variant_of_its_own() {
    let mut window = SegmentWindow::new(Some(Time::from_secs(60)));
    append(&mut window, &Packaged::new(1), &[1], 0);
    let master = master(&window);
    assert_eq!((&*master.variants[0].uri, master.alternatives.len()), ("audio/index.m3u8", 0));
}

#[test]
fn a_media_playlist_names_its_init_segment_and_its_time() {
    let packaged = Packaged::new(2);
    let window = window_of(&packaged, 60, 0..2);
    let first = playlist(&window, "video").segments.remove(0);
    assert_eq!(first.map.unwrap().uri, format!("init-{}.mp4", packaged.init(0).id()));
    assert_eq!(first.program_date_time.unwrap().to_rfc3339(), "2026-01-01T00:00:02+00:00");
    let text = playlist(&window, "en").segments.remove(0);
    assert_eq!((&*text.uri, text.map), ("883612801.vtt", None));
}

#[test]
fn the_mpd_takes_its_attributes_from_the_init_segments() {
    let mpd = mpd(&window_of(&Packaged::new(2), 60, 0..2));
    assert_eq!(mpd.mpdtype.as_deref(), Some("dynamic"));
    assert_eq!(mpd.availabilityStartTime.unwrap().timestamp(), 0);
    let sets = &mpd.periods[0].adaptations;
    let attributes = sets.iter().map(|set| [&set.mimeType, &set.lang, &set.representations[0].codecs]);
    assert_eq!(
        attributes
            .map(|attributes| attributes.map(|attribute| attribute.as_deref().unwrap_or("-")).join(" "))
            .collect::<Vec<_>>(),
        ["video/mp4 - avc1.42c01e", "audio/mp4 fr mp4a.40.2", "application/mp4 en wvtt"]
    );
    let video = &sets[0].representations[0];
    assert_eq!(
        (video.width, video.sar.as_deref(), video.frameRate.as_deref()),
        (Some(720), Some("64:45"), Some("25"))
    );
}

#[test]
fn the_video_set_states_its_limits() {
    let now = Time::from_secs(2 * FIRST.cast_signed() + 4);
    let text = manifest::mpd(&window_of(&Packaged::new(2), 60, 0..2), Naming::default(), now).unwrap();
    assert!(text.contains(r#"par="16:9" maxWidth="720" maxHeight="576" maxFrameRate="25""#), "{text}");
    assert!(text.contains(r#"maxSegmentDuration="PT2.5S""#), "{text}");
    let last_clock = text.lines().rfind(|line| line.contains("UTCTiming")).unwrap();
    assert!(!last_clock.contains("direct"), "{text}");
}

#[test]
fn numbers_over_32_bits_keep_their_urls_and_give_valid_start_numbers() {
    let packaged = Packaged::new(3);
    let mut window = SegmentWindow::new(Some(Time::from_secs(60)));
    for nth in 0..3 {
        window.append(8_999_999_998 + nth, segment_infos(&packaged, ALL, nth));
    }
    let addressing = |period: &dash_mpd_core::Period| {
        let template = period.adaptations[0].representations[0].SegmentTemplate.clone().unwrap();
        format!("{} from {}", template.media.unwrap(), template.startNumber.unwrap())
    };
    assert_eq!(
        mpd(&window).periods.iter().map(addressing).collect::<Vec<_>>(),
        ["$RepresentationID$/8$Number$.m4s from 999999998", "$RepresentationID$/9$Number%09d$.m4s from 0"]
    );
}

#[test]
fn a_window_without_a_depth_is_video_on_demand() {
    let packaged = Packaged::new(3);
    let mut window = SegmentWindow::new(None);
    for nth in 0..3 {
        append(&mut window, &packaged, ALL, nth);
    }
    window.end();
    let playlist = playlist(&window, "video");
    assert_eq!((playlist.playlist_type, playlist.end_list), (Some(MediaPlaylistType::Vod), true));
    let mpd = mpd(&window);
    assert_eq!(
        (mpd.mpdtype.as_deref(), mpd.mediaPresentationDuration.unwrap().as_secs()),
        (Some("static"), 6)
    );
}

#[test]
fn a_senders_mpd_names_its_requests_and_is_read_back() {
    let packaged = Packaged::new(1);
    let renditions: Vec<_> = packaged.renditions.iter().collect();
    for ended in [false, true] {
        let max_segment = Time::from_millis(2002);
        let text = manifest::announcement(&renditions, max_segment, Naming::default(), ended);
        for set in &dash_mpd_core::parse(&text).unwrap().periods[0].adaptations {
            let template = set.representations[0].SegmentTemplate.clone().unwrap();
            assert_eq!(template.initialization.unwrap(), "$RepresentationID$/init.mp4");
            assert_eq!(template.media.unwrap(), "$RepresentationID$/$Number$.m4s");
        }
        assert_eq!(manifest::ChunkedUpload::parse(text.as_bytes()), None);
        let tracks = renditions.iter().map(|rendition| rendition.name.clone()).collect();
        let expected = Announcement { tracks, max_segment: Some(max_segment), ended };
        assert_eq!(Announcement::parse(text.as_bytes()), Ok(expected));
    }
}

#[test]
fn a_senders_mpd_states_its_videos_chunks_in_whole_frames() {
    let packaged = Packaged::new(1);
    let renditions: Vec<_> = packaged.renditions.iter().collect();
    let mpd = |millis: Option<u64>| {
        let chunk = millis.map(std::time::Duration::from_millis);
        manifest::chunked_announcement(&renditions, Time::from_secs(2), Naming::default(), chunk)
    };
    let stated = |mpd: String| manifest::ChunkedUpload::parse(mpd.as_bytes()).unwrap().video_chunk;
    assert_eq!(stated(mpd(None)), None);
    assert_eq!(stated(mpd(Some(210))), Some(Time::from_millis(200)));
    assert_eq!(stated(mpd(Some(0))), Some(Time::from_millis(40)));
    for wrong in ["0", "-1", "900001", "99999999999999999999", "soon"] {
        assert_eq!(
            stated(mpd(Some(200)).replace("dT=\"18000\"", &format!("dT=\"{wrong}\""))),
            None,
            "{wrong}"
        );
    }
}
