//! moofcast and its peers, each with its best settings for the work.

use std::fmt;
use std::path::Path;
use std::process::Command;

use tempfile::TempDir;

use super::sink::Sink;
use crate::support::channel::configure;
use crate::support::feed::free_port;
use crate::support::{Process, moofcast, streamer_binary, wait_for};

#[derive(Clone, Copy, PartialEq)]
pub enum Contender {
    Moofcast,
    /// Like the peers, it then decodes nothing to look at it.
    Unwatched,
    Ffmpeg,
    DebianFfmpeg,
    Shaka,
}

pub const ALL: [Contender; 4] =
    [Contender::Moofcast, Contender::Ffmpeg, Contender::DebianFfmpeg, Contender::Shaka];

#[derive(Clone, Copy, PartialEq)]
pub enum Work {
    CopyByFrame,
    /// In chunks of 200 ms, except for Shaka Packager, whose only chunk is a frame.
    Copy,
    /// 720p at 3 Mb/s and 360p at 800 kb/s, by x264's `veryfast`; the sound is copied.
    Ladder,
}

impl fmt::Display for Contender {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Moofcast => "moofcast",
            Self::Unwatched => "watch = false",
            Self::Ffmpeg => "FFmpeg 8.1",
            Self::DebianFfmpeg => "Debian's FFmpeg",
            Self::Shaka => "Shaka Packager",
        })
    }
}

impl Contender {
    /// `arguments` are split at spaces.
    fn command(self, folder: &Path, arguments: &str) -> Command {
        let mut command = match self {
            Self::Moofcast | Self::Unwatched => moofcast(),
            Self::Ffmpeg => Command::new(streamer_binary("ffmpeg")),
            Self::DebianFfmpeg => Command::new("ffmpeg"),
            Self::Shaka => Command::new(streamer_binary("packager")),
        };
        command.current_dir(folder).env_remove("http_proxy").args(arguments.split_whitespace());
        command
    }

    /// From a file to CMAF segments of 2 s, with DASH and HLS manifests.
    pub fn package(self, input: &Path, folder: &Path) -> Command {
        std::os::unix::fs::symlink(input, folder.join("in.ts")).unwrap();
        let arguments = match self {
            Self::Moofcast => "package in.ts --copy --format cmaf -o out".to_owned(),
            Self::Shaka => format!(
                "{} --segment_duration 2 --generate_static_live_mpd --mpd_output out.mpd --hls_master_playlist_output out.m3u8",
                shaka_streams("in.ts", "")
            ),
            _ => format!(
                "-v error -i in.ts -c copy {FFMPEG_TAGS} -f dash -seg_duration 2 -hls_playlist 1 out.mpd"
            ),
        };
        self.command(folder, &arguments)
    }

    fn live(self, work: Work, port: u16, origin: &str, folder: &Path) -> Command {
        let input = format!("udp://127.0.0.1:{port}");
        let arguments = match self {
            Self::Moofcast | Self::Unwatched => {
                let is_watched = self == Self::Moofcast;
                let chunk = if work == Work::CopyByFrame { "frame" } else { "200ms" };
                let video = match work {
                    Work::Ladder => "{ height = 720, bitrate = '3M' }, { height = 360, bitrate = '800k' }",
                    _ => "{ codec = 'copy' }",
                };
                let tracks = format!("video = [{video}]\naudio = [{{ codec = 'copy' }}]\ncaptions = []");
                configure(
                    folder,
                    &format!(
                        "input = {{ uri = '{input}', watch = {is_watched} }}\npackaging.chunk = '{chunk}'\n{tracks}\n[[origin]]\nurl = '{origin}'"
                    ),
                );
                "run channel.toml".to_owned()
            }
            Self::Shaka => format!(
                "{} --segment_duration 2 --low_latency_dash_mode --utc_timings urn:mpeg:dash:utc:http-xsdate:2014={origin}time \
                 --io_block_size 1316 --ignore_http_output_failures --mpd_output {origin}out.mpd",
                shaka_streams(&format!("{input}?buffer_size=4000000"), origin)
            ),
            _ => {
                let chunks =
                    if work == Work::CopyByFrame { "every_frame" } else { "duration -frag_duration 0.2" };
                let coding = if work == Work::Ladder { FFMPEG_LADDER } else { "-c copy" };
                format!(
                    "-v error -fflags nobuffer -analyzeduration 1M -i {input}?buffer_size=4000000&overrun_nonfatal=1 {coding} {FFMPEG_TAGS} \
                     -max_interleave_delta 1 -flush_packets 1 -f dash -seg_duration 2 -streaming 1 -frag_type {chunks} \
                     -method PUT -http_persistent 1 -ignore_io_errors 1 {origin}out.mpd"
                )
            }
        };
        self.command(folder, &arguments)
    }
}

/// Without them it keeps the transport stream's, and refuses.
const FFMPEG_TAGS: &str = "-tag:v avc1 -tag:a mp4a -bsf:a aac_adtstoasc";
const FFMPEG_LADDER: &str = "-map v -map v -map a -c:a copy -c:v libx264 -preset veryfast -tune zerolatency -g 50 -sc_threshold 0 \
    -b:v:0 3M -maxrate:v:0 3M -bufsize:v:0 1800k -s:v:1 640x360 -b:v:1 800k -maxrate:v:1 800k -bufsize:v:1 480k";

fn shaka_streams(input: &str, place: &str) -> String {
    let stream = |kind| {
        format!(
            "in={input},stream={kind},init_segment={place}{kind}-init.mp4,segment_template={place}{kind}-$Number$.m4s"
        )
    };
    ["video", "audio"].map(stream).join(" ")
}

/// A contender that listens for the feed, with an origin of its own.
pub struct OnAir {
    pub contender: Contender,
    pub port: u16,
    pub process: Process,
    pub sink: Sink,
    command: Command,
    _folder: TempDir,
}

impl OnAir {
    pub fn start(contender: Contender, work: Work) -> Self {
        let (port, sink, folder) =
            (free_port(), Sink::start(), TempDir::new_in(env!("CARGO_TARGET_TMPDIR")).unwrap());
        let mut command = contender.live(work, port, &sink.url, folder.path());
        let process = Process::spawn(&mut command);
        let is_bound =
            || std::fs::read_to_string("/proc/net/udp").unwrap().contains(&format!(":{port:04X} "));
        wait_for(&format!("{contender} to listen"), || is_bound().then_some(()));
        Self { contender, port, process, sink, command, _folder: folder }
    }

    /// Kills it, if it has not given up by itself, and starts it again.
    pub fn crash(&mut self) {
        if !self.process.has_exited() {
            self.process.kill();
        }
        self.process = Process::spawn(&mut self.command);
    }
}
