//! A folder of CMAF tracks with their manifests, laid out as at an origin.

use std::collections::BTreeMap;
use std::fs::{self, Permissions};
use std::io;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use moofcast_packager::manifest::{self, Extent, Held, Listing, Naming};
use moofcast_packager::{Chunk, Kind, Lineup, Output, Rendition, Segment, Time, webvtt_file};
use tempfile::TempDir;

use super::{Destination, place_of, write_parts};

pub struct CmafFolder {
    path: PathBuf,
    draft: TempDir,
    naming: Naming,
    lineup: Option<Arc<Lineup>>,
    /// What has been written of each segment that is not yet listed, by number and track, and where its
    /// keyframe ends.
    unlisted: BTreeMap<u64, BTreeMap<usize, (Extent, Option<u64>)>>,
    listing: Listing,
}

impl CmafFolder {
    pub fn create(output: &Path) -> io::Result<Self> {
        let (path, folder) = place_of(output)?;
        let as_umask_allows = Permissions::from_mode(0o777);
        let draft =
            tempfile::Builder::new().prefix(".moofcast-").permissions(as_umask_allows).tempdir_in(folder);
        Ok(Self {
            path,
            draft: draft.map_err(|error| error.kind())?,
            naming: Naming::default(),
            lineup: None,
            unlisted: BTreeMap::new(),
            listing: Listing::new(None),
        })
    }

    fn write_init(&self, Rendition { name, init }: &Rendition) -> io::Result<()> {
        let folder = self.draft.path().join(name.as_str());
        fs::create_dir(&folder)?;
        fs::write(folder.join(self.naming.init_file(init)), init.bytes())
    }

    fn append(&self, Rendition { name, init }: &Rendition, number: u64, chunk: &Chunk) -> io::Result<()> {
        let path = self.draft.path().join(name.as_str()).join(self.naming.segment_file(number, init.kind()));
        let mut file = fs::OpenOptions::new().create(true).append(true).open(path)?;
        write_parts(&mut file, &chunk.bytes)
    }

    /// HLS takes a text segment as a WebVTT file.
    fn write_webvtt(&self, Rendition { name, init }: &Rendition, number: u64) -> io::Result<()> {
        let folder = self.draft.path().join(name.as_str());
        let bytes = fs::read(folder.join(self.naming.segment_file(number, Kind::Text)))?;
        let file = Segment::parse(init, &bytes.into())
            .and_then(|segment| webvtt_file(&segment.tracks[0], init.track().timescale))
            .map_err(io::Error::other)?;
        fs::write(folder.join(self.naming.webvtt_file(number)), file)
    }
}

impl Destination for CmafFolder {
    fn write(&mut self, output: Output) -> io::Result<()> {
        match (output, self.lineup.clone()) {
            (Output::Begin { lineup, .. }, None) => {
                lineup.renditions.iter().try_for_each(|rendition| self.write_init(rendition))?;
                self.lineup = Some(lineup);
            }
            (Output::Chunk { number, track, chunk }, Some(lineup)) => {
                self.append(&lineup.renditions[track], number, &chunk)?;
                let init = &lineup.renditions[track].init;
                let first = || (Extent::default(), init.keyframe_end(&chunk.bytes.concat().into()));
                let (extent, _) = self.unlisted.entry(number).or_default().entry(track).or_insert_with(first);
                *extent = extent.then(chunk.extent);
            }
            (Output::Seal { number, .. }, Some(lineup)) => {
                let mut held = Vec::new();
                for (track, (extent, keyframe_end)) in self.unlisted.remove(&number).into_iter().flatten() {
                    let rendition = lineup.renditions[track].clone();
                    if rendition.init.kind() == Kind::Text {
                        self.write_webvtt(&rendition, number)?;
                    }
                    held.push((Held { track: rendition.name, init: rendition.init, extent }, keyframe_end));
                }
                self.listing.append_with_keyframes(number, held);
            }
            _ => {}
        }
        Ok(())
    }

    fn keep(mut self: Box<Self>) -> io::Result<()> {
        self.lineup.as_ref().ok_or_else(|| io::Error::other("the input gave no whole frame"))?;
        self.listing.end();
        for (path, text) in manifest::all(&self.listing, self.naming, Time::ZERO) {
            fs::write(self.draft.path().join(path), text)?;
        }
        fs::rename(self.draft.path(), &self.path)?;
        self.draft.disable_cleanup(true);
        Ok(())
    }
}
