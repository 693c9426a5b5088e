//! Finds chunks and segments in the body of an upload while it arrives.
//!
//! A body is `[ftyp moov] ([styp] [prft] moof mdat)* [mfra]`. Media data passes through at once. The
//! boxes before it wait until their `moof` has told which segment they belong to.

use std::collections::VecDeque;

use bytes::{Bytes, BytesMut};

use super::init::Init;
use crate::boxes::moof::{self, Moof};
use crate::boxes::{BoxHeader, Reader};
use crate::error::Malformed;
use crate::media::{Extent, Sample, Timescale};

/// The end of a box whose size is zero, which means "to the end of the body".
const END_OF_BODY: u64 = u64::MAX;

#[derive(Debug, PartialEq)]
pub enum StreamEvent {
    /// The next bytes of the current object: an init segment, a segment or an end mark.
    Bytes(Bytes),
    /// The bytes so far end with a whole chunk.
    Chunk(ChunkInfo),
    /// The current object is complete, and what follows is another.
    Boundary,
    /// Media has come, and cannot be read without its init segment.
    NeedsInit,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ChunkInfo {
    /// Of the first track; it has no size.
    pub extent: Extent,
    pub starts_with_sync: bool,
    pub slate: bool,
}

pub struct StreamParser {
    /// Whether the body may hold more than one object.
    splits_objects: bool,
    max_box_size: u64,
    buffer: BytesMut,
    /// Where `buffer` starts in the body.
    buffer_offset: u64,
    /// How much of `buffer` is whole boxes that have been parsed.
    parsed_length: usize,
    /// What is still to come of the `mdat` that is passing through.
    mdat_remaining: u64,
    chunk: PendingChunk,
    counter: Option<SegmentCounter>,
    /// The DTS of the body's first sample.
    first_dts: Option<i64>,
    /// Whether the current object has had a `moof`.
    has_media: bool,
    events: VecDeque<StreamEvent>,
}

/// What the boxes since the last `mdat` have said.
#[derive(Default)]
struct PendingChunk {
    continues_segment: bool,
    slate: bool,
    info: Option<ChunkInfo>,
}

#[derive(Clone, Copy)]
struct SegmentCounter {
    /// Of the current segment.
    number: u64,
    /// Of the newest `moof`.
    sequence: u32,
}

impl StreamParser {
    /// With `splits_objects`, the body may hold an init segment and many segments, and not just one object.
    pub fn new(splits_objects: bool, max_box_size: usize) -> Self {
        Self {
            splits_objects,
            max_box_size: max_box_size as u64,
            buffer: BytesMut::new(),
            buffer_offset: 0,
            parsed_length: 0,
            mdat_remaining: 0,
            chunk: PendingChunk::default(),
            counter: None,
            first_dts: None,
            has_media: false,
            events: VecDeque::new(),
        }
    }

    pub fn push(&mut self, bytes: &[u8]) {
        self.buffer.extend_from_slice(bytes);
    }

    /// The next event, or `None` until more is pushed.
    pub fn next(&mut self, init: Option<&Init>) -> Result<Option<StreamEvent>, Malformed> {
        while self.events.is_empty() {
            let has_advanced = self.advance(init)?;
            if !has_advanced {
                break;
            }
        }
        Ok(self.events.pop_front())
    }

    /// Takes what is left when the body has ended.
    pub fn rest(&mut self) -> Bytes {
        self.take(self.buffer.len())
    }

    /// The current segment's number, once its first `moof` has come: the one that is `in_url`, or else
    /// the first `mfhd`'s and one more for each segment since.
    pub fn number(&self, in_url: Option<u64>, timescale: Timescale) -> Option<u64> {
        if !self.has_media {
            return None;
        }
        let counted = self.counter?.number;
        let Some(in_url) = in_url else { return Some(counted) };
        // The URL may have a `$Time$`, which is off by an edit list's few frames.
        let tolerance = u64::from(timescale.get()) / 5;
        let is_near_first_dts =
            self.first_dts.is_some_and(|dts| dts.unsigned_abs().abs_diff(in_url) <= tolerance);
        let is_time = in_url != counted && is_near_first_dts;
        // Such a sender's segments count from 0, since its first time, 0, may also be a `$Number$`.
        Some(if is_time { counted.saturating_sub(1) } else { in_url })
    }

    /// Returns whether it got any further.
    fn advance(&mut self, init: Option<&Init>) -> Result<bool, Malformed> {
        if self.mdat_remaining > 0 {
            let count = self.mdat_remaining.min(self.buffer.len() as u64);
            self.mdat_remaining -= count;
            self.emit_mdat_bytes(count as usize);
            return Ok(count > 0);
        }
        let Some(header) = self.peek_header()? else { return Ok(false) };
        let body = (header.body - self.buffer_offset) as usize;
        if &header.kind == b"mdat" || header.end == END_OF_BODY {
            self.mdat_remaining = header.end - header.body;
            self.emit_mdat_bytes(body);
            return Ok(true);
        }
        let follows_segment = matches!(&header.kind, b"ftyp" | b"moov" | b"mfra");
        if self.splits_objects && self.has_media && follows_segment {
            self.end_object();
            return Ok(true);
        }

        let end = (header.end - self.buffer_offset) as usize;
        let Some(contents) = self.buffer.get(body..end) else { return Ok(false) };
        let reader = || Reader::new(header, Bytes::copy_from_slice(contents));
        match (&header.kind, init) {
            (b"styp", _) => {
                let styp = reader();
                self.chunk.continues_segment = styp.has_brand(b"cmfl");
                self.chunk.slate = styp.has_brand(b"slat");
                self.parsed_length = end;
            }
            (b"moof", None) => self.events.push_back(StreamEvent::NeedsInit),
            (b"moof", Some(init)) => {
                let moof = moof::read(&reader(), init.traks())?;
                self.parse_moof(moof, end);
            }
            (b"moov" | b"mfra", _) if self.splits_objects => {
                self.emit_bytes(end);
                self.end_object();
            }
            _ => self.parsed_length = end,
        }
        Ok(true)
    }

    /// The header of the first box that has not been parsed, once all of it has come.
    fn peek_header(&self) -> Result<Option<BoxHeader>, Malformed> {
        let bytes = &self.buffer[self.parsed_length..];
        let has_64_bit_size = bytes.starts_with(&1u32.to_be_bytes());
        let header_size = if has_64_bit_size { BoxHeader::MAX_SIZE } else { BoxHeader::MIN_SIZE };
        if bytes.len() < header_size {
            return Ok(None);
        }
        let start = self.buffer_offset + self.parsed_length as u64;
        let header = BoxHeader::read(bytes, start, END_OF_BODY)?;
        let size = header.end - start;
        let runs_to_the_end = bytes.starts_with(&0u32.to_be_bytes());
        if size > self.max_box_size && !runs_to_the_end {
            let problem = format!("claims {size} bytes; at most {} are taken", self.max_box_size);
            return Err(header.error(problem));
        }
        Ok(Some(header))
    }

    /// Takes a `moof` that ends at `end` in the buffer. One that begins another segment only ends the
    /// current object, and is parsed again after that.
    fn parse_moof(&mut self, moof: Moof, end: usize) {
        let first_track = moof.trafs.into_iter().filter(|traf| traf.track == 0);
        let samples: Vec<Sample> =
            first_track.flat_map(|traf| traf.samples).map(|located| located.sample).collect();
        self.first_dts = self.first_dts.or(samples.first().map(|first| first.dts));
        let starts_with_sync = samples.first().is_some_and(|first| first.sync);

        let mut counter =
            self.counter.unwrap_or(SegmentCounter { number: moof.sequence.into(), sequence: moof.sequence });
        let step = moof.sequence.wrapping_sub(counter.sequence).cast_signed();
        let starts_segment = step != 0 && starts_with_sync && !self.chunk.continues_segment;
        if self.splits_objects && self.has_media && starts_segment {
            self.end_object();
            return;
        }
        // Some senders count segments in `mfhd`, and some count chunks. A jump is a gap for both.
        if !self.has_media {
            counter.number = counter.number.saturating_add_signed(step.into());
        }
        counter.sequence = moof.sequence;
        self.counter = Some(counter);
        self.has_media = true;

        let slate = self.chunk.slate;
        self.chunk.info = Extent::of(&samples, 0).map(|extent| ChunkInfo { extent, starts_with_sync, slate });
        self.parsed_length = end;
    }

    /// Emits bytes up to or within an `mdat`, and the chunk if that `mdat` is complete.
    fn emit_mdat_bytes(&mut self, count: usize) {
        self.emit_bytes(count);
        if self.mdat_remaining == 0 {
            let chunk = std::mem::take(&mut self.chunk);
            if let Some(info) = chunk.info {
                self.events.push_back(StreamEvent::Chunk(info));
            }
        }
    }

    fn emit_bytes(&mut self, count: usize) {
        let bytes = self.take(count);
        if !bytes.is_empty() {
            self.events.push_back(StreamEvent::Bytes(bytes));
        }
    }

    fn end_object(&mut self) {
        self.has_media = false;
        self.events.push_back(StreamEvent::Boundary);
    }

    fn take(&mut self, count: usize) -> Bytes {
        self.buffer_offset += count as u64;
        self.parsed_length = 0;
        self.buffer.split_to(count).freeze()
    }
}
