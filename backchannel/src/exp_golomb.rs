//! Reads and writes unsigned Exp-Golomb fields, `ue(v)`, and checks their range.

use std::io;

use bitstream_io::{BitRead, BitWrite};

/// The largest value whose code has fewer than 32 leading zeros.
pub(crate) const MAX_UE: u32 = u32::MAX - 1;

/// A `ue(v)` syntax element.
#[derive(Clone, Copy)]
pub(crate) struct UeField {
    /// What errors call it.
    pub name: &'static str,
    pub max: u32,
}

impl UeField {
    pub(crate) fn read(self, bits: &mut impl BitRead) -> io::Result<u32> {
        let zeros = bits.read_unary::<1>()?;
        if zeros >= 32 {
            return Err(io::Error::other("has an Exp-Golomb code of over 32 bits"));
        }
        self.check_range((1 << zeros) - 1 + bits.read_var::<u64>(zeros)?)
    }

    pub(crate) fn write(self, bits: &mut impl BitWrite, value: u64) -> io::Result<()> {
        let code = u64::from(self.check_range(value)?) + 1;
        bits.write_var(2 * code.ilog2() + 1, code)
    }

    fn check_range(self, value: u64) -> io::Result<u32> {
        let Self { name, max } = self;
        match u32::try_from(value) {
            Ok(value) if value <= max => Ok(value),
            _ => Err(io::Error::other(format!("has {value} as its {name}; the maximum is {max}"))),
        }
    }
}
