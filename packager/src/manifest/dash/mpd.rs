//! The DASH manifest.
//!
//! Segments are addressed by `$Number$` in a SegmentTimeline, which names exactly what is held.
//! Such numbers cannot skip, so a gap, or a change of tracks, starts a new Period. While live, a
//! Period has no duration and runs on through the gap: dash.js can hang in seeking to an earlier end.

use super::adaptation_sets::{adaptation_sets, representation, template};
use super::colour;
use super::low_latency::{Chunks, UPDATE_PERIOD};
use crate::cmaf::Init;
use crate::manifest::bandwidth::Bandwidth;
use crate::manifest::group::SegmentGroup;
use crate::manifest::xml::Element;
use crate::manifest::{MPD, Naming, SegmentWindow};
use crate::media::{Name, Time};

pub(super) const LIVE_PROFILE: &str = "urn:mpeg:dash:profile:isoff-live:2011";
/// Media that is less early than this plays by a server's clock.
const MAX_LEAD: Time = Time::from_secs(1);

/// Whether channel time is so far ahead of the wall clock that players must be given the channel's time.
pub fn is_ahead_of_clock(channel_time: Time, wall_clock: Time) -> bool {
    channel_time - wall_clock > MAX_LEAD
}

/// The MPD for viewers, or `None` while nothing is listed. `now` sets the player's clock.
pub fn mpd(listing: &SegmentWindow, naming: Naming, now: Time) -> Option<String> {
    // A channel's time stays ahead after a fast clock has been corrected.
    match listing.end_time() {
        Some(end) if is_ahead_of_clock(end, now) => {
            document(listing, naming, end, Chunks::default().ahead_of_servers())
        }
        _ => document(listing, naming, now, Chunks::default()),
    }
}

pub(super) fn document(listing: &SegmentWindow, naming: Naming, now: Time, chunks: Chunks) -> Option<String> {
    let rows: Vec<&SegmentGroup> = listing.rows.iter().filter(|row| !row.entries.is_empty()).collect();
    let (first, last) = (rows.first()?, rows.last()?);
    let update_period = if chunks.is_low_latency() { UPDATE_PERIOD } else { listing.target_duration() };
    // Players that are still at the live edge need their timeline to stay where it is (dash.js jumps
    // to the end if it moves). Only when they have left does an ended presentation start at zero.
    let is_on_demand = listing.ended && listing.window.is_none_or(|window| now > last.end() + window);
    let zero = if is_on_demand { first.start } else { Time::ZERO };
    let earliest = if listing.ended { first.start } else { Time::ZERO };

    let periods: Vec<&[&SegmentGroup]> = rows.chunk_by(|a, b| a.period == b.period).collect();
    let dvb = dvb_profiles(listing, &periods);
    let periods = periods.iter().map(|rows| {
        let (id, start) = (rows[0].period.0, rows[0].period.1.max(earliest));
        let end = rows[rows.len() - 1].end();
        let sets = adaptation_sets(tracks(listing, rows[0]), !dvb.is_empty(), chunks, |name, init| {
            let template = template(init, &naming.init_file(init), naming, rows[0].number)
                .set("presentationTimeOffset", init.track().timescale.ticks(start))
                .with([timeline(rows, name)]);
            representation(name, init, Bandwidth::of_init(listing, name, init).peak)
                .with(chunks.resync(init))
                .with([chunks.early(chunks.name_period(template, id))])
        });
        Element::new("Period")
            .set("id", id)
            .set("start", duration(start - zero))
            .set_if("duration", listing.ended.then(|| duration(end - start)))
            .with(sets)
    });

    let longest = rows.iter().map(|row| row.duration).max()?;
    let document = if listing.ended {
        let entries = rows.iter().flat_map(|row| &row.entries);
        let durations =
            entries.filter_map(|e| Some(listing.init(e)?.track().timescale.time(e.extent.duration)));
        root("static", longest)
            // Rounded up, since a duration is written in microseconds.
            .set("maxSegmentDuration", duration(durations.max()? + Time::from_nanos(999)))
            .set("mediaPresentationDuration", duration(last.end() - zero))
            .with(periods)
    } else {
        let last = chunks.last_listed().unwrap_or(last);
        let depth = listing.window.map(|window| depth(listing, window, last, now));
        root("dynamic", longest)
            // It must hold for segments that are yet to come, as the target duration does after rounding.
            .set("maxSegmentDuration", duration(listing.target_duration() + Time::from_millis(500)))
            .set("availabilityStartTime", Time::ZERO.to_utc())
            .set("publishTime", now.to_utc())
            .set("minimumUpdatePeriod", duration(longest.min(update_period)))
            .set_if("timeShiftBufferDepth", depth.map(duration))
            .set("suggestedPresentationDelay", duration(delay(last, longest.scaled(3, 1), now)))
            .with(chunks.service_description())
            .with(periods)
            .with(clocks(chunks, now))
    };
    Some(document.extend("profiles", &dvb).extend("profiles", chunks.profile()).to_document())
}

fn tracks<'a>(listing: &'a SegmentWindow, row: &'a SegmentGroup) -> Vec<(&'a Name, &'a Init)> {
    row.entries.iter().filter_map(|entry| Some((&entry.track, listing.init(entry)?))).collect()
}

/// A Period's outer segments are not judged, since the start and the end of a run cut them short.
fn dvb_profiles(listing: &SegmentWindow, periods: &[&[&SegmentGroup]]) -> String {
    let inner = periods.iter().flat_map(|rows| rows.get(1..rows.len() - 1).unwrap_or_default());
    let mut durations: Vec<Time> = inner.map(|row| row.duration).collect();
    durations.extend(listing.rows.iter().map(|row| row.duration).chain([listing.max_segment]).max());
    let tracks: Vec<_> = periods.iter().map(|rows| tracks(listing, rows[0])).collect();
    colour::profiles(&tracks, &durations)
}

/// The time shift buffer is the window, unless an outage outlasts that: dash.js never recovers if it
/// finds no segment in the buffer.
fn depth(listing: &SegmentWindow, window: Time, last: &SegmentGroup, now: Time) -> Time {
    let usual = window.max(listing.target_duration().scaled(3, 1));
    let reaches_media = now - last.end() + listing.target_duration() <= usual;
    if reaches_media { usual } else { usual + (now - last.start) }
}

/// Players count the presentation delay back from their clock, and dash.js never recovers if it finds
/// no segment there; so around an outage it follows the media.
fn delay(last: &SegmentGroup, usual: Time, now: Time) -> Time {
    let join_at = (now - usual).min(last.start).max(last.period.1);
    (now - join_at).max(last.duration)
}

/// Most players take the first that works, and ExoPlayer only the last. The time in the MPD itself is as
/// old as a cache's copy, so it is never the last.
fn clocks(chunks: Chunks, now: Time) -> Vec<Element> {
    let timing = |method, value: &str| {
        Element::descriptor("UTCTiming", &format!("urn:mpeg:dash:utc:{method}:2014"), value)
    };
    let direct = timing("direct", &now.to_utc());
    match chunks.clock_url {
        Some(url) => vec![timing("http-xsdate", url), direct, timing("http-iso", url)],
        None if chunks.is_ahead_of_servers => vec![direct],
        None => vec![direct, timing("http-head", MPD)],
    }
}

pub(super) fn root(kind: &str, longest_segment: Time) -> Element {
    Element::new("MPD")
        .set("xmlns", "urn:mpeg:dash:schema:mpd:2011")
        .set("profiles", LIVE_PROFILE)
        .set("type", kind)
        .set("minBufferTime", duration(longest_segment))
}

/// Within a Period each segment starts where the one before ends, so only the first has a time.
fn timeline(rows: &[&SegmentGroup], track: &Name) -> Element {
    let extents: Vec<_> = rows.iter().filter_map(|row| row.entry(track)).map(|entry| entry.extent).collect();
    Element::new("SegmentTimeline").with(extents.chunk_by(|a, b| a.duration == b.duration).enumerate().map(
        |(index, same)| {
            Element::new("S")
                .set_if("t", (index == 0).then_some(same[0].start))
                .set("d", same[0].duration)
                .set_if("r", (same.len() > 1).then_some(same.len() - 1))
        },
    ))
}

pub(super) fn duration(time: Time) -> String {
    let micros = time.nanos().max(0) / 1000;
    let fraction = format!(".{:06}", micros % 1_000_000);
    format!("PT{}{}S", micros / 1_000_000, fraction.trim_end_matches(['0', '.']))
}
