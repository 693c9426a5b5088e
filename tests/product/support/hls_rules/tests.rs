//! Each rule must be able to fail.

use super::{History, MASTER};

const VARIANTS: &str = "#EXTM3U\n#EXT-X-VERSION:6\n#EXT-X-STREAM-INF:BANDWIDTH=1\nvideo.m3u8\n";
const BEFORE: &str = "#EXTM3U
#EXT-X-VERSION:6
#EXT-X-TARGETDURATION:2
#EXT-X-SERVER-CONTROL:CAN-BLOCK-RELOAD=YES,PART-HOLD-BACK=3
#EXT-X-PART-INF:PART-TARGET=1
#EXT-X-MEDIA-SEQUENCE:7
#EXT-X-DISCONTINUITY
#EXTINF:2,
7.m4s
#EXTINF:2.4,
8.m4s
";

fn after() -> String {
    let moved =
        BEFORE.replace(":7\n#EXT-X-DISCONTINUITY\n#EXTINF:2,\n7.m4s", ":8\n#EXT-X-DISCONTINUITY-SEQUENCE:1");
    moved + "#EXT-X-PART:DURATION=0.9,URI=\"9.0.m4s\"\n#EXT-X-PART:DURATION=0.2,URI=\"9.1.m4s\"\n"
}

fn violations(versions: &[(&str, &str)]) -> String {
    let mut history = History::default();
    for &(uri, text) in versions {
        history.add(uri, text.to_owned());
    }
    history.violations().join("\n")
}

#[test]
fn each_wrong_change_of_a_media_playlist_is_found() {
    let check = |next: &str| violations(&[(MASTER, VARIANTS), ("video.m3u8", BEFORE), ("video.m3u8", next)]);
    assert_eq!(check(&after()), "");
    assert_eq!(check(BEFORE), "video.m3u8: never changed");
    for (from, to, rule) in [
        ("VERSION:6", "VERSION:7", "EXT-X-VERSION changed"),
        ("TARGETDURATION:2", "TARGETDURATION:3", "EXT-X-TARGETDURATION changed"),
        ("PART-TARGET=1", "PART-TARGET=0.9", "EXT-X-PART-INF changed"),
        ("BACK=3", "BACK=4", "EXT-X-SERVER-CONTROL changed"),
        ("BACK=3", "BACK=1.9", "under two part targets"),
        ("2.4,", "2.5,", "exceeds the target"),
        ("DURATION=0.9", "DURATION=0.8", "a part of 0.8 s"),
        ("DURATION=0.2", "DURATION=1.1", "a part of 1.1 s"),
        ("MEDIA-SEQUENCE:8", "MEDIA-SEQUENCE:6", "went back"),
        ("DISCONTINUITY-SEQUENCE:1", "DISCONTINUITY-SEQUENCE:0", "a listed segment changed"),
        ("8.m4s", "#EXT-X-GAP\n8.m4s", "a listed segment changed"),
        ("#EXTINF:2.4,\n8.m4s\n", "", "removed from the end"),
    ] {
        let found = check(&after().replace(from, to));
        assert!(found.contains(rule), "{to}: {found}");
    }
}

#[test]
fn the_rules_of_a_whole_presentation_cover_each_kind_of_playlist() {
    let master = format!(
        "{VARIANTS}#EXT-X-MEDIA:TYPE=AUDIO,URI=\"audio.m3u8\"\n#EXT-X-I-FRAME-STREAM-INF:URI=\"keyframes.m3u8\"\n\
         #EXT-X-MEDIA:TYPE=CLOSED-CAPTIONS,INSTREAM-ID=\"SERVICE1\"\n"
    );
    let audio = BEFORE.replace("BACK=3", "BACK=4");
    let found = violations(&[(MASTER, &master), ("video.m3u8", BEFORE), ("audio.m3u8", &audio)]);
    for rule in ["needs version 7", "playlists differ", "audio.m3u8: never", "keyframes.m3u8: never"] {
        assert!(found.contains(rule), "{rule}: {found}");
    }
    assert_eq!(violations(&[]), "master.m3u8: never served");
}
