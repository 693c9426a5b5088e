//! Describes a DASH presentation: each Representation as a file, and whether the MPD tells the truth of it.

use std::{fmt, io};

use roxmltree::Node;
use serde::Serialize;

use super::addressing::{Joined, children};
use super::report::{TrackInfo, write_faults};
use super::{inspect_segments, mpd_rules};
use crate::boxes::ReadAt;
use crate::error::Malformed;
use crate::manifest::parse_mpd;

/// The files beside an MPD.
pub trait Folder {
    /// `path` is relative, and has no `..`.
    fn open(&self, path: &str) -> io::Result<impl ReadAt>;
}

#[derive(Debug, Default, Serialize)]
pub struct FolderReport {
    representations: Vec<Representation>,
    /// The rules that the MPD or the media break.
    pub faults: Vec<String>,
}

#[derive(Debug, Serialize)]
struct Representation {
    id: String,
    tracks: Vec<TrackInfo>,
}

/// Fails only if `mpd` is none; other faults are in the report.
pub fn inspect_folder(mpd: &str, folder: &impl Folder) -> Result<FolderReport, Malformed> {
    let document = parse_mpd(mpd)?;
    let mut report = FolderReport::default();
    let periods = children(document.root_element(), "Period");
    for set in periods.flat_map(|period| children(period, "AdaptationSet")) {
        let mut members = Vec::new();
        for node in children(set, "Representation") {
            let (tracks, mut faults) = read(folder, node).unwrap_or_else(|fault| (Vec::new(), vec![fault]));
            if let Some((track, picture)) =
                tracks.first().and_then(|track| Some((track, track.picture.as_ref()?)))
            {
                faults.extend(mpd_rules::representation(node, track, picture));
                members.push(picture.clone());
            }
            report.add_faults(node, faults);
            let id = node.attribute("id").unwrap_or_default().to_owned();
            report.representations.push(Representation { id, tracks });
        }
        report.add_faults(set, mpd_rules::adaptation_set(set, &members));
    }
    if report.representations.is_empty() {
        return Err(Malformed::new("the MPD has no Representation"));
    }
    Ok(report)
}

fn read(folder: &impl Folder, representation: Node) -> Result<(Vec<TrackInfo>, Vec<String>), String> {
    // Captions may be plain WebVTT or TTML files.
    let mime_type = representation.ancestors().find_map(|node| node.attribute("mimeType"));
    if mime_type.is_some_and(|mime_type| !mime_type.ends_with("/mp4")) {
        return Ok(Default::default());
    }
    let files = Joined::open(folder, representation)?;
    let report = inspect_segments(&files, &files.ends).map_err(|fault| fault.to_string())?;
    Ok((report.tracks, report.faults))
}

impl FolderReport {
    fn add_faults(&mut self, node: Node, faults: Vec<String>) {
        let (kind, id) = (node.tag_name().name(), node.attribute("id").unwrap_or_default().escape_debug());
        self.faults.extend(faults.iter().map(|fault| format!("{kind} {id}: {fault}")));
    }
}

impl fmt::Display for FolderReport {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for Representation { id, tracks } in &self.representations {
            writeln!(f, "Representation {}", id.escape_debug())?;
            tracks.iter().try_for_each(|track| write!(f, "{track}"))?;
        }
        write_faults(f, &self.faults, "")
    }
}
