//! Track roles, `.vtt` sidecars, and moving a boundary through the packager.

use moofcast_packager::manifest::{Naming, WebVttSidecar};
use moofcast_packager::{
    Formats, Language, MoveBoundaryError, Name, Packager, Rendition, TextCodec, Time, TrackRole,
};

use crate::presentation::{CAPTION, FIRST, Packaged, presentation};

#[test]
fn the_multiplex_is_known_by_its_name_and_any_other_track_by_its_first_format() {
    let packaged = Packaged::new(1);
    let roles: Vec<TrackRole> = packaged.renditions.iter().map(Rendition::role).collect();
    assert_eq!(
        roles,
        [TrackRole::Video, TrackRole::Audio, TrackRole::Text(TextCodec::Wvtt), TrackRole::Multiplex]
    );
    assert_eq!(TrackRole::of(&Name::literal("muxed"), packaged.init(3)), TrackRole::Video);
    assert_eq!(TrackRole::of(&Name::j124(), packaged.init(2)), TrackRole::Multiplex);
}

#[test]
fn only_a_wvtt_track_has_sidecars() {
    let packaged = Packaged::new(1);
    let has_sidecar = [0, 1, 2, 3].map(|index| WebVttSidecar::of(packaged.init(index)).is_some());
    assert_eq!(has_sidecar, [false, false, true, false]);

    let sidecar = WebVttSidecar::of(packaged.init(2)).unwrap();
    let (_, segment) = packaged.segments_of(2).next().unwrap();
    assert!(sidecar.convert(&segment).unwrap().contains(CAPTION));
    assert!(sidecar.convert(&segment.slice(..20)).is_err());
    assert_eq!(sidecar.path(Naming::default(), &Name::literal("en"), FIRST), "en/883612801.vtt");
}

#[test]
fn a_boundary_moves_only_while_a_presentation_runs() {
    let mut packager = Packager::new(Formats { cmaf: true, j124: false }, Vec::<(Name, Language)>::new());
    let to = Time::from_millis(2400);
    assert_eq!(packager.move_boundary(to), Err(MoveBoundaryError::NotRunning));
    packager.start(presentation(1_000_000));
    assert_eq!(packager.move_boundary(to), Ok(()));
}
