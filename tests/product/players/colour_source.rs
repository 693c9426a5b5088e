//! A source of one flat colour, which the test changes to tell new video from buffered video.

use tempfile::{NamedTempFile, TempDir};

use crate::support::clip::Clip;

/// Noise, since flat video has next to no bytes, and some players read a number of bytes before they start.
pub(super) const AUDIO_GRAPH: &str = "anoisesrc=r=48000:a=0.1,aformat=channel_layouts=stereo";

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Colour {
    Red,
    Green,
    Blue,
}

impl Colour {
    const ALL: [Self; 3] = [Self::Red, Self::Green, Self::Blue];

    /// The primary that these levels are, allowing for any player's conversion.
    pub(super) fn of(levels: &[u8]) -> Option<Self> {
        if levels.is_empty() {
            return None;
        }
        let is_near = |colour: &Self| levels.iter().zip(colour.levels()).all(|(a, b)| a.abs_diff(b) < 80);
        Self::ALL.into_iter().find(is_near)
    }

    fn levels(self) -> [u8; 3] {
        Self::ALL.map(|primary| if primary == self { 255 } else { 0 })
    }
}

pub(super) struct ColourSource {
    dir: TempDir,
    changes: usize,
}

impl ColourSource {
    pub(super) fn new() -> Self {
        let mut source = Self { dir: TempDir::new().unwrap(), changes: 0 };
        source.change_colour();
        source
    }

    pub(super) fn change_colour(&mut self) -> Colour {
        self.changes += 1;
        let colour = Colour::ALL[self.changes % Colour::ALL.len()];
        let image = NamedTempFile::new_in(&self.dir).unwrap();
        std::fs::write(&image, [&b"P6 1 1 255\n"[..], &colour.levels()].concat()).unwrap();
        image.persist(self.dir.path().join("colour.ppm")).unwrap();
        colour
    }

    /// FFmpeg reads the image again for each frame.
    pub(super) fn video_graph(&self) -> String {
        let image = self.dir.path().join("colour.ppm");
        format!("movie={}:f=image2:loop=0,setpts=N/25/TB,scale=160:90,setsar=1", image.display())
    }

    pub(super) fn clip(&self) -> Clip {
        Clip::new().video(&self.video_graph()).audio(&[AUDIO_GRAPH])
    }
}
