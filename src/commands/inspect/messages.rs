//! A file of H.271 messages, with their picture ids read for one codec.

use std::fmt;

use moofcast_backchannel::{self as h271, Message, Picture};
use serde::Serialize;

#[derive(Clone, Copy, clap::ValueEnum)]
pub(super) enum PictureIdCodec {
    H261,
    H263,
    H264,
}

#[derive(Serialize)]
pub(super) struct MessageReport {
    messages: Vec<DecodedMessage>,
}

#[derive(Serialize)]
struct DecodedMessage {
    #[serde(flatten)]
    message: Message,
    /// The pictures that it names. `None` if the codec ignores the message.
    meaning: Option<Vec<Picture>>,
}

impl MessageReport {
    pub(super) fn new(messages: Vec<Message>, codec: PictureIdCodec) -> Self {
        let codec = match codec {
            PictureIdCodec::H261 => h271::Codec::H261,
            PictureIdCodec::H263 => h271::Codec::H263,
            PictureIdCodec::H264 => h271::Codec::H264,
        };
        let decode = |message| DecodedMessage { meaning: codec.pictures(&message), message };
        Self { messages: messages.into_iter().map(decode).collect() }
    }
}

impl fmt::Display for MessageReport {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "H.271 messages")?;
        for DecodedMessage { message, meaning } in &self.messages {
            match meaning.as_deref() {
                None => writeln!(f, "  {message} (ignored)")?,
                Some([]) => writeln!(f, "  {message}")?,
                Some(pictures) => {
                    let names: Vec<String> = pictures.iter().map(picture_name).collect();
                    writeln!(f, "  {message} (picture {})", names.join(", "))?;
                }
            }
        }
        Ok(())
    }
}

fn picture_name(Picture { number, long_term, enhancement_layer }: &Picture) -> String {
    let layer = enhancement_layer.map(|layer| format!(" of layer {layer}")).unwrap_or_default();
    format!("{}{number}{layer}", if *long_term { "long-term " } else { "" })
}
