//! Writes boxes with code that nests as they do. Sizes are patched in, never counted by hand.

use bytes::Bytes;

#[derive(Default)]
pub(crate) struct Writer(Vec<u8>);

impl Writer {
    pub(crate) fn nest(&mut self, kind: &[u8; 4], body: impl FnOnce(&mut Self) -> &mut Self) -> &mut Self {
        let start = self.len();
        body(self.u32(0).bytes(kind));
        self.patch(start, (self.len() - start) as u32)
    }

    /// A box that starts with a version and flags.
    pub(crate) fn full(
        &mut self,
        kind: &[u8; 4],
        version: u8,
        flags: u32,
        body: impl FnOnce(&mut Self) -> &mut Self,
    ) -> &mut Self {
        self.nest(kind, |w| body(w.u32(u32::from(version) << 24 | flags)))
    }

    /// `ftyp` or `styp`: the first brand is the major one.
    pub(crate) fn brands(&mut self, kind: &[u8; 4], brands: &[&[u8; 4]]) -> &mut Self {
        self.nest(kind, |w| w.bytes(brands[0]).u32(0).each(brands, |w, brand| w.bytes(*brand)))
    }

    /// Writes each item, which for an `Option` means: if there is one.
    pub(crate) fn each<T>(
        &mut self,
        items: impl IntoIterator<Item = T>,
        mut write: impl FnMut(&mut Self, T) -> &mut Self,
    ) -> &mut Self {
        for item in items {
            write(self, item);
        }
        self
    }

    pub(crate) fn when(&mut self, condition: bool, write: impl FnOnce(&mut Self) -> &mut Self) -> &mut Self {
        if condition { write(self) } else { self }
    }

    /// A 32-bit count, then the entries.
    pub(crate) fn table<T>(
        &mut self,
        entries: &[T],
        mut write: impl for<'w> FnMut(&'w mut Self, &T) -> &'w mut Self,
    ) -> &mut Self {
        self.u32(entries.len() as u32).each(entries, |w, entry| write(w, entry))
    }

    pub(crate) fn bytes(&mut self, bytes: &[u8]) -> &mut Self {
        self.0.extend_from_slice(bytes);
        self
    }

    pub(crate) fn zeros(&mut self, count: usize) -> &mut Self {
        self.0.resize(self.len() + count, 0);
        self
    }

    pub(crate) fn u8(&mut self, value: u8) -> &mut Self {
        self.bytes(&[value])
    }

    pub(crate) fn u16(&mut self, value: u16) -> &mut Self {
        self.bytes(&value.to_be_bytes())
    }

    pub(crate) fn u32(&mut self, value: u32) -> &mut Self {
        self.bytes(&value.to_be_bytes())
    }

    pub(crate) fn i32(&mut self, value: i32) -> &mut Self {
        self.bytes(&value.to_be_bytes())
    }

    pub(crate) fn u64(&mut self, value: u64) -> &mut Self {
        self.bytes(&value.to_be_bytes())
    }

    pub(crate) fn i64(&mut self, value: i64) -> &mut Self {
        self.bytes(&value.to_be_bytes())
    }

    pub(crate) fn patch(&mut self, at: usize, value: u32) -> &mut Self {
        self.0[at..at + 4].copy_from_slice(&value.to_be_bytes());
        self
    }

    pub(crate) fn len(&self) -> usize {
        self.0.len()
    }

    pub(crate) fn finish(&mut self) -> Bytes {
        std::mem::take(&mut self.0).into()
    }
}
