//! An origin that fails as a script says, and records each violation of its protocol.

use std::collections::BTreeMap;
use std::ops::Range;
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

use super::encoder::SEGMENT_DURATION;
use crate::publisher::OpenedOrigin;
use crate::settings::{Destination, OriginSettings, Protocol};
use crate::transport::{FailureCause, Feedback, RequestError, Transport, Upload};

/// With a window that no test outlasts, and no retention.
pub(super) const PUT: Protocol = Protocol::Put { window: Duration::from_secs(600), retention: None };
const REQUEST_TIMEOUT: Duration = Duration::from_secs(5);
const ROUND_TRIP: Duration = Duration::from_millis(20);

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Behaviour {
    Healthy,
    Slow(Duration),
    /// It refuses connections. On interface 1 it has lost the init segments when it is back.
    Down,
    Status(u16),
    RetryAfter(u64),
    Stalled,
    ResetInBody,
    /// It stores the object, and the response is lost.
    DropsResponse,
    /// It answers 200 with an H.271 loss message, and does not store the object.
    ReportsLoss,
    /// It answers 200 with an H.271 reset request.
    AsksForReset,
}

/// The behaviour for a path, so many seconds into the simulation.
type Script = dyn Fn(&str, f64) -> Behaviour + Send + Sync;

/// Clones share what is stored.
#[derive(Clone)]
pub(super) struct FakeOrigin {
    protocol: Protocol,
    epoch: Instant,
    script: Arc<Script>,
    store: Arc<Mutex<OriginStore>>,
}

#[derive(Default)]
struct OriginStore {
    objects: BTreeMap<String, Bytes>,
    /// Each track's latest init segment.
    inits: BTreeMap<String, Init>,
    /// By track and number.
    segments: BTreeMap<(String, u64), Vec<Sample>>,
    /// When each upload began, and its path.
    attempts: Vec<(f64, String)>,
    /// When each object was stored, and its path.
    arrivals: Vec<(f64, String)>,
    violations: Vec<String>,
    /// A line for each request.
    request_log: Vec<String>,
}

/// What the tests use.
impl FakeOrigin {
    pub(super) fn new(
        protocol: Protocol,
        script: impl Fn(&str, f64) -> Behaviour + Send + Sync + 'static,
    ) -> Self {
        Self { protocol, epoch: Instant::now(), script: Arc::new(script), store: Arc::default() }
    }

    pub(super) fn healthy(protocol: Protocol) -> Self {
        Self::new(protocol, |_, _| Behaviour::Healthy)
    }

    pub(super) fn down(protocol: Protocol) -> Self {
        Self::new(protocol, |_, _| Behaviour::Down)
    }

    /// An origin that shows `behaviour` from one time to another, and is otherwise healthy.
    pub(super) fn during(protocol: Protocol, seconds: Range<f64>, behaviour: Behaviour) -> Self {
        Self::new(protocol, move |_, now| if seconds.contains(&now) { behaviour } else { Behaviour::Healthy })
    }

    /// `index` gives the origin its name.
    pub(super) fn open(&self, index: usize) -> OpenedOrigin {
        let settings = OriginSettings {
            name: Name::literal(&format!("fake{index}")),
            destination: Destination::Folder("/nowhere".into()),
            protocol: self.protocol,
            formats: Formats { cmaf: true, j124: true },
            naming: Naming::default(),
            segment: SEGMENT_DURATION,
            timeout: REQUEST_TIMEOUT,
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

    /// When each upload began, and its path.
    pub(super) fn attempts(&self) -> Vec<(f64, String)> {
        self.store.lock().attempts.clone()
    }

    /// When each of a track's segments was stored, and its number.
    pub(super) fn arrivals(&self, track: &str) -> Vec<(f64, u64)> {
        let mut arrivals = Vec::new();
        for (time, path) in &self.store.lock().arrivals {
            if let Some((name, number)) = parse_segment_path(path)
                && name == track
            {
                arrivals.push((*time, number));
            }
        }
        arrivals
    }

    /// The requests in the order that they began, and in sorted order within one instant.
    pub(super) fn request_log(&self) -> String {
        let mut lines = self.store.lock().request_log.clone();
        lines.sort();
        format!("  began   ended  method  path                            result\n{}", lines.concat())
    }

    #[track_caller]
    pub(super) fn assert_no_violations(&self) {
        assert_eq!(self.store.lock().violations, Vec::<String>::new());
    }
}

#[async_trait]
impl Transport for FakeOrigin {
    async fn upload(&self, upload: &Upload) -> Result<Feedback, RequestError> {
        let method = if matches!(self.protocol, Protocol::Put { .. }) { "PUT" } else { "POST" };
        let describe = |_: &Feedback| {
            format!("{} bytes", self.store.lock().objects.get(&upload.path).map_or(0, Bytes::len))
        };
        self.log_request(method, &upload.path, self.serve_upload(upload), describe).await
    }

    async fn exists(&self, path: &str) -> Result<bool, RequestError> {
        let describe = |found: &bool| if *found { "found" } else { "not found" }.to_owned();
        self.log_request("HEAD", path, self.serve_head(path), describe).await
    }

    async fn delete(&self, path: &str) -> Result<(), RequestError> {
        self.log_request("DELETE", path, self.serve_delete(path), |()| "deleted".to_owned()).await
    }
}

/// Serving requests.
impl FakeOrigin {
    /// Runs a request and logs it, with `describe` saying what a success amounts to.
    async fn log_request<T>(
        &self,
        method: &str,
        path: &str,
        request: impl Future<Output = Result<T, RequestError>>,
        describe: impl FnOnce(&T) -> String,
    ) -> Result<T, RequestError> {
        let began = self.now();
        let line =
            |ended: &str, text: &str| format!("{began:7.3} {ended:>7}  {method:6}  {path:30}  {text}\n");
        let index = self.store.lock().request_log.len();
        self.store.lock().request_log.push(line("", "cancelled"));
        let result = request.await;
        let text = match &result {
            Ok(value) => describe(value),
            Err(error) => format!("failed: {:?}", error.cause),
        };
        self.store.lock().request_log[index] = line(&format!("{:.3}", self.now()), &text);
        result
    }

    async fn serve_upload(&self, Upload { path, body, .. }: &Upload) -> Result<Feedback, RequestError> {
        self.store.lock().attempts.push((self.now(), path.clone()));
        sleep(ROUND_TRIP).await;
        let mut behaviour = self.follow_script(path).await?;
        let mut bytes = Vec::new();
        let mut chunks = body.chunks();
        while let Some(chunk) = chunks.next().await {
            bytes.extend(chunk.concat());
            // A failure that begins in mid-body aborts the request.
            behaviour = self.follow_script(path).await?;
            if behaviour == Behaviour::ResetInBody {
                return Err(RequestError::new(FailureCause::Connection, "reset"));
            }
        }
        if behaviour == Behaviour::ReportsLoss {
            return Ok(vec![Message::LostPictures { picture: 0, following: 0 }]);
        }
        self.store_object(path, bytes.into())?;
        if let Behaviour::Slow(delay) = behaviour {
            sleep(delay).await;
        }
        if behaviour == Behaviour::DropsResponse {
            Err(RequestError::new(FailureCause::Connection, "closed"))
        } else if behaviour == Behaviour::AsksForReset {
            Ok(vec![Message::Reset])
        } else {
            Ok(Feedback::new())
        }
    }

    async fn serve_head(&self, path: &str) -> Result<bool, RequestError> {
        self.follow_script(path).await?;
        Ok(self.store.lock().objects.contains_key(path))
    }

    async fn serve_delete(&self, path: &str) -> Result<(), RequestError> {
        self.follow_script(path).await?;
        let mut store = self.store.lock();
        let (track, file) = path.split_once('/').unwrap();
        let playlist = store.objects.get(&format!("{track}/index.m3u8"));
        if playlist.is_some_and(|playlist| listed_files(playlist).iter().any(|listed| listed == file)) {
            store.violations.push(format!("{path} was deleted while it was listed"));
        }
        store.objects.remove(path);
        Ok(())
    }

    /// Fails if the script says so for this moment. Any other behaviour is left to the caller.
    async fn follow_script(&self, path: &str) -> Result<Behaviour, RequestError> {
        let behaviour = (self.script)(path, self.now());
        match behaviour {
            Behaviour::Down => {
                if self.protocol == Protocol::CmafIngest {
                    self.store.lock().inits.clear();
                }
                Err(RequestError::new(FailureCause::Connection, "refused"))
            }
            Behaviour::Stalled => {
                sleep(REQUEST_TIMEOUT).await;
                Err(RequestError::timeout(REQUEST_TIMEOUT))
            }
            Behaviour::Status(status) => Err(status_error(StatusCode::from_u16(status).unwrap())),
            Behaviour::RetryAfter(seconds) => {
                let headers = HeaderMap::from_iter([(RETRY_AFTER, seconds.into())]);
                Err(RequestError::from_status(StatusCode::SERVICE_UNAVAILABLE, &headers, None))
            }
            Behaviour::Healthy
            | Behaviour::Slow(_)
            | Behaviour::ResetInBody
            | Behaviour::DropsResponse
            | Behaviour::ReportsLoss
            | Behaviour::AsksForReset => Ok(behaviour),
        }
    }

    fn store_object(&self, path: &str, bytes: Bytes) -> Result<(), RequestError> {
        let mut store = self.store.lock();
        let (track, file) = path.split_once('/').unwrap_or(("", path));
        let is_init = file.starts_with("init");
        if is_init {
            store.inits.insert(track.to_owned(), Init::parse(bytes.clone()).unwrap());
        } else if let Some((_, number)) = parse_segment_path(path) {
            let init = store.inits.get(track).ok_or_else(|| status_error(StatusCode::PRECONDITION_FAILED))?;
            let samples = Segment::parse(init, &bytes).unwrap().tracks.remove(0);
            store.segments.insert((track.to_owned(), number), samples);
        } else if file == "index.m3u8" {
            for listed in listed_files(&bytes) {
                if !store.objects.contains_key(&format!("{track}/{listed}")) {
                    store.violations.push(format!("{path} names {listed}, which is not there"));
                }
            }
        }

        let is_manifest = file.ends_with(".mpd") || file.ends_with(".m3u8");
        let may_change = is_manifest || (is_init && self.protocol == Protocol::CmafIngest);
        if !may_change && store.objects.get(path).is_some_and(|old| *old != bytes) {
            store.violations.push(format!("{path} was replaced with other bytes"));
        }
        store.objects.insert(path.to_owned(), bytes);
        store.arrivals.push((self.now(), path.to_owned()));
        Ok(())
    }

    fn now(&self) -> f64 {
        self.epoch.elapsed().as_secs_f64()
    }
}

fn status_error(status: StatusCode) -> RequestError {
    RequestError::from_status(status, &HeaderMap::new(), None)
}

/// The track and the number.
fn parse_segment_path(path: &str) -> Option<(&str, u64)> {
    let (track, file) = path.split_once('/')?;
    Some((track, file.strip_suffix(".m4s")?.parse().ok()?))
}

/// The files that a media playlist says are there.
fn listed_files(playlist: &[u8]) -> Vec<String> {
    let mut files = Vec::new();
    let mut is_gap = false;
    for line in String::from_utf8_lossy(playlist).lines() {
        if line == "#EXT-X-GAP" {
            is_gap = true;
        } else if let Some(uri) = line.strip_prefix("#EXT-X-MAP:URI=") {
            files.push(uri.replace('"', ""));
        } else if !line.starts_with('#') {
            if !is_gap {
                files.push(line.to_owned());
            }
            is_gap = false;
        }
    }
    files
}
