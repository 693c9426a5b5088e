//! Describes a file: its boxes, tracks and cues, and the rules that it breaks.

mod addressing;
mod folder;
mod hevc;
mod mpd_rules;
mod picture;
mod report;
mod rules;

pub use folder::{Folder, FolderReport, inspect_folder};
pub use report::Report;

use bytes::Bytes;
use hevc::HevcCheck;
use picture::PictureInfo;
use report::{BoxInfo, Content, CueInfo, TrackInfo};

use crate::boxes::moov::{self, Trak};
use crate::boxes::top_box::bytes as read;
use crate::boxes::{BoxHeader, CopyGuard, Copyright, LocatedSample, ReadAt, Reader, moof, sample_table};
use crate::error::Malformed;
use crate::j124;
use crate::media::{Format, Sample, TimedText};
use crate::text::webvtt;

/// Boxes other than `mdat` are read into memory, up to this size.
const LARGEST_BOX: u64 = 256 << 20;
const LARGEST_TEXT_SAMPLE: u32 = 1 << 20;
const LARGEST_PICTURE: u32 = 64 << 20;
const CONTAINERS: [&[u8; 4]; 12] = [
    b"moov", b"trak", b"edts", b"mdia", b"minf", b"dinf", b"stbl", b"mvex", b"moof", b"traf", b"mfra",
    b"udta",
];

/// Fails only if the file cannot be read or is not made of boxes; other faults are in the report.
pub fn inspect(file: &impl ReadAt) -> Result<Report, Malformed> {
    inspect_segments(file, &[])
}

/// `starts` are the offsets at which segments are known to start, in order.
fn inspect_segments(file: &impl ReadAt, starts: &[u64]) -> Result<Report, Malformed> {
    let mut walk = Walk {
        file,
        report: Report::default(),
        traks: Vec::new(),
        order: Vec::new(),
        described: None,
        sequence: None,
        hevc: Vec::new(),
        starts_segment: true,
    };
    let mut offset = 0;
    while offset < file.size() {
        let head = read(file, offset, (file.size() - offset).min(BoxHeader::MAX_SIZE as u64))?;
        let header = match BoxHeader::read(&head, offset, file.size()) {
            Ok(header) => header,
            Err(_) if offset == 0 => {
                return Err(Malformed::new("it is not an MP4 file: it does not start with a box"));
            }
            Err(fault) => {
                walk.report.faults.push(format!("the file is cut off: {fault}"));
                walk.order.pop_if(|last| last == b"moof");
                break;
            }
        };
        walk.starts_segment |= starts.binary_search(&offset).is_ok();
        if let Err(fault) = walk.visit(header) {
            walk.report.faults.push(fault.to_string());
        }
        offset = header.end;
    }
    walk.finish()
}

struct Walk<'a, F> {
    file: &'a F,
    report: Report,
    traks: Vec<Trak>,
    /// The top-level boxes that J.124 has rules for.
    order: Vec<[u8; 4]>,
    /// Each track's samples in the `moov` or `moof` whose `mdat` is still to come.
    described: Option<Vec<Vec<LocatedSample>>>,
    sequence: Option<u32>,
    /// For each track.
    hevc: Vec<Option<HevcCheck>>,
    /// Whether the next samples are the first of a segment.
    starts_segment: bool,
}

impl<F: ReadAt> Walk<'_, F> {
    fn visit(&mut self, header: BoxHeader) -> Result<(), Malformed> {
        let size = header.end - header.body;
        let is_read = header.kind != *b"mdat" && size <= LARGEST_BOX;
        let top =
            Reader::new(header, if is_read { read(self.file, header.body, size)? } else { Bytes::new() });
        self.report.boxes.push(tree(&top, 8));
        let is_copy_guard = CopyGuard::is_in(&top);
        if is_copy_guard || [b"ftyp", b"moov", b"moof", b"mdat"].contains(&top.kind()) {
            self.order.push(header.kind);
        }
        match top.kind() {
            b"ftyp" => self.report.is_j124 = top.has_brand(j124::BRAND),
            b"uuid" if is_copy_guard => self.report.copy_guard = Some(CopyGuard::read(top)?),
            b"styp" => self.starts_segment |= top.has_brand(b"cmfs"),
            b"moov" => self.movie(&top)?,
            b"moof" if !self.traks.is_empty() => self.fragment(&top)?,
            b"mdat" => {
                let faults = self
                    .described
                    .take()
                    .map(|samples| rules::media(header, &samples, &self.traks, self.report.is_j124));
                self.report.faults.extend(faults.into_iter().flatten());
            }
            _ => {}
        }
        Ok(())
    }

    fn movie(&mut self, moov: &Reader) -> Result<(), Malformed> {
        self.traks = moov::read(moov)?;
        self.hevc = self.traks.iter().map(|trak| HevcCheck::new(trak.track.video()?)).collect();
        self.report.copyright = Copyright::read(moov);
        self.report.tracks = self.traks.iter().map(|trak| TrackInfo::new(trak.id, &trak.track)).collect();
        let tables = self.traks.iter().map(|trak| sample_table::read(&trak.minf.require("stbl")?));
        let samples: Vec<Vec<LocatedSample>> = tables.collect::<Result<_, _>>()?;
        if self.report.is_j124 {
            self.report.faults.extend(rules::j124_movie(&self.traks, &samples));
        }
        self.count(samples);
        Ok(())
    }

    fn fragment(&mut self, top: &Reader) -> Result<(), Malformed> {
        let moof = moof::read(top, &self.traks)?;
        let mut fault = |what: &str| self.report.faults.push(top.header.error(what).to_string());
        // The chunks of a CMAF segment may share a number.
        let before = self.sequence.replace(moof.sequence);
        if before > Some(moof.sequence) || (self.report.is_j124 && before == Some(moof.sequence)) {
            fault("has a sequence number that does not rise");
        }
        let mut samples = vec![Vec::new(); self.traks.len()];
        for mut traf in moof.trafs {
            let end = self.report.tracks[traf.track].end;
            if !traf.has_decode_time {
                traf.samples.iter_mut().for_each(|placed| placed.sample.dts += end.unwrap_or(0));
            }
            if traf.samples.first().zip(end).is_some_and(|(first, end)| first.sample.dts != end) {
                fault(&format!("does not go on where track {} had got to", self.traks[traf.track].id));
            }
            if self.report.is_j124 && !traf.has_base_offset {
                fault("has a tfhd without base_data_offset, which J.124 needs");
            }
            samples[traf.track].append(&mut traf.samples);
        }
        self.count(samples);
        Ok(())
    }

    fn count(&mut self, samples: Vec<Vec<LocatedSample>>) {
        self.report.fragments += usize::from(samples.iter().any(|samples| !samples.is_empty()));
        for (index, placed) in
            samples.iter().enumerate().flat_map(|(index, all)| all.iter().map(move |p| (index, p)))
        {
            self.report.tracks[index].add(placed, self.traks[index].track.timescale);
            if let Err(fault) = self.read_cues(index, placed) {
                self.report.faults.push(format!("the text sample at byte {}: {fault}", placed.offset));
            }
        }
        self.check_hevc(&samples);
        self.described = Some(samples);
    }

    fn check_hevc(&mut self, samples: &[Vec<LocatedSample>]) {
        for (check, samples) in self.hevc.iter_mut().zip(samples) {
            let Some(check) = check else { continue };
            for (index, placed) in samples.iter().enumerate().filter(|(_, p)| p.size <= LARGEST_PICTURE) {
                // One that lies past the end of the file is reported as that.
                if let Ok(sample) = read(self.file, placed.offset, placed.size.into()) {
                    check.see(
                        &sample,
                        placed.offset,
                        index == 0 && (self.starts_segment || self.report.is_j124),
                    );
                }
            }
        }
        self.starts_segment &= samples.iter().all(Vec::is_empty);
    }

    fn read_cues(&mut self, index: usize, placed: &LocatedSample) -> Result<(), Malformed> {
        let Trak { id, track, .. } = &self.traks[index];
        let data = || read(self.file, placed.offset, placed.size.min(LARGEST_TEXT_SAMPLE).into());
        let cues: Vec<Content> = match &track.format {
            // Past the end of a file that is cut off, which is reported once.
            _ if placed.offset.saturating_add(placed.size.into()) > self.file.size() => return Ok(()),
            Format::TimedText(text) => {
                let drawn = text.read(&Sample { data: data()?, ..placed.sample.clone() }, track.timescale)?;
                vec![Content::TimedText(Box::new(drawn))]
            }
            Format::WebVtt(_) => {
                let cues = webvtt::read_cues(data()?)?.into_iter();
                cues.map(|(settings, text)| Content::WebVtt { text, settings }).collect()
            }
            Format::Video(_) | Format::Audio(_) => return Ok(()),
        };
        let [start, end] =
            [placed.sample.dts, placed.sample.end()].map(|ticks| track.timescale.time(ticks).seconds());
        let cues = cues.into_iter().filter(|content| !content.text().is_empty());
        self.report.cues.extend(cues.map(|content| CueInfo { track: *id, start, end, content }));
        Ok(())
    }

    fn finish(mut self) -> Result<Report, Malformed> {
        if self.report.boxes.is_empty() {
            return Err(Malformed::new("it is empty"));
        }
        for ((info, trak), hevc) in self.report.tracks.iter_mut().zip(&self.traks).zip(&self.hevc) {
            info.picture = trak.track.video().map(|video| PictureInfo::new(video, hevc.as_ref()));
            let faults = hevc.iter().flat_map(HevcCheck::faults);
            self.report.faults.extend(faults.map(|fault| format!("track {}: {fault}", trak.id)));
        }
        if self.report.is_j124 {
            self.report.faults.extend(rules::j124_file(&self.order, &self.report.tracks));
        }
        Ok(self.report)
    }
}

/// A box with its descendants, as far as they can be read.
fn tree(parent: &Reader, depth: usize) -> BoxInfo {
    let fields = match parent.kind() {
        kind if CONTAINERS.contains(&kind) => Some(0),
        b"stsd" | b"dref" | b"wvtt" => Some(8),
        b"avc1" | b"avc3" | b"hvc1" | b"hev1" | b"mp4v" => Some(78),
        b"mp4a" => Some(28),
        b"tx3g" => Some(8 + TimedText::ENTRY_FIELDS_SIZE),
        _ => None,
    };
    let children =
        fields.filter(|_| depth > 0).and_then(|fields| parent.clone().skip(fields).ok()?.children().ok());
    BoxInfo {
        kind: parent.header.name(),
        offset: parent.header.start,
        size: parent.header.end - parent.header.start,
        children: children.iter().flatten().map(|child| tree(child, depth - 1)).collect(),
    }
}
