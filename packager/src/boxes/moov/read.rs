//! Reads a `moov`.

use super::edit::{Edit, MOVIE_TIMESCALE};
use crate::boxes::reader::Reader;
use crate::boxes::sample_entry;
use crate::error::Malformed;
use crate::media::{
    CaptionRole, DvbProfile, EmbeddedCaptions, Format, FrameRate, Language, Region, Timescale, Track, Video,
    VideoCodec,
};

const MAX_TRACKS: usize = 64;

/// What a sample has unless its `trun` says otherwise.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct SampleDefaults {
    pub duration: u32,
    pub size: u32,
    pub flags: u32,
}

/// A track as it was read, with what its fragments need.
#[derive(Clone, Debug)]
pub(crate) struct Trak {
    pub id: u32,
    pub track: Track,
    pub defaults: SampleDefaults,
    pub entry_count: usize,
    pub minf: Reader,
}

pub(crate) fn read(moov: &Reader) -> Result<Vec<Trak>, Malformed> {
    let traks = moov.all(b"trak")?;
    if !(1..=MAX_TRACKS).contains(&traks.len()) {
        return Err(moov
            .header
            .error(format_args!("has {} tracks; 1 to {MAX_TRACKS} are read", traks.len())));
    }
    let trexes = match moov.find("mvex")? {
        Some(mvex) => mvex.all(b"trex")?,
        None => Vec::new(),
    };
    traks.iter().map(|trak| read_trak(trak, &trexes)).collect()
}

fn read_trak(trak: &Reader, trexes: &[Reader]) -> Result<Trak, Malformed> {
    let (id, region) = read_tkhd(trak.require("tkhd")?)?;
    let (timescale, mut language) = read_mdhd(trak.require("mdia/mdhd")?)?;
    if let Some(mut elng) = trak.find("mdia/elng")? {
        let tag = elng.skip(4)?.rest();
        language = String::from_utf8_lossy(&tag).trim_end_matches('\0').parse().unwrap_or(language);
    }
    let mut defaults = SampleDefaults::default();
    for mut trex in trexes.iter().cloned() {
        if trex.skip(4)?.u32()? == id {
            defaults =
                SampleDefaults { duration: trex.skip(4)?.u32()?, size: trex.u32()?, flags: trex.u32()? };
        }
    }
    let minf = trak.require("mdia/minf")?;
    let mut stsd = minf.require("stbl/stsd")?;
    let entries = stsd.skip(8)?.children()?;
    if entries.is_empty() {
        return Err(stsd.header.error("is empty"));
    }
    let (mut format, bitrate) = sample_entry::read(&entries, region)?;
    read_kinds(trak, &mut format);
    if let Format::Video(video) = &mut format {
        video.frame_rate = FrameRate::new(timescale.get(), defaults.duration);
    }
    let track = Track { timescale, language, bitrate, format };
    Ok(Trak { id, track, defaults, entry_count: entries.len(), minf })
}

/// Each track's delay and first media tick. Later edits, and the lengths, are not read.
pub(crate) fn read_edits(moov: &Reader) -> Result<Vec<Edit>, Malformed> {
    let mut mvhd = moov.require("mvhd")?;
    let (version, _) = mvhd.version_and_flags()?;
    let timescale = Timescale::new(skip_dates(&mut mvhd, version)?.u32()?).unwrap_or(MOVIE_TIMESCALE);
    moov.all(b"trak")?.iter().map(|trak| read_edit(trak, timescale)).collect()
}

fn read_edit(trak: &Reader, movie_timescale: Timescale) -> Result<Edit, Malformed> {
    let mut edit = Edit::default();
    let Some(mut elst) = trak.find("edts/elst")? else { return Ok(edit) };
    let (version, _) = elst.version_and_flags()?;
    for _ in 0..elst.u32()? {
        let duration = elst.versioned(version)?.cast_signed().max(0);
        let media_time =
            if version == 0 { elst.u32()?.cast_signed().into() } else { elst.u64()?.cast_signed() };
        let is_empty_edit = media_time < 0;
        if !is_empty_edit {
            return Ok(Edit { skip: media_time, ..edit });
        }
        edit.delay += movie_timescale.time(duration);
        elst.skip(4)?; // rate
    }
    Ok(edit)
}

/// Applies the `kind` boxes to `format`. User data that cannot be read is ignored.
fn read_kinds(trak: &Reader, format: &mut Format) {
    for kind in trak.require("udta").and_then(|udta| udta.all(b"kind")).unwrap_or_default() {
        let body = kind.rest();
        let text = String::from_utf8_lossy(body.get(4..).unwrap_or_default());
        let Some((scheme, value)) = text.split_once('\0') else { continue };
        let value = value.trim_end_matches('\0');
        match format {
            Format::Video(Video { codec: VideoCodec::Hevc(hevc), .. })
                if scheme == DvbProfile::Of2014.urn() =>
            {
                hevc.dvb_profile = DvbProfile::Of2014;
            }
            Format::Video(video) => video.captions.extend(EmbeddedCaptions::parse(scheme, value)),
            Format::WebVtt(role) if scheme == CaptionRole::SCHEME => {
                *role = CaptionRole::ALL.into_iter().find(|known| known.name() == value).unwrap_or(*role);
            }
            Format::WebVtt(_) | Format::Audio(_) | Format::TimedText(_) => {}
        }
    }
}

fn read_tkhd(mut tkhd: Reader) -> Result<(u32, Region), Malformed> {
    let (version, _) = tkhd.version_and_flags()?;
    let id = skip_dates(&mut tkhd, version)?.u32()?;
    tkhd.skip(4)?.versioned(version)?; // duration
    let layer = tkhd.skip(8)?.u16()?.cast_signed();
    // The whole parts of fixed-point numbers: the matrix's translation, then the size.
    let x = tkhd.skip(30)?.u16()?;
    let y = tkhd.skip(2)?.u16()?;
    let width = tkhd.skip(6)?.u16()?;
    let height = tkhd.skip(2)?.u16()?;
    Ok((id, Region { x, y, width, height, layer }))
}

fn read_mdhd(mut mdhd: Reader) -> Result<(Timescale, Language), Malformed> {
    let (version, _) = mdhd.version_and_flags()?;
    let timescale = Timescale::new(skip_dates(&mut mdhd, version)?.u32()?);
    let timescale = timescale.ok_or_else(|| mdhd.header.error("has a timescale of 0"))?;
    mdhd.versioned(version)?; // duration
    Ok((timescale, Language::unpacked(mdhd.u16()?)))
}

fn skip_dates(header: &mut Reader, version: u8) -> Result<&mut Reader, Malformed> {
    header.skip(if version == 0 { 8 } else { 16 })
}
