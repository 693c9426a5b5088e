//! A file of H.271 messages, with their picture ids read for one codec.

use std::fmt;

use moofcast_backchannel::{self as h271, Message, Picture};
use serde::Serialize;

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum Codec {
    H261,
    H263,
    H264,
}

#[derive(Serialize)]
pub struct Report {
    messages: Vec<Entry>,
}

#[derive(Serialize)]
struct Entry {
    #[serde(flatten)]
    message: Message,
    /// `None` if the codec ignores the message.
    meaning: Option<Vec<Picture>>,
}

impl Report {
    pub fn new(messages: Vec<Message>, codec: Codec) -> Self {
        let codec = match codec {
            Codec::H261 => h271::Codec::H261,
            Codec::H263 => h271::Codec::H263,
            Codec::H264 => h271::Codec::H264,
        };
        let entry = |message| Entry { meaning: codec.pictures(&message), message };
        Self { messages: messages.into_iter().map(entry).collect() }
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "H.271 messages")?;
        for Entry { message, meaning } in &self.messages {
            match meaning.as_deref() {
                None => writeln!(f, "  {message} (ignored)")?,
                Some([]) => writeln!(f, "  {message}")?,
                Some(pictures) => {
                    let names: Vec<String> = pictures.iter().map(name).collect();
                    writeln!(f, "  {message} (picture {})", names.join(", "))?;
                }
            }
        }
        Ok(())
    }
}

fn name(Picture { number, long_term, enhancement_layer }: &Picture) -> String {
    let layer = enhancement_layer.map(|layer| format!(" of layer {layer}")).unwrap_or_default();
    format!("{}{number}{layer}", if *long_term { "long-term " } else { "" })
}
