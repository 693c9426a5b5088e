//! Lays samples out in an `mdat`, without copying their bytes.

use bytes::Bytes;

use super::writer::Writer;
use crate::media::Sample;

/// Samples of one track and one sample entry that lie side by side in an `mdat`.
#[derive(Clone, Copy)]
pub(crate) struct SampleRun<'a> {
    /// The track's index; its id is one more.
    pub track: usize,
    pub samples: &'a [Sample],
    /// From the start of the `mdat`'s payload.
    pub offset: u64,
}

impl SampleRun<'_> {
    /// As boxes count it, from 1.
    pub(crate) fn entry_number(&self) -> u32 {
        self.samples[0].entry + 1
    }
}

/// The contents of one `mdat`.
#[derive(Clone, Default)]
pub(crate) struct Mdat<'a> {
    runs: Vec<SampleRun<'a>>,
    payload_size: u64,
}

impl<'a> Mdat<'a> {
    pub(crate) fn push(&mut self, track: usize, samples: &'a [Sample]) {
        for samples in samples.chunk_by(|a, b| a.entry == b.entry) {
            self.runs.push(SampleRun { track, samples, offset: self.payload_size });
            self.payload_size += samples.iter().map(|sample| sample.data.len() as u64).sum::<u64>();
        }
    }

    pub(crate) fn runs_of(&self, track: usize) -> Vec<SampleRun<'a>> {
        self.runs.iter().filter(|run| run.track == track).copied().collect()
    }

    /// The boxes in `head`, then this box, as slices that share the samples' bytes.
    pub(crate) fn after(&self, head: Writer) -> Vec<Bytes> {
        std::iter::once(self.header_after(head)).chain(self.media()).collect()
    }

    /// Past 4 GiB the size takes a field of 64 bits.
    pub(crate) fn header_size(&self) -> u64 {
        if 8 + self.payload_size > u32::MAX.into() { 16 } else { 8 }
    }

    /// The boxes in `head`, then this box without its payload.
    pub(crate) fn header_after(&self, mut head: Writer) -> Bytes {
        let size = self.header_size() + self.payload_size;
        match u32::try_from(size) {
            Ok(size) => head.u32(size).bytes(b"mdat"),
            Err(_) => head.u32(1).bytes(b"mdat").u64(size),
        };
        head.finish()
    }

    pub(crate) fn media(&self) -> impl Iterator<Item = Bytes> {
        self.runs.iter().flat_map(|run| run.samples).map(|sample| sample.data.clone())
    }
}
