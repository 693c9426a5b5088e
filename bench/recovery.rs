//! How soon the back channel repairs a stream: after a reset, and after the origin's folder is wiped.

use std::io::Read;
use std::time::{Duration, Instant};

use moofcast_packager::{Init, Segment, StreamEvent, StreamParser};

use crate::meter::median_and_worst;
use crate::support::channel::Channel;
use crate::support::origin::Origin;
use crate::support::wait::{wait_for, wait_until};
use crate::support::{http, stream};

const TRIES: u32 = 10;
const SEGMENT: Duration = Duration::from_secs(2);
const RESET_GOAL: Duration = Duration::from_millis(500);
const WIPE_GOAL: Duration = SEGMENT.saturating_mul(2);

type Trial = fn(&Channel, &Origin, u64) -> Duration;

pub(crate) fn measure() -> bool {
    let origin = Origin::start();
    let channel = Channel::start(&format!("input = {{ uri = \"test://?size=640x360\" }}{}", origin.config()));
    stream::wait_until_all_listed(&origin.stream_url(), channel.wait_for_segments(1));
    let measure_trial = |name: &str, trial: Trial, spread: Duration, goal: Duration| {
        // The tries are spread evenly over the first `spread` of a segment.
        let try_once = |index| {
            let number = channel.wait_for_segments(1);
            std::thread::sleep(spread * index / TRIES);
            trial(&channel, &origin, number)
        };
        let (median, worst) = median_and_worst((0..TRIES).map(try_once).collect());
        println!("{name:>5}: a median of {median:.2?} and at most {worst:.2?}; the goal is under {goal:?}");
        worst < goal
    };
    // Late in a segment, the next one's keyframe would satisfy a reset.
    let reset_is_met = measure_trial("reset", reset, SEGMENT * 3 / 4, RESET_GOAL);
    let wipe_is_met = measure_trial("wipe", wipe, SEGMENT, WIPE_GOAL);
    reset_is_met && wipe_is_met
}

/// From the request until a viewer of the segment in progress has a second keyframe.
fn reset(channel: &Channel, origin: &Origin, number: u64) -> Duration {
    let track = format!("{}video/", origin.stream_url());
    let init = Init::parse(http::get(&format!("{track}init.mp4")).body.into()).unwrap();
    let asked = Instant::now();
    let response =
        http::request("POST", &format!("{}api/backchannel/video", channel.url), &[], b"\x05\x01\x80");
    assert_eq!(response.status, 200);

    let response = http::agent().get(format!("{track}{number}.m4s")).call().unwrap();
    let mut body = response.into_body().into_reader();
    let mut parser = StreamParser::new(false, 1 << 24);
    let mut buffer = [0; 32 << 10];
    let mut received = Vec::new();
    while let count @ 1.. = body.read(&mut buffer).unwrap() {
        parser.push(&buffer[..count]);
        while let Some(event) = parser.next(Some(&init)).unwrap() {
            if let StreamEvent::Bytes(bytes) = event {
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
    wait_until("the stream to be back", || {
        let entry_points = ["manifest.mpd", "master.m3u8", "live.mp4?duration=1s"];
        plays("video") && plays("audio") && entry_points.into_iter().all(is_served)
    });
    wiped.elapsed()
}
