//! Rewords the TOML parser's errors, from the terms of Rust to those of a configuration.

const REPLACEMENTS: [(&str, &str); 14] = [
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
    // The older spellings are accepted, but not suggested.
    (", `programme`", ""),
    (", `backup_programme`", ""),
    ("\n", "; "),
];

/// `line` is the line that the message is about.
pub(super) fn reword(message: &str, line: &str) -> String {
    if message.contains("map, expected a sequence")
        && let Some(header) = line.trim().strip_prefix('[')
        && let Some((table, _)) = header.split_once(']')
    {
        return format!("write [[{table}]], with two brackets");
    }
    let mut message = message.trim().to_owned();
    for (from, to) in REPLACEMENTS {
        message = message.replace(from, to);
    }
    // Text where a table or a list belongs is often a URL or a header, which may hold a secret. It is not quoted.
    match message.rsplit_once(", expected a ") {
        Some((_, wanted)) if wanted.starts_with("table") || wanted == "list" => {
            format!("expected a {wanted}")
        }
        _ => message,
    }
}
