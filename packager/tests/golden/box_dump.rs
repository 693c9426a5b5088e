//! Prints a tree of boxes, with no help from the packager's own reader. Every byte shows in a field, in
//! hex or in a checksum.

use std::fmt::Write;

pub(crate) fn dump(bytes: &[u8]) -> String {
    let mut text = String::new();
    dump_boxes(&mut text, bytes, 0);
    text
}

fn dump_boxes(text: &mut String, mut bytes: &[u8], depth: usize) {
    let indent = "  ".repeat(depth);
    while !bytes.is_empty() {
        let size = u32::from_be_bytes(bytes[..4].try_into().unwrap()) as usize;
        let whole = bytes.split_off(..size).unwrap();
        let kind = &whole[4..8].escape_ascii().to_string();
        let payload = &whole[8..];
        let (own, children) = payload.split_at(children_offset(kind).unwrap_or(payload.len()));
        writeln!(text, "{indent}[{kind}] size={size}").unwrap();
        for line in describe(kind, own) {
            writeln!(text, "{indent}  {line}").unwrap();
        }
        dump_boxes(text, children, depth + 1);
    }
}

/// Where a container's children start in its payload.
fn children_offset(kind: &str) -> Option<usize> {
    match kind {
        "moov" | "trak" | "edts" | "mdia" | "minf" | "dinf" | "stbl" | "mvex" | "udta" | "moof" | "traf"
        | "mfra" => Some(0),
        "stsd" | "dref" | "wvtt" => Some(8),
        "mp4a" => Some(28),
        "tx3g" => Some(38),
        "avc1" | "hvc1" | "hev1" => Some(78),
        _ => None,
    }
}

/// The fields that are known, then hex of whatever is left.
fn describe(kind: &str, payload: &[u8]) -> Vec<String> {
    let mut fields = Fields { rest: payload, lines: Vec::new() };
    match kind {
        "mdat" => return vec![format!("crc32={:08x}", crc32fast::hash(payload))],
        "ftyp" | "styp" => return vec![describe_brands(payload)],
        "btrt" => fields.line(&[("buffer_size", 4), ("max_bitrate", 4), ("avg_bitrate", 4)]),
        "pasp" => fields.line(&[("h_spacing", 4), ("v_spacing", 4)]),
        "mvhd" => fields.full_box(&[("created", 8), ("modified", 8), ("timescale", 4), ("duration", 8)]),
        "mdhd" => fields.full_box(&[("created", 8), ("modified", 8), ("timescale", 4), ("duration", 8)]),
        "tkhd" => fields.full_box(&[("created", 8), ("modified", 8), ("track_id", 4)]),
        "trex" => {
            fields.full_box(&[
                ("track_id", 4),
                ("entry", 4),
                ("duration", 4),
                ("size", 4),
                ("sample_flags", 4),
            ]);
        }
        "prft" => {
            fields.full_box(&[("track_id", 4), ("ntp_seconds", 4), ("ntp_fraction", 4), ("media_time", 8)])
        }
        "mfhd" => fields.full_box(&[("sequence_number", 4)]),
        "tfdt" => fields.full_box(&[("base_media_decode_time", 8)]),
        "tfhd" => fields.tfhd(),
        "trun" => fields.trun(),
        _ => {}
    }
    fields.lines.extend(fields.rest.chunks(24).map(hex_line));
    fields.lines
}

fn describe_brands(payload: &[u8]) -> String {
    let compatible: Vec<String> =
        payload[8..].chunks(4).map(|brand| brand.escape_ascii().to_string()).collect();
    format!(
        "major={} minor={} compatible={}",
        payload[..4].escape_ascii(),
        hex(&payload[4..8]),
        compatible.join(",")
    )
}

fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

fn hex_line(bytes: &[u8]) -> String {
    let words: Vec<String> = bytes.chunks(4).map(hex).collect();
    let printable = |&byte: &u8| if byte.is_ascii_graphic() { char::from(byte) } else { '.' };
    format!("{:53}  {}", words.join(" "), bytes.iter().map(printable).collect::<String>())
}

/// A field's name, and its size in bytes.
type Field = (&'static str, usize);

struct Fields<'a> {
    rest: &'a [u8],
    lines: Vec<String>,
}

impl Fields<'_> {
    fn line(&mut self, fields: &[Field]) {
        let mut described = Vec::new();
        for &(name, size) in fields {
            let value = big_endian(self.rest.split_off(..size).unwrap());
            described.push(match name {
                "composition_offset" => format!("{name}={}", (value as u32).cast_signed()),
                _ if name.ends_with("flags") => format!("{name}={value:#x}"),
                _ => format!("{name}={value}"),
            });
        }
        self.lines.push(described.join(" "));
    }

    fn full_box(&mut self, fields: &[Field]) {
        self.line(&[&[("version", 1), ("flags", 3)], fields].concat());
    }

    /// Those of `optional` whose bit is set in the flags of the full box that is about to be read.
    fn present(&self, optional: &[(u64, Field)]) -> Vec<Field> {
        let flags = big_endian(&self.rest[1..4]);
        optional.iter().filter(|(bit, _)| flags & bit != 0).map(|&(_, field)| field).collect()
    }

    fn tfhd(&mut self) {
        let mut fields = vec![("track_id", 4)];
        fields.extend(self.present(&[
            (0x1, ("base_data_offset", 8)),
            (0x2, ("entry", 4)),
            (0x8, ("duration", 4)),
            (0x10, ("size", 4)),
            (0x20, ("sample_flags", 4)),
        ]));
        self.full_box(&fields);
    }

    fn trun(&mut self) {
        let mut header = vec![("sample_count", 4)];
        header.extend(self.present(&[(0x1, ("data_offset", 4)), (0x4, ("first_sample_flags", 4))]));
        let per_sample = self.present(&[
            (0x100, ("duration", 4)),
            (0x200, ("size", 4)),
            (0x400, ("flags", 4)),
            (0x800, ("composition_offset", 4)),
        ]);
        let sample_count = big_endian(&self.rest[4..8]);
        self.full_box(&header);
        for _ in 0..sample_count {
            self.line(&per_sample);
        }
    }
}

fn big_endian(bytes: &[u8]) -> u64 {
    bytes.iter().fold(0, |value, &byte| value << 8 | u64::from(byte))
}
