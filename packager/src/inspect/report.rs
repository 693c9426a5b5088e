//! What `inspect` found, as JSON and as text.

use std::fmt;

use serde::Serialize;

use super::video_info::VideoInfo;
use crate::boxes::{CopyGuard, Copyright, LocatedSample};
use crate::media::{Format, Kind, Language, Timescale, Track};
use crate::text::Tx3gCue;

/// The text form shows this many top-level boxes; JSON has them all.
const MAX_BOXES_IN_TEXT: usize = 8;

#[derive(Debug, Default, Serialize)]
pub struct Report {
    #[serde(rename = "j124")]
    pub(super) is_j124: bool,
    pub(super) copy_guard: Option<CopyGuard>,
    pub(super) copyright: Option<Copyright>,
    pub(super) fragments: usize,
    pub(super) tracks: Vec<TrackInfo>,
    pub(super) cues: Vec<CueInfo>,
    /// The rules that the file breaks.
    pub faults: Vec<String>,
    pub(super) boxes: Vec<BoxInfo>,
}

#[derive(Debug, Serialize)]
pub(super) struct BoxInfo {
    #[serde(rename = "type")]
    pub kind: String,
    pub offset: u64,
    pub size: u64,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub children: Vec<BoxInfo>,
}

#[derive(Debug, Serialize)]
pub(super) struct TrackInfo {
    id: u32,
    kind: Kind,
    pub codec: String,
    language: Language,
    timescale: u32,
    #[serde(flatten)]
    format: Option<FormatInfo>,
    #[serde(flatten)]
    pub video: Option<VideoInfo>,
    pub samples: usize,
    sync_samples: usize,
    bytes: u64,
    /// In seconds, as is `duration`.
    start: f64,
    pub duration: f64,
    /// The DTS that the next sample should have.
    #[serde(skip)]
    pub next_dts: Option<i64>,
}

#[derive(Debug, Serialize)]
#[serde(untagged)]
enum FormatInfo {
    Video { width: u16, height: u16, pixel_aspect: String },
    Audio { sample_rate: u32, channels: u16 },
}

#[derive(Debug, Serialize)]
pub(super) struct CueInfo {
    pub track: u32,
    pub start: f64,
    pub end: f64,
    #[serde(flatten)]
    pub content: CueContent,
}

#[derive(Debug, Serialize)]
#[serde(untagged)]
pub(super) enum CueContent {
    Tx3g(Box<Tx3gCue>),
    WebVtt { text: String, settings: String },
}

impl CueContent {
    pub(super) fn text(&self) -> &str {
        match self {
            Self::Tx3g(cue) => &cue.caption.text,
            Self::WebVtt { text, .. } => text,
        }
    }
}

impl TrackInfo {
    pub(super) fn new(id: u32, track: &Track) -> Self {
        let format = match &track.format {
            Format::Video(video) => {
                let pixel_aspect = format!("{}:{}", video.pixel_aspect.0, video.pixel_aspect.1);
                Some(FormatInfo::Video { width: video.width, height: video.height, pixel_aspect })
            }
            Format::Audio(aac) => {
                Some(FormatInfo::Audio { sample_rate: aac.sample_rate.get(), channels: aac.channels })
            }
            Format::WebVtt(_) | Format::TimedText(_) => None,
        };
        Self {
            id,
            kind: track.kind(),
            codec: track.codec_string(),
            language: track.language.clone(),
            timescale: track.timescale.get(),
            format,
            video: None,
            samples: 0,
            sync_samples: 0,
            bytes: 0,
            start: 0.0,
            duration: 0.0,
            next_dts: None,
        }
    }

    pub(super) fn add_sample(
        &mut self,
        LocatedSample { sample, size, .. }: &LocatedSample,
        timescale: Timescale,
    ) {
        if self.samples == 0 {
            self.start = timescale.time(sample.dts).seconds();
        }
        self.next_dts = Some(sample.end());
        self.duration = timescale.time(sample.end()).seconds() - self.start;
        self.samples += 1;
        self.sync_samples += usize::from(sample.sync);
        self.bytes += u64::from(*size);
    }
}

impl BoxInfo {
    fn write(&self, f: &mut fmt::Formatter<'_>, indent: usize) -> fmt::Result {
        writeln!(f, "{:indent$}{}  {} bytes at {}", "", self.kind, self.size, self.offset)?;
        for child in &self.children {
            child.write(f, indent + 2)?;
        }
        Ok(())
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "Boxes")?;
        for top in self.boxes.iter().take(MAX_BOXES_IN_TEXT) {
            top.write(f, 2)?;
        }
        if self.boxes.len() > MAX_BOXES_IN_TEXT {
            writeln!(f, "  and {} more, which --json lists", self.boxes.len() - MAX_BOXES_IN_TEXT)?;
        }
        if let Some(guard) = self.copy_guard {
            writeln!(f, "\nCopy guard: {guard}")?;
        }
        if let Some(notice) = &self.copyright {
            writeln!(f, "\nCopyright: {:?}", notice.as_str())?;
        }
        if self.tracks.is_empty() {
            writeln!(
                f,
                "\nNo tracks were read. To see a segment's samples, put its init segment in front of it."
            )?;
        } else {
            writeln!(f, "\nTracks, in {} fragments", self.fragments)?;
        }
        for track in &self.tracks {
            write!(f, "{track}")?;
        }
        if !self.cues.is_empty() {
            writeln!(f, "\nCues")?;
        }
        for cue in &self.cues {
            writeln!(f, "  {:.3} to {:.3}  {:?}", cue.start, cue.end, cue.content.text())?;
        }
        write_faults(f, &self.faults, if self.is_j124 { ", J.124's included" } else { "" })
    }
}

impl fmt::Display for TrackInfo {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let TrackInfo { id, codec, language, samples, sync_samples, start, duration, .. } = self;
        let format = match &self.format {
            Some(FormatInfo::Video { width, height, pixel_aspect }) => {
                format!("{width}x{height}, pixels {pixel_aspect}, ")
            }
            Some(FormatInfo::Audio { sample_rate, channels }) => {
                format!("{sample_rate} Hz, {channels} channels, ")
            }
            None => String::new(),
        };
        writeln!(
            f,
            "  {id}  {codec}, {format}{language}, {samples} samples ({sync_samples} sync), {duration:.3} s from {start:.3}"
        )?;
        if let Some(video) = &self.video {
            writeln!(f, "     {video}")?;
        }
        Ok(())
    }
}

/// `scope` ends the sentence that says that there are none.
pub(super) fn write_faults(f: &mut fmt::Formatter<'_>, faults: &[String], scope: &str) -> fmt::Result {
    if faults.is_empty() {
        return writeln!(f, "\nNo broken rules{scope}.");
    }
    writeln!(f, "\nBroken rules")?;
    for fault in faults {
        writeln!(f, "  {fault}")?;
    }
    Ok(())
}
