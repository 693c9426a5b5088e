//! Parses an input's URI, and shows it without its secrets.

use std::fmt;
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use url::Url;

use super::error::InputError;
use super::net::{Query, SrtAddress, UdpAddress};
use crate::error::Error;
use crate::gstreamer::{self, parse_description};

const SCHEMES: &str = "srt://, udp://, rtp://, rtmp(s)://, rtsp(s)://, http(s)://, file://, v4l2://, decklink://, gst: or test://";
/// A shorter part of a URL would match ordinary words.
const MIN_SECRET_LENGTH: usize = 4;

/// Where a source is. It displays without its user, password, query or stream key.
#[derive(Clone)]
pub struct Location {
    pub(super) kind: InputKind,
    display: String,
}

#[derive(Clone)]
pub(super) enum InputKind {
    TestCard {
        width: u16,
        height: u16,
    },
    File(PathBuf),
    Udp(UdpAddress),
    Rtp(UdpAddress),
    Srt(SrtAddress),
    Rtmp(Url),
    Rtsp(Url),
    Http(Url),
    /// A camera, an audio device, or both.
    V4l2 {
        video: Option<String>,
        audio: Option<AudioDevice>,
    },
    DeckLink {
        device: u8,
        mode: String,
        channels: u8,
    },
    /// A GStreamer pipeline description, as `gst-launch-1.0` takes it.
    Description(String),
}

#[derive(Clone)]
pub(super) struct AudioDevice {
    /// The GStreamer element that reads it.
    pub element: &'static str,
    pub name: String,
}

impl Location {
    pub fn file(path: &Path) -> Self {
        Self { kind: InputKind::File(path.to_owned()), display: path.display().to_string() }
    }

    pub fn is_file(&self) -> bool {
        matches!(self.kind, InputKind::File(_))
    }

    /// Whether it delivers faster than real time, so that the switcher must set its pace.
    pub(crate) fn needs_pacing(&self) -> bool {
        matches!(self.kind, InputKind::File(_) | InputKind::Http(_))
    }

    /// Whether it delivers uncompressed video and audio, which cannot be copied.
    pub fn is_raw(&self) -> bool {
        matches!(self.kind, InputKind::TestCard { .. } | InputKind::DeckLink { .. })
    }

    /// Sets the passphrase of an SRT input.
    pub fn set_passphrase(&mut self, passphrase: &str) -> Result<(), String> {
        let InputKind::Srt(address) = &mut self.kind else {
            return Err("only an srt:// input has a passphrase".to_owned());
        };
        address.set_passphrase(passphrase)
    }

    /// Checks what can be known without connecting: its elements are installed, and a file is readable.
    pub fn check(&self) -> Result<(), Error> {
        Ok(self.check_with_kind()?)
    }

    /// As `check`, with the kind of the error.
    pub(super) fn check_with_kind(&self) -> Result<(), InputError> {
        gstreamer::require(self.kind.required_elements())?;
        gstreamer::require(["decodebin", "errorignore"])?;
        if let InputKind::File(path) = &self.kind {
            let bytes_read = File::open(path).and_then(|mut file| file.read(&mut [0]));
            if bytes_read.map_err(InputError::UnreadableFile)? == 0 {
                return Err(InputError::EmptyFile);
            }
        }
        if let InputKind::Description(description) = &self.kind {
            parse_description(description)?;
        }
        Ok(())
    }

    /// GStreamer quotes URLs in its errors, and a URL may hold a password or a stream key.
    pub(super) fn redact(&self, message: &str) -> String {
        let Some(url) = self.kind.gstreamer_url() else { return message.to_owned() };
        let stream_key = url.path().rsplit('/').next();
        let mut message = message.replace(url.as_str(), &self.display);
        for secret in [url.password(), url.query(), stream_key].into_iter().flatten() {
            if secret.len() >= MIN_SECRET_LENGTH {
                message = message.replace(secret, "…");
            }
        }
        message
    }
}

impl InputKind {
    fn required_elements(&self) -> Vec<&'static str> {
        match self {
            Self::TestCard { .. } => vec!["videotestsrc", "audiotestsrc", "textoverlay"],
            Self::File(_) => vec!["filesrc", "qtdemux", "tsdemux"],
            Self::Udp(_) => vec!["tsdemux"],
            Self::Rtp(_) => vec!["rtpjitterbuffer", "rtpmp2tdepay", "tsdemux"],
            Self::Srt(_) => vec!["srtsrc", "tsdemux"],
            Self::Rtmp(_) => vec!["rtmpsrc", "rtmp2src", "flvdemux"],
            Self::Rtsp(_) => vec!["rtspsrc"],
            Self::Http(_) => vec!["souphttpsrc", "hlsdemux"],
            Self::V4l2 { audio: Some(audio), .. } => vec!["v4l2src", audio.element],
            Self::V4l2 { audio: None, .. } => vec!["v4l2src"],
            Self::DeckLink { .. } => vec!["decklinkvideosrc", "decklinkaudiosrc"],
            Self::Description(_) => Vec::new(),
        }
    }

    /// The URL that GStreamer is given whole, with any secrets in it.
    fn gstreamer_url(&self) -> Option<&Url> {
        match self {
            Self::Rtmp(url) | Self::Rtsp(url) | Self::Http(url) => Some(url),
            Self::TestCard { .. }
            | Self::File(_)
            | Self::Udp(_)
            | Self::Rtp(_)
            | Self::Srt(_)
            | Self::V4l2 { .. }
            | Self::DeckLink { .. }
            | Self::Description(_) => None,
        }
    }
}

impl FromStr for Location {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        if let Some(description) = text.strip_prefix("gst:") {
            let kind = InputKind::Description(description.to_owned());
            return Ok(Self { kind, display: "a GStreamer description".to_owned() });
        }
        // The name of a file that exists is taken as typed: a # or % in it is not URL syntax.
        if let Some(path) = text.strip_prefix("file://").map(Path::new)
            && path.is_absolute()
            && path.exists()
        {
            return Ok(Self::file(path));
        }
        let url = parse_url(text)?;
        let mut query = Query::of(&url);
        let port = url.port().map(|port| format!(":{port}")).unwrap_or_default();
        let mut display = format!("{}://{}{port}", url.scheme(), url.host_str().unwrap_or_default());
        let kind = match url.scheme() {
            "test" => parse_test_card(&mut query)?,
            "file" => {
                let path = url
                    .to_file_path()
                    .map_err(|()| "a file's path must be absolute, as in file:///srv/news.mp4")?;
                return Ok(Self::file(&path));
            }
            "udp" => InputKind::Udp(UdpAddress::parse(&url, &mut query)?),
            "rtp" => InputKind::Rtp(UdpAddress::parse(&url, &mut query)?),
            "srt" => InputKind::Srt(SrtAddress::parse(&url, &mut query)?),
            // The queries of these go to the server, so they are not checked.
            "rtmp" | "rtmps" => return Ok(Self { kind: InputKind::Rtmp(url), display }),
            "rtsp" | "rtsps" | "rtspt" => return Ok(Self { kind: InputKind::Rtsp(url), display }),
            "http" | "https" => return Ok(Self { kind: InputKind::Http(url), display }),
            "v4l2" => {
                display += url.path();
                parse_v4l2(&url, &mut query)?
            }
            "decklink" => parse_decklink(&url, &mut query)?,
            other => return Err(format!("{other:.20}:// is not a kind of input; use {SCHEMES}")),
        };
        query.reject_unknown()?;
        Ok(Self { kind, display })
    }
}

/// Also takes the forms that are common in the trade, though they are not valid URLs: `srt://:9000`,
/// `udp://@239.0.0.1:5000`, and an SRT stream id with # or + in it.
fn parse_url(text: &str) -> Result<Url, String> {
    let mut valid = text.replacen("://@", "://", 1).replacen("://:", "://0.0.0.0:", 1);
    if text.starts_with("srt:") {
        valid = valid.replace('#', "%23").replace('+', "%2B");
    }
    Url::parse(&valid).map_err(|error| format!("this is not a URI ({error}); start it with {SCHEMES}"))
}

fn parse_test_card(query: &mut Query) -> Result<InputKind, String> {
    let resolution = query.take("size", "text")?.unwrap_or("1280x720".to_owned());
    let parse_side = |text: &str| text.parse().ok().filter(|pixels| (16..=8192).contains(pixels));
    let (width, height) = resolution.split_once('x').unwrap_or_default();
    match (parse_side(width), parse_side(height)) {
        (Some(width), Some(height)) => Ok(InputKind::TestCard { width, height }),
        _ => Err("the option size must be as in 1280x720".to_owned()),
    }
}

fn parse_v4l2(url: &Url, query: &mut Query) -> Result<InputKind, String> {
    let video = Some(url.path().to_owned()).filter(|path| !path.is_empty());
    let alsa = query.take("alsa", "a device")?.map(|name| AudioDevice { element: "alsasrc", name });
    let pulse = query.take("pulse", "a device")?.map(|name| AudioDevice { element: "pulsesrc", name });
    let audio = alsa.or(pulse);
    let has_host = url.host_str().is_some_and(|host| !host.is_empty());
    if has_host || (video.is_none() && audio.is_none()) {
        return Err("name the device, as in v4l2:///dev/video0?alsa=hw:1,0".to_owned());
    }
    Ok(InputKind::V4l2 { video, audio })
}

fn parse_decklink(url: &Url, query: &mut Query) -> Result<InputKind, String> {
    let device = url.host_str().unwrap_or("0");
    Ok(InputKind::DeckLink {
        device: device.parse().map_err(|_| "write the card's number, as in decklink://0")?,
        mode: query.take("mode", "a mode")?.unwrap_or("auto".to_owned()),
        channels: query.take("channels", "2, 8 or 16")?.unwrap_or(2),
    })
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.display)
    }
}

impl fmt::Debug for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn secrets_are_not_shown() {
        for (uri, shown) in [
            ("srt://:9000?mode=listener&passphrase=hunter2hunter2&streamid=#!::r=a", "srt://0.0.0.0:9000"),
            ("rtmp://user:hunter2@example.com/live/hunter2", "rtmp://example.com"),
            ("udp://@239.1.1.1:5000?source=10.0.0.1", "udp://239.1.1.1:5000"),
        ] {
            assert_eq!(uri.parse::<Location>().unwrap().to_string(), shown);
        }
        let camera: Location = "rtsp://admin:hunter2@camera/main".parse().unwrap();
        assert_eq!(
            camera.redact("cannot open rtsp://admin:hunter2@camera/main"),
            "cannot open rtsp://camera"
        );
    }

    #[test]
    fn an_invalid_uri_is_rejected_with_the_reason() {
        for (uri, cause) in [
            ("udp://127.0.0.1", "needs a port"),
            ("srt://:9000?mode=server", "caller, listener or rendezvous"),
            ("srt://:9000?passphrase=short", "10 to 79"),
            ("srt://:9000?latncy=1", "\"latncy\" is unknown"),
            ("file://news.mp4", "absolute"),
            ("test://?size=1280", "as in 1280x720"),
            ("v4l2://", "name the device"),
            ("ftp://host/file", "not a kind of input"),
            ("/srv/news.mp4", "not a URI"),
        ] {
            let error = uri.parse::<Location>().unwrap_err();
            assert!(error.contains(cause), "{uri}: {error}");
        }
    }
}
