//! Writes a `moov`.

use super::edit::{Edit, MOVIE_TIMESCALE};
use crate::boxes::mdat::{Mdat, SampleRun};
use crate::boxes::rights::Copyright;
use crate::boxes::writer::Writer;
use crate::boxes::{sample_entry, sample_table};
use crate::media::{CaptionRole, DvbProfile, Format, Kind, Language, Region, Time, Track};

/// 1.0 in fixed point: a rate or a scale, and a volume.
const ONE_16_16: u32 = 1 << 16;
const ONE_8_8: u16 = 1 << 8;
/// The creation and modification times of a version 1 box, which are left zero.
const DATES_SIZE: usize = 16;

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
    let track_duration = |index: usize| match contents.edits.get(index) {
        Some(edit) if contents.is_whole => edit.delay + edit.length,
        _ => tracks[index].timescale.time(media_duration(&runs[index])),
    };
    let movie_duration = (0..tracks.len()).map(track_duration).max().unwrap_or_default();
    w.nest(b"moov", |w| {
        write_mvhd(w, movie_duration, tracks.len() as u32 + 1);
        for (index, track) in tracks.iter().enumerate() {
            let edit = contents.edits.get(index).filter(|edit| edit.delay > Time::ZERO || edit.skip > 0);
            w.nest(b"trak", |w| {
                write_tkhd(w, index as u32 + 1, track, track_duration(index));
                w.each(edit, write_edts);
                write_mdia(w, track, &runs[index], contents.payload);
                write_kinds(w, &track.format)
            });
        }
        w.when(!contents.is_whole, |w| write_mvex(w, tracks, contents.total));
        w.each(contents.copyright, |w, notice| notice.write(w))
    })
}

fn media_duration(runs: &[SampleRun]) -> i64 {
    runs.iter().flat_map(|run| run.samples).map(|sample| i64::from(sample.duration)).sum()
}

fn write_mvhd(w: &mut Writer, duration: Time, next_track_id: u32) -> &mut Writer {
    w.full(b"mvhd", 1, 0, |w| {
        w.zeros(DATES_SIZE).u32(MOVIE_TIMESCALE.get()).i64(MOVIE_TIMESCALE.ticks(duration));
        w.u32(ONE_16_16).u16(ONE_8_8).zeros(10); // rate, volume, reserved
        write_matrix(w, 0, 0);
        w.zeros(24).u32(next_track_id)
    })
}

fn write_mvex<'w>(w: &'w mut Writer, tracks: &[Track], total: Option<Time>) -> &'w mut Writer {
    w.nest(b"mvex", |w| {
        w.each(total, |w, total| w.full(b"mehd", 1, 0, |w| w.i64(MOVIE_TIMESCALE.ticks(total))));
        w.each((1..).zip(tracks), |w, (id, track)| {
            // The default duration is how an init segment tells its frame rate.
            let frame_rate = track.video().and_then(|video| video.frame_rate);
            let duration = frame_rate.map_or(0, |rate| track.timescale.ticks(rate.grid().step()) as u32);
            // Track, then the default sample entry, duration, size and flags.
            w.full(b"trex", 0, 0, |w| w.u32(id).u32(1).u32(duration).u32(0).u32(0))
        })
    })
}

/// A matrix that only translates.
fn write_matrix(w: &mut Writer, x: u16, y: u16) -> &mut Writer {
    const ONE_2_30: u32 = 1 << 30;
    let matrix = [ONE_16_16, 0, 0, 0, ONE_16_16, 0, u32::from(x) << 16, u32::from(y) << 16, ONE_2_30];
    w.each(matrix, Writer::u32)
}

fn write_tkhd<'w>(w: &'w mut Writer, id: u32, track: &Track, duration: Time) -> &'w mut Writer {
    const ENABLED_IN_MOVIE: u32 = 3;
    let region = match &track.format {
        Format::Video(video) => {
            Region { width: video.display_width(), height: video.height, ..Region::default() }
        }
        Format::TimedText(text) => text.region,
        Format::WebVtt(_) => Region { layer: -1, ..Region::default() },
        Format::Audio(_) => Region::default(),
    };
    let volume = if track.kind() == Kind::Audio { ONE_8_8 } else { 0 };
    w.full(b"tkhd", 1, ENABLED_IN_MOVIE, |w| {
        w.zeros(DATES_SIZE).u32(id).u32(0).i64(MOVIE_TIMESCALE.ticks(duration));
        w.zeros(8).u16(region.layer.cast_unsigned()).u16(0).u16(volume).u16(0);
        write_matrix(w, region.x, region.y);
        w.u16(region.width).u16(0).u16(region.height).u16(0)
    })
}

fn write_edts<'w>(w: &'w mut Writer, edit: &Edit) -> &'w mut Writer {
    const EMPTY_EDIT: i64 = -1;
    let mut entries = Vec::new();
    if edit.delay > Time::ZERO {
        entries.push((edit.delay, EMPTY_EDIT));
    }
    entries.push((edit.length, edit.skip));
    w.nest(b"edts", |w| {
        w.full(b"elst", 1, 0, |w| {
            w.table(&entries, |w, &(duration, media_time)| {
                w.i64(MOVIE_TIMESCALE.ticks(duration)).i64(media_time).u32(ONE_16_16)
            })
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
            w.zeros(DATES_SIZE)
                .u32(track.timescale.get())
                .i64(media_duration(runs))
                .u16(language.packed())
                .u16(0)
        });
        w.full(b"hdlr", 0, 0, |w| w.u32(0).bytes(handler).zeros(12).bytes(name.as_bytes()));
        // `mdhd` has no room for a region or a script.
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

/// `kind` boxes hold what the manifests say of captions and profiles, since manifests are derived from
/// init segments.
fn write_kinds<'w>(w: &'w mut Writer, format: &Format) -> &'w mut Writer {
    let mut kinds: Vec<(&str, String)> = Vec::new();
    match format {
        Format::Video(video) => {
            kinds.extend(video.captions.iter().map(|captions| (captions.scheme(), captions.value())));
            if let Some(hevc) = video.hevc()
                && hevc.dvb_profile != DvbProfile::default()
            {
                kinds.push((hevc.dvb_profile.urn(), String::new()));
            }
        }
        Format::WebVtt(role) => kinds.push((CaptionRole::SCHEME, role.name().to_owned())),
        Format::Audio(_) | Format::TimedText(_) => {}
    }
    w.when(!kinds.is_empty(), |w| {
        w.nest(b"udta", |w| {
            w.each(kinds, |w, (scheme, value)| {
                w.full(b"kind", 0, 0, |w| w.bytes(scheme.as_bytes()).u8(0).bytes(value.as_bytes()).u8(0))
            })
        })
    })
}
