//! Inspects one MP4 file, a top-level box at a time.

use bytes::Bytes;

use super::hevc_rules::HevcChecker;
use super::mp4_rules;
use super::report::{BoxInfo, CueContent, CueInfo, Report, TrackInfo};
use super::video_info::VideoInfo;
use crate::boxes::moov::{self, Trak};
use crate::boxes::top_box::bytes as read_bytes;
use crate::boxes::{BoxHeader, CopyGuard, Copyright, LocatedSample, ReadAt, Reader, moof, sample_table};
use crate::error::Malformed;
use crate::j124;
use crate::media::{Format, Sample, TimedText};
use crate::text::webvtt;

/// Boxes other than `mdat` are read into memory, up to this size.
const MAX_BOX_SIZE: u64 = 256 << 20;
const MAX_TEXT_SAMPLE_SIZE: u32 = 1 << 20;
const MAX_VIDEO_SAMPLE_SIZE: u32 = 64 << 20;
const MAX_BOX_DEPTH: usize = 8;

/// Fails only if the file cannot be read or is not made of boxes; other faults are in the report.
pub fn inspect(file: &impl ReadAt) -> Result<Report, Malformed> {
    inspect_segments(file, &[])
}

/// `segment_offsets` are where segments are known to start, in order.
pub(super) fn inspect_segments(file: &impl ReadAt, segment_offsets: &[u64]) -> Result<Report, Malformed> {
    let mut inspector = FileInspector::new(file);
    let mut offset = 0;
    while offset < file.size() {
        let head = read_bytes(file, offset, (file.size() - offset).min(BoxHeader::MAX_SIZE as u64))?;
        let header = match BoxHeader::read(&head, offset, file.size()) {
            Ok(header) => header,
            Err(_) if offset == 0 => {
                return Err(Malformed::new("it is not an MP4 file: it does not start with a box"));
            }
            Err(error) => {
                inspector.report.faults.push(format!("the file is cut off: {error}"));
                // A `moof` that lost its `mdat` is not also out of order.
                inspector.box_order.pop_if(|last| last == b"moof");
                break;
            }
        };
        inspector.at_segment_start |= segment_offsets.binary_search(&offset).is_ok();
        if let Err(error) = inspector.visit_box(header) {
            inspector.report.faults.push(error.to_string());
        }
        offset = header.end;
    }
    inspector.finish()
}

struct FileInspector<'a, F> {
    file: &'a F,
    report: Report,
    traks: Vec<Trak>,
    /// For each track; `None` unless it is HEVC.
    hevc_checkers: Vec<Option<HevcChecker>>,
    /// The top-level boxes that J.124 has rules for.
    box_order: Vec<[u8; 4]>,
    /// Each track's samples in the `moov` or `moof` whose `mdat` is still to come.
    awaiting_mdat: Option<Vec<Vec<LocatedSample>>>,
    last_sequence_number: Option<u32>,
    /// Whether the next samples are the first of a segment.
    at_segment_start: bool,
}

impl<'a, F: ReadAt> FileInspector<'a, F> {
    fn new(file: &'a F) -> Self {
        Self {
            file,
            report: Report::default(),
            traks: Vec::new(),
            hevc_checkers: Vec::new(),
            box_order: Vec::new(),
            awaiting_mdat: None,
            last_sequence_number: None,
            at_segment_start: true,
        }
    }

    fn visit_box(&mut self, header: BoxHeader) -> Result<(), Malformed> {
        let size = header.end - header.body;
        let is_skipped = header.kind == *b"mdat" || size > MAX_BOX_SIZE;
        let body = if is_skipped { Bytes::new() } else { read_bytes(self.file, header.body, size)? };
        let top = Reader::new(header, body);
        self.report.boxes.push(describe_box(&top, MAX_BOX_DEPTH));
        let is_copy_guard = CopyGuard::is_in(&top);
        if is_copy_guard || [b"ftyp", b"moov", b"moof", b"mdat"].contains(&top.kind()) {
            self.box_order.push(header.kind);
        }
        match top.kind() {
            b"ftyp" => self.report.is_j124 = top.has_brand(j124::BRAND),
            b"uuid" if is_copy_guard => self.report.copy_guard = Some(CopyGuard::read(top)?),
            b"styp" => self.at_segment_start |= top.has_brand(b"cmfs"),
            b"moov" => self.visit_moov(&top)?,
            b"moof" if !self.traks.is_empty() => self.visit_moof(&top)?,
            b"mdat" => self.visit_mdat(header),
            _ => {}
        }
        Ok(())
    }

    fn visit_moov(&mut self, moov: &Reader) -> Result<(), Malformed> {
        self.traks = moov::read(moov)?;
        self.hevc_checkers = self.traks.iter().map(|trak| HevcChecker::new(trak.track.video()?)).collect();
        self.report.copyright = Copyright::read(moov);
        self.report.tracks = self.traks.iter().map(|trak| TrackInfo::new(trak.id, &trak.track)).collect();
        let tables = self.traks.iter().map(|trak| sample_table::read(&trak.minf.require("stbl")?));
        let tracks: Vec<Vec<LocatedSample>> = tables.collect::<Result<_, _>>()?;
        if self.report.is_j124 {
            self.report.faults.extend(mp4_rules::check_j124_moov(&self.traks, &tracks));
        }
        self.visit_samples(tracks);
        Ok(())
    }

    fn visit_moof(&mut self, top: &Reader) -> Result<(), Malformed> {
        let moof = moof::read(top, &self.traks)?;
        let mut add_fault = |what: &str| self.report.faults.push(top.header.error(what).to_string());
        if let Some(last) = self.last_sequence_number {
            // The chunks of a CMAF segment may share a number.
            if moof.sequence < last || (self.report.is_j124 && moof.sequence == last) {
                add_fault("has a sequence number that does not rise");
            }
        }
        self.last_sequence_number = Some(moof.sequence);

        let mut tracks = vec![Vec::new(); self.traks.len()];
        for mut traf in moof.trafs {
            let next_dts = self.report.tracks[traf.track].next_dts;
            if !traf.has_decode_time {
                for located in &mut traf.samples {
                    located.sample.dts += next_dts.unwrap_or(0);
                }
            }
            if let Some(first) = traf.samples.first()
                && next_dts.is_some_and(|dts| dts != first.sample.dts)
            {
                add_fault(&format!("has a DTS discontinuity in track {}", self.traks[traf.track].id));
            }
            if self.report.is_j124 && !traf.has_base_offset {
                add_fault("has a tfhd without base_data_offset, which J.124 needs");
            }
            tracks[traf.track].append(&mut traf.samples);
        }
        self.visit_samples(tracks);
        Ok(())
    }

    fn visit_mdat(&mut self, mdat: BoxHeader) {
        let Some(tracks) = self.awaiting_mdat.take() else { return };
        self.report.faults.extend(mp4_rules::check_mdat(mdat, &self.traks, &tracks));
        if self.report.is_j124 {
            self.report.faults.extend(mp4_rules::check_j124_mdat(mdat, &self.traks, &tracks));
        }
    }

    /// Takes each track's samples in one `moov` or `moof`.
    fn visit_samples(&mut self, tracks: Vec<Vec<LocatedSample>>) {
        for (track, samples) in tracks.iter().enumerate() {
            for located in samples {
                self.report.tracks[track].add_sample(located, self.traks[track].track.timescale);
                if let Err(error) = self.read_cues(track, located) {
                    self.report.faults.push(format!("the text sample at byte {}: {error}", located.offset));
                }
            }
            self.check_hevc(track, samples);
        }
        if tracks.iter().any(|samples| !samples.is_empty()) {
            self.report.fragments += 1;
            self.at_segment_start = false;
        }
        self.awaiting_mdat = Some(tracks);
    }

    fn check_hevc(&mut self, track: usize, samples: &[LocatedSample]) {
        let Some(checker) = &mut self.hevc_checkers[track] else { return };
        // Each fragment of a J.124 file counts as a segment.
        let starts_segment = self.at_segment_start || self.report.is_j124;
        for (index, located) in samples.iter().enumerate() {
            // A sample that lies past the end of the file is reported elsewhere.
            if located.size <= MAX_VIDEO_SAMPLE_SIZE
                && let Ok(sample) = read_bytes(self.file, located.offset, located.size.into())
            {
                checker.check_sample(&sample, located.offset, starts_segment && index == 0);
            }
        }
    }

    fn read_cues(&mut self, track: usize, located: &LocatedSample) -> Result<(), Malformed> {
        // A truncated file is reported once, and not for each sample.
        if located.offset.saturating_add(located.size.into()) > self.file.size() {
            return Ok(());
        }
        let Trak { id, track, .. } = &self.traks[track];
        let read_data =
            || read_bytes(self.file, located.offset, located.size.min(MAX_TEXT_SAMPLE_SIZE).into());
        let contents: Vec<CueContent> = match &track.format {
            Format::TimedText(tx3g) => {
                let cue =
                    tx3g.read(&Sample { data: read_data()?, ..located.sample.clone() }, track.timescale)?;
                vec![CueContent::Tx3g(Box::new(cue))]
            }
            Format::WebVtt(_) => {
                let cues = webvtt::read_cues(read_data()?)?.into_iter();
                cues.map(|cue| CueContent::WebVtt { text: cue.payload, settings: cue.settings }).collect()
            }
            Format::Video(_) | Format::Audio(_) => return Ok(()),
        };
        let start = track.timescale.time(located.sample.dts).seconds();
        let end = track.timescale.time(located.sample.end()).seconds();
        for content in contents.into_iter().filter(|content| !content.text().is_empty()) {
            self.report.cues.push(CueInfo { track: *id, start, end, content });
        }
        Ok(())
    }

    fn finish(mut self) -> Result<Report, Malformed> {
        if self.report.boxes.is_empty() {
            return Err(Malformed::new("it is empty"));
        }
        for (index, trak) in self.traks.iter().enumerate() {
            let checker = self.hevc_checkers[index].as_ref();
            self.report.tracks[index].video = trak.track.video().map(|video| VideoInfo::new(video, checker));
            if let Some(checker) = checker {
                self.report
                    .faults
                    .extend(checker.faults().iter().map(|fault| format!("track {}: {fault}", trak.id)));
            }
        }
        if self.report.is_j124 {
            self.report.faults.extend(mp4_rules::check_j124_file(&self.box_order, &self.report.tracks));
        }
        Ok(self.report)
    }
}

/// A box with `depth` levels of its descendants, as far as they can be read.
fn describe_box(parent: &Reader, depth: usize) -> BoxInfo {
    let mut children = Vec::new();
    if depth > 0 {
        let boxes = read_children(parent).unwrap_or_default();
        children = boxes.iter().map(|child| describe_box(child, depth - 1)).collect();
    }
    BoxInfo {
        kind: parent.header.name(),
        offset: parent.header.start,
        size: parent.header.end - parent.header.start,
        children,
    }
}

/// `None` for a box that is not known to have children, or whose children are corrupt.
fn read_children(parent: &Reader) -> Option<Vec<Reader>> {
    let fields_size = match parent.kind() {
        b"moov" | b"trak" | b"edts" | b"mdia" | b"minf" | b"dinf" | b"stbl" | b"mvex" | b"udta" => 0,
        b"moof" | b"traf" | b"mfra" => 0,
        b"stsd" | b"dref" | b"wvtt" => 8,
        b"avc1" | b"avc3" | b"hvc1" | b"hev1" | b"mp4v" => 78,
        b"mp4a" => 28,
        b"tx3g" => 8 + TimedText::ENTRY_FIELDS_SIZE,
        _ => return None,
    };
    parent.clone().skip(fields_size).ok()?.children().ok()
}
