//! What an hour of backlog costs in memory, and how fast it is delivered.
//!
//! The packager and the publisher carry an hour of a 3 Mb/s channel, as fast as the disk goes, to
//! an origin on loopback. In one process the origin takes each segment at once; in another it
//! answers 503 until the hour, or a tenth of it, is over. Each reports its peak resident memory.

use std::error::Error;
use std::process::Command;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use axum::body::Body;
use axum::http::StatusCode;
use bytes::Bytes;
use futures_util::StreamExt;
use moofcast_packager::manifest::Naming;
use moofcast_packager::{
    Aac, Bitrate, Chunking, Cutting, Ending, Format, Formats, Grid, Language, Name, Numbering, Packager,
    Programme, Sample, Time, Timescale, Track,
};
use moofcast_publisher::{Destination, Http, Origin, Protocol, Publisher, SpoolLimits, StateDir, Tls};

use crate::meter::{goal, mebibytes};
use crate::support::media::output_of;

type Outcome<T> = Result<T, Box<dyn Error>>;

const SEGMENT: Duration = Duration::from_secs(2);
const CASE: &str = "BACKLOG_CASE";
const FRAMES_IN_SEGMENT: i64 = 50;
const FRAME_TICKS: u32 = 3600;
/// Each track's name and bit rate. The publisher does not look into samples, so they are filler.
const TRACKS: [(&str, u32); 2] = [("large", 3_000_000), ("small", 128_000)];
const FORMATS: Formats = Formats { cmaf: true, j124: false };
const MOST_EXTRA_MIB: f64 = 20.0;

#[derive(Default)]
struct Sink {
    is_down: AtomicBool,
    bytes: AtomicU64,
}

/// Returns whether this process was started to carry one case.
pub fn run_as_child() -> bool {
    let Ok(case) = std::env::var(CASE) else { return false };
    let (minutes, has_outage) = case.split_once(' ').unwrap();
    let carrying = carry(30 * minutes.parse::<i64>().unwrap(), has_outage.parse().unwrap());
    tokio::runtime::Runtime::new().unwrap().block_on(carrying).unwrap();
    true
}

pub fn measure() -> bool {
    let [none, short, hour] = [(60, false), (6, true), (60, true)].map(|(minutes, has_outage)| {
        let mut child = Command::new(std::env::current_exe().unwrap());
        let (figures, account) = output_of(child.env(CASE, format!("{minutes} {has_outage}")));
        let figures: Vec<f64> = figures.split_whitespace().map(|figure| figure.parse().unwrap()).collect();
        print!("{:.1} MiB at the peak; {account}", figures[0]);
        figures
    });
    goal("the MiB that an hour adds", hour[0] - none[0], MOST_EXTRA_MIB)
        & goal("the memory for ten times the backlog", hour[0] / short[0], 1.25)
        & goal("the time for it", hour[1] / short[1], 10.0)
}

async fn carry(segments: i64, has_outage: bool) -> Outcome<()> {
    let sink = Arc::new(Sink { is_down: has_outage.into(), ..Sink::default() });
    let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR"))?;
    let origins = vec![serve(sink.clone()).await?];
    let publisher = Publisher::start(
        &StateDir::open(folder.path())?,
        SpoolLimits::default(),
        origins,
        &Default::default(),
    )?;

    let mut packager = Packager::new(FORMATS, [(Name::literal("captions"), Language::default())]);
    packager.start(programme()?);
    for frame in 0..segments * FRAMES_IN_SEGMENT {
        for (track, (_, bitrate)) in TRACKS.iter().enumerate() {
            let data = Bytes::from(vec![0x55; *bitrate as usize / 8 / 25]);
            let sample = Sample::new(frame * i64::from(FRAME_TICKS), FRAME_TICKS, data);
            packager.push(track, sample).into_iter().for_each(|output| publisher.publish(output));
        }
        // In real time the disk, and an origin that is up, would have had two seconds for this.
        if frame % FRAMES_IN_SEGMENT == 0 {
            publisher.flush().await;
            while !has_outage && publisher.status().origins[0].backlog_seconds > 0.0 {
                tokio::time::sleep(Duration::from_millis(1)).await;
            }
        }
    }
    packager.finish(Ending::Pause).into_iter().for_each(|output| publisher.publish(output));

    let (backlog, began) = (publisher.status().spool, Instant::now());
    sink.is_down.store(false, Relaxed);
    tokio::time::timeout(Duration::from_secs(600), publisher.delivered()).await?;
    let origin = publisher.status().origins.remove(0);
    eprintln!(
        "a backlog of {:.0} s ({} MB) went out in {:.1?}; {} segments and {} MB arrived, {} were dropped",
        backlog.seconds,
        backlog.bytes / 1_000_000,
        began.elapsed(),
        origin.delivered_segments,
        sink.bytes.load(Relaxed) / 1_000_000,
        origin.dropped_segments
    );
    println!("{} {}", mebibytes(std::process::id(), "VmHWM").unwrap(), began.elapsed().as_secs_f64());
    Ok(())
}

async fn serve(sink: Arc<Sink>) -> Outcome<Origin> {
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await?;
    let url = format!("http://{}/bench", listener.local_addr()?).parse()?;
    let receive = move |body: Body| async move {
        if sink.is_down.load(Relaxed) {
            return StatusCode::SERVICE_UNAVAILABLE;
        }
        let mut pieces = body.into_data_stream();
        while let Some(Ok(piece)) = pieces.next().await {
            sink.bytes.fetch_add(piece.len() as u64, Relaxed);
        }
        StatusCode::OK
    };
    tokio::spawn(axum::serve(listener, axum::Router::new().fallback(receive)).into_future());
    let http = Http { url, tls: Tls::default(), credentials: None, headers: Vec::new(), chunked: true };
    Ok(Origin {
        name: Name::literal("sink"),
        destination: Destination::Http(http),
        protocol: Protocol::CmafIngest,
        formats: FORMATS,
        naming: Naming::default(),
        segment: SEGMENT,
        timeout: Duration::from_secs(5),
    })
}

fn programme() -> Outcome<Programme> {
    let format = Format::Audio(Aac::new(Bytes::from_static(&[0x11, 0x90]), 2)?);
    let track = |(name, bits)| {
        let bitrate = Bitrate { average: bits, peak: bits };
        (
            Name::literal(name),
            Track {
                timescale: Timescale::MPEG,
                language: Language::default(),
                bitrate,
                format: format.clone(),
            },
        )
    };
    let (segments, chunks) = (Grid::every(SEGMENT), Chunking::Every(Duration::from_millis(200)));
    Ok(Programme {
        tracks: TRACKS.map(track).into(),
        cutting: Cutting { segments, chunks, numbering: Numbering::Grid { offset: 0 }, from: Time::ZERO },
        max_segment: SEGMENT.into(),
    })
}
