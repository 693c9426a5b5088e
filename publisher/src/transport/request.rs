//! The requests that every transport can make, and the body of an upload.

use async_trait::async_trait;
use bytes::Bytes;
use futures_util::stream::BoxStream;
use futures_util::{StreamExt, stream};
use moofcast_packager::Kind;
use moofcast_packager::manifest::ObjectHeaders;

use super::error::{Feedback, RequestError};
use crate::spool::SpooledSegment;

/// Paths are relative to the origin's URL.
#[async_trait]
pub(crate) trait Transport: Send + Sync {
    async fn upload(&self, upload: &Upload) -> Result<Feedback, RequestError>;
    async fn exists(&self, path: &str) -> Result<bool, RequestError>;
    /// Succeeds if the object is gone afterwards, whether or not it was there.
    async fn delete(&self, path: &str) -> Result<(), RequestError>;
    /// Has the next request read its secrets and certificates again.
    fn reload_secrets(&self) {}
}

pub(crate) struct Upload {
    pub path: String,
    pub headers: ObjectHeaders,
    pub body: Body,
}

pub(crate) enum Body {
    Bytes(Bytes),
    /// A segment, which may still be growing.
    Segment(SpooledSegment),
}

impl Upload {
    /// `kind` is that of the object's track, if it has one.
    pub(crate) fn new(path: impl Into<String>, kind: Option<Kind>, body: Body) -> Self {
        let path = path.into();
        Self { headers: ObjectHeaders::for_path(&path, kind), path, body }
    }

    pub(crate) fn of_segment(path: String, segment: &SpooledSegment) -> Self {
        Self::new(path, Some(segment.rendition().init.kind()), Body::Segment(segment.clone()))
    }
}

impl Body {
    pub(crate) fn from_bytes(bytes: impl Into<Bytes>) -> Self {
        Self::Bytes(bytes.into())
    }

    pub(super) fn is_complete(&self) -> bool {
        match self {
            Self::Bytes(_) => true,
            Self::Segment(segment) => segment.is_closed(),
        }
    }

    /// Waits for the last byte, and returns the whole body in parts.
    pub(crate) async fn read_to_end(&self) -> Vec<Bytes> {
        self.chunks().concat().await
    }

    /// Each chunk from the first, as soon as it is there.
    pub(crate) fn chunks(&self) -> BoxStream<'static, Vec<Bytes>> {
        match self {
            Self::Bytes(bytes) => stream::iter([vec![bytes.clone()]]).boxed(),
            Self::Segment(segment) => stream::unfold((segment.clone(), 0), |(segment, index)| async move {
                let chunk = segment.wait_for_chunk(index).await?;
                Some((chunk, (segment, index + 1)))
            })
            .boxed(),
        }
    }
}
