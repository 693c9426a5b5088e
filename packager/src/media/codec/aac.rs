//! AAC: the AudioSpecificConfig (ISO/IEC 14496-3, 1.6.2.1), and frames of silence.

use std::io;

use bitstream_io::{BigEndian, BitRead, BitReader, BitWrite, BitWriter};
use bytes::Bytes;

use crate::error::Malformed;
use crate::media::Timescale;

const SAMPLE_RATES: [u32; 13] =
    [96000, 88200, 64000, 48000, 44100, 32000, 24000, 22050, 16000, 12000, 11025, 8000, 7350];
const EXPLICIT_SAMPLE_RATE: u8 = 15;

// Audio object types.
const SPECTRAL_BAND_REPLICATION: u8 = 5;
const PARAMETRIC_STEREO: u8 = 29;
const OBJECT_TYPE_ESCAPE: u8 = 31;

// The syntactic elements: a single channel, a channel pair, low-frequency effects, and the end.
const SCE: u8 = 0;
const CPE: u8 = 1;
const LFE: u8 = 3;
const END: u8 = 7;
/// The syntactic elements of channel configurations 1 to 7.
const LAYOUTS: [&[u8]; 7] = [
    &[SCE],
    &[CPE],
    &[SCE, CPE],
    &[SCE, CPE, SCE],
    &[SCE, CPE, CPE],
    &[SCE, CPE, CPE, LFE],
    &[SCE, CPE, CPE, CPE, LFE],
];

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Aac {
    pub(crate) config: Bytes,
    object_type: u8,
    layout: Option<&'static [u8]>,
    /// Of the core coder, which is half the output's with HE-AAC.
    pub sample_rate: Timescale,
    pub channels: u16,
    /// Samples in a frame, at `sample_rate`.
    pub frame_length: u32,
}

impl Aac {
    /// Reads an AudioSpecificConfig. `channels` counts only if it names no standard channel layout.
    pub fn new(config: Bytes, channels: u16) -> Result<Self, Malformed> {
        Self::read(config, channels).map_err(|_| Malformed::new("unreadable AAC configuration"))
    }

    fn read(config: Bytes, channels: u16) -> io::Result<Self> {
        let mut bits = BitReader::endian(&config[..], BigEndian);
        let object_type = read_object_type(&mut bits)?;
        let sample_rate = read_sample_rate(&mut bits)?;
        let channel_configuration = usize::from(bits.read::<4, u8>()?);
        let layout = channel_configuration.checked_sub(1).and_then(|index| LAYOUTS.get(index).copied());
        if matches!(object_type, SPECTRAL_BAND_REPLICATION | PARAMETRIC_STEREO) {
            read_sample_rate(&mut bits)?; // the output's
            read_object_type(&mut bits)?; // the core coder's
        }
        let frame_length = if bits.read_bit()? { 960 } else { 1024 };
        let channels =
            layout.map_or(channels, |layout| layout.iter().map(|&element| channels_in(element)).sum());
        Ok(Self { config, object_type, layout, sample_rate, channels, frame_length })
    }

    pub(crate) fn codec_string(&self) -> String {
        format!("mp4a.40.{}", self.object_type)
    }

    /// A frame that decodes to silence, to fill a gap in audio that is copied.
    pub fn silent_frame(&self) -> Option<Bytes> {
        write_silence(self.layout?).ok().map(Bytes::from)
    }
}

fn channels_in(element: u8) -> u16 {
    if element == CPE { 2 } else { 1 }
}

fn read_object_type(bits: &mut impl BitRead) -> io::Result<u8> {
    match bits.read::<5, u8>()? {
        OBJECT_TYPE_ESCAPE => Ok(32 + bits.read::<6, u8>()?),
        object_type => Ok(object_type),
    }
}

fn read_sample_rate(bits: &mut impl BitRead) -> io::Result<Timescale> {
    let rate = match bits.read::<4, u8>()? {
        EXPLICIT_SAMPLE_RATE => Some(bits.read::<24, u32>()?),
        index => SAMPLE_RATES.get(usize::from(index)).copied(),
    };
    rate.and_then(Timescale::new).ok_or(io::ErrorKind::InvalidData.into())
}

fn write_silence(layout: &[u8]) -> io::Result<Vec<u8>> {
    let mut bits = BitWriter::endian(Vec::new(), BigEndian);
    for (position, &element) in layout.iter().enumerate() {
        let instance = layout[..position].iter().filter(|&&earlier| earlier == element).count();
        bits.write::<3, u8>(element)?;
        bits.write::<4, u8>(instance as u8)?;
        if element == CPE {
            bits.write_bit(false)?; // common_window
        }
        for _channel in 0..channels_in(element) {
            bits.write::<8, u8>(100)?; // global_gain
            bits.write::<14, u16>(0)?; // a long window with no bands, and no tools
        }
    }
    bits.write::<3, u8>(END)?;
    bits.byte_align()?;
    Ok(bits.into_writer())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn describe(config: &'static [u8]) -> (String, u32, u16) {
        let aac = Aac::new(Bytes::from_static(config), 0).unwrap();
        (aac.codec_string(), aac.sample_rate.get(), aac.channels)
    }

    #[test]
    fn configurations_are_read() {
        assert_eq!(describe(&[0x12, 0x10]), ("mp4a.40.2".into(), 44100, 2));
        assert_eq!(describe(&[0x11, 0xb0]), ("mp4a.40.2".into(), 48000, 6));
        assert_eq!(describe(&[0x2b, 0x11, 0x88, 0x00]), ("mp4a.40.5".into(), 24000, 2));
        assert!(Aac::new(Bytes::from_static(&[0x12]), 2).is_err());
    }
}
