//! The parser's messages, in the words of a configuration rather than of Rust.

const TERMS: [(&str, &str); 12] = [
    ("unknown field", "unknown key"),
    ("missing field", "missing key"),
    ("unknown variant", "unknown value"),
    ("expected u8", "expected a number from 0 to 255"),
    ("expected u16", "expected a number from 0 to 65535"),
    ("expected usize", "expected a number"),
    ("expected a nonzero u16", "expected a number from 1 to 65535"),
    ("expected a nonzero usize", "expected a number from 1"),
    ("expected a map", "expected a table"),
    ("expected a sequence", "expected a list"),
    ("expected path string", "expected a path in quotes"),
    ("\n", "; "),
];

/// `line` is the line that the message is about.
pub fn plain(message: &str, line: &str) -> String {
    let table = line.trim().strip_prefix('[').and_then(|rest| rest.split_once(']')).map(|(name, _)| name);
    if let Some(name) = table.filter(|_| message.contains("map, expected a sequence")) {
        return format!("write [[{name}]], with two brackets");
    }
    let message =
        TERMS.iter().fold(message.trim().to_owned(), |message, (rust, ours)| message.replace(rust, ours));
    // Text where a table or a list belongs is often a URL or a header, which may hold a secret.
    match message.rsplit_once(", expected a ") {
        Some((_, wanted)) if wanted.starts_with("table") || wanted == "list" => {
            format!("expected a {wanted}")
        }
        _ => message,
    }
}
