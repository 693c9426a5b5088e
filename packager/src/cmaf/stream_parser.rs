//! Finds chunks and segments in the body of an upload while it arrives.
//!
//! A body is `[ftyp moov] ([styp] [prft] moof mdat)* [mfra]`. Media data passes through at once. The
//! boxes before it wait until their `moof` has told which segment they belong to.

use std::collections::VecDeque;

use bytes::{Bytes, BytesMut};

use super::Init;
use crate::boxes::{BoxHeader, Reader, moof};
use crate::error::Malformed;
use crate::media::{Extent, Sample, Timescale};

#[derive(Debug, PartialEq)]
pub enum StreamEvent {
    /// The next bytes of the current object: an init segment, a segment or an end mark.
    Bytes(Bytes),
    /// The bytes so far end with a whole chunk.
    Chunk(ChunkInfo),
    /// The current object is whole, and what follows is another.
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
    splits: bool,
    largest_box: u64,
    held: BytesMut,
    /// Where `held` starts in the body.
    offset: u64,
    /// How much of `held` is whole boxes.
    scanned: usize,
    /// What is still to come of the box that is passing through.
    passing: u64,
    /// What the boxes since the last `mdat` have said.
    head: Head,
    numbers: Option<Numbers>,
    /// The decode time of the body's first sample.
    first_start: Option<i64>,
    has_media: bool,
    ready: VecDeque<StreamEvent>,
}

#[derive(Default)]
struct Head {
    continues_segment: bool,
    slate: bool,
    chunk: Option<ChunkInfo>,
}

#[derive(Clone, Copy)]
struct Numbers {
    segment: u64,
    /// Of the newest `moof`.
    sequence: u32,
}

impl StreamParser {
    pub fn new(splits: bool, largest_box: usize) -> Self {
        let (held, offset, scanned, passing, head, numbers, first_start, has_media, ready) =
            Default::default();
        let largest_box = largest_box as u64;
        Self {
            splits,
            largest_box,
            held,
            offset,
            scanned,
            passing,
            head,
            numbers,
            first_start,
            has_media,
            ready,
        }
    }

    pub fn push(&mut self, bytes: &[u8]) {
        self.held.extend_from_slice(bytes);
    }

    /// The next frame, or `None` until more is pushed.
    pub fn next(&mut self, init: Option<&Init>) -> Result<Option<StreamEvent>, Malformed> {
        while self.ready.is_empty() && self.advance(init)? {}
        Ok(self.ready.pop_front())
    }

    /// What is left when the body has ended.
    pub fn rest(&mut self) -> Bytes {
        self.take(self.held.len())
    }

    /// The current segment's number, once its first `moof` has come: the one that its URL has `named`,
    /// or else the first `mfhd`'s and one more for each segment since.
    pub fn number(&self, named: Option<u64>, timescale: Timescale) -> Option<u64> {
        let counted = self.numbers.filter(|_| self.has_media)?.segment;
        // A `$Time$` is off by an edit list's few frames. It counts from 0, since 0 may also be a `$Number$`.
        let is_time = |named: u64| {
            let is_near = |start: i64| start.unsigned_abs().abs_diff(named) <= u64::from(timescale.get()) / 5;
            named != counted && self.first_start.is_some_and(is_near)
        };
        Some(named.map_or(counted, |named| if is_time(named) { counted.saturating_sub(1) } else { named }))
    }

    /// Returns whether it got any further.
    fn advance(&mut self, init: Option<&Init>) -> Result<bool, Malformed> {
        if self.passing > 0 {
            let count = self.passing.min(self.held.len() as u64);
            self.passing -= count;
            self.release(count as usize);
            self.close_chunk();
            return Ok(count > 0);
        }
        let Some(header) = self.header()? else { return Ok(false) };
        let [body, end] = [header.body, header.end].map(|position| position - self.offset);
        if &header.kind == b"mdat" || header.end == u64::MAX {
            self.passing = end - body;
            self.release(body as usize);
            self.close_chunk();
            return Ok(true);
        }
        if self.splits && self.has_media && matches!(&header.kind, b"ftyp" | b"moov" | b"mfra") {
            self.end_object();
            return Ok(true);
        }
        let Some(contents) = self.held.get(body as usize..end as usize) else { return Ok(false) };
        let reader = || Reader::new(header, Bytes::copy_from_slice(contents));
        match (&header.kind, init) {
            (b"styp", _) => {
                let styp = reader();
                self.head.continues_segment = styp.has_brand(b"cmfl");
                self.head.slate = styp.has_brand(b"slat");
            }
            (b"moof", None) => {
                self.ready.push_back(StreamEvent::NeedsInit);
                return Ok(true);
            }
            (b"moof", Some(init)) => {
                let moof = moof::read(&reader(), init.traks())?;
                if !self.begin_chunk(moof) {
                    return Ok(true);
                }
            }
            (b"moov" | b"mfra", _) if self.splits => {
                self.release(end as usize);
                self.end_object();
                return Ok(true);
            }
            _ => {}
        }
        self.scanned = end as usize;
        Ok(true)
    }

    /// A size of zero means "to the end of the body", and gives an end of `u64::MAX`.
    fn header(&self) -> Result<Option<BoxHeader>, Malformed> {
        let bytes = &self.held[self.scanned..];
        if bytes.len() < if bytes.starts_with(&[0, 0, 0, 1]) { BoxHeader::MAX_SIZE } else { 8 } {
            return Ok(None);
        }
        let start = self.offset + self.scanned as u64;
        let header = BoxHeader::read(bytes, start, u64::MAX)?;
        let size = header.end - start;
        if size > self.largest_box && !bytes.starts_with(&[0; 4]) {
            return Err(
                header.error(format_args!("claims {size} bytes; at most {} are taken", self.largest_box))
            );
        }
        Ok(Some(header))
    }

    /// Returns false if the chunk begins another segment, and so must wait for the boundary to be taken.
    fn begin_chunk(&mut self, moof: moof::Moof) -> bool {
        let trafs = moof.trafs.into_iter().filter(|traf| traf.track == 0);
        let samples: Vec<Sample> = trafs.flat_map(|traf| traf.samples).map(|placed| placed.sample).collect();
        self.first_start = self.first_start.or(samples.first().map(|first| first.dts));
        let starts_with_sync = samples.first().is_some_and(|first| first.sync);
        let mut numbers =
            self.numbers.unwrap_or(Numbers { segment: moof.sequence.into(), sequence: moof.sequence });
        let step = moof.sequence.wrapping_sub(numbers.sequence).cast_signed();
        if self.splits && self.has_media && step != 0 && starts_with_sync && !self.head.continues_segment {
            self.end_object();
            return false;
        }
        // Some senders count segments in `mfhd`, and some count chunks. A jump is a gap for both.
        if !self.has_media {
            numbers.segment = numbers.segment.saturating_add_signed(step.into());
        }
        (self.numbers, self.has_media) = (Some(Numbers { sequence: moof.sequence, ..numbers }), true);
        let slate = self.head.slate;
        self.head.chunk = Extent::of(&samples, 0).map(|extent| ChunkInfo { extent, starts_with_sync, slate });
        true
    }

    fn close_chunk(&mut self) {
        if self.passing == 0 {
            self.ready.extend(std::mem::take(&mut self.head).chunk.map(StreamEvent::Chunk));
        }
    }

    fn end_object(&mut self) {
        self.has_media = false;
        self.ready.push_back(StreamEvent::Boundary);
    }

    fn release(&mut self, count: usize) {
        let bytes = self.take(count);
        self.ready.extend((count > 0).then_some(StreamEvent::Bytes(bytes)));
    }

    fn take(&mut self, count: usize) -> Bytes {
        (self.offset, self.scanned) = (self.offset + count as u64, 0);
        self.held.split_to(count).freeze()
    }
}
