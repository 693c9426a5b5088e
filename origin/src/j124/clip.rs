//! Serves stored fragments as a stream of their own: up to their source's end, or as a finished file.

use axum::http::HeaderValue;
use axum::http::header::{CONTENT_DISPOSITION, CONTENT_LENGTH};
use axum::response::Response;
use bytes::Bytes;
use futures_util::{Stream, StreamExt, stream};
use moofcast_packager::j124::StreamWriter;
use moofcast_packager::{Init, Time};

use super::response::stream_response;
use super::stored::OpenFragment;
use super::viewer_limits::ReplayPermit;
use crate::http_error::HttpError;
use crate::store::run_blocking;

/// Timestamps that differ by less are the same, rounded to different ticks.
const ROUNDING_TOLERANCE: Time = Time::from_millis(1);

/// Fragments in order. A clone continues from the same position.
pub(super) trait FragmentSource: Clone + Send + 'static {
    /// It blocks.
    fn next(&mut self) -> Result<Option<OpenFragment>, HttpError>;
}

/// Streams all of `source`, with no length known in advance. It blocks.
pub(super) fn serve_to_end(
    init: &Init,
    source: impl FragmentSource,
    permit: ReplayPermit,
) -> Result<Response, HttpError> {
    let begin = source.clone().next()?.map(|first| first.info.start);
    Ok(stream_response(init, begin, write_fragments(source, StreamWriter::live(init), permit)))
}

/// Serves the whole fragments that cover the time up to `end`, as a file to save. It blocks.
pub(super) fn serve_clip(
    init: &Init,
    source: impl FragmentSource,
    end: Time,
    source_name: &str,
    permit: ReplayPermit,
) -> Result<Response, HttpError> {
    let ClipPlan { begin, fragment_count, length, header, index } = ClipPlan::new(init, source.clone(), end)?;
    let mut unsent_header = Some(header);
    let fragments =
        write_fragments(source, StreamWriter::file(init), permit).take(fragment_count).map(move |buffers| {
            let mut buffers = buffers?;
            if let Some(header) = unsent_header.take() {
                buffers[0] = overwrite_start(&buffers[0], &header);
            }
            Ok(buffers)
        });

    let mut response = stream_response(init, Some(begin), fragments.chain(stream::iter([Ok(vec![index])])));
    let headers = response.headers_mut();
    headers.insert(CONTENT_LENGTH, length.into());
    headers.insert(CONTENT_DISPOSITION, content_disposition(source_name, begin));
    Ok(response)
}

/// A file starts with its duration, so a clip is first written without its media, from the fragments'
/// headers alone. This is what that finds out.
struct ClipPlan {
    begin: Time,
    fragment_count: usize,
    /// In bytes.
    length: u64,
    /// The start of the file, with the duration filled in.
    header: Bytes,
    /// The random access index that ends the file.
    index: Bytes,
}

impl ClipPlan {
    fn new(init: &Init, mut source: impl FragmentSource, end: Time) -> Result<Self, HttpError> {
        let mut writer = StreamWriter::file(init);
        let mut begin = None;
        let mut fragment_count = 0;
        while let Some(OpenFragment { info, .. }) = source.next()?
            && info.start + ROUNDING_TOLERANCE < end
        {
            begin.get_or_insert(info.start);
            writer.push(info.blank());
            fragment_count += 1;
        }
        let begin =
            begin.ok_or_else(|| HttpError::OutOfRange("there is nothing between those times".to_owned()))?;
        let index = writer.index();
        let length = writer.size() + index.len() as u64;
        Ok(Self { begin, fragment_count, length, header: writer.final_header(), index })
    }
}

fn overwrite_start(buffer: &[u8], start: &[u8]) -> Bytes {
    [start, buffer.get(start.len()..).unwrap_or_default()].concat().into()
}

fn content_disposition(source_name: &str, begin: Time) -> HeaderValue {
    let safe_name = source_name.replace(|c: char| !c.is_ascii_alphanumeric() && c != '-', "_");
    let value = format!("attachment; filename=\"{safe_name}-from-{:.0}.mp4\"", begin.seconds().max(0.0));
    HeaderValue::try_from(value).expect("it is printable ASCII")
}

/// Each fragment is read from disk when the viewer has taken the one before.
fn write_fragments(
    source: impl FragmentSource,
    writer: StreamWriter,
    permit: ReplayPermit,
) -> impl Stream<Item = Result<Vec<Bytes>, HttpError>> {
    stream::try_unfold((source, writer, permit), |(mut source, mut writer, permit)| {
        run_blocking(move || {
            let Some(fragment) = source.next()? else { return Ok(None) };
            let buffers = writer.push(fragment.read_samples().map_err(HttpError::Unplayable)?);
            Ok(Some((buffers, (source, writer, permit))))
        })
    })
}
