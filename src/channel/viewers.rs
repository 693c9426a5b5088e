//! Tracks the built-in origin's downloads, to tell when its viewers have fetched the end of a presentation.

use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::body::{Body, HttpBody};
use axum::extract::{Request, State};
use axum::http::Method;
use axum::middleware::{self, Next};
use axum::response::Response;
use futures_util::StreamExt;
use parking_lot::Mutex;
use tokio::time::{Instant, sleep, timeout};

const POLL_INTERVAL: Duration = Duration::from_millis(100);
const MEDIA_EXTENSIONS: [&str; 3] = [".m4s", ".vtt", ".mp4"];

pub(super) struct Viewers {
    /// A player that requests no media for this long has left, or has everything.
    idle_timeout: Duration,
    /// No viewer is further behind than this.
    window: Duration,
    activity: Mutex<Activity>,
}

#[derive(Default)]
struct Activity {
    open_downloads: usize,
    last_download: Option<Instant>,
}

/// A request for media, until its response has been sent.
struct Download(Arc<Viewers>);

impl Viewers {
    pub(super) fn new(max_segment: Duration, window: Duration) -> Arc<Self> {
        // A player learns of the end within a target duration, and may then have a buffer to play first.
        let idle_timeout = 2 * max_segment + Duration::from_secs(1);
        Arc::new(Self { idle_timeout, window, activity: Mutex::default() })
    }

    pub(super) fn count_downloads(self: &Arc<Self>, routes: Router) -> Router {
        routes.layer(middleware::from_fn_with_state(self.clone(), count_download))
    }

    pub(super) fn are_watching(&self) -> bool {
        let activity = self.activity.lock();
        activity.open_downloads > 0
            || activity.last_download.is_some_and(|at| at.elapsed() < self.idle_timeout)
    }

    /// Call it once the last segment is in the manifests.
    pub(super) async fn wait_until_gone(&self) {
        let gone = async {
            sleep(self.idle_timeout).await;
            while self.are_watching() {
                sleep(POLL_INTERVAL).await;
            }
        };
        let _ = timeout(self.window + self.idle_timeout, gone).await;
    }
}

impl Download {
    fn begin(viewers: Arc<Viewers>) -> Self {
        viewers.activity.lock().open_downloads += 1;
        Self(viewers)
    }
}

impl Drop for Download {
    fn drop(&mut self) {
        let mut activity = self.0.activity.lock();
        activity.open_downloads -= 1;
        activity.last_download = Some(Instant::now());
    }
}

async fn count_download(State(viewers): State<Arc<Viewers>>, request: Request, next: Next) -> Response {
    let path = request.uri().path();
    let is_media =
        MEDIA_EXTENSIONS.iter().any(|extension| path.ends_with(extension)) || path == "/transfer.cgi";
    if request.method() != Method::GET || !is_media {
        return next.run(request).await;
    }
    let download = Download::begin(viewers);
    let response = next.run(request).await;
    // A body of known size is in memory. Wrapped as a stream, it would lose its Content-Length.
    if response.body().size_hint().exact().is_some() {
        return response;
    }
    // The closure owns `download`, so the download lasts as long as the body.
    response.map(|body| Body::from_stream(body.into_data_stream().inspect(move |_| _ = &download)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test(start_paused = true)]
    async fn the_wait_lasts_while_media_is_fetched_but_no_longer_than_a_window() {
        for (downloads_for, waits_for) in [(0, 5), (20, 25), (1000, 65)] {
            let viewers = Viewers::new(Duration::from_secs(2), Duration::from_secs(60));
            assert!(!viewers.are_watching());
            let download = Download::begin(viewers.clone());
            let began = Instant::now();
            tokio::spawn(async move {
                sleep(Duration::from_secs(downloads_for)).await;
                drop(download);
            });
            viewers.wait_until_gone().await;
            assert_eq!(began.elapsed().as_secs(), waits_for);
        }
    }
}
