//! Many viewers of one 3 Mb/s channel, in each way that the origin streams.
//!
//! A viewer makes a player's requests and reads the boxes, but does not decode. It has a gap if a chunk
//! does not start where the last ended, or comes later than a player with a small buffer would need it.

use std::io::Read;
use std::time::{Duration, Instant};

use moofcast_packager::{Frame, Framer, Init, Time};
use tempfile::TempDir;

use crate::meter::{self, goal, mebibytes};
use crate::support::channel::{Channel, Origin};
use crate::support::media::Clip;
use crate::support::{http, stream, wait_for};

const VIEWERS: u32 = 500;
const JOINING: Duration = Duration::from_secs(5);
const WATCHING: Duration = Duration::from_secs(20);
const BUFFER: Time = Time::from_millis(800);
const GOAL_MIB: f64 = 150.0;

type Outcome<T> = Result<T, Box<dyn std::error::Error + Send + Sync>>;
type Way = fn(&mut Viewer) -> Outcome<()>;

pub fn measure() -> bool {
    let folder = TempDir::new().unwrap();
    let noise = Clip::new().size("640x360").picture("testsrc2=SHAPE,noise=c0s=30:c0f=t").seconds(60);
    let file = noise.with("-g 50 -b:v 3M -maxrate 3M -bufsize 1M -b:a 128k").write(&folder, "clip.mp4");
    let ways: [(&str, Way, &[&str]); 3] = [
        ("J.124", j124, &["j124"]),
        ("LL-DASH", dash, &["video", "audio"]),
        ("LL-HLS", hls, &["video", "audio"]),
    ];
    let misses = ways.into_iter().filter(|(name, way, tracks)| {
        let [few, many] = [VIEWERS / 10, VIEWERS].map(|count| {
            let origin = Origin::start_with(&["--window", "60s"]);
            let copy =
                "video = [{ name = 'video', codec = 'copy' }]\naudio = [{ name = 'audio', codec = 'copy' }]";
            let _channel =
                Channel::start(&format!("input.uri = 'file://{}'\n{copy}{}", file.display(), origin.table()));
            let url = origin.stream_url();
            wait_for("two segments", || {
                stream::playlist(&url, "video").filter(|list| list.segments.len() >= 2)
            });
            crowd(name, count, &origin, *way, tracks)
        });
        !(goal("the CPU for ten times the viewers", many.0 / few.0, 10.0) && few.1 && many.1)
    });
    println!("each watches for {WATCHING:?}; the goal is no gap, in under {GOAL_MIB} MiB");
    misses.count() == 0
}

/// Returns the cores that the origin took, and whether the goal was met.
fn crowd(name: &str, count: u32, origin: &Origin, way: Way, tracks: &[&str]) -> (f64, bool) {
    let (url, started) = (origin.stream_url(), Instant::now());
    let inits: Vec<_> = tracks
        .iter()
        .map(|track| Init::parse(http::get(&format!("{url}{track}/init.mp4")).body.into()).unwrap())
        .collect();
    let cpu_seconds = || meter::cpu_seconds(origin.process.id());
    let cpu_before = cpu_seconds();
    let outcomes: Vec<Outcome<Viewer>> = std::thread::scope(|scope| {
        let seats = (0..count).flat_map(|nth| tracks.iter().zip(&inits).map(move |track| (nth, track)));
        let watch = |(nth, (track, init)): (u32, (&&str, &Init))| {
            let mut viewer = Viewer::new(&url, track, init, started + JOINING + WATCHING);
            scope.spawn(move || {
                std::thread::sleep(JOINING * nth / count);
                way(&mut viewer)?;
                // A stream that stopped for good has no late chunk to show for it.
                viewer.note_lateness(viewer.until);
                Ok(viewer)
            })
        };
        seats.map(watch).collect::<Vec<_>>().into_iter().map(|thread| thread.join().unwrap()).collect()
    });
    let cores = (cpu_seconds() - cpu_before) / started.elapsed().as_secs_f64();
    let peak = mebibytes(origin.process.id(), "VmHWM").unwrap();

    let viewers: Vec<&Viewer> = outcomes.iter().flatten().collect();
    let gaps = outcomes.len() - viewers.iter().filter(|viewer| viewer.latest <= BUFFER).count();
    let latest = viewers.iter().map(|viewer| viewer.latest).max().unwrap_or_default().seconds();
    let rate: f64 = viewers.iter().map(|viewer| 8e-6 * viewer.bytes as f64 / viewer.played.seconds()).sum();
    println!(
        "{name:>8}, {count} viewers: {gaps} streams with a gap; a chunk came at most {latest:.2} s late; {:.2} Mb/s each; \
         the origin took {peak:.0} MiB at its peak, and {cores:.2} cores",
        rate / f64::from(count)
    );
    outcomes
        .iter()
        .filter_map(|outcome| outcome.as_ref().err())
        .take(3)
        .for_each(|cause| println!("{cause:>10}"));
    (cores, gaps == 0 && peak < GOAL_MIB)
}

/// One track of one viewer, on a connection of its own.
struct Viewer {
    agent: ureq::Agent,
    url: String,
    track: String,
    init: Init,
    until: Instant,
    first_chunk_at: Option<Instant>,
    next_start: Option<i64>,
    played: Time,
    /// The most that a chunk was late, had playing begun with the first.
    latest: Time,
    bytes: usize,
}

impl Viewer {
    fn new(url: &str, track: &str, init: &Init, until: Instant) -> Self {
        let (first_chunk_at, next_start, played, latest, bytes) = Default::default();
        // With a timeout that covers resolving, ureq would start a thread for each request.
        let patience = Some(JOINING + 2 * WATCHING);
        let config = ureq::Agent::config_builder().http_status_as_error(false).proxy(None);
        let agent = config.timeout_recv_response(patience).timeout_recv_body(patience).build().into();
        let (url, track, init) = (url.to_owned(), track.to_owned(), init.clone());
        Self { agent, url, track, init, until, first_chunk_at, next_start, played, latest, bytes }
    }

    fn is_watching(&self) -> bool {
        Instant::now() < self.until
    }

    fn note_lateness(&mut self, now: Instant) {
        let elapsed = self.first_chunk_at.map_or(WATCHING, |first| now - first);
        self.latest = self.latest.max(Time::from(elapsed) - self.played);
    }

    fn open(&self, path: &str) -> Outcome<ureq::Body> {
        let response = self.agent.get(format!("{}{path}", self.url)).call()?;
        if response.status() == 200 {
            Ok(response.into_body())
        } else {
            Err(format!("{path}: {}", response.status()).into())
        }
    }

    fn play(&mut self, path: &str) -> Outcome<()> {
        let (mut body, mut framer) = (self.open(path)?.into_reader(), Framer::new(false, 1 << 24));
        let mut buffer = [0; 32 << 10];
        while let count @ 1.. = body.read(&mut buffer)?
            && self.is_watching()
        {
            self.bytes += count;
            framer.push(&buffer[..count]);
            while let Some(frame) = framer.next(Some(&self.init))? {
                let Frame::Chunk(chunk) = frame else { continue };
                if self
                    .next_start
                    .replace(chunk.extent.end())
                    .is_some_and(|start| start != chunk.extent.start)
                {
                    return Err(format!("{path}: a chunk does not follow the last").into());
                }
                self.first_chunk_at.get_or_insert_with(Instant::now);
                self.note_lateness(Instant::now());
                self.played += self.init.track().timescale.time(chunk.extent.duration);
            }
        }
        Ok(())
    }

    fn playlist(&self, query: &str) -> Outcome<String> {
        Ok(self.open(&format!("{}/index.m3u8{query}", self.track))?.read_to_string()?)
    }
}

fn j124(viewer: &mut Viewer) -> Outcome<()> {
    viewer.play("live.mp4")?;
    if viewer.is_watching() { Err("the stream ended".into()) } else { Ok(()) }
}

/// The number of the segment in progress, and the parts that it has.
fn in_progress(playlist: &str) -> Outcome<(u64, usize)> {
    let (before, after) = playlist.rsplit_once(".m4s\n").ok_or("no segment is listed")?;
    let last: u64 = before.rsplit('\n').next().unwrap_or_default().parse()?;
    Ok((last + 1, after.matches("#EXT-X-PART:").count()))
}

/// It joins at the next segment, so as to have no more in hand than a chunk.
fn dash(viewer: &mut Viewer) -> Outcome<()> {
    let mut number = in_progress(&viewer.playlist("")?)?.0;
    while viewer.is_watching() {
        number += 1;
        viewer.open("manifest.mpd")?.read_to_vec()?;
        viewer.play(&format!("{}/{number}.m4s", viewer.track))?;
    }
    Ok(())
}

/// As hls.js does, it waits for each playlist and then fetches the parts that are new in it.
fn hls(viewer: &mut Viewer) -> Outcome<()> {
    let mut playlist = viewer.playlist("")?;
    let hint = playlist.split("#EXT-X-PRELOAD-HINT:").nth(1).and_then(|hint| hint.split('"').nth(1));
    viewer.play(&format!("{}/{}", viewer.track, hint.ok_or("the playlist has no hint")?))?;
    while viewer.is_watching() {
        let (number, part) = in_progress(&playlist)?;
        playlist = viewer.playlist(&format!("?_HLS_msn={number}&_HLS_part={part}"))?;
        while let Some(next) = viewer.next_start.map(|start| format!("part-{start}.m4s"))
            && playlist.split("#EXT-X-PRELOAD-HINT").next().is_some_and(|listed| listed.contains(&next))
            && viewer.is_watching()
        {
            viewer.play(&format!("{}/{next}", viewer.track))?;
        }
    }
    Ok(())
}
