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
    Presentation, Sample, Time, Timescale, Track,
};
use moofcast_publisher::{
    Destination, HttpSettings, OriginSettings, Protocol, Publisher, SpoolLimits, StateDir, TlsSettings,
};

use crate::meter::{Cost, check_goal, memory_mib};
use crate::support::process::run;

type AnyResult<T> = Result<T, Box<dyn Error>>;

const SEGMENT: Duration = Duration::from_secs(2);
const CASE_VARIABLE: &str = "BACKLOG_CASE";
const FRAMES_PER_SEGMENT: i64 = 50;
const FRAME_TICKS: u32 = 3600;
/// Each track's name and bitrate. The publisher does not look into samples, so they are dummy bytes.
const TRACKS: [(&str, u32); 2] = [("large", 3_000_000), ("small", 128_000)];
const FORMATS: Formats = Formats { cmaf: true, j124: false };
const MAX_EXTRA_MIB: f64 = 20.0;

#[derive(Default)]
struct CountingSink {
    is_down: AtomicBool,
    bytes: AtomicU64,
}

/// Returns whether this process was started to run one case.
pub(crate) fn run_as_child() -> bool {
    let Ok(case) = std::env::var(CASE_VARIABLE) else { return false };
    let (minutes, has_outage) = case.split_once(' ').unwrap();
    let case = publish(30 * minutes.parse::<i64>().unwrap(), has_outage.parse().unwrap());
    tokio::runtime::Runtime::new().unwrap().block_on(case).unwrap();
    true
}

pub(crate) fn measure() -> bool {
    let [none, short, hour] = [(60, false), (6, true), (60, true)].map(|(minutes, has_outage)| {
        let mut child = Command::new(std::env::current_exe().unwrap());
        let output = run(child.env(CASE_VARIABLE, format!("{minutes} {has_outage}")));
        let figures: Vec<f64> =
            output.stdout.split_whitespace().map(|figure| figure.parse().unwrap()).collect();
        let cost = Cost { peak_mib: figures[0], seconds: figures[1] };
        print!("{:.1} MiB at the peak; {}", cost.peak_mib, output.stderr);
        cost
    });
    check_goal("the MiB that an hour adds", hour.peak_mib - none.peak_mib, MAX_EXTRA_MIB)
        & check_goal("the memory for ten times the backlog", hour.peak_mib / short.peak_mib, 1.25)
        & check_goal("the time for it", hour.seconds / short.seconds, 10.0)
}

/// Prints the peak MiB and the seconds that the backlog took, and a summary on standard error.
async fn publish(segments: i64, has_outage: bool) -> AnyResult<()> {
    let sink = Arc::new(CountingSink { is_down: has_outage.into(), ..CountingSink::default() });
    let dir = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR"))?;
    let origins = vec![serve(sink.clone()).await?];
    let publisher =
        Publisher::start(&StateDir::open(dir.path())?, SpoolLimits::default(), origins, &Default::default())?;

    let mut packager = Packager::new(FORMATS, [(Name::literal("captions"), Language::default())]);
    packager.start(presentation()?);
    for frame in 0..segments * FRAMES_PER_SEGMENT {
        for (track, (_, bitrate)) in TRACKS.iter().enumerate() {
            let data = Bytes::from(vec![0x55; *bitrate as usize / 8 / 25]);
            let sample = Sample::new(frame * i64::from(FRAME_TICKS), FRAME_TICKS, data);
            for output in packager.push(track, sample) {
                publisher.publish(output);
            }
        }
        // In real time the disk, and an origin that is up, would have had two seconds for this.
        if frame % FRAMES_PER_SEGMENT == 0 {
            publisher.flush().await;
            while !has_outage && publisher.status().origins[0].backlog_seconds > 0.0 {
                tokio::time::sleep(Duration::from_millis(1)).await;
            }
        }
    }
    for output in packager.finish(Ending::Pause) {
        publisher.publish(output);
    }

    let backlog = publisher.status().spool;
    let began = Instant::now();
    sink.is_down.store(false, Relaxed);
    tokio::time::timeout(Duration::from_secs(600), publisher.wait_until_delivered()).await?;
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
    println!("{} {}", memory_mib(std::process::id(), "VmHWM").unwrap(), began.elapsed().as_secs_f64());
    Ok(())
}

async fn serve(sink: Arc<CountingSink>) -> AnyResult<OriginSettings> {
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await?;
    let url = format!("http://{}/bench", listener.local_addr()?).parse()?;
    let receive = move |body: Body| async move {
        if sink.is_down.load(Relaxed) {
            return StatusCode::SERVICE_UNAVAILABLE;
        }
        let mut stream = body.into_data_stream();
        while let Some(Ok(bytes)) = stream.next().await {
            sink.bytes.fetch_add(bytes.len() as u64, Relaxed);
        }
        StatusCode::OK
    };
    tokio::spawn(axum::serve(listener, axum::Router::new().fallback(receive)).into_future());
    let http = HttpSettings {
        url,
        tls: TlsSettings::default(),
        credentials: None,
        headers: Vec::new(),
        chunked: true,
    };
    Ok(OriginSettings {
        name: Name::literal("sink"),
        destination: Destination::Http(http),
        protocol: Protocol::CmafIngest,
        formats: FORMATS,
        naming: Naming::default(),
        segment: SEGMENT,
        timeout: Duration::from_secs(5),
    })
}

fn presentation() -> AnyResult<Presentation> {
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
    let segments = Grid::every(SEGMENT);
    let chunks = Chunking::Every(Duration::from_millis(200));
    Ok(Presentation {
        tracks: TRACKS.map(track).into(),
        cutting: Cutting { segments, chunks, numbering: Numbering::Grid { offset: 0 }, from: Time::ZERO },
        max_segment: SEGMENT.into(),
    })
}
