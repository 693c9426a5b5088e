//! What a video track says of its colours, in the code points of ITU-T H.273.

use std::fmt;
use std::str::FromStr;

use serde::Serialize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct Colour {
    pub primaries: u16,
    pub transfer: u16,
    pub matrix: u16,
    pub full_range: bool,
}

impl Colour {
    pub const BT709: Self = Self { primaries: 1, transfer: 1, matrix: 1, full_range: false };
    /// With the transfer of SDR. It is also the VUI of HLG10, so that an SDR player shows that.
    pub const BT2020: Self = Self { primaries: 9, transfer: 14, matrix: 9, full_range: false };
    pub const PQ_TRANSFER: u16 = 16;
    pub const HLG_TRANSFER: u16 = 18;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum DynamicRange {
    Sdr,
    SdrBt2020,
    /// DVB's: an SDR transfer in the VUI, and HLG's in an SEI.
    Hlg10,
    Hlg,
    Pq,
}

impl DynamicRange {
    /// `preferred_transfer` is the SEI's. A transfer of 14 alone is not HLG.
    pub(crate) fn of(colour: Option<Colour>, preferred_transfer: Option<u8>) -> Self {
        let coded = colour.map(|colour| colour.transfer);
        match preferred_transfer.map(u16::from).or(coded) {
            Some(Colour::HLG_TRANSFER) if coded == Some(Colour::HLG_TRANSFER) => Self::Hlg,
            Some(Colour::HLG_TRANSFER) => Self::Hlg10,
            Some(Colour::PQ_TRANSFER) => Self::Pq,
            _ if colour.is_some_and(|colour| colour.primaries == Colour::BT2020.primaries) => Self::SdrBt2020,
            _ => Self::Sdr,
        }
    }

    pub(crate) fn in_hls(self) -> &'static str {
        match self {
            Self::Sdr | Self::SdrBt2020 => "SDR",
            Self::Hlg10 | Self::Hlg => "HLG",
            Self::Pq => "PQ",
        }
    }
}

impl fmt::Display for DynamicRange {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Sdr => "SDR",
            Self::SdrBt2020 => "SDR BT.2020",
            Self::Hlg10 => "HLG10",
            Self::Hlg => "plain HLG",
            Self::Pq => "PQ",
        })
    }
}

/// The edition of DVB-DASH (ETSI TS 103 285) whose players are offered HLG10.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum DvbProfile {
    /// They know no colour descriptors, and show it as SDR.
    Of2014,
    #[default]
    Of2017,
}

impl DvbProfile {
    pub(crate) fn urn(self) -> &'static str {
        match self {
            Self::Of2014 => "urn:dvb:dash:profile:dvb-dash:2014",
            Self::Of2017 => "urn:dvb:dash:profile:dvb-dash:2017",
        }
    }
}

impl FromStr for DvbProfile {
    type Err = String;
    fn from_str(year: &str) -> Result<Self, Self::Err> {
        match year {
            "2014" => Ok(Self::Of2014),
            "2017" => Ok(Self::Of2017),
            _ => Err("use 2017 or 2014".to_owned()),
        }
    }
}
