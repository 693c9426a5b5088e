//! Writes the unfragmented form: `ftyp uuid moov mdat`, with every sample in `moov`.

use bytes::Bytes;

use super::stream_writer::{FileLayout, StreamWriter};
use crate::boxes::Mdat;
use crate::cmaf::Init;
use crate::media::Sample;

/// Returns the media first, and at the end the header that goes in front of it.
pub struct UnfragmentedWriter {
    stream: StreamWriter,
    /// Their samples keep their sizes and not their bytes: all are slices of `zeros`.
    fragments: Vec<Vec<Vec<Sample>>>,
    zeros: Bytes,
}

impl UnfragmentedWriter {
    pub fn new(init: &Init) -> Self {
        Self { stream: StreamWriter::file(init), fragments: Vec::new(), zeros: Bytes::new() }
    }

    /// Takes each track's samples, and returns the next bytes of the `mdat`'s payload.
    pub fn push(&mut self, mut fragment: Vec<Vec<Sample>>) -> Vec<Bytes> {
        self.stream.retime(&mut fragment);
        let mut mdat = Mdat::default();
        self.stream.interleave(&fragment, &mut mdat);
        let media = mdat.media().collect();
        for sample in fragment.iter_mut().flatten() {
            if self.zeros.len() < sample.data.len() {
                self.zeros = vec![0; sample.data.len().next_power_of_two()].into();
            }
            sample.data = self.zeros.slice(..sample.data.len());
        }
        self.fragments.push(fragment);
        media
    }

    /// All that precedes the payload.
    pub fn header(mut self) -> Bytes {
        let duration = self.stream.finish_edits();
        let mut mdat = Mdat::default();
        for fragment in &self.fragments {
            self.stream.interleave(fragment, &mut mdat);
        }
        mdat.header_after(self.stream.header(&mdat, duration, FileLayout::Unfragmented))
    }
}
