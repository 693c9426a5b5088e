//! The controls: streams that FFmpeg packages. A player that fails on these too has a limit of its own.

use std::path::Path;

use super::colour_source::{AUDIO_GRAPH, ColourSource};
use super::matrix::Fault;
use super::trial::{Content, FaultyStream, MIN_SEGMENTS};
use crate::support::ffmpeg::ffmpeg;
use crate::support::http;
use crate::support::nginx::Nginx;
use crate::support::ports::free_port;
use crate::support::process::Process;
use crate::support::wait::wait_until;

const CAPTION: &str = "Control";
const HLS: &str = "-map 0 -map 1 -map 2 -preset ultrafast -g 25 -pix_fmt yuv420p -c:s webvtt \
    -f hls -hls_time 2 -hls_list_size 30 -hls_segment_type fmp4 \
    -master_pl_name master.m3u8 -var_stream_map v:0,a:0,s:0,sgroup:captions";
const DASH: &str = "-f dash -seg_duration 2 -window_size 30";

/// HLS with WebVTT, and DASH, from the shipped nginx.
pub(super) struct SegmentedControl {
    hls: Process,
    _dash: Process,
    nginx: Nginx,
    source: ColourSource,
}

impl SegmentedControl {
    pub(super) fn start() -> Self {
        let nginx = Nginx::start("");
        let source = ColourSource::new();
        let dir = nginx.stream_dir();
        std::fs::create_dir(&dir).unwrap();
        let time = |second: u32| format!("00:{:02}:{:02}.000", second / 60, second % 60);
        let cues = (0..600).map(|second| format!("{} --> {}\n{CAPTION}\n\n", time(second), time(second + 1)));
        std::fs::write(dir.join("source.vtt"), format!("WEBVTT\n\n{}", cues.collect::<String>())).unwrap();

        let hls = Self::package_hls(&source, &dir, "temp_file");
        let _dash = Process::spawn(source.clip().with(DASH).command(&["-re"]).arg(dir.join("manifest.mpd")));
        wait_until("FFmpeg's first segments", || {
            let playlist = http::fetch(&format!("{}index.m3u8", nginx.stream_url())).unwrap_or_default();
            String::from_utf8(playlist).unwrap().matches("#EXTINF").count() >= MIN_SEGMENTS
        });
        Self { hls, _dash, nginx, source }
    }

    fn package_hls(source: &ColourSource, dir: &Path, flags: &str) -> Process {
        let mut hls = ffmpeg("error");
        for graph in [&source.video_graph(), AUDIO_GRAPH] {
            hls.args(["-re", "-f", "lavfi", "-i", graph]);
        }
        hls.arg("-i").arg(dir.join("source.vtt")).args(HLS.split_whitespace());
        Process::spawn(hls.args(["-hls_flags", flags]).arg(dir.join("index.m3u8")))
    }
}

impl FaultyStream for SegmentedControl {
    fn stream_url(&self) -> String {
        self.nginx.stream_url()
    }

    fn begin_fault(&mut self, fault: Fault) {
        match fault {
            Fault::Sigterm | Fault::Sigkill | Fault::Outage => self.nginx.process.kill(),
            Fault::LostInput => self.hls.kill(),
        }
    }

    fn end_fault(&mut self, fault: Fault) {
        match fault {
            Fault::Sigterm | Fault::Sigkill | Fault::Outage => self.nginx.restart(),
            // A new FFmpeg goes on in the same playlist, after `EXT-X-DISCONTINUITY`.
            Fault::LostInput => {
                self.hls = Self::package_hls(&self.source, &self.nginx.stream_dir(), "temp_file+append_list");
            }
        }
    }

    fn change_content(&mut self) -> Content {
        Content { colour: self.source.change_colour(), caption: CAPTION.to_owned(), has_dash_captions: false }
    }
}

/// One endless fragmented MP4, which FFmpeg itself serves to one viewer.
pub(super) struct ProgressiveControl {
    server: Process,
    port: u16,
    source: ColourSource,
}

impl ProgressiveControl {
    pub(super) fn start() -> Self {
        let port = free_port();
        let source = ColourSource::new();
        Self { server: Self::serve(&source, port), port, source }
    }

    fn serve(source: &ColourSource, port: u16) -> Process {
        let options = "-f mp4 -movflags frag_keyframe+empty_moov -listen 1 -content_type video/mp4";
        let mut ffmpeg = source.clip().with(options).command(&["-re"]);
        ffmpeg.args(["-headers", "Access-Control-Allow-Origin: *\r\n"]);
        let server = Process::spawn(ffmpeg.arg(format!("http://127.0.0.1:{port}/live.mp4")));
        // A connection to see whether it listens would be its one viewer.
        // 127.0.0.1 and the port, in the state LISTEN.
        let listener = format!("0100007F:{port:04X} 00000000:0000 0A");
        wait_until("FFmpeg to listen", || {
            std::fs::read_to_string("/proc/net/tcp").unwrap().contains(&listener)
        });
        server
    }
}

impl FaultyStream for ProgressiveControl {
    fn stream_url(&self) -> String {
        format!("http://127.0.0.1:{}/", self.port)
    }

    fn begin_fault(&mut self, _: Fault) {
        self.server.kill();
    }

    fn end_fault(&mut self, _: Fault) {
        self.server = Self::serve(&self.source, self.port);
    }

    fn change_content(&mut self) -> Content {
        Content { colour: self.source.change_colour(), caption: String::new(), has_dash_captions: false }
    }
}
