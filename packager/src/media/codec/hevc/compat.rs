//! Names that a release exported, kept for the code that still uses them.

use super::headers::HevcHeaders;
use super::writer::HevcWriter;
use crate::error::Malformed;

impl HevcHeaders {
    #[deprecated = "use `push_record`"]
    pub fn adopt(&mut self, record: &[u8]) -> Result<(), Malformed> {
        self.push_record(record)
    }

    #[deprecated = "use `push_access_unit`"]
    pub fn see(&mut self, access_unit: &[u8]) -> Result<(), Malformed> {
        self.push_access_unit(access_unit)
    }
}

impl HevcWriter {
    #[deprecated = "use `is_compatible_with`"]
    pub fn can_go_on_with(&self, record: &[u8], keyframe: &[u8]) -> bool {
        self.is_compatible_with(record, keyframe)
    }

    #[deprecated = "use `push_record`"]
    pub fn see_record(&mut self, record: &[u8]) -> Result<(), Malformed> {
        self.push_record(record)
    }

    #[deprecated = "use `violates_hvc1`"]
    pub fn has_strayed(&self) -> bool {
        self.violates_hvc1()
    }
}
