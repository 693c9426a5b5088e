//! An origin that misbehaves to order, and notes each rule that its sender breaks.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use bytes::Bytes;
use futures_util::StreamExt;
use moofcast_backchannel::Message;
use moofcast_packager::manifest::Naming;
use moofcast_packager::{Formats, Init, Name, Sample, Segment};
use parking_lot::Mutex;
use reqwest::StatusCode;
use reqwest::header::{HeaderMap, RETRY_AFTER};
use tokio::time::{Instant, sleep};

use super::SEGMENT;
use crate::publisher::OpenedOrigin;
use crate::transport::{Feedback, Transport, Upload};
use crate::{Destination, FailureCause, OriginSettings, Protocol, RequestError};

const TIMEOUT: Duration = Duration::from_secs(5);
const ROUND_TRIP: Duration = Duration::from_millis(20);

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Mood {
    Well,
    Slow(Duration),
    /// It refuses connections, and has forgotten the init segments when it is back.
    Down,
    Status(u16),
    RetryAfter(u64),
    Stalled,
    ResetInBody,
    /// It stores the object, and the answer is lost.
    Mute,
    /// It answers 200 with an H.271 message, and for a loss does not store the object.
    ReportsLoss,
    AsksForReset,
}

/// The mood for a path, so many seconds into the simulation.
type Moods = dyn Fn(&str, f64) -> Mood + Send + Sync;

#[derive(Clone)]
pub(super) struct FakeOrigin {
    protocol: Protocol,
    epoch: Instant,
    moods: Arc<Moods>,
    store: Arc<Mutex<Store>>,
}

#[derive(Default)]
struct Store {
    objects: BTreeMap<String, Bytes>,
    /// Each track's latest init segment.
    inits: BTreeMap<String, Init>,
    segments: BTreeMap<(String, u64), Vec<Sample>>,
    /// When each upload began, and when each object was stored.
    attempts: Vec<(f64, String)>,
    arrivals: Vec<(f64, String)>,
    broken_rules: Vec<String>,
    /// A line for each request.
    request_log: Vec<String>,
}

impl FakeOrigin {
    pub(super) fn new(protocol: Protocol, moods: impl Fn(&str, f64) -> Mood + Send + Sync + 'static) -> Self {
        Self { protocol, epoch: Instant::now(), moods: Arc::new(moods), store: Arc::default() }
    }

    /// An origin that is in `mood` from one time to another, and otherwise well.
    pub(super) fn during(protocol: Protocol, seconds: std::ops::Range<f64>, mood: Mood) -> Self {
        Self::new(protocol, move |_, now| if seconds.contains(&now) { mood } else { Mood::Well })
    }

    pub(super) fn connect(&self, index: usize) -> OpenedOrigin {
        let settings = OriginSettings {
            name: Name::literal(&format!("fake{index}")),
            destination: Destination::Folder("/nowhere".into()),
            protocol: self.protocol,
            formats: Formats { cmaf: true, j124: true },
            naming: Naming::default(),
            segment: SEGMENT,
            timeout: TIMEOUT,
        };
        OpenedOrigin { settings, transport: Box::new(self.clone()) }
    }

    pub(super) fn samples(&self, track: &Name) -> Vec<Sample> {
        let store = self.store.lock();
        let segments = store.segments.iter().filter(|((name, _), _)| name == track.as_str());
        segments.flat_map(|(_, samples)| samples.clone()).collect()
    }

    pub(super) fn text(&self, path: &str) -> String {
        String::from_utf8_lossy(&self.store.lock().objects[path]).into_owned()
    }

    pub(super) fn paths(&self) -> Vec<String> {
        self.store.lock().objects.keys().cloned().collect()
    }

    pub(super) fn attempts(&self) -> Vec<(f64, String)> {
        self.store.lock().attempts.clone()
    }

    /// When each of a track's segments was stored, and its number.
    pub(super) fn arrivals(&self, track: &str) -> Vec<(f64, u64)> {
        let store = self.store.lock();
        let segments = store.arrivals.iter().filter_map(|(time, path)| Some((*time, segment(path)?)));
        segments.filter(|(_, (name, _))| *name == track).map(|(time, (_, number))| (time, number)).collect()
    }

    #[track_caller]
    pub(super) fn assert_rules_kept(&self) {
        assert_eq!(self.store.lock().broken_rules, [""; 0]);
    }

    /// The requests in the order that they began, and in sorted order within one instant.
    pub(super) fn request_log(&self) -> String {
        let mut lines = self.store.lock().request_log.clone();
        lines.sort();
        format!("  began   ended  method  path                            result\n{}", lines.concat())
    }

    /// Runs a request and logs it, with `describe` saying what a success amounts to.
    async fn logged<T>(
        &self,
        method: &str,
        path: &str,
        request: impl Future<Output = Result<T, RequestError>>,
        describe: impl FnOnce(&T) -> String,
    ) -> Result<T, RequestError> {
        let began = self.now();
        let line =
            |ended: &str, result: &str| format!("{began:7.3} {ended:>7}  {method:6}  {path:30}  {result}\n");
        let index = self.store.lock().request_log.len();
        self.store.lock().request_log.push(line("", "cancelled"));
        let outcome = request.await;
        let result = match &outcome {
            Ok(value) => describe(value),
            Err(fault) => format!("failed: {:?}", fault.cause),
        };
        self.store.lock().request_log[index] = line(&format!("{:.3}", self.now()), &result);
        outcome
    }

    fn now(&self) -> f64 {
        self.epoch.elapsed().as_secs_f64()
    }

    /// How the origin treats a request at this moment. A mood that begins in mid-body breaks it off.
    async fn react(&self, path: &str) -> Result<Mood, RequestError> {
        let mut headers = HeaderMap::new();
        let status = match (self.moods)(path, self.now()) {
            Mood::Down => {
                self.store.lock().inits.retain(|_, _| self.protocol != Protocol::CmafIngest);
                return Err(RequestError::new(FailureCause::Connection, "refused"));
            }
            Mood::Stalled => {
                sleep(TIMEOUT).await;
                return Err(RequestError::timeout(TIMEOUT));
            }
            Mood::Status(status) => status,
            Mood::RetryAfter(seconds) => {
                headers.insert(RETRY_AFTER, seconds.into());
                503
            }
            mood => return Ok(mood),
        };
        Err(RequestError::from_status(StatusCode::from_u16(status).unwrap(), &headers, None))
    }

    fn keep(&self, path: &str, bytes: Bytes) -> Result<(), RequestError> {
        let store = &mut *self.store.lock();
        let is_put = self.protocol != Protocol::CmafIngest;
        let (track, file) = path.split_once('/').unwrap_or(("", path));
        if file.starts_with("init") {
            store.inits.insert(track.to_owned(), Init::parse(bytes.clone()).unwrap());
        } else if let Some((_, number)) = segment(path) {
            let forgotten =
                || RequestError::from_status(StatusCode::PRECONDITION_FAILED, &HeaderMap::new(), None);
            let mut tracks =
                Segment::parse(store.inits.get(track).ok_or_else(forgotten)?, &bytes).unwrap().tracks;
            store.segments.insert((track.to_owned(), number), tracks.remove(0));
        } else if file == "index.m3u8" {
            let missing = named(&bytes)
                .into_iter()
                .filter(|file| !store.objects.contains_key(&format!("{track}/{file}")));
            store.broken_rules.extend(missing.map(|file| format!("{path} names {file}, which is not there")));
        }
        let is_replaceable =
            file.ends_with(".mpd") || file.ends_with(".m3u8") || (file.starts_with("init") && !is_put);
        if store
            .objects
            .insert(path.to_owned(), bytes.clone())
            .is_some_and(|old| old != bytes && !is_replaceable)
        {
            store.broken_rules.push(format!("{path} was replaced with other bytes"));
        }
        store.arrivals.push((self.now(), path.to_owned()));
        Ok(())
    }
}

#[async_trait]
impl Transport for FakeOrigin {
    async fn upload(&self, upload: &Upload) -> Result<Feedback, RequestError> {
        let method = if matches!(self.protocol, Protocol::Put { .. }) { "PUT" } else { "POST" };
        let size = |_: &Feedback| {
            format!("{} bytes", self.store.lock().objects.get(&upload.path).map_or(0, Bytes::len))
        };
        self.logged(method, &upload.path, self.serve_upload(upload), size).await
    }

    async fn exists(&self, path: &str) -> Result<bool, RequestError> {
        let describe = |found: &bool| if *found { "found" } else { "not found" }.to_owned();
        self.logged("HEAD", path, self.serve_head(path), describe).await
    }

    async fn delete(&self, path: &str) -> Result<(), RequestError> {
        self.logged("DELETE", path, self.serve_delete(path), |()| "deleted".to_owned()).await
    }
}

impl FakeOrigin {
    async fn serve_upload(&self, Upload { path, body, .. }: &Upload) -> Result<Feedback, RequestError> {
        self.store.lock().attempts.push((self.now(), path.clone()));
        sleep(ROUND_TRIP).await;
        let (mut mood, mut bytes) = (self.react(path).await?, Vec::new());
        let mut chunks = Box::pin(body.chunks());
        while let Some(chunk) = chunks.next().await {
            bytes.extend(chunk.concat());
            mood = self.react(path).await?;
            if mood == Mood::ResetInBody {
                return Err(RequestError::new(FailureCause::Connection, "reset"));
            }
        }
        if mood == Mood::ReportsLoss {
            return Ok(vec![Message::LostPictures { picture: 0, following: 0 }]);
        }
        self.keep(path, bytes.into())?;
        match mood {
            Mood::Mute => return Err(RequestError::new(FailureCause::Connection, "closed")),
            Mood::Slow(delay) => sleep(delay).await,
            _ => {}
        }
        Ok(Feedback::from_iter((mood == Mood::AsksForReset).then_some(Message::Reset)))
    }

    async fn serve_head(&self, path: &str) -> Result<bool, RequestError> {
        self.react(path).await.map(|_| self.store.lock().objects.contains_key(path))
    }

    async fn serve_delete(&self, path: &str) -> Result<(), RequestError> {
        self.react(path).await?;
        let store = &mut *self.store.lock();
        let (track, file) = path.split_once('/').unwrap();
        if store
            .objects
            .get(&format!("{track}/index.m3u8"))
            .is_some_and(|list| named(list).iter().any(|n| n == file))
        {
            store.broken_rules.push(format!("{path} was deleted while it was listed"));
        }
        store.objects.remove(path);
        Ok(())
    }
}

fn segment(path: &str) -> Option<(&str, u64)> {
    let (track, file) = path.split_once('/')?;
    Some((track, file.strip_suffix(".m4s")?.parse().ok()?))
}

/// The files that a media playlist says are there.
fn named(playlist: &[u8]) -> Vec<String> {
    let (mut files, mut is_gap) = (Vec::new(), false);
    for line in String::from_utf8_lossy(playlist).lines() {
        is_gap |= line == "#EXT-X-GAP";
        files.extend(line.strip_prefix("#EXT-X-MAP:URI=").map(|uri| uri.replace('"', "")));
        if !line.starts_with('#') && !std::mem::take(&mut is_gap) {
            files.push(line.to_owned());
        }
    }
    files
}
