//! Many viewers of one 3 Mb/s channel, over each protocol that the origin streams.
//!
//! A viewer makes a player's requests and reads the boxes, but does not decode. It has a gap if a chunk
//! does not start where the last ended, or comes later than a player with a small buffer would need it.

use std::io::Read;
use std::time::{Duration, Instant};

use moofcast_packager::{Init, StreamEvent, StreamParser, Time};
use tempfile::TempDir;

use crate::meter::{self, check_goal, memory_mib};
use crate::support::channel::Channel;
use crate::support::clip::Clip;
use crate::support::origin::Origin;
use crate::support::{http, stream};

const VIEWERS: u32 = 500;
const JOIN_PERIOD: Duration = Duration::from_secs(5);
const WATCH_PERIOD: Duration = Duration::from_secs(20);
const BUFFER: Time = Time::from_millis(800);
const GOAL_MIB: f64 = 150.0;

type AnyResult<T> = Result<T, Box<dyn std::error::Error + Send + Sync>>;
type Protocol = fn(&mut Viewer) -> AnyResult<()>;

pub(crate) fn measure() -> bool {
    let dir = TempDir::new().unwrap();
    let noise = Clip::new().resolution("640x360").video("testsrc2=FORMAT,noise=c0s=30:c0f=t").seconds(60);
    let file = noise.with("-g 50 -b:v 3M -maxrate 3M -bufsize 1M -b:a 128k").write(&dir, "clip.mp4");
    let protocols: [(&str, Protocol, &[&str]); 3] = [
        ("J.124", watch_j124, &["j124"]),
        ("LL-DASH", watch_dash, &["video", "audio"]),
        ("LL-HLS", watch_hls, &["video", "audio"]),
    ];
    let mut is_met = true;
    for (name, protocol, tracks) in protocols {
        let [few, many] = [VIEWERS / 10, VIEWERS].map(|count| {
            let origin = Origin::start_with(&["--window", "60s"]);
            let copy =
                "video = [{ name = 'video', codec = 'copy' }]\naudio = [{ name = 'audio', codec = 'copy' }]";
            let _channel = Channel::start(&format!(
                "input.uri = 'file://{}'\n{copy}{}",
                file.display(),
                origin.config()
            ));
            stream::wait_for_playlist_length(&origin.stream_url(), 2);
            run_audience(name, count, &origin, protocol, tracks)
        });
        is_met &= check_goal("the CPU for ten times the viewers", many.cores / few.cores, 10.0);
        is_met &= few.is_met && many.is_met;
    }
    println!("each watches for {WATCH_PERIOD:?}; the goal is no gap, in under {GOAL_MIB} MiB");
    is_met
}

struct AudienceResult {
    /// The origin's CPU use.
    cores: f64,
    is_met: bool,
}

fn run_audience(
    name: &str,
    count: u32,
    origin: &Origin,
    watch_with: Protocol,
    tracks: &[&str],
) -> AudienceResult {
    let url = origin.stream_url();
    let started = Instant::now();
    let inits: Vec<_> = tracks
        .iter()
        .map(|track| Init::parse(http::get(&format!("{url}{track}/init.mp4")).body.into()).unwrap())
        .collect();
    let cpu_seconds = || meter::cpu_seconds(origin.process.id());
    let cpu_before = cpu_seconds();
    let results: Vec<AnyResult<Viewer>> = std::thread::scope(|scope| {
        let connections = (0..count).flat_map(|nth| tracks.iter().zip(&inits).map(move |track| (nth, track)));
        let watch = |(nth, (track, init)): (u32, (&&str, &Init))| {
            let mut viewer = Viewer::new(&url, track, init, started + JOIN_PERIOD + WATCH_PERIOD);
            scope.spawn(move || {
                std::thread::sleep(JOIN_PERIOD * nth / count);
                watch_with(&mut viewer)?;
                // A stream that stopped for good has no late chunk to show for it.
                viewer.note_lateness(viewer.until);
                Ok(viewer)
            })
        };
        connections.map(watch).collect::<Vec<_>>().into_iter().map(|thread| thread.join().unwrap()).collect()
    });
    let cores = (cpu_seconds() - cpu_before) / started.elapsed().as_secs_f64();
    let peak = memory_mib(origin.process.id(), "VmHWM").unwrap();

    let viewers: Vec<&Viewer> = results.iter().flatten().collect();
    let gaps = results.len() - viewers.iter().filter(|viewer| viewer.max_lateness <= BUFFER).count();
    let max_lateness = viewers.iter().map(|viewer| viewer.max_lateness).max().unwrap_or_default().seconds();
    let rate: f64 = viewers.iter().map(|viewer| 8e-6 * viewer.bytes as f64 / viewer.played.seconds()).sum();
    println!(
        "{name:>8}, {count} viewers: {gaps} streams with a gap; a chunk came at most {max_lateness:.2} s late; {:.2} Mb/s each; \
         the origin took {peak:.0} MiB at its peak, and {cores:.2} cores",
        rate / f64::from(count)
    );
    for error in results.iter().filter_map(|result| result.as_ref().err()).take(3) {
        println!("{error:>10}");
    }
    AudienceResult { cores, is_met: gaps == 0 && peak < GOAL_MIB }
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
    max_lateness: Time,
    bytes: usize,
}

impl Viewer {
    fn new(url: &str, track: &str, init: &Init, until: Instant) -> Self {
        // With a timeout that covers resolving, ureq would start a thread for each request.
        let timeout = Some(JOIN_PERIOD + 2 * WATCH_PERIOD);
        let config = ureq::Agent::config_builder().http_status_as_error(false).proxy(None);
        let agent = config.timeout_recv_response(timeout).timeout_recv_body(timeout).build().into();
        Self {
            agent,
            url: url.to_owned(),
            track: track.to_owned(),
            init: init.clone(),
            until,
            first_chunk_at: None,
            next_start: None,
            played: Time::ZERO,
            max_lateness: Time::ZERO,
            bytes: 0,
        }
    }

    fn is_watching(&self) -> bool {
        Instant::now() < self.until
    }

    fn note_lateness(&mut self, now: Instant) {
        let elapsed = self.first_chunk_at.map_or(WATCH_PERIOD, |first| now - first);
        self.max_lateness = self.max_lateness.max(Time::from(elapsed) - self.played);
    }

    fn open(&self, path: &str) -> AnyResult<ureq::Body> {
        let response = self.agent.get(format!("{}{path}", self.url)).call()?;
        if response.status() == 200 {
            Ok(response.into_body())
        } else {
            Err(format!("{path}: {}", response.status()).into())
        }
    }

    fn play(&mut self, path: &str) -> AnyResult<()> {
        let mut body = self.open(path)?.into_reader();
        let mut parser = StreamParser::new(false, 1 << 24);
        let mut buffer = [0; 32 << 10];
        while let count @ 1.. = body.read(&mut buffer)?
            && self.is_watching()
        {
            self.bytes += count;
            parser.push(&buffer[..count]);
            while let Some(event) = parser.next(Some(&self.init))? {
                let StreamEvent::Chunk(chunk) = event else { continue };
                if self.next_start.is_some_and(|start| start != chunk.extent.start) {
                    return Err(format!("{path}: a chunk does not follow the last").into());
                }
                self.next_start = Some(chunk.extent.end());
                self.first_chunk_at.get_or_insert_with(Instant::now);
                self.note_lateness(Instant::now());
                self.played += self.init.track().timescale.time(chunk.extent.duration);
            }
        }
        Ok(())
    }

    fn playlist(&self, query: &str) -> AnyResult<String> {
        Ok(self.open(&format!("{}/index.m3u8{query}", self.track))?.read_to_string()?)
    }
}

fn watch_j124(viewer: &mut Viewer) -> AnyResult<()> {
    viewer.play("live.mp4")?;
    if viewer.is_watching() { Err("the stream ended".into()) } else { Ok(()) }
}

/// The number of the segment in progress, and the parts that it has.
fn in_progress(playlist: &str) -> AnyResult<(u64, usize)> {
    let (before, after) = playlist.rsplit_once(".m4s\n").ok_or("no segment is listed")?;
    let last: u64 = before.rsplit('\n').next().unwrap_or_default().parse()?;
    Ok((last + 1, after.matches("#EXT-X-PART:").count()))
}

/// It joins at the next segment, so that it buffers no more than a chunk.
fn watch_dash(viewer: &mut Viewer) -> AnyResult<()> {
    let mut number = in_progress(&viewer.playlist("")?)?.0;
    while viewer.is_watching() {
        number += 1;
        viewer.open("manifest.mpd")?.read_to_vec()?;
        viewer.play(&format!("{}/{number}.m4s", viewer.track))?;
    }
    Ok(())
}

/// As hls.js does, it waits for each playlist and then fetches the parts that are new in it.
fn watch_hls(viewer: &mut Viewer) -> AnyResult<()> {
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
