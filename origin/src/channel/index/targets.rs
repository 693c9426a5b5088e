//! The targets that a presentation's playlists state. They are decided from its first segments, before
//! any playlist is served, since HLS lets none of them change.

use moofcast_packager::manifest::{ChunkedUpload, Part};
use moofcast_packager::{ChunkFacts, Kind, Name, Time, Timescale};
use serde::{Deserialize, Serialize};

use super::{Candidate, Row};
use crate::channel::chunks::joiner::{self, Joiner};
use crate::limits;

/// Room for timestamps that were rounded to milliseconds, as those of text and of RTMP are.
const ROUNDING: Time = Time::from_millis(2);

/// How one upload was cut into chunks.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Chunking {
    longest_chunk: Time,
    /// The longest of its regular parts, if it has more than one part.
    part: Option<Time>,
    /// Whether it came with its length, and so was whole before it was sent.
    is_sized: bool,
}

pub struct ChunkMeter {
    timescale: Timescale,
    joiner: Joiner,
    longest_chunk: i64,
    parts: Vec<i64>,
    /// How many of `parts` another chunk has followed. The last of a segment says nothing of the others.
    followed: usize,
}

impl ChunkMeter {
    pub fn new(timescale: Timescale) -> Self {
        Self { timescale, joiner: Joiner::new(timescale), longest_chunk: 0, parts: Vec::new(), followed: 0 }
    }

    pub fn add(&mut self, chunk: ChunkFacts) {
        (self.longest_chunk, self.followed) =
            (self.longest_chunk.max(chunk.extent.duration), self.parts.len());
        if self.parts.len() < limits::PARTS {
            self.parts.extend(self.joiner.add(chunk, 0, None).iter().map(|part| part.extent.duration));
        }
    }

    pub fn result(&self, is_sized: bool) -> Chunking {
        let mut parts: Vec<Time> =
            self.parts[..self.followed].iter().map(|&ticks| self.timescale.time(ticks)).collect();
        parts.sort_unstable();
        // A part that a missing frame made long must not leave the usual ones too short.
        let part = parts.get(parts.len() / 2).and_then(|&median| {
            parts.iter().copied().rfind(|&part| Part::fits(median, part + ROUNDING, false))
        });
        Chunking { longest_chunk: self.timescale.time(self.longest_chunk), part, is_sized }
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Targets {
    /// What the sender's last MPD said.
    max_segment: Option<Time>,
    is_chunked: bool,
    #[serde(default)]
    video_chunk: Option<Time>,
    parts: Parts,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Parts {
    #[default]
    Undecided,
    Off,
    Target(Time),
}

impl Targets {
    pub fn announce(&mut self, max_segment: Option<Time>, chunked: Option<ChunkedUpload>) {
        self.max_segment = max_segment;
        self.is_chunked = chunked.is_some();
        self.video_chunk = chunked.and_then(|chunked| chunked.video_chunk);
    }

    pub fn part(&self) -> Option<Time> {
        if let Parts::Target(target) = self.parts { Some(target) } else { None }
    }

    pub fn are_decided(&self) -> bool {
        self.parts != Parts::Undecided
    }

    /// Whether a presentation's first row may have been cut too short to tell what will follow.
    pub fn need_more_than(&self, first: &Row) -> bool {
        leads_of(first).into_iter().any(|lead| {
            let (duration, is_one_part) = (lead.duration(), lead.chunking.part.is_none());
            match self.max_segment {
                Some(max) => is_one_part && duration < max.scaled(9, 10) && self.streams(lead),
                None => (duration + Time::from_millis(10)).nanos() % 1_000_000_000 > 20_000_000,
            }
        })
    }

    /// The longest segment to expect in a presentation that begins with these rows.
    pub fn max_segment<'a>(&self, rows: impl Iterator<Item = &'a Row>) -> Time {
        let longest = || rows.flat_map(Row::values).map(Candidate::duration).max();
        self.max_segment.or_else(longest).unwrap_or_default()
    }

    /// Takes the part target from the first of these rows that has one. Audio alone does not set it if
    /// the presentation `awaits_video`.
    pub fn decide<'a>(&mut self, rows: impl Iterator<Item = &'a Row>, awaits_video: bool) {
        let mut telling = rows.filter(|row| !awaits_video || !of_kind(row, Kind::Video).is_empty());
        self.parts = telling.find_map(|row| self.part_target(row)).map_or(Parts::Off, Parts::Target);
    }

    /// `None` unless the row's video and audio can all be listed in parts under one target.
    fn part_target(&self, row: &Row) -> Option<Time> {
        let leads = leads_of(row);
        let parts: Vec<Time> = leads.iter().map(|lead| self.usual_part(lead)).collect::<Option<_>>()?;
        let audio = of_kind(row, Kind::Audio).into_iter().map(|audio| audio.chunking.longest_chunk);
        let longest = audio.chain(parts.iter().copied()).max()?;
        let target = Time::from_millis((longest + Time::from_nanos(999_999)).nanos() / 1_000_000) + ROUNDING;
        let all_fit = parts.iter().all(|&part| Part::fits(part, target, false));
        (all_fit && leads.iter().any(|lead| self.streams(lead))).then_some(target)
    }

    /// An overloaded encoder's first chunks say nothing of its later ones, so its MPD is believed.
    fn usual_part(&self, lead: &Candidate) -> Option<Time> {
        match self.video_chunk {
            Some(chunk) if lead.init.kind() == Kind::Video => Some(joiner::part_of(chunk)),
            _ => lead.chunking.part,
        }
    }

    /// A backlog comes whole even from a sender that streams, so its MPD is believed.
    fn streams(&self, candidate: &Candidate) -> bool {
        self.is_chunked || !candidate.chunking.is_sized
    }
}

/// The segments whose chunks set the target: the video, or without any the audio.
fn leads_of(row: &Row) -> Vec<&Candidate> {
    let video = of_kind(row, Kind::Video);
    if video.is_empty() { of_kind(row, Kind::Audio) } else { video }
}

fn of_kind(row: &Row, kind: Kind) -> Vec<&Candidate> {
    let cmaf = row.iter().filter(|(name, _)| **name != Name::j124());
    cmaf.map(|(_, candidate)| candidate).filter(|candidate| candidate.init.kind() == kind).collect()
}
