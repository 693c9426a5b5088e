//! What an init segment says of an HEVC track.

use bytes::Bytes;

use super::headers::HevcHeaders;
use super::record::{self, HevcEntry};
use super::sps::Sps;
use crate::error::Malformed;
use crate::media::DvbProfile;

/// An HEVC sample entry.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Hevc {
    pub entry: HevcEntry,
    /// Which players an MPD offers it to, if it is HLG10.
    pub dvb_profile: DvbProfile,
    /// The body of `hvcC`.
    pub(crate) record: Bytes,
    /// Another muxer's `hev1` may have it only in the samples.
    pub(crate) sps: Option<Sps>,
    /// From the alternative_transfer_characteristics SEI.
    pub(crate) preferred_transfer: Option<u8>,
}

impl Hevc {
    pub(crate) fn new(entry: HevcEntry, dvb_profile: DvbProfile, record: Bytes) -> Result<Self, Malformed> {
        let headers = HevcHeaders::from_record(&record)?;
        let sps = headers.sps().cloned();
        Ok(Self { entry, dvb_profile, record, sps, preferred_transfer: headers.preferred_transfer() })
    }

    /// How many temporal layers the track holds; `None` if the record does not say.
    pub(crate) fn temporal_layers(&self) -> Option<u8> {
        record::temporal_layers(&self.record)
    }

    /// `None` unless the track is all or part of an encode with several layers.
    pub(crate) fn highest_temporal_id(&self) -> Option<u8> {
        let in_encode = self.sps.as_ref().map(|sps| sps.temporal_layers);
        let in_track = self.temporal_layers().or(in_encode)?;
        (in_encode.unwrap_or(in_track) > 1).then_some(in_track - 1)
    }

    /// The entry for the same encode without its upper layers. The parameter sets still describe them.
    pub fn lowest_layer(&self) -> Self {
        let mut record = self.record.to_vec();
        record::set_temporal_layers(&mut record, 1);
        Self { record: record.into(), ..self.clone() }
    }

    pub(crate) fn codec_string(&self) -> String {
        record::codec_string(self.entry, &self.record)
    }
}
