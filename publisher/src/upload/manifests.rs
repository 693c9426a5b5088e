//! Keeps a `put` origin's manifests in step with its listing. Only the newest version is sent.

use std::collections::HashMap;

use futures_util::future::join_all;
use moofcast_packager::Time;
use moofcast_packager::manifest::{self, MASTER_PLAYLIST};

use super::{Courier, now};
use crate::transport::{Body, RequestError, Upload};

/// The listing that viewers see, of which nothing may be deleted.
#[derive(Clone, Copy, Default)]
pub(super) struct Published {
    pub first_number: Option<u64>,
    pub last_number: Option<u64>,
    pub until: Time,
}

/// Each manifest's text at the origin, and the link's generation when it was sent.
type Sent = HashMap<String, (String, u64)>;

impl Courier {
    pub(super) async fn keep_manifests(&self) {
        let (mut listed, mut sent) = (self.listed.subscribe(), Sent::new());
        loop {
            let mut retry = self.sender.link.retry();
            listed.mark_unchanged();
            while let Err(fault) = self.publish_manifests(&mut sent).await {
                retry.after("a manifest", fault).await;
            }
            if !sent.is_empty() {
                retry.succeed();
            }
            let _ = listed.changed().await;
        }
    }

    async fn publish_manifests(&self, sent: &mut Sent) -> Result<(), RequestError> {
        let (manifests, published) = {
            let cursor = self.cursor.borrow();
            let listing = &cursor.listing;
            let (first_number, last_number) = (listing.first_number(), listing.last_number());
            // An ended MPD is never written again, so it gets its final form, which starts at zero.
            let now = if listing.has_ended() { Time::MAX } else { now() };
            let manifests = self.window().map(|_| manifest::all(listing, self.origin().naming, now));
            (
                manifests.unwrap_or_default(),
                Published { first_number, last_number, until: cursor.listed_until },
            )
        };
        // The master playlist names the others, so it follows them.
        let (master, others) = manifests.into_iter().partition(|(path, _)| path == MASTER_PLAYLIST);
        let others = self.send_changed(others, sent).await;
        let playlists_are_there = others.iter().all(|(path, _)| !path.ends_with(".m3u8"));
        let master = if playlists_are_there { self.send_changed(master, sent).await } else { Vec::new() };
        match others.into_iter().chain(master).next() {
            Some((_, fault)) => Err(fault),
            None => {
                *self.published.lock() = published;
                Ok(())
            }
        }
    }

    /// Returns the ones that failed.
    async fn send_changed(
        &self,
        mut manifests: Vec<(String, String)>,
        sent: &mut Sent,
    ) -> Vec<(String, RequestError)> {
        let (link, generation) = (&self.sender.link, self.sender.link.health().generation);
        manifests
            .retain(|(path, text)| sent.get(path).is_none_or(|old| (&old.0, old.1) != (text, generation)));
        let uploads: Vec<Upload> =
            manifests.iter().map(|(path, text)| Upload::new(path, None, Body::of(text.clone()))).collect();
        let outcomes = join_all(uploads.iter().map(|upload| link.send(upload))).await;
        let mut failed = Vec::new();
        for ((path, text), outcome) in manifests.into_iter().zip(outcomes) {
            match outcome {
                Ok(()) => drop(sent.insert(path, (text, generation))),
                Err(fault) => failed.push((path, fault)),
            }
        }
        failed
    }
}
