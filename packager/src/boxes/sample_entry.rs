//! Sample entries: `avc1`, `hvc1`, `hev1`, `mp4v`, `mp4a`, `wvtt` and `tx3g`.

use bytes::Bytes;

use super::reader::Reader;
use super::writer::Writer;
use crate::error::Malformed;
use crate::media::{
    Aac, Bitrate, CaptionRole, Colour, DvbProfile, Format, Hevc, HevcEntry, Region, TimedText, Track, Video,
    VideoCodec,
};

// Descriptor tags and object types of ISO/IEC 14496-1.
const ES_DESCRIPTOR: u8 = 3;
const DECODER_CONFIG: u8 = 4;
const DECODER_SPECIFIC: u8 = 5;
const SYNC_LAYER_CONFIG: u8 = 6;
/// The object type, then the stream type.
const MPEG4_VISUAL: [u8; 2] = [0x20, 0x11];
const MPEG4_AUDIO: [u8; 2] = [0x40, 0x15];

/// The body of `stsd`.
pub(super) fn write<'w>(w: &'w mut Writer, track: &Track) -> &'w mut Writer {
    let bitrate = track.bitrate;
    match &track.format {
        Format::Video(video) => {
            let kind = match &video.codec {
                VideoCodec::H264(_) => b"avc1",
                VideoCodec::Hevc(hevc) => hevc.entry.name(),
                VideoCodec::Mpeg4(_) => b"mp4v",
            };
            write_entry(w.u32(1), kind, bitrate, |w| write_visual(w, video, bitrate))
        }
        Format::Audio(aac) => write_entry(w.u32(1), b"mp4a", bitrate, |w| write_audio(w, aac, bitrate)),
        Format::WebVtt(_) => {
            write_entry(w.u32(1), b"wvtt", bitrate, |w| w.nest(b"vttC", |w| w.bytes(b"WEBVTT")))
        }
        Format::TimedText(text) => {
            w.table(&text.entries, |w, fields| write_entry(w, b"tx3g", bitrate, |w| w.bytes(fields)))
        }
    }
}

fn write_entry<'w>(
    w: &'w mut Writer,
    kind: &[u8; 4],
    bitrate: Bitrate,
    fields: impl FnOnce(&mut Writer) -> &mut Writer,
) -> &'w mut Writer {
    w.nest(kind, |w| {
        fields(w.zeros(6).u16(1)); // data reference index
        w.nest(b"btrt", |w| w.u32(0).u32(bitrate.peak).u32(bitrate.average))
    })
}

fn write_visual<'w>(w: &'w mut Writer, video: &Video, bitrate: Bitrate) -> &'w mut Writer {
    w.zeros(16).u16(video.width).u16(video.height);
    w.u32(72 << 16).u32(72 << 16).u32(0).u16(1); // dots an inch; frames in a sample
    w.zeros(32).u16(24).u16(0xffff); // no compressor name; depth; no colour table
    match &video.codec {
        VideoCodec::H264(avcc) => w.nest(b"avcC", |w| w.bytes(avcc)),
        VideoCodec::Hevc(hevc) => w.nest(b"hvcC", |w| w.bytes(&hevc.record)),
        VideoCodec::Mpeg4(headers) => write_esds(w, MPEG4_VISUAL, headers, bitrate),
    };
    w.each(video.colour, |w, colour| {
        w.nest(b"colr", |w| {
            w.bytes(b"nclx").u16(colour.primaries).u16(colour.transfer).u16(colour.matrix);
            w.u8(u8::from(colour.full_range) << 7)
        })
    });
    w.nest(b"pasp", |w| w.u32(video.pixel_aspect.0).u32(video.pixel_aspect.1))
}

fn write_audio<'w>(w: &'w mut Writer, aac: &Aac, bitrate: Bitrate) -> &'w mut Writer {
    let rate = u16::try_from(aac.sample_rate.get()).unwrap_or(0);
    w.zeros(8).u16(aac.channels).u16(16).u32(0).u16(rate).u16(0);
    write_esds(w, MPEG4_AUDIO, &aac.config, bitrate)
}

fn write_esds<'w>(w: &'w mut Writer, types: [u8; 2], config: &[u8], bitrate: Bitrate) -> &'w mut Writer {
    w.full(b"esds", 0, 0, |w| {
        descriptor(w, ES_DESCRIPTOR, |w| {
            descriptor(w.zeros(3), DECODER_CONFIG, |w| {
                w.bytes(&types).zeros(3).u32(bitrate.peak).u32(bitrate.average);
                descriptor(w, DECODER_SPECIFIC, |w| w.bytes(config))
            });
            descriptor(w, SYNC_LAYER_CONFIG, |w| w.u8(2))
        })
    })
}

/// A tag, a length in four groups of seven bits, and a body.
fn descriptor(w: &mut Writer, tag: u8, body: impl FnOnce(&mut Writer) -> &mut Writer) -> &mut Writer {
    const CONTINUATION_BITS: u32 = 0x8080_8000;
    let length_field = w.u8(tag).len();
    let body_start = w.u32(0).len();
    let length = (body(w).len() - body_start) as u32;
    let mut coded = CONTINUATION_BITS;
    for group in 0..4 {
        coded |= (length >> (7 * group) & 0x7f) << (8 * group);
    }
    w.patch(length_field, coded)
}

/// Reads a track's entries, of which there is at least one. What other boxes add is left to the caller.
pub(super) fn read(entries: &[Reader], region: Region) -> Result<(Format, Bitrate), Malformed> {
    let mut entry = entries[0].clone();
    let kind = *entry.skip(8)?.kind();
    let format = match &kind {
        b"avc1" | b"avc3" | b"hvc1" | b"hev1" | b"mp4v" => Format::Video(read_visual(&mut entry)?),
        b"mp4a" => {
            let channels = entry.skip(8)?.u16()?;
            Format::Audio(Aac::new(read_esds(entry.skip(10)?.require("esds")?)?, channels)?)
        }
        b"wvtt" => Format::WebVtt(CaptionRole::default()),
        b"tx3g" => {
            entry.skip(TimedText::ENTRY_FIELDS_SIZE)?;
            Format::TimedText(TimedText {
                region,
                entries: entries.iter().map(read_tx3g_entry).collect::<Result<_, _>>()?,
            })
        }
        _ => {
            return Err(entry
                .header
                .error("is not H.264, HEVC, MPEG-4 Visual, AAC, WebVTT or tx3g")
                .unsupported());
        }
    };
    let bitrate = match entry.find("btrt")? {
        Some(mut btrt) => Bitrate { peak: btrt.skip(4)?.u32()?, average: btrt.u32()? },
        None => Bitrate::default(),
    };
    Ok((format, bitrate))
}

/// The fields and the font table.
fn read_tx3g_entry(entry: &Reader) -> Result<Bytes, Malformed> {
    let mut entry = entry.clone();
    let fields = entry.skip(8)?.take(TimedText::ENTRY_FIELDS_SIZE)?;
    let fonts = entry.require("ftab")?;
    Ok(Writer::default().bytes(&fields).nest(b"ftab", |w| w.bytes(&fonts.rest())).finish())
}

fn read_visual(entry: &mut Reader) -> Result<Video, Malformed> {
    let width = entry.skip(16)?.u16()?;
    let height = entry.u16()?;
    let codec = match entry.skip(50)?.kind() {
        b"mp4v" => VideoCodec::Mpeg4(read_esds(entry.require("esds")?)?),
        kind @ (b"hvc1" | b"hev1") => {
            let kind = if kind == b"hvc1" { HevcEntry::Hvc1 } else { HevcEntry::Hev1 };
            VideoCodec::Hevc(Hevc::new(kind, DvbProfile::default(), entry.require("hvcC")?.rest())?)
        }
        _ => VideoCodec::H264(entry.require("avcC")?.rest()),
    };
    let pixel_aspect = match entry.find("pasp")? {
        Some(mut pasp) => (pasp.u32()?.max(1), pasp.u32()?.max(1)),
        None => (1, 1),
    };
    let colour = match entry.find("colr")? {
        Some(mut colr) if colr.rest().starts_with(b"nclx") => Some(Colour {
            primaries: colr.skip(4)?.u16()?,
            transfer: colr.u16()?,
            matrix: colr.u16()?,
            full_range: colr.u8()? >> 7 == 1,
        }),
        _ => None,
    };
    Ok(Video { codec, width, height, pixel_aspect, colour, frame_rate: None, captions: Vec::new() })
}

/// The decoder's configuration.
fn read_esds(mut esds: Reader) -> Result<Bytes, Malformed> {
    enter_descriptor(esds.skip(4)?, ES_DESCRIPTOR)?;
    const DEPENDENCE_URL_AND_OCR_FLAGS: u8 = 0xe0;
    if esds.skip(2)?.u8()? & DEPENDENCE_URL_AND_OCR_FLAGS != 0 {
        return Err(esds.header.error("depends on another stream"));
    }
    enter_descriptor(&mut esds, DECODER_CONFIG)?;
    let length = enter_descriptor(esds.skip(13)?, DECODER_SPECIFIC)?;
    esds.take(length)
}

/// Reads a descriptor's tag and length, and returns the length.
fn enter_descriptor(esds: &mut Reader, tag: u8) -> Result<usize, Malformed> {
    if esds.u8()? != tag {
        return Err(esds.header.error(format_args!("lacks descriptor {tag}")));
    }
    let mut length = 0;
    for _group in 0..4 {
        let byte = esds.u8()?;
        length = length << 7 | usize::from(byte & 0x7f);
        if byte < 0x80 {
            break;
        }
    }
    Ok(length)
}
