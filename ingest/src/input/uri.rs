//! Where a source is: its URI, checked and taken apart.

use std::fmt;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use url::Url;

use super::net::query::Query;
use super::net::srt::SrtAddress;
use super::net::udp::UdpAddress;
use crate::error::Error;
use crate::gstreamer::{self, parse_description};

const SCHEMES: &str = "srt://, udp://, rtp://, rtmp(s)://, rtsp(s)://, http(s)://, file://, v4l2://, decklink://, gst: or test://";

/// Shown without its user, password, query or stream key.
#[derive(Clone)]
pub struct Location {
    pub(super) kind: Kind,
    shown: String,
}

#[derive(Clone)]
pub(super) enum Kind {
    Test {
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
    /// A camera, the element and device for sound, or both.
    V4l2 {
        device: Option<String>,
        sound: Option<(&'static str, String)>,
    },
    DeckLink {
        device: u8,
        mode: String,
        channels: u8,
    },
    Description(String),
}

impl Location {
    pub fn file(path: &Path) -> Self {
        Self { kind: Kind::File(path.to_owned()), shown: path.display().to_string() }
    }

    pub fn is_file(&self) -> bool {
        matches!(self.kind, Kind::File(_))
    }

    /// Whether it delivers faster than real time, so that we must set its pace.
    pub(crate) fn needs_pacing(&self) -> bool {
        matches!(self.kind, Kind::File(_) | Kind::Http(_))
    }

    /// Whether it delivers raw picture and sound, of which there is nothing to copy.
    pub fn is_raw(&self) -> bool {
        matches!(self.kind, Kind::Test { .. } | Kind::DeckLink { .. })
    }

    /// Sets the passphrase of an SRT link.
    pub fn set_passphrase(&mut self, passphrase: &str) -> Result<(), String> {
        match &mut self.kind {
            Kind::Srt(address) => address.set_passphrase(passphrase),
            _ => Err("only an srt:// input has a passphrase".to_owned()),
        }
    }

    /// Checks what can be known without opening it: its elements are installed, and a file is readable.
    pub fn check(&self) -> Result<(), Error> {
        let elements: &[&str] = match &self.kind {
            Kind::Test { .. } => &["videotestsrc", "audiotestsrc", "textoverlay"],
            Kind::File(_) => &["filesrc", "qtdemux", "tsdemux"],
            Kind::Udp(_) => &["tsdemux"],
            Kind::Rtp(_) => &["rtpjitterbuffer", "rtpmp2tdepay", "tsdemux"],
            Kind::Srt(_) => &["srtsrc", "tsdemux"],
            Kind::Rtmp(_) => &["rtmpsrc", "rtmp2src", "flvdemux"],
            Kind::Rtsp(_) => &["rtspsrc"],
            Kind::Http(_) => &["souphttpsrc", "hlsdemux"],
            Kind::V4l2 { sound, .. } => {
                &["v4l2src", sound.as_ref().map_or("v4l2src", |(element, _)| element)]
            }
            Kind::DeckLink { .. } => &["decklinkvideosrc", "decklinkaudiosrc"],
            Kind::Description(_) => &[],
        };
        gstreamer::require(elements.iter().copied().chain(["decodebin", "errorignore"]))?;
        match &self.kind {
            Kind::File(path) => {
                let first_byte =
                    std::fs::File::open(path).and_then(|mut file| std::io::Read::read(&mut file, &mut [0]));
                match first_byte {
                    Ok(0) => Err(Error::Source("the file is empty".to_owned())),
                    Ok(_) => Ok(()),
                    Err(error) => Err(Error::Source(error.to_string())),
                }
            }
            Kind::Description(description) => parse_description(description).map(drop),
            _ => Ok(()),
        }
    }

    /// GStreamer quotes URLs in its errors, and a URL may hold a password or a stream key.
    pub(super) fn without_secrets(&self, message: &str) -> String {
        let (Kind::Rtmp(url) | Kind::Rtsp(url) | Kind::Http(url)) = &self.kind else {
            return message.to_owned();
        };
        let secrets = [url.password(), url.query(), url.path().rsplit('/').next()].into_iter().flatten();
        let message = message.replace(url.as_str(), &self.shown);
        secrets
            .filter(|secret| secret.len() > 3)
            .fold(message, |message, secret| message.replace(secret, "…"))
    }
}

impl FromStr for Location {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        if let Some(description) = text.strip_prefix("gst:") {
            return Ok(Self {
                kind: Kind::Description(description.to_owned()),
                shown: "a GStreamer description".to_owned(),
            });
        }
        if let Some(path) = text
            .strip_prefix("file://")
            .filter(|path| Path::new(path).is_absolute() && Path::new(path).exists())
        {
            // As it was typed: a # or % in the name of a file that exists is no escape.
            return Ok(Self::file(Path::new(path)));
        }
        // "srt://:9000" and "udp://@239.0.0.1:5000" are usual, though they are not URLs; so is # in a stream id.
        let mut usual = text.replacen("://@", "://", 1).replacen("://:", "://0.0.0.0:", 1);
        if text.starts_with("srt:") {
            usual = usual.replace('#', "%23").replace('+', "%2B");
        }
        let url = Url::parse(&usual)
            .map_err(|error| format!("this is not a URI ({error}); start it with {SCHEMES}"))?;
        let mut query = Query::of(&url);
        let port = url.port().map(|port| format!(":{port}")).unwrap_or_default();
        let mut shown = format!("{}://{}{port}", url.scheme(), url.host_str().unwrap_or_default());
        let kind = match url.scheme() {
            "test" => {
                let size = query.take::<String>("size", "text")?.unwrap_or("1280x720".to_owned());
                let side = |text: &str| text.parse().ok().filter(|side| (16..=8192).contains(side));
                let sides = size.split_once('x').and_then(|(width, height)| side(width).zip(side(height)));
                let (width, height) = sides.ok_or("the option size must be as in 1280x720")?;
                Kind::Test { width, height }
            }
            "file" => {
                let path = url
                    .to_file_path()
                    .map_err(|()| "a file's path must be absolute, as in file:///srv/news.mp4")?;
                return Ok(Self::file(&path));
            }
            "udp" => Kind::Udp(UdpAddress::parse(&url, &mut query)?),
            "rtp" => Kind::Rtp(UdpAddress::parse(&url, &mut query)?),
            "srt" => Kind::Srt(SrtAddress::parse(&url, &mut query)?),
            // Their queries are the server's business.
            "rtmp" | "rtmps" => return Ok(Self { kind: Kind::Rtmp(url), shown }),
            "rtsp" | "rtsps" | "rtspt" => return Ok(Self { kind: Kind::Rtsp(url), shown }),
            "http" | "https" => return Ok(Self { kind: Kind::Http(url), shown }),
            "v4l2" => {
                shown += url.path();
                let alsa = query.take("alsa", "a device")?.map(|device| ("alsasrc", device));
                let pulse = query.take("pulse", "a device")?.map(|device| ("pulsesrc", device));
                let (device, sound) =
                    (Some(url.path().to_owned()).filter(|path| !path.is_empty()), alsa.or(pulse));
                if url.host_str().is_some_and(|host| !host.is_empty())
                    || (device.is_none() && sound.is_none())
                {
                    return Err("name the device, as in v4l2:///dev/video0?alsa=hw:1,0".to_owned());
                }
                Kind::V4l2 { device, sound }
            }
            "decklink" => Kind::DeckLink {
                device: url
                    .host_str()
                    .unwrap_or("0")
                    .parse()
                    .map_err(|_| "write the card's number, as in decklink://0")?,
                mode: query.take("mode", "a mode")?.unwrap_or("auto".to_owned()),
                channels: query.take("channels", "2, 8 or 16")?.unwrap_or(2),
            },
            other => return Err(format!("{other:.20}:// is not a kind of input; use {SCHEMES}")),
        };
        query.finish()?;
        Ok(Self { kind, shown })
    }
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.shown)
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
            camera.without_secrets("cannot open rtsp://admin:hunter2@camera/main"),
            "cannot open rtsp://camera"
        );
    }

    #[test]
    fn mistakes_are_named() {
        for (uri, cause) in [
            ("udp://127.0.0.1", "needs a port"),
            ("srt://:9000?mode=server", "caller, listener or rendezvous"),
            ("srt://:9000?passphrase=short", "10 to 79"),
            ("srt://:9000?latncy=1", "\"latncy\" is unknown"),
            ("file://news.mp4", "absolute"),
            ("ftp://host/file", "not a kind of input"),
            ("/srv/news.mp4", "not a URI"),
        ] {
            let error = uri.parse::<Location>().unwrap_err();
            assert!(error.contains(cause), "{uri}: {error}");
        }
    }
}
