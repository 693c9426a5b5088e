//! ```text
//! moov
//!   mvhd
//!   trak   tkhd  edts/elst  mdia(mdhd hdlr elng minf(vmhd|smhd|nmhd dinf stbl))  udta/kind
//!   mvex   mehd  trex
//!   udta   cprt
//! ```

use super::moof::SampleDefaults;
use super::{Copyright, Mdat, Reader, SampleRun, Writer, sample_entry, sample_table};
use crate::error::Malformed;
use crate::media::{
    CaptionRole, DvbProfile, EmbeddedCaptions, Format, FrameRate, Kind, Language, Region, Time, Timescale,
    Track, Video, VideoCodec,
};

pub(crate) const MOVIE_TIMESCALE: Timescale = Timescale::MPEG;
/// Of a row of `elst` as it is written here, which starts with the length.
pub(crate) const EDIT_SIZE: u64 = 20;

/// Where a track starts on the movie's timeline.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Edit {
    /// How long nothing is presented.
    pub delay: Time,
    /// The first media tick that is presented.
    pub skip: i64,
    /// How much is presented from there.
    pub length: Time,
}

/// What a `moov` says besides its tracks. An init segment has the default.
#[derive(Default)]
pub(crate) struct Contents<'a> {
    pub mdat: Mdat<'a>,
    /// Where the `mdat`'s payload lies in the file.
    pub payload: u64,
    pub edits: &'a [Edit],
    /// The duration with all fragments.
    pub total: Option<Time>,
    /// Whether `mdat` is all, and no fragments follow.
    pub is_whole: bool,
    pub copyright: Option<&'a Copyright>,
}

pub(crate) fn write<'w>(w: &'w mut Writer, tracks: &[Track], contents: &Contents) -> &'w mut Writer {
    let runs: Vec<Vec<SampleRun>> = (0..tracks.len()).map(|index| contents.mdat.runs_of(index)).collect();
    let length = |index: usize| match contents.edits.get(index).filter(|_| contents.is_whole) {
        Some(edit) => edit.delay + edit.length,
        None => tracks[index].timescale.time(duration(&runs[index])),
    };
    let longest = (0..tracks.len()).map(length).max();
    w.nest(b"moov", |w| {
        w.full(b"mvhd", 1, 0, |w| {
            w.zeros(16).u32(MOVIE_TIMESCALE.get()).i64(MOVIE_TIMESCALE.ticks(longest.unwrap_or_default()));
            write_matrix(w.u32(1 << 16).u16(1 << 8).zeros(10), 0, 0); // rate and volume 1.0
            w.zeros(24).u32(tracks.len() as u32 + 1)
        });
        for (index, track) in tracks.iter().enumerate() {
            w.nest(b"trak", |w| {
                write_tkhd(w, index as u32 + 1, track, length(index));
                w.each(contents.edits.get(index).filter(|e| e.delay > Time::ZERO || e.skip > 0), write_edts);
                write_mdia(w, track, &runs[index], contents.payload);
                write_kinds(w, &track.format)
            });
        }
        w.when(!contents.is_whole, |w| write_mvex(w, tracks, contents.total));
        w.each(contents.copyright, |w, notice| notice.write(w))
    })
}

fn write_mvex<'w>(w: &'w mut Writer, tracks: &[Track], total: Option<Time>) -> &'w mut Writer {
    w.nest(b"mvex", |w| {
        w.each(total, |w, total| w.full(b"mehd", 1, 0, |w| w.i64(MOVIE_TIMESCALE.ticks(total))));
        w.each((1..).zip(tracks), |w, (id, track)| {
            // The default duration is how an init segment tells its frame rate.
            let frame = track.video().and_then(|video| video.frame_rate).map(|rate| rate.grid().step());
            let frame = frame.map_or(0, |frame| track.timescale.ticks(frame) as u32);
            w.full(b"trex", 0, 0, |w| w.u32(id).u32(1).u32(frame).u32(0).u32(0))
        })
    })
}

fn duration(runs: &[SampleRun]) -> i64 {
    runs.iter().flat_map(|run| run.samples).map(|sample| i64::from(sample.duration)).sum()
}

fn write_matrix(w: &mut Writer, x: u16, y: u16) -> &mut Writer {
    let matrix = [1 << 16, 0, 0, 0, 1 << 16, 0, u32::from(x) << 16, u32::from(y) << 16, 1 << 30];
    w.each(matrix, Writer::u32)
}

fn write_tkhd<'w>(w: &'w mut Writer, id: u32, track: &Track, duration: Time) -> &'w mut Writer {
    const ENABLED_IN_MOVIE: u32 = 3;
    let area = match &track.format {
        Format::Video(video) => {
            Region { width: video.display_width(), height: video.height, ..Region::default() }
        }
        Format::TimedText(text) => text.region,
        Format::WebVtt(_) => Region { layer: -1, ..Region::default() },
        Format::Audio(_) => Region::default(),
    };
    let volume = if track.kind() == Kind::Audio { 1 << 8 } else { 0 };
    w.full(b"tkhd", 1, ENABLED_IN_MOVIE, |w| {
        w.zeros(16).u32(id).u32(0).i64(MOVIE_TIMESCALE.ticks(duration));
        write_matrix(w.zeros(8).u16(area.layer.cast_unsigned()).u16(0).u16(volume).u16(0), area.x, area.y);
        w.u16(area.width).u16(0).u16(area.height).u16(0)
    })
}

fn write_edts<'w>(w: &'w mut Writer, edit: &Edit) -> &'w mut Writer {
    const EMPTY: i64 = -1;
    let delay = (edit.delay > Time::ZERO).then_some((edit.delay, EMPTY));
    let rows: Vec<(Time, i64)> = delay.into_iter().chain([(edit.length, edit.skip)]).collect();
    w.nest(b"edts", |w| {
        w.full(b"elst", 1, 0, |w| {
            w.table(&rows, |w, &(length, from)| w.i64(MOVIE_TIMESCALE.ticks(length)).i64(from).u32(1 << 16))
        })
    })
}

fn write_mdia<'w>(w: &'w mut Writer, track: &Track, runs: &[SampleRun], payload: u64) -> &'w mut Writer {
    const SELF_CONTAINED: u32 = 1;
    let (handler, name) = match track.kind() {
        Kind::Video => (b"vide", "Video\0"),
        Kind::Audio => (b"soun", "Sound\0"),
        Kind::Text => (b"text", "Captions\0"),
    };
    let language = &track.language;
    w.nest(b"mdia", |w| {
        w.full(b"mdhd", 1, 0, |w| {
            w.zeros(16).u32(track.timescale.get()).i64(duration(runs)).u16(language.packed()).u16(0)
        });
        w.full(b"hdlr", 0, 0, |w| w.u32(0).bytes(handler).zeros(12).bytes(name.as_bytes()));
        w.when(Language::unpacked(language.packed()) != *language, |w| {
            w.full(b"elng", 0, 0, |w| w.bytes(language.to_string().as_bytes()).u8(0))
        });
        w.nest(b"minf", |w| {
            match track.kind() {
                Kind::Video => w.full(b"vmhd", 0, 1, |w| w.zeros(8)),
                Kind::Audio => w.full(b"smhd", 0, 0, |w| w.zeros(4)),
                Kind::Text => w.full(b"nmhd", 0, 0, |w| w),
            };
            w.nest(b"dinf", |w| w.full(b"dref", 0, 0, |w| w.u32(1).full(b"url ", 0, SELF_CONTAINED, |w| w)));
            w.nest(b"stbl", |w| {
                w.full(b"stsd", 0, 0, |w| sample_entry::write(w, track));
                sample_table::write(w, runs, payload)
            })
        })
    })
}

/// They hold what the manifests say of captions and profiles, since manifests are derived from init segments.
fn write_kinds<'w>(w: &'w mut Writer, format: &Format) -> &'w mut Writer {
    let kinds = match format {
        Format::Video(video) => {
            let profile = video.hevc().map(|hevc| hevc.dvb_profile).filter(|&p| p != DvbProfile::default());
            let profile = profile.map(|profile| (profile.urn(), String::new()));
            video.captions.iter().map(|c| (c.scheme(), c.value())).chain(profile).collect()
        }
        Format::WebVtt(role) => vec![(CaptionRole::SCHEME, role.name().to_owned())],
        Format::Audio(_) | Format::TimedText(_) => Vec::new(),
    };
    w.when(!kinds.is_empty(), |w| {
        w.nest(b"udta", |w| {
            w.each(kinds, |w, (scheme, value)| {
                w.full(b"kind", 0, 0, |w| w.bytes(scheme.as_bytes()).u8(0).bytes(value.as_bytes()).u8(0))
            })
        })
    })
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
    if !(1..=64).contains(&traks.len()) {
        return Err(moov.header.error(format_args!("has {} tracks; 1 to 64 are read", traks.len())));
    }
    let trexes = moov.find("mvex")?.map(|mvex| mvex.all(b"trex")).transpose()?.unwrap_or_default();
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
    let read = |trak: &Reader| {
        let mut edit = Edit::default();
        let Some(mut elst) = trak.find("edts/elst")? else { return Ok(edit) };
        let ((version, _), count) = (elst.version_and_flags()?, elst.u32()?);
        for _ in 0..count {
            let length = elst.versioned(version)?.cast_signed().max(0);
            let from =
                if version == 0 { elst.u32()?.cast_signed().into() } else { elst.u64()?.cast_signed() };
            if from >= 0 {
                return Ok(Edit { skip: from, ..edit });
            }
            edit.delay += timescale.time(length);
            elst.skip(4)?;
        }
        Ok(edit)
    };
    moov.all(b"trak")?.iter().map(read).collect()
}

/// User data that cannot be read says nothing.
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
            _ => {}
        }
    }
}

fn read_tkhd(mut tkhd: Reader) -> Result<(u32, Region), Malformed> {
    let (version, _) = tkhd.version_and_flags()?;
    let id = skip_dates(&mut tkhd, version)?.u32()?;
    tkhd.skip(4)?.versioned(version)?;
    let layer = tkhd.skip(8)?.u16()?.cast_signed();
    let (x, y) = (tkhd.skip(30)?.u16()?, tkhd.skip(2)?.u16()?);
    Ok((id, Region { x, y, layer, width: tkhd.skip(6)?.u16()?, height: tkhd.skip(2)?.u16()? }))
}

fn read_mdhd(mut mdhd: Reader) -> Result<(Timescale, Language), Malformed> {
    let (version, _) = mdhd.version_and_flags()?;
    let timescale = Timescale::new(skip_dates(&mut mdhd, version)?.u32()?);
    let timescale = timescale.ok_or_else(|| mdhd.header.error("has a timescale of 0"))?;
    mdhd.versioned(version)?;
    Ok((timescale, Language::unpacked(mdhd.u16()?)))
}

fn skip_dates(header: &mut Reader, version: u8) -> Result<&mut Reader, Malformed> {
    header.skip(if version == 0 { 8 } else { 16 })
}
