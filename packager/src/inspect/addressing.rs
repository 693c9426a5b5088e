//! Finds the files of a Representation, and reads them as one.

use std::io;

use bytes::Bytes;
use roxmltree::Node;

use super::Folder;
use crate::boxes::ReadAt;

/// Over a week of 2 s segments.
const MOST_SEGMENTS: usize = 400_000;

pub(super) fn children<'a, 'x>(node: Node<'a, 'x>, name: &'a str) -> impl Iterator<Item = Node<'a, 'x>> {
    node.children().filter(move |child| child.tag_name().name() == name)
}

/// An init segment and its media segments, end to end.
pub(super) struct Joined<'a, F> {
    folder: &'a F,
    paths: Vec<String>,
    /// Where each file ends.
    pub ends: Vec<u64>,
}

impl<'a, F: Folder> Joined<'a, F> {
    pub(super) fn open(folder: &'a F, representation: Node) -> Result<Self, String> {
        let (paths, mut ends) = (paths(folder, representation)?, Vec::new());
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

impl<F: Folder> ReadAt for Joined<'_, F> {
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

/// By a SegmentTemplate, or else the one file that BaseURL names.
fn paths(folder: &impl Folder, representation: Node) -> Result<Vec<String>, String> {
    let bases = representation.ancestors().filter_map(|node| children(node, "BaseURL").next()?.text());
    let base = bases.fold(String::new(), |inner, outer| outer.trim().to_owned() + &inner);
    let templates: Vec<Node> =
        representation.ancestors().flat_map(|node| children(node, "SegmentTemplate")).collect();
    let attribute = |name| templates.iter().find_map(|template| template.attribute(name));
    let Some((init, media)) = attribute("initialization").zip(attribute("media")) else {
        let unknown = || "it has neither a SegmentTemplate nor a BaseURL".to_owned();
        return (!base.is_empty()).then(|| vec![base]).ok_or_else(unknown);
    };
    let path = |template, number, time| base.clone() + &fill(template, representation, number, time);
    let first = attribute("startNumber").and_then(|text| text.parse().ok()).unwrap_or(1);
    let numbers = (first..=u64::MAX).take(MOST_SEGMENTS);
    let mut paths = vec![path(init, 0, 0)];
    match templates.iter().find_map(|&template| children(template, "SegmentTimeline").next()) {
        Some(timeline) => paths.extend(numbers.zip(times(timeline)).map(|(n, time)| path(media, n, time))),
        None => paths.extend(numbers.map(|n| path(media, n, 0)).take_while(|path| folder.open(path).is_ok())),
    }
    Ok(paths)
}

fn times(timeline: Node) -> Vec<u64> {
    let (mut times, mut next) = (Vec::new(), 0u64);
    for run in children(timeline, "S") {
        let number = |name| run.attribute(name).and_then(|text| text.parse::<u64>().ok());
        next = number("t").unwrap_or(next);
        for _ in (0..=number("r").unwrap_or(0)).take(MOST_SEGMENTS - times.len()) {
            times.push(next);
            next = next.saturating_add(number("d").unwrap_or(0));
        }
    }
    times
}

/// Between dollar signs stands a name, with a width such as `%05d`. A query is no part of a file's name.
fn fill(template: &str, representation: Node, number: u64, time: u64) -> String {
    let part = |(index, part): (usize, &str)| {
        let (name, width) = part.split_once('%').unwrap_or((part, ""));
        let width = usize::from(width.trim_end_matches('d').parse::<u8>().unwrap_or(0));
        let attribute = |name| representation.attribute(name).unwrap_or_default();
        match name {
            _ if index % 2 == 0 => part.to_owned(),
            "RepresentationID" => attribute("id").to_owned(),
            "Bandwidth" => format!("{:0>width$}", attribute("bandwidth")),
            "Number" => format!("{number:0width$}"),
            "Time" => format!("{time:0width$}"),
            _ => "$".to_owned(),
        }
    };
    template.split('?').next().unwrap_or_default().split('$').enumerate().map(part).collect()
}
