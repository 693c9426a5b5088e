//! Tells when the built-in origin's viewers have had the end of a presentation.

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

const POLL: Duration = Duration::from_millis(100);
const MEDIA: [&str; 3] = [".m4s", ".vtt", ".mp4"];

pub struct Viewers {
    /// A player that asks for no media for this long has left, or has all.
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

/// A request for media, until its answer has gone.
struct Download(Arc<Viewers>);

impl Viewers {
    pub fn new(max_segment: Duration, window: Duration) -> Arc<Self> {
        // A player learns of the end within a target duration, and may then have a buffer to play first.
        let idle_timeout = 2 * max_segment + Duration::from_secs(1);
        Arc::new(Self { idle_timeout, window, activity: Mutex::default() })
    }

    pub fn watch(self: &Arc<Self>, routes: Router) -> Router {
        routes.layer(middleware::from_fn_with_state(self.clone(), note_download))
    }

    pub fn are_watching(&self) -> bool {
        let activity = self.activity.lock();
        activity.open_downloads > 0
            || activity.last_download.is_some_and(|at| at.elapsed() < self.idle_timeout)
    }

    /// Call it once the last segment is listed.
    pub async fn have_left(&self) {
        let left = async {
            sleep(self.idle_timeout).await;
            while self.are_watching() {
                sleep(POLL).await;
            }
        };
        let _ = timeout(self.window + self.idle_timeout, left).await;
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

async fn note_download(State(viewers): State<Arc<Viewers>>, request: Request, next: Next) -> Response {
    let path = request.uri().path();
    let is_media = MEDIA.iter().any(|extension| path.ends_with(extension)) || path == "/transfer.cgi";
    if request.method() != Method::GET || !is_media {
        return next.run(request).await;
    }
    let download = Download::begin(viewers);
    let response = next.run(request).await;
    // Such a body is in memory, and as a stream it would lose its Content-Length.
    if response.body().size_hint().exact().is_some() {
        return response;
    }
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
            let (download, began) = (Download::begin(viewers.clone()), Instant::now());
            tokio::spawn(async move {
                sleep(Duration::from_secs(downloads_for)).await;
                drop(download);
            });
            viewers.have_left().await;
            assert_eq!(began.elapsed().as_secs(), waits_for);
        }
    }
}
