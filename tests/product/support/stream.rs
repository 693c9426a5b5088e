//! The HLS playlists of a stream. A `stream_url` is the stream's folder, and ends in a slash.

use m3u8_rs::MediaPlaylist;

use super::http;
use super::wait::{wait_for, wait_until};

/// A track's playlist, once there is one.
pub(crate) fn playlist(stream_url: &str, track: &str) -> Option<MediaPlaylist> {
    let body = http::fetch(&format!("{stream_url}{track}/index.m3u8"))?;
    Some(m3u8_rs::parse_media_playlist_res(&body).unwrap())
}

pub(crate) fn is_gap(entry: &m3u8_rs::MediaSegment) -> bool {
    entry.unknown_tags.iter().any(|tag| tag.tag == "X-GAP")
}

pub(crate) fn segment_number(entry: &m3u8_rs::MediaSegment) -> u64 {
    entry.uri.split('.').next().unwrap().parse().unwrap()
}

/// The number of the last segment that a track lists.
pub(crate) fn newest_segment(stream_url: &str, track: &str) -> Option<u64> {
    playlist(stream_url, track)?.segments.last().map(segment_number)
}

/// Waits until a track's playlist reaches the segment `number`.
#[track_caller]
pub(crate) fn wait_until_listed(stream_url: &str, track: &str, number: u64) {
    wait_until(&format!("segment {number} of {track}"), || {
        newest_segment(stream_url, track).is_some_and(|newest| newest >= number)
    });
}

/// Tracks are delivered one by one, so a listed video segment says nothing of the audio.
#[track_caller]
pub(crate) fn wait_until_all_listed(stream_url: &str, number: u64) {
    for track in media_tracks(stream_url) {
        wait_until_listed(stream_url, &track, number);
    }
}

/// Waits until the video playlist has at least `count` segments.
#[track_caller]
pub(crate) fn wait_for_playlist_length(stream_url: &str, count: usize) {
    wait_until(&format!("{count} listed segments"), || {
        playlist(stream_url, "video").is_some_and(|playlist| playlist.segments.len() >= count)
    });
}

/// After it has acknowledged the last segment, an origin may wait a moment for a redundant encoder's copy.
#[track_caller]
pub(crate) fn wait_until_ended(stream_url: &str) {
    wait_until_track_ended(stream_url, "video");
}

/// Returns the track's final playlist.
#[track_caller]
pub(crate) fn wait_until_track_ended(stream_url: &str, track: &str) -> MediaPlaylist {
    wait_for(&format!("the end of {stream_url}{track}"), || {
        playlist(stream_url, track).filter(|playlist| playlist.end_list)
    })
}

/// The names of the video and audio tracks in the master playlist.
pub(crate) fn media_tracks(stream_url: &str) -> Vec<String> {
    let master = wait_for("the master playlist", || http::fetch(&format!("{stream_url}master.m3u8")));
    let master = m3u8_rs::parse_master_playlist_res(&master).unwrap();
    let audio =
        master.alternatives.iter().filter(|media| media.media_type == m3u8_rs::AlternativeMediaType::Audio);
    let variants = master.variants.iter().filter(|variant| !variant.is_i_frame);
    let playlists = variants.map(|variant| &variant.uri).chain(audio.flat_map(|media| &media.uri));
    playlists.map(|uri| uri.split('/').next().unwrap().to_owned()).collect()
}
