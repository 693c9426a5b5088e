//! Inspects a DASH folder: each Representation as a file, and whether the MPD describes it correctly.

use std::fmt;

use roxmltree::Node;
use serde::Serialize;

use super::addressing::{ConcatenatedFiles, Folder, children};
use super::file::inspect_segments;
use super::mpd_rules;
use super::report::{Report, TrackInfo, write_faults};
use crate::error::Malformed;
use crate::manifest::parse_mpd;

#[derive(Debug, Default, Serialize)]
pub struct FolderReport {
    representations: Vec<RepresentationInfo>,
    /// The rules that the MPD or the media break.
    pub faults: Vec<String>,
}

#[derive(Debug, Serialize)]
struct RepresentationInfo {
    id: String,
    tracks: Vec<TrackInfo>,
}

/// Fails only if `mpd` is not an MPD with a Representation; other faults are in the report.
pub fn inspect_folder(mpd: &str, folder: &impl Folder) -> Result<FolderReport, Malformed> {
    let document = parse_mpd(mpd)?;
    let mut report = FolderReport::default();
    let periods = children(document.root_element(), "Period");
    for set in periods.flat_map(|period| children(period, "AdaptationSet")) {
        let mut videos = Vec::new();
        for node in children(set, "Representation") {
            let Report { tracks, mut faults, .. } = inspect_representation(folder, node)
                .unwrap_or_else(|error| Report { faults: vec![error], ..Report::default() });
            if let Some(track) = tracks.first()
                && let Some(video) = &track.video
            {
                faults.extend(mpd_rules::check_representation(node, track, video));
                videos.push(video.clone());
            }
            report.add_faults(node, faults);
            let id = node.attribute("id").unwrap_or_default().to_owned();
            report.representations.push(RepresentationInfo { id, tracks });
        }
        report.add_faults(set, mpd_rules::check_adaptation_set(set, &videos));
    }
    if report.representations.is_empty() {
        return Err(Malformed::new("the MPD has no Representation"));
    }
    Ok(report)
}

fn inspect_representation(folder: &impl Folder, representation: Node) -> Result<Report, String> {
    // Captions may be plain WebVTT or TTML files.
    let mime_type = representation.ancestors().find_map(|node| node.attribute("mimeType"));
    if mime_type.is_some_and(|mime_type| !mime_type.ends_with("/mp4")) {
        return Ok(Report::default());
    }
    let files = ConcatenatedFiles::open(folder, representation)?;
    inspect_segments(&files, &files.ends).map_err(|error| error.to_string())
}

impl FolderReport {
    fn add_faults(&mut self, node: Node, faults: Vec<String>) {
        let element = node.tag_name().name();
        let id = node.attribute("id").unwrap_or_default().escape_debug();
        self.faults.extend(faults.iter().map(|fault| format!("{element} {id}: {fault}")));
    }
}

impl fmt::Display for FolderReport {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for RepresentationInfo { id, tracks } in &self.representations {
            writeln!(f, "Representation {}", id.escape_debug())?;
            for track in tracks {
                write!(f, "{track}")?;
            }
        }
        write_faults(f, &self.faults, "")
    }
}
