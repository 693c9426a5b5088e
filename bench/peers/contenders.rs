//! moofcast and its peers, each with its best settings for the workload.

use std::fmt;
use std::path::Path;
use std::process::Command;

use tempfile::TempDir;

use super::sink::OriginSink;
use crate::support::channel::write_config;
use crate::support::ports::free_port;
use crate::support::process::Process;
use crate::support::tools::{moofcast, streamer_binary};
use crate::support::wait::wait_until;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Contender {
    Moofcast,
    /// Without the signal monitor it decodes nothing, like the peers.
    MoofcastUnmonitored,
    Ffmpeg,
    DebianFfmpeg,
    Shaka,
}

pub(super) const ALL: [Contender; 4] =
    [Contender::Moofcast, Contender::Ffmpeg, Contender::DebianFfmpeg, Contender::Shaka];

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Workload {
    CopyByFrame,
    /// In chunks of 200 ms, except for Shaka Packager, whose only chunk is a frame.
    Copy,
    /// 720p at 3 Mb/s and 360p at 800 kb/s, by x264's `veryfast`; the audio is copied.
    Ladder,
}

impl fmt::Display for Contender {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Moofcast => "moofcast",
            Self::MoofcastUnmonitored => "watch = false",
            Self::Ffmpeg => "FFmpeg 8.1",
            Self::DebianFfmpeg => "Debian's FFmpeg",
            Self::Shaka => "Shaka Packager",
        })
    }
}

impl Contender {
    /// `arguments` are split at spaces.
    fn command(self, dir: &Path, arguments: &str) -> Command {
        let mut command = match self {
            Self::Moofcast | Self::MoofcastUnmonitored => moofcast(),
            Self::Ffmpeg => Command::new(streamer_binary("ffmpeg")),
            Self::DebianFfmpeg => Command::new("ffmpeg"),
            Self::Shaka => Command::new(streamer_binary("packager")),
        };
        command.current_dir(dir).env_remove("http_proxy").args(arguments.split_whitespace());
        command
    }

    /// From a file to CMAF segments of 2 s, with DASH and HLS manifests.
    pub(super) fn package(self, input: &Path, dir: &Path) -> Command {
        std::os::unix::fs::symlink(input, dir.join("in.ts")).unwrap();
        let arguments = match self {
            Self::Moofcast | Self::MoofcastUnmonitored => {
                "package in.ts --copy --format cmaf -o out".to_owned()
            }
            Self::Shaka => format!(
                "{} --segment_duration 2 --generate_static_live_mpd --mpd_output out.mpd --hls_master_playlist_output out.m3u8",
                shaka_streams("in.ts", "")
            ),
            Self::Ffmpeg | Self::DebianFfmpeg => format!(
                "-v error -i in.ts -c copy {FFMPEG_TAGS} -f dash -seg_duration 2 -hls_playlist 1 out.mpd"
            ),
        };
        self.command(dir, &arguments)
    }

    fn live(self, workload: Workload, port: u16, origin: &str, dir: &Path) -> Command {
        let input = format!("udp://127.0.0.1:{port}");
        let arguments = match self {
            Self::Moofcast | Self::MoofcastUnmonitored => {
                let is_monitored = self == Self::Moofcast;
                let chunk = if workload == Workload::CopyByFrame { "frame" } else { "200ms" };
                let video = match workload {
                    Workload::Ladder => {
                        "{ height = 720, bitrate = '3M' }, { height = 360, bitrate = '800k' }"
                    }
                    Workload::Copy | Workload::CopyByFrame => "{ codec = 'copy' }",
                };
                let tracks = format!("video = [{video}]\naudio = [{{ codec = 'copy' }}]\ncaptions = []");
                write_config(
                    dir,
                    &format!(
                        "input = {{ uri = '{input}', watch = {is_monitored} }}\npackaging.chunk = '{chunk}'\n{tracks}\n[[origin]]\nurl = '{origin}'"
                    ),
                );
                "run channel.toml".to_owned()
            }
            Self::Shaka => format!(
                "{} --segment_duration 2 --low_latency_dash_mode --utc_timings urn:mpeg:dash:utc:http-xsdate:2014={origin}time \
                 --io_block_size 1316 --ignore_http_output_failures --mpd_output {origin}out.mpd",
                shaka_streams(&format!("{input}?buffer_size=4000000"), origin)
            ),
            Self::Ffmpeg | Self::DebianFfmpeg => {
                let chunks = if workload == Workload::CopyByFrame {
                    "every_frame"
                } else {
                    "duration -frag_duration 0.2"
                };
                let coding = if workload == Workload::Ladder { FFMPEG_LADDER } else { "-c copy" };
                format!(
                    "-v error -fflags nobuffer -analyzeduration 1M -i {input}?buffer_size=4000000&overrun_nonfatal=1 {coding} {FFMPEG_TAGS} \
                     -max_interleave_delta 1 -flush_packets 1 -f dash -seg_duration 2 -streaming 1 -frag_type {chunks} \
                     -method PUT -http_persistent 1 -ignore_io_errors 1 {origin}out.mpd"
                )
            }
        };
        self.command(dir, &arguments)
    }
}

/// Without these, FFmpeg keeps the codec tags of MPEG-TS, and fails.
const FFMPEG_TAGS: &str = "-tag:v avc1 -tag:a mp4a -bsf:a aac_adtstoasc";
const FFMPEG_LADDER: &str = "-map v -map v -map a -c:a copy -c:v libx264 -preset veryfast -tune zerolatency -g 50 -sc_threshold 0 \
    -b:v:0 3M -maxrate:v:0 3M -bufsize:v:0 1800k -s:v:1 640x360 -b:v:1 800k -maxrate:v:1 800k -bufsize:v:1 480k";

fn shaka_streams(input: &str, prefix: &str) -> String {
    let stream = |kind| {
        format!(
            "in={input},stream={kind},init_segment={prefix}{kind}-init.mp4,segment_template={prefix}{kind}-$Number$.m4s"
        )
    };
    ["video", "audio"].map(stream).join(" ")
}

/// A contender that listens for the feed, with an origin of its own.
pub(super) struct LiveContender {
    pub contender: Contender,
    pub port: u16,
    pub process: Process,
    pub sink: OriginSink,
    command: Command,
    _dir: TempDir,
}

impl LiveContender {
    pub(super) fn start(contender: Contender, workload: Workload) -> Self {
        let port = free_port();
        let sink = OriginSink::start();
        let dir = TempDir::new_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
        let mut command = contender.live(workload, port, &sink.url, dir.path());
        let process = Process::spawn(&mut command);
        let is_bound =
            || std::fs::read_to_string("/proc/net/udp").unwrap().contains(&format!(":{port:04X} "));
        wait_until(&format!("{contender} to listen"), is_bound);
        Self { contender, port, process, sink, command, _dir: dir }
    }

    /// Kills it, if it has not exited by itself, and starts it again.
    pub(super) fn crash(&mut self) {
        if !self.process.has_exited() {
            self.process.kill();
        }
        self.process = Process::spawn(&mut self.command);
    }
}
