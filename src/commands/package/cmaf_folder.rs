//! Writes a folder of CMAF tracks with their manifests, laid out as at an origin.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::fs::{self, Permissions};
use std::io;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use moofcast_packager::manifest::{self, Naming, SegmentWindow, WebVttSidecar, WindowEntry};
use moofcast_packager::{Chunk, Init, Name, Output, Rendition, Time, TrackSet};
use tempfile::TempDir;

use super::writer::{OutputPath, OutputWriter, TEMPORARY_PREFIX, no_frames, write_all_vectored};

pub(super) struct CmafFolder {
    path: PathBuf,
    temporary: TempDir,
    naming: Naming,
    /// `None` until the first segment begins.
    tracks: Option<Arc<TrackSet>>,
    /// The segments that are not in the window yet, by number and track index.
    open_groups: BTreeMap<u64, BTreeMap<usize, WindowEntry>>,
    window: SegmentWindow,
}

impl CmafFolder {
    pub(super) fn create(output: &Path) -> io::Result<Self> {
        let OutputPath { path, parent } = OutputPath::resolve(output)?;
        let as_umask_allows = Permissions::from_mode(0o777);
        // Only the error's kind is kept, since its text names the temporary folder.
        let temporary = tempfile::Builder::new()
            .prefix(TEMPORARY_PREFIX)
            .permissions(as_umask_allows)
            .tempdir_in(parent)
            .map_err(|error| error.kind())?;
        Ok(Self {
            path,
            temporary,
            naming: Naming::default(),
            tracks: None,
            open_groups: BTreeMap::new(),
            window: SegmentWindow::new(None),
        })
    }

    fn write_inits(&self, tracks: &TrackSet) -> io::Result<()> {
        for Rendition { name, init } in &tracks.renditions {
            let dir = self.temporary.path().join(name.as_str());
            fs::create_dir(&dir)?;
            fs::write(dir.join(self.naming.init_file(init)), init.bytes())?;
        }
        Ok(())
    }

    fn write_chunk(&mut self, number: u64, track: usize, chunk: &Chunk) -> io::Result<()> {
        let Some(tracks) = &self.tracks else { return Ok(()) };
        let rendition = &tracks.renditions[track];
        let path = self.segment_path(&rendition.name, &rendition.init, number);
        let mut file = fs::OpenOptions::new().create(true).append(true).open(path)?;
        write_all_vectored(&mut file, &chunk.bytes)?;
        match self.open_groups.entry(number).or_default().entry(track) {
            Entry::Occupied(mut entry) => entry.get_mut().add_chunk(chunk),
            Entry::Vacant(entry) => {
                entry.insert(WindowEntry::from_first_chunk(rendition, chunk));
            }
        }
        Ok(())
    }

    fn seal_group(&mut self, number: u64) -> io::Result<()> {
        let entries: Vec<_> = self.open_groups.remove(&number).unwrap_or_default().into_values().collect();
        for entry in &entries {
            let Some(sidecar) = WebVttSidecar::of(entry.init()) else { continue };
            let segment = fs::read(self.segment_path(entry.track(), entry.init(), number))?;
            let text = sidecar.convert(&segment.into()).map_err(io::Error::other)?;
            fs::write(self.temporary.path().join(sidecar.path(self.naming, entry.track(), number)), text)?;
        }
        self.window.append_entries(number, entries);
        Ok(())
    }

    fn segment_path(&self, track: &Name, init: &Init, number: u64) -> PathBuf {
        self.temporary.path().join(track.as_str()).join(self.naming.segment_file(number, init.kind()))
    }
}

impl OutputWriter for CmafFolder {
    fn write(&mut self, output: Output) -> io::Result<()> {
        match output {
            Output::Begin { lineup: tracks, .. } => {
                if self.tracks.is_none() {
                    self.write_inits(&tracks)?;
                    self.tracks = Some(tracks);
                }
                Ok(())
            }
            Output::Chunk { number, track, chunk } => self.write_chunk(number, track, &chunk),
            Output::Close { .. } => Ok(()),
            Output::Seal { number, .. } => self.seal_group(number),
        }
    }

    fn commit(mut self: Box<Self>) -> io::Result<()> {
        if self.tracks.is_none() {
            return Err(no_frames());
        }
        self.window.end();
        for (path, text) in manifest::all(&self.window, self.naming, Time::ZERO) {
            fs::write(self.temporary.path().join(path), text)?;
        }
        fs::rename(self.temporary.path(), &self.path)?;
        self.temporary.disable_cleanup(true);
        Ok(())
    }
}
