//! Finds the files of a Representation, and reads them as one.

use std::io;

use bytes::Bytes;
use roxmltree::Node;

use crate::boxes::ReadAt;

/// Over a week of 2 s segments.
const MAX_SEGMENTS: usize = 400_000;

/// The files beside an MPD.
pub trait Folder {
    /// `path` is relative, and has no `..`.
    fn open(&self, path: &str) -> io::Result<impl ReadAt>;
}

/// An init segment and its media segments, end to end.
pub(super) struct ConcatenatedFiles<'a, F> {
    folder: &'a F,
    paths: Vec<String>,
    /// The offset at which each file ends.
    pub ends: Vec<u64>,
}

impl<'a, F: Folder> ConcatenatedFiles<'a, F> {
    pub(super) fn open(folder: &'a F, representation: Node) -> Result<Self, String> {
        let paths = list_paths(folder, representation)?;
        let mut ends = Vec::new();
        for path in &paths {
            if path.contains("://") || path.starts_with('/') || path.split('/').any(|part| part == "..") {
                return Err(format!("{path:?} lies outside the folder"));
            }
            let file = folder.open(path).map_err(|error| format!("cannot read {path:?}: {error}"))?;
            ends.push(ends.last().unwrap_or(&0) + file.size());
        }
        Ok(Self { folder, paths, ends })
    }
}

impl<F: Folder> ReadAt for ConcatenatedFiles<'_, F> {
    fn size(&self) -> u64 {
        self.ends.last().copied().unwrap_or(0)
    }

    fn read_at(&self, offset: u64, length: usize) -> io::Result<Bytes> {
        let mut bytes = Vec::new();
        while bytes.len() < length {
            let at = offset.saturating_add(bytes.len() as u64);
            let index = self.ends.partition_point(|&end| end <= at);
            let end = *self.ends.get(index).ok_or(io::ErrorKind::UnexpectedEof)?;
            let start = self.ends[..index].last().unwrap_or(&0);
            let count = (length - bytes.len()).min((end - at) as usize);
            bytes.extend_from_slice(&self.folder.open(&self.paths[index])?.read_at(at - start, count)?);
        }
        Ok(bytes.into())
    }
}

/// The child elements with this name.
pub(super) fn children<'a, 'x>(node: Node<'a, 'x>, name: &'a str) -> impl Iterator<Item = Node<'a, 'x>> {
    node.children().filter(move |child| child.tag_name().name() == name)
}

/// The files of a SegmentTemplate, or else the one file that BaseURL names.
fn list_paths(folder: &impl Folder, representation: Node) -> Result<Vec<String>, String> {
    let bases = representation.ancestors().filter_map(|node| children(node, "BaseURL").next()?.text());
    let base = bases.fold(String::new(), |inner, outer| outer.trim().to_owned() + &inner);
    let templates: Vec<Node> =
        representation.ancestors().flat_map(|node| children(node, "SegmentTemplate")).collect();
    let attribute = |name| templates.iter().find_map(|template| template.attribute(name));
    let (Some(init), Some(media)) = (attribute("initialization"), attribute("media")) else {
        if base.is_empty() {
            return Err("it has neither a SegmentTemplate nor a BaseURL".to_owned());
        }
        return Ok(vec![base]);
    };

    let path =
        |template, number, time| base.clone() + &expand_template(template, representation, number, time);
    let start_number = attribute("startNumber").and_then(|text| text.parse().ok()).unwrap_or(1);
    let numbers = (start_number..=u64::MAX).take(MAX_SEGMENTS);
    let mut paths = vec![path(init, 0, 0)];
    if let Some(timeline) =
        templates.iter().find_map(|&template| children(template, "SegmentTimeline").next())
    {
        paths.extend(numbers.zip(segment_times(timeline)).map(|(number, time)| path(media, number, time)));
    } else {
        let candidates = numbers.map(|number| path(media, number, 0));
        paths.extend(candidates.take_while(|path| folder.open(path).is_ok()));
    }
    Ok(paths)
}

/// The start of each segment in a SegmentTimeline, in ticks.
fn segment_times(timeline: Node) -> Vec<u64> {
    let mut times = Vec::new();
    let mut next = 0;
    for run in children(timeline, "S") {
        let number = |name| run.attribute(name).and_then(|text| text.parse::<u64>().ok());
        next = number("t").unwrap_or(next);
        for _ in (0..=number("r").unwrap_or(0)).take(MAX_SEGMENTS - times.len()) {
            times.push(next);
            next = next.saturating_add(number("d").unwrap_or(0));
        }
    }
    times
}

/// Replaces identifiers such as `$Number%05d$`, and drops a query, which is no part of a file's name.
fn expand_template(template: &str, representation: Node, number: u64, time: u64) -> String {
    let attribute = |name| representation.attribute(name).unwrap_or_default();
    let expand = |identifier: &str| {
        let (name, format) = identifier.split_once('%').unwrap_or((identifier, ""));
        let width = usize::from(format.trim_end_matches('d').parse::<u8>().unwrap_or(0));
        match name {
            "RepresentationID" => attribute("id").to_owned(),
            "Bandwidth" => format!("{:0>width$}", attribute("bandwidth")),
            "Number" => format!("{number:0width$}"),
            "Time" => format!("{time:0width$}"),
            _ => "$".to_owned(),
        }
    };
    // Literal text and identifiers alternate between the dollar signs.
    let parts = template.split('?').next().unwrap_or_default().split('$').enumerate();
    parts.map(|(index, part)| if index % 2 == 0 { part.to_owned() } else { expand(part) }).collect()
}
