//! Reads boxes from untrusted bytes. Every error names the box and where it starts.

use bytes::{Buf, Bytes};

use crate::error::Malformed;

const MAX_CHILDREN: usize = 1 << 16;

/// Bytes that can be read in any order, so that a large file need not be in memory.
pub trait ReadAt {
    fn size(&self) -> u64;
    fn read_at(&self, offset: u64, length: usize) -> std::io::Result<Bytes>;
}

impl ReadAt for Bytes {
    fn size(&self) -> u64 {
        self.len() as u64
    }

    fn read_at(&self, offset: u64, length: usize) -> std::io::Result<Bytes> {
        match offset.checked_add(length as u64) {
            Some(end) if end <= self.size() => Ok(self.slice(offset as usize..end as usize)),
            _ => Err(std::io::ErrorKind::UnexpectedEof.into()),
        }
    }
}

/// A box's type, and the offsets at which it starts, its body starts, and it ends.
#[derive(Clone, Copy, Debug)]
pub(crate) struct BoxHeader {
    pub kind: [u8; 4],
    pub start: u64,
    pub body: u64,
    pub end: u64,
}

impl BoxHeader {
    pub(crate) const MIN_SIZE: usize = 8;
    /// With a size of 64 bits.
    pub(crate) const MAX_SIZE: usize = 16;

    /// Reads the header at `start` from `bytes`, of a box that must end by `limit`.
    pub(crate) fn read(mut bytes: &[u8], start: u64, limit: u64) -> Result<Self, Malformed> {
        let cut_off = |_| Malformed::new(format!("the box header at byte {start} is cut off"));
        let size = bytes.try_get_u32().map_err(cut_off)?;
        let kind = bytes.try_get_u32().map_err(cut_off)?.to_be_bytes();
        let (size, header_size) = match size {
            0 => (limit - start, 8),
            1 => (bytes.try_get_u64().map_err(cut_off)?, 16),
            size => (size.into(), 8),
        };
        let header = Self { kind, start, body: start + header_size, end: start.saturating_add(size) };
        if size < header_size || header.end > limit {
            return Err(header.error(format_args!("claims {size} bytes, and {} remain", limit - start)));
        }
        Ok(header)
    }

    pub(crate) fn name(&self) -> String {
        self.kind.escape_ascii().to_string()
    }

    /// `what` completes a sentence whose subject is this box.
    pub(crate) fn error(&self, what: impl std::fmt::Display) -> Malformed {
        Malformed::new(format!("{} at byte {} {what}", self.name(), self.start))
    }
}

/// A cursor over what remains of one box's body.
#[derive(Clone, Debug)]
pub(crate) struct Reader {
    pub header: BoxHeader,
    rest: Bytes,
}

impl Reader {
    pub(crate) fn new(header: BoxHeader, body: Bytes) -> Self {
        Self { header, rest: body }
    }

    /// Takes whole bytes as the body of a box, whose children are their top-level boxes.
    pub(crate) fn top(bytes: Bytes) -> Self {
        Self::new(BoxHeader { kind: *b"data", start: 0, body: 0, end: bytes.len() as u64 }, bytes)
    }

    pub(crate) fn kind(&self) -> &[u8; 4] {
        &self.header.kind
    }

    pub(crate) fn children(&self) -> Result<Vec<Self>, Malformed> {
        let mut rest = self.rest.clone();
        let mut children = Vec::new();
        // QuickTime ends some lists with four zero bytes.
        while !rest.is_empty() && rest[..] != [0; 4] {
            let start = self.header.end - rest.len() as u64;
            let header = BoxHeader::read(&rest, start, self.header.end)?;
            if children.len() == MAX_CHILDREN {
                return Err(self.header.error(format_args!("holds more than {MAX_CHILDREN} boxes")));
            }
            let whole = rest.split_to((header.end - start) as usize);
            children.push(Self::new(header, whole.slice((header.body - start) as usize..)));
        }
        Ok(children)
    }

    /// The children of one type.
    pub(crate) fn all(&self, kind: &[u8; 4]) -> Result<Vec<Self>, Malformed> {
        Ok(self.children()?.into_iter().filter(|child| child.kind() == kind).collect())
    }

    /// The first box at a path such as `mdia/minf`.
    pub(crate) fn find(&self, path: &str) -> Result<Option<Self>, Malformed> {
        let mut found = self.clone();
        for kind in path.split('/') {
            match found.children()?.into_iter().find(|child| child.kind() == kind.as_bytes()) {
                Some(child) => found = child,
                None => return Ok(None),
            }
        }
        Ok(Some(found))
    }

    /// As [`Self::find`], but it is an error if there is none.
    pub(crate) fn require(&self, path: &str) -> Result<Self, Malformed> {
        self.find(path)?.ok_or_else(|| self.header.error(format_args!("has no {path}")))
    }

    pub(crate) fn take(&mut self, count: usize) -> Result<Bytes, Malformed> {
        if count > self.rest.len() {
            return Err(self.header.error("is too short"));
        }
        Ok(self.rest.split_to(count))
    }

    pub(crate) fn skip(&mut self, count: usize) -> Result<&mut Self, Malformed> {
        self.take(count)?;
        Ok(self)
    }

    pub(crate) fn rest(&self) -> Bytes {
        self.rest.clone()
    }

    pub(crate) fn array<const N: usize>(&mut self) -> Result<[u8; N], Malformed> {
        let mut array = [0; N];
        self.rest.try_copy_to_slice(&mut array).map_err(|_| self.header.error("is too short"))?;
        Ok(array)
    }

    pub(crate) fn u8(&mut self) -> Result<u8, Malformed> {
        self.array().map(u8::from_be_bytes)
    }

    pub(crate) fn u16(&mut self) -> Result<u16, Malformed> {
        self.array().map(u16::from_be_bytes)
    }

    pub(crate) fn u32(&mut self) -> Result<u32, Malformed> {
        self.array().map(u32::from_be_bytes)
    }

    pub(crate) fn u64(&mut self) -> Result<u64, Malformed> {
        self.array().map(u64::from_be_bytes)
    }

    /// A field that is 64 bits wide in version 1 of its box, and 32 in version 0.
    pub(crate) fn versioned(&mut self, version: u8) -> Result<u64, Malformed> {
        if version == 0 { self.u32().map(u64::from) } else { self.u64() }
    }

    /// A field that is there only if `flags` has `bit`.
    pub(crate) fn u32_if(&mut self, flags: u32, bit: u32) -> Result<Option<u32>, Malformed> {
        if flags & bit != 0 { self.u32().map(Some) } else { Ok(None) }
    }

    pub(crate) fn version_and_flags(&mut self) -> Result<(u8, u32), Malformed> {
        self.u32().map(|word| ((word >> 24) as u8, word & 0xff_ffff))
    }

    /// The entries of a full box that holds a 32-bit count and then a table.
    pub(crate) fn table<T>(
        mut self,
        entry: impl Fn(&mut Self) -> Result<T, Malformed>,
    ) -> Result<Vec<T>, Malformed> {
        let count = self.skip(4)?.u32()?;
        (0..count).map(|_| entry(&mut self)).collect()
    }

    /// Whether this `ftyp` or `styp` names `brand`.
    pub(crate) fn has_brand(&self, brand: &[u8; 4]) -> bool {
        self.rest.chunks(4).any(|named| named == brand)
    }
}
