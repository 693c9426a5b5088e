//! J.124 files in the origin's folder.

use std::fs;

use axum::body::Body;
use axum::http::Request;
use moofcast_packager::j124::CopyGuard;

use crate::encoder::{A, Encoder};
use crate::harness::{TestOrigin, body};
use crate::j124_streams::{file_of, stream_of};

fn origin_with(file: &[u8]) -> TestOrigin {
    let origin = TestOrigin::empty();
    fs::write(origin.settings.dir.join("talk.mp4"), file).unwrap();
    origin
}

#[tokio::test]
async fn a_file_is_served_whole_or_by_byte_range() {
    let file = file_of(A, &[1, 2]);
    let origin = origin_with(&file);
    let size = file.len();
    assert_eq!(origin.bytes("/transfer.cgi?file=talk.mp4").await, file);
    let tag = origin.get("/talk.mp4").await.headers()["etag"].to_str().unwrap().to_owned();
    for (headers, status, part) in [
        (&[("range", "bytes=4-7")][..], 206, 4..8),
        (&[("range", "bytes=100-")], 206, 100..size),
        (&[("range", "bytes=-16"), ("if-range", &tag)], 206, size - 16..size),
        (&[("range", "bytes=9-18446744073709551615")], 206, 9..size),
        (&[("range", "bytes=4-7"), ("if-range", "\"another\"")], 200, 0..size),
        (&[("range", "bytes=0-1,5-6")], 200, 0..size),
        (&[("if-none-match", &tag)], 304, 0..0),
    ] {
        let request = headers
            .iter()
            .fold(Request::get("/talk.mp4"), |request, &(name, value)| request.header(name, value));
        let response = origin.request(request.body(Body::empty()).unwrap()).await;
        assert_eq!(response.status(), status, "{headers:?}");
        if status == 206 {
            assert_eq!(
                response.headers()["content-range"],
                format!("bytes {}-{}/{size}", part.start, part.end - 1)
            );
        }
        assert_eq!(body(response).await.unwrap(), file[part]);
    }
    let beyond = Request::get("/talk.mp4").header("range", format!("bytes={size}-"));
    let response = origin.request(beyond.body(Body::empty()).unwrap()).await;
    assert_eq!(response.status(), 416);
    assert_eq!(response.headers()["content-range"], format!("bytes */{size}"));
}

#[tokio::test]
async fn a_file_is_served_from_any_time_and_as_a_clip() {
    let numbers = [1, 2, 3, 4];
    let origin = origin_with(&file_of(A, &numbers));
    for (begin, first) in [("0", 0), ("1.9s", 0), ("2s", 1), ("0:05", 2), ("7.9", 3)] {
        let stream = origin.bytes(&format!("/transfer.cgi?file=talk.mp4&begin={begin}")).await;
        assert!(stream == stream_of(&numbers[first..]), "{begin}");
    }
    let clip = origin.get("/talk.mp4?begin=3s&end=6s").await;
    assert_eq!(clip.headers()["content-disposition"], "attachment; filename=\"talk-from-2.mp4\"");
    assert!(body(clip).await.unwrap() == file_of(A, &[2, 3]));
    for (query, status) in [("begin=8s", 416), ("begin=-1s", 400), ("end=2&duration=2", 400)] {
        assert_eq!(origin.get(&format!("/talk.mp4?{query}")).await.status(), status, "{query}");
    }
    assert_eq!(origin_with(b"Good evening").get("/talk.mp4?begin=0").await.status(), 422);
}

#[tokio::test]
async fn a_copy_guard_is_kept_and_an_expired_file_is_gone() {
    let guarded =
        |text: &str| origin_with(&file_of(Encoder { copy_guard: text.parse().unwrap(), ..A }, &[1, 2]));
    let limited = guarded("plays=2");
    let expired = guarded("expires=2020-01-01");
    for path in ["/talk.mp4", "/talk.mp4?begin=2", "/transfer.cgi?file=talk.mp4&duration=1"] {
        assert_eq!(limited.get(path).await.headers()["cache-control"], "no-store");
        assert_eq!(CopyGuard::of_file(&limited.bytes(path).await), Ok(CopyGuard::Plays(2)));
        assert_eq!(expired.get(path).await.status(), 410);
    }
}

#[tokio::test]
async fn only_plain_mp4_files_in_the_folder_itself_are_served() {
    let origin = origin_with(b"");
    let dir = &origin.settings.dir;
    let outside = origin.settings.dir.with_file_name("outside.mp4");
    fs::write(&outside, "private").unwrap();
    std::os::unix::fs::symlink(&outside, dir.join("link.mp4")).unwrap();
    fs::create_dir(dir.join("folder.mp4")).unwrap();
    for name in
        ["..%2Foutside.mp4", outside.to_str().unwrap(), "link.mp4", "folder.mp4", ".version", "a%00.mp4"]
    {
        assert_eq!(origin.get(&format!("/transfer.cgi?file={name}")).await.status(), 404, "{name}");
    }
    assert_eq!(origin.get("/..%2Foutside.mp4").await.status(), 404);
}
