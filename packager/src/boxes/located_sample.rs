//! Samples as `trun` and `stbl` describe them, and how many are read.

use crate::media::Sample;

/// For a sample table: far more than any has, and few enough that a false count costs little memory.
pub(super) const MAX_SAMPLES: usize = 1 << 22;
/// The same for a fragment or a segment, which anyone who may upload can craft.
pub(crate) const MAX_SAMPLES_IN_SEGMENT: usize = 1 << 18;

/// A sample as a table describes it: `sample.data` is empty, and its bytes lie at `offset`.
#[derive(Clone, Debug)]
pub(crate) struct LocatedSample {
    pub sample: Sample,
    pub offset: u64,
    pub size: u32,
}
