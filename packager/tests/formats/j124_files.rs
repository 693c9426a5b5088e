//! J.124 files: their index, their two forms, their rights, and sizes past 4 GiB.

use std::cell::Cell;
use std::io;

use bytes::Bytes;
use moofcast_packager::j124::{CopyGuard, FileReader, StreamWriter, UnfragmentedWriter};
use moofcast_packager::{ReadAt, Sample, Segment, Time, inspect};

use crate::presentation::Packaged;

/// The index of the multiplexed track in a `Packaged`.
const J124_TRACK: usize = 3;

/// A file as the slices that were written, so that its samples can share their memory.
#[derive(Default)]
struct SlicedFile {
    parts: Vec<(u64, Bytes)>,
    bytes_read: Cell<usize>,
}

impl SlicedFile {
    fn of(parts: impl IntoIterator<Item = Bytes>) -> Self {
        let mut file = Self::default();
        for part in parts {
            file.parts.push((file.size(), part));
        }
        file
    }

    fn whole(&self) -> Vec<u8> {
        self.read_at(0, self.size() as usize).unwrap().into()
    }
}

impl ReadAt for SlicedFile {
    fn size(&self) -> u64 {
        self.parts.last().map_or(0, |(offset, part)| offset + part.len() as u64)
    }

    fn read_at(&self, offset: u64, length: usize) -> io::Result<Bytes> {
        self.bytes_read.set(self.bytes_read.get() + length);
        let parts = &self.parts[self.parts.partition_point(|(start, _)| *start <= offset) - 1..];
        let bytes = parts.iter().flat_map(|(start, part)| &part[offset.saturating_sub(*start) as usize..]);
        Ok(bytes.take(length).copied().collect())
    }
}

fn fragments(packaged: &Packaged) -> Vec<Vec<Vec<Sample>>> {
    packaged
        .segments_of(J124_TRACK)
        .map(|(_, bytes)| Segment::parse(packaged.init(J124_TRACK), &bytes).unwrap().tracks)
        .collect()
}

/// The fragmented and the unfragmented form.
fn both_forms(packaged: &Packaged, fragments: &[Vec<Vec<Sample>>]) -> [SlicedFile; 2] {
    let mut stream = StreamWriter::file(packaged.init(J124_TRACK));
    let mut unfragmented = UnfragmentedWriter::new(packaged.init(J124_TRACK));
    let mut parts: Vec<Bytes> = fragments.iter().flat_map(|fragment| stream.push(fragment.clone())).collect();
    parts.push(stream.index());
    let header = stream.final_header();
    parts[0] = [&header[..], &parts[0][header.len()..]].concat().into();
    let media: Vec<Bytes> =
        fragments.iter().flat_map(|fragment| unfragmented.push(fragment.clone())).collect();
    [SlicedFile::of(parts), SlicedFile::of([unfragmented.header()].into_iter().chain(media))]
}

fn fragment_at(file: &SlicedFile, time: Time) -> Option<Vec<Vec<Sample>>> {
    let opened = FileReader::open(file).unwrap();
    let mut position = opened.seek(file, time).unwrap()?;
    Some(opened.next(file, &mut position).unwrap().unwrap().load(file).unwrap())
}

#[test]
fn each_fragment_of_either_form_is_found_with_its_bytes_and_its_audio_in_sync() {
    let packaged = Packaged::new(8);
    let fragments = fragments(&packaged);
    let start = packaged.samples[0][0].dts / 90_000;
    for file in both_forms(&packaged, &fragments) {
        assert_eq!(inspect(&file).unwrap().faults, [""; 0]);
        for (millis, sent) in
            (0..).step_by(2000).zip(&fragments).flat_map(|(t, sent)| [(t, sent), (t + 1990, sent)])
        {
            let mut found = fragment_at(&file, Time::from_millis(millis)).unwrap();
            for (samples, timescale) in found.iter_mut().zip([90_000, 48_000, 1000]) {
                for sample in samples {
                    sample.dts += start * timescale;
                }
            }
            assert_eq!(found, *sent, "at {millis} ms");
        }
        assert_eq!(fragment_at(&file, Time::from_secs(16)), None);
    }
}

#[test]
fn a_seek_reads_the_index_and_not_what_lies_before_its_time() {
    let packaged = Packaged::new(4);
    let [file, _] = both_forms(&packaged, &vec![fragments(&packaged); 50].concat());
    let found = fragment_at(&file, Time::from_secs(390));
    assert!(file.bytes_read.get() < 20_000 && file.size() > 500_000, "{} bytes", file.bytes_read.get());

    let without_index = SlicedFile::of(file.parts.iter().rev().skip(1).rev().map(|(_, part)| part.clone()));
    assert_eq!(fragment_at(&without_index, Time::from_secs(390)), found);
}

#[test]
fn either_form_can_pass_4_gib() {
    let packaged = Packaged::new(4);
    let large_frame = Bytes::from(vec![7; 1 << 20]);
    let mut fragments = vec![fragments(&packaged); 25].concat();
    let last = fragments.pop().unwrap();
    for sample in fragments.iter_mut().flat_map(|tracks| &mut tracks[0]) {
        sample.data = large_frame.clone();
    }
    fragments.push(last.clone());
    for file in both_forms(&packaged, &fragments) {
        assert!(file.size() > 1 << 32);
        assert_eq!(inspect(&file).unwrap().faults, [""; 0]);
        let found = fragment_at(&file, Time::from_secs(199)).unwrap();
        assert!(found.iter().flatten().map(|s| &s.data).eq(last.iter().flatten().map(|s| &s.data)));
    }
}

#[test]
fn a_file_that_is_truncated_anywhere_is_repaired_to_its_whole_fragments() {
    let packaged = Packaged::new(3);
    let fragments = fragments(&packaged);
    let mut stream = StreamWriter::file(packaged.init(J124_TRACK));
    let written: Vec<Vec<u8>> =
        fragments.iter().map(|fragment| stream.push(fragment.clone()).concat()).collect();
    let unfinished = Bytes::from(written.concat());
    for length in (0..=unfinished.len()).rev().step_by(37) {
        let cut = unfinished.slice(..length);
        let whole = (1..=3).take_while(|&count| written[..count].concat().len() <= length).count();
        let repair = FileReader::open(&cut).ok().and_then(|file| file.plan_repair(&cut).unwrap());
        assert_eq!(repair.is_some(), whole > 0, "at {length}");
        let Some(repair) = repair else { continue };
        let mut file = cut[..repair.length as usize].to_vec();
        for (offset, bytes) in repair.writes {
            let offset = offset as usize;
            file.splice(offset..file.len().min(offset + bytes.len()), bytes);
        }
        assert!(file == both_forms(&packaged, &fragments[..whole])[0].whole(), "at {length}");
    }
}

#[test]
fn no_corrupt_byte_makes_a_seek_panic() {
    let packaged = Packaged::new(2);
    for whole in both_forms(&packaged, &fragments(&packaged)).map(|file| file.whole()) {
        for at in (0..whole.len()).filter(|at| *at < 3000 || at % 3 == 0) {
            let mut bytes = whole.clone();
            bytes[at] ^= if at % 2 == 0 { 0x7f } else { 0xff };
            let bytes = Bytes::from(bytes);
            let Ok(file) = FileReader::open(&bytes) else { continue };
            let _ = file.plan_repair(&bytes);
            let mut stream = StreamWriter::file(file.init());
            let Ok(Some(mut position)) = file.seek(&bytes, Time::from_secs(at as i64 % 4)) else { continue };
            while let Ok(Some(fragment)) = file.next(&bytes, &mut position) {
                stream.push(fragment.load(&bytes).unwrap());
            }
            stream.final_header();
        }
    }
}

#[test]
fn a_copy_guard_is_written_as_it_is_read_and_ends_in_2040() {
    for text in ["none", "no-copy", "expires=2040-02-06T06:28:15Z", "days=30", "plays=1"] {
        assert_eq!(text.parse::<CopyGuard>().unwrap().to_string(), text);
    }
    for text in
        ["", "plays=0", "days=-1", "expires=2040-02-07", "expires=2027-02-30", "expires=2027-01-31T18:00"]
    {
        assert!(text.parse::<CopyGuard>().is_err(), "{text}");
    }
    let guard: CopyGuard = "expires=1970-01-02".parse().unwrap();
    assert_eq!(guard, CopyGuard::Expires(2_082_844_800 + 86_400));
    assert_eq!([86_399, 86_400].map(|now| guard.has_expired(Time::from_secs(now))), [false, true]);
}
