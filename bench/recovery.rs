//! How soon the back channel mends a stream: after a reset, and after the origin's folder is wiped.

use std::io::Read;
use std::time::{Duration, Instant};

use moofcast_packager::{Frame, Framer, Init, Segment};

use crate::support::channel::{Channel, Origin};
use crate::support::{http, stream, wait_for};

const TRIES: u32 = 10;
const SEGMENT: Duration = Duration::from_secs(2);
const RESET_GOAL: Duration = Duration::from_millis(500);
const WIPE_GOAL: Duration = SEGMENT.saturating_mul(2);

type Trial = fn(&Channel, &Origin, u64) -> Duration;

pub fn measure() -> bool {
    let origin = Origin::start();
    let channel = Channel::start(&format!("input = {{ uri = \"test://?size=640x360\" }}{}", origin.table()));
    stream::wait_until_all_listed(&origin.stream_url(), channel.wait_for_segments(1));
    // Late in a segment, the next one's sync sample would answer a reset.
    let trials: [(&str, Trial, Duration, Duration); 2] =
        [("reset", reset, SEGMENT * 3 / 4, RESET_GOAL), ("wipe", wipe, SEGMENT, WIPE_GOAL)];
    let misses = trials.into_iter().filter(|(name, trial, spread, goal)| {
        let at_its_moment = |nth| {
            let number = channel.wait_for_segments(1);
            std::thread::sleep(*spread * nth / TRIES);
            trial(&channel, &origin, number)
        };
        let mut times: Vec<Duration> = (0..TRIES).map(at_its_moment).collect();
        times.sort();
        let [median, worst] = [times.len() / 2, times.len() - 1].map(|rank| times[rank]);
        println!("{name:>5}: a median of {median:.2?} and at most {worst:.2?}; the goal is under {goal:?}");
        worst >= *goal
    });
    misses.count() == 0
}

/// From the request until a viewer of the segment in progress has a second sync sample.
fn reset(channel: &Channel, origin: &Origin, number: u64) -> Duration {
    let track = format!("{}video/", origin.stream_url());
    let init = Init::parse(http::get(&format!("{track}init.mp4")).body.into()).unwrap();
    let asked = Instant::now();
    let reply = http::request("POST", &format!("{}api/backchannel/video", channel.url), &[], b"\x05\x01\x80");
    assert_eq!(reply.status, 200);

    let response = http::agent().get(format!("{track}{number}.m4s")).call().unwrap();
    let (mut body, mut framer) = (response.into_body().into_reader(), Framer::new(false, 1 << 24));
    let (mut buffer, mut received) = ([0; 32 << 10], Vec::new());
    while let count @ 1.. = body.read(&mut buffer).unwrap() {
        framer.push(&buffer[..count]);
        while let Some(frame) = framer.next(Some(&init)).unwrap() {
            if let Frame::Bytes(bytes) = frame {
                received.extend_from_slice(&bytes);
                continue;
            }
            let segment = Segment::parse(&init, &received.clone().into()).unwrap();
            if segment.tracks[0].iter().skip(1).any(|sample| sample.sync) {
                return asked.elapsed();
            }
        }
    }
    // The next segment begins with one.
    asked.elapsed()
}

/// From the deletion until a new viewer gets all that it needs to play, in each format.
fn wipe(_: &Channel, origin: &Origin, _: u64) -> Duration {
    let wiped = Instant::now();
    // The origin writes meanwhile, so one pass may not empty a folder.
    wait_for("the deletion", || {
        let mut entries = std::fs::read_dir(origin.dir()).unwrap().flatten().map(|entry| entry.path());
        entries.try_for_each(|path| std::fs::remove_dir_all(&path).or(std::fs::remove_file(&path))).ok()
    });
    let url = origin.stream_url();
    let is_served = |path: &str| http::fetch(&format!("{url}{path}")).is_some();
    let plays = |track: &str| {
        let segments = stream::playlist(&url, track).map(|list| list.segments).unwrap_or_default();
        let media = segments.iter().filter(|entry| !stream::is_gap(entry)).map(|entry| &entry.uri);
        let inits = segments.iter().flat_map(|entry| &entry.map).map(|map| &map.uri);
        media.clone().count() > 0 && media.chain(inits).all(|name| is_served(&format!("{track}/{name}")))
    };
    wait_for("the stream to be back", || {
        let whole = ["manifest.mpd", "master.m3u8", "live.mp4?duration=1s"];
        (plays("video") && plays("audio") && whole.into_iter().all(is_served)).then(|| wiped.elapsed())
    })
}
