//! The small elements and values that every kind of MPD shares.

use crate::cmaf::Init;
use crate::manifest::naming::Naming;
use crate::manifest::split_number::SplitNumber;
use crate::manifest::xml::Element;
use crate::media::Time;

pub(super) const LIVE_PROFILE: &str = "urn:mpeg:dash:profile:isoff-live:2011";

/// `mpd_type` is `static` or `dynamic`.
pub(super) fn mpd_root(mpd_type: &str, longest_segment: Time) -> Element {
    Element::new("MPD")
        .set("xmlns", "urn:mpeg:dash:schema:mpd:2011")
        .set("profiles", LIVE_PROFILE)
        .set("type", mpd_type)
        .set("minBufferTime", xs_duration(longest_segment))
}

pub(super) fn segment_template(init: &Init, init_file: &str, naming: Naming, first_number: u64) -> Element {
    let first = SplitNumber::of(first_number);
    let segment_file = naming.segment_file(first.template(), init.kind());
    Element::new("SegmentTemplate")
        .set("timescale", init.track().timescale.get())
        .set("initialization", format_args!("$RepresentationID$/{init_file}"))
        .set("media", format_args!("$RepresentationID$/{segment_file}"))
        .set("startNumber", first.number)
}

/// Says that a track's chunks last this long at most.
pub(super) fn resync(max_chunk: Time, init: &Init) -> Element {
    Element::new("Resync").set("type", 0).set("dT", init.track().timescale.ticks(max_chunk))
}

pub(super) fn utc_timing(method: &str, value: &str) -> Element {
    Element::descriptor("UTCTiming", &format!("urn:mpeg:dash:utc:{method}:2014"), value)
}

/// As `PT2.002S`, rounded down to a microsecond.
pub(super) fn xs_duration(duration: Time) -> String {
    let micros = duration.nanos().max(0) / 1000;
    let fraction = format!(".{:06}", micros % 1_000_000);
    format!("PT{}{}S", micros / 1_000_000, fraction.trim_end_matches(['0', '.']))
}
