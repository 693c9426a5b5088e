//! moofcast beside FFmpeg and Shaka Packager, on the same input in one run.

mod contenders;
mod feed;
mod quality;
mod sink;

use std::ops::Range;
use std::process::Command;
use std::sync::atomic::Ordering::Relaxed;

use self::contenders::{ALL, Contender, OnAir, Work};
use self::feed::{FRAMES_A_SECOND, Feed, Sent};
use crate::inputs::film;
use crate::meter::{cpu_seconds, goal, mebibytes, percentile, time};

/// In seconds: all have found their format and begun by then.
const SETTLED: usize = 8;

fn frames(seconds: Range<usize>) -> Range<usize> {
    seconds.start * FRAMES_A_SECOND..seconds.end * FRAMES_A_SECOND
}

fn ports(on_air: &[OnAir]) -> Vec<u16> {
    on_air.iter().map(|one| one.port).collect()
}

fn best(peers: &[f64]) -> f64 {
    peers.iter().copied().fold(f64::INFINITY, f64::min)
}

pub fn delay() -> bool {
    let (feed, on_air) = (Feed::new(), ALL.map(|contender| OnAir::start(contender, Work::CopyByFrame)));
    let sent = feed.send(&ports(&on_air), 44, |_| ());
    let [medians, worst]: [Vec<f64>; 2] = (on_air.iter().enumerate())
        .map(|(index, one)| {
            let arrived = one.sink.received.frames.lock();
            let delay = |sent: &Sent| {
                arrived.get(&sent.tail).map_or(f64::INFINITY, |at| (*at - sent.at[index]).as_secs_f64())
            };
            let mut delays: Vec<f64> =
                sent[frames(SETTLED..40)].iter().map(|sent| 1000.0 * delay(sent)).collect();
            let [median, worst] = [0.5, 0.99].map(|share| percentile(&mut delays, share));
            println!("{:>16}: median {median:.1} ms, 99th percentile {worst:.1} ms", one.contender);
            (median, worst)
        })
        .collect::<(_, _)>()
        .into();
    let peer = best(&medians[1..]);
    goal("the median over the best peer's", medians[0] / peer, 0.5)
        & goal("the 99th percentile over that", worst[0] / peer, 1.0)
}

/// The per cent of a core that each takes, once it has settled.
fn cpu_shares(on_air: &[OnAir], seconds: usize) -> Vec<f64> {
    let used = || on_air.iter().map(|one| cpu_seconds(one.process.id())).collect::<Vec<_>>();
    let mut before = Vec::new();
    Feed::new().send(&ports(on_air), SETTLED + seconds, |frame| {
        if frame == SETTLED * FRAMES_A_SECOND {
            before = used();
        }
    });
    used().iter().zip(before).map(|(after, before)| 100.0 * (after - before) / seconds as f64).collect()
}

pub fn cost_of_a_copy() -> bool {
    let on_air = Vec::from_iter(
        ALL.into_iter().chain([Contender::Unwatched]).map(|one| OnAir::start(one, Work::Copy)),
    );
    let shares = cpu_shares(&on_air, 36);
    let memory = |one: &OnAir, field| mebibytes(one.process.id(), field).unwrap();
    for (one, share) in on_air.iter().zip(&shares) {
        assert!(
            one.sink.received.frames.lock().len() > frames(SETTLED..40).len(),
            "{} sent too little",
            one.contender
        );
        let [peak, own] = ["VmHWM", "RssAnon"].map(|field| memory(one, field));
        println!(
            "{:>16}: {share:.2}% of a core; {peak:.0} MiB, of which {own:.0} are not mapped files",
            one.contender
        );
    }
    goal("the CPU over FFmpeg's", shares[0] / best(&shares[1..3]), 1.5)
        & goal("the MiB", memory(&on_air[0], "VmHWM"), 60.0)
}

pub fn package() -> bool {
    let input = film(300);
    let results = ALL.map(|contender| {
        let (seconds, peak) = time(|folder| contender.package(&input, folder));
        println!("{contender:>16}: {seconds:.2} s, {peak:.0} MiB");
        (seconds, peak)
    });
    let (copying, _) = time(|folder| {
        let mut cp = Command::new("cp");
        cp.arg(&input).arg(folder);
        cp
    });
    println!("{:>16}: {copying:.2} s", "cp");
    let (seconds, peak) = results[0];
    goal("the time over the best peer's", seconds / best(&results.map(|result| result.0)[1..]), 1.0 / 2.5)
        & goal("the MiB", peak, 64.0)
}

/// Beside one peer at a time: three would crowd a small machine, and turns would each find it in another mood.
pub fn ladder() -> bool {
    let (cpu, shortfall) = ladder_beside(Contender::Ffmpeg);
    let (debian_cpu, debian_shortfall) = ladder_beside(Contender::DebianFfmpeg);
    goal("the CPU over FFmpeg's", cpu.max(debian_cpu), 1.05)
        & goal("the dB below FFmpeg", shortfall.max(debian_shortfall), 0.3)
}

/// moofcast's CPU over the peer's, and the most dB by which a rung is below the peer's.
fn ladder_beside(peer: Contender) -> (f64, f64) {
    let on_air = [Contender::Moofcast, peer].map(|contender| OnAir::start(contender, Work::Ladder));
    let shares = cpu_shares(&on_air, 36);
    let report = |one: &OnAir, share: f64, high_mark: &str, low_mark: &str| {
        let high = quality::psnr(&one.sink.received, high_mark, 720);
        let low = quality::psnr(&one.sink.received, low_mark, 360);
        println!(
            "{:>16}: {share:.1}% of a core; luma PSNR {high:.2} dB at 720p, {low:.2} dB at 360p",
            one.contender
        );
        (high, low)
    };
    let (our_high, our_low) = report(&on_air[0], shares[0], "720p/", "360p/");
    let (peer_high, peer_low) = report(&on_air[1], shares[1], "stream0", "stream1");
    (shares[0] / shares[1], (peer_high - our_high).max(peer_low - our_low))
}

/// The origin answers 503 for 12 s, and later for 10 s in whose middle each contender is killed and started again.
pub fn loss() -> bool {
    const KILLED: usize = 29;
    let (feed, mut on_air) = (Feed::new(), ALL.map(|contender| OnAir::start(contender, Work::CopyByFrame)));
    let sent = feed.send(&ports(&on_air), 45, |frame| {
        for one in &mut on_air {
            let is_down = [SETTLED..20, 24..34].map(frames).iter().any(|outage| outage.contains(&frame));
            one.sink.received.is_down.store(is_down, Relaxed);
            if frame == KILLED * FRAMES_A_SECOND {
                one.crash();
            }
        }
    });
    // The last frame before the kill is not known to be whole until the next begins.
    let stretches =
        [frames(SETTLED..24), 24 * FRAMES_A_SECOND..KILLED * FRAMES_A_SECOND - 1, frames(KILLED..43)];
    let lost = on_air.each_ref().map(|one| {
        let arrived = one.sink.received.frames.lock();
        let [outage, crash, later] = stretches.clone().map(|frames| sent[frames].iter().filter(|sent| !arrived.contains_key(&sent.tail)).count());
        println!("{:>16}: lost {outage} frames in the outage; {crash} from before the crash, and {later} from after it", one.contender);
        outage + crash
    });
    goal("the count of frames that it had, and lost", lost[0] as f64, 0.0)
}
