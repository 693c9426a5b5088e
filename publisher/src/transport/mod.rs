//! Single requests to an origin. Each is tried once, and ends within a bound.

mod api_client;
mod error;
mod folder;
mod http;
mod http_client;
mod s3;
mod watchdog;

use std::sync::Arc;

use async_trait::async_trait;
use bytes::Bytes;
use futures_util::{Stream, StreamExt, stream};
use moofcast_packager::Kind;
use moofcast_packager::manifest::Object;

pub use self::api_client::ApiClient;
pub use self::error::{FailureCause, RequestError};
use crate::spool::{Row, Spool};
use crate::{Destination, OriginSettings};

/// The H.271 messages in the answer to an upload.
pub(crate) type Reply = Vec<moofcast_backchannel::Message>;

/// Paths are relative to the origin's URL.
#[async_trait]
pub(crate) trait Transport: Send + Sync {
    async fn upload(&self, upload: &Upload) -> Result<Reply, RequestError>;
    async fn exists(&self, path: &str) -> Result<bool, RequestError>;
    /// Succeeds if the object is gone afterwards, whether or not it was there.
    async fn delete(&self, path: &str) -> Result<(), RequestError>;
    /// Has the next request read its secrets and certificates afresh.
    fn renew(&self) {}
}

pub(crate) struct Upload {
    pub path: String,
    pub object: Object,
    pub body: Body,
}

#[derive(Clone)]
pub(crate) enum Body {
    Whole(Vec<Bytes>),
    /// A segment, which may still be growing.
    Segment {
        spool: Arc<Spool>,
        row: Arc<Row>,
        track: usize,
    },
}

/// Reads the origin's certificates and secrets, and says what is wrong with them. Sends nothing.
pub(crate) fn open(origin: &OriginSettings) -> Result<Box<dyn Transport>, String> {
    Ok(match &origin.destination {
        Destination::Http(settings) => Box::new(http::HttpTransport::new(origin, settings)?),
        Destination::S3(settings) => Box::new(s3::S3Transport::new(origin, settings)?),
        Destination::Folder(path) => Box::new(folder::Folder::new(path, origin.timeout)),
    })
}

impl Upload {
    /// `kind` is that of the object's track, if it has one.
    pub fn new(path: impl Into<String>, kind: Option<Kind>, body: Body) -> Self {
        let path = path.into();
        Self { object: Object::at(&path, kind), path, body }
    }
}

impl Body {
    pub fn of(bytes: impl Into<Bytes>) -> Self {
        Self::Whole(vec![bytes.into()])
    }

    pub fn is_whole(&self) -> bool {
        match self {
            Self::Whole(_) => true,
            Self::Segment { row, track, .. } => row.is_closed(*track),
        }
    }

    /// Waits for the last byte.
    pub async fn whole(&self) -> Vec<Bytes> {
        self.clone().chunks().concat().await
    }

    /// Each chunk from the first, as soon as it is there.
    pub fn chunks(self) -> impl Stream<Item = Vec<Bytes>> + Send + 'static {
        stream::unfold((self, 0), |(body, nth)| async move {
            let chunk = match &body {
                Self::Whole(parts) => (nth == 0).then(|| parts.clone()),
                Self::Segment { spool, row, track } => {
                    let chunk = row.chunk(*track, nth).await;
                    if chunk.is_none() {
                        spool.secure(row).await;
                    }
                    chunk
                }
            };
            Some((chunk?, (body, nth + 1)))
        })
    }
}
