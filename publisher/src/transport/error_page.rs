//! Reduces an origin's error page to a few words for the log.

const MAX_SUMMARY_CHARS: usize = 200;

/// An S3 error's code, an HTML title, or the first line of plain text.
pub(super) fn summarise(page: &str) -> Option<String> {
    let first_plain_line = || page.lines().next().filter(|line| !line.contains('<'));
    let text =
        element_text(page, "Code").or_else(|| element_text(page, "title")).or_else(first_plain_line)?;
    match text.trim() {
        "" => None,
        text => Some(text.chars().filter(|c| !c.is_control()).take(MAX_SUMMARY_CHARS).collect()),
    }
}

fn element_text<'a>(page: &'a str, name: &str) -> Option<&'a str> {
    let (_, after_tag) = page.split_once(&format!("<{name}>"))?;
    let (text, _) = after_tag.split_once('<')?;
    Some(text)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_page_is_reduced_to_its_code_title_or_first_line() {
        let s3 = "<Error><Code>NoSuchBucket</Code><AWSAccessKeyId>key</AWSAccessKeyId></Error>";
        assert_eq!(summarise(s3).unwrap(), "NoSuchBucket");
        assert_eq!(
            summarise("<html>\n<head><title>400 No certificate</title>").unwrap(),
            "400 No certificate"
        );
        assert_eq!(summarise("too \x1b[31mbig\nsecond line").unwrap(), "too [31mbig");
        assert_eq!(summarise("<html><body>Sorry</body></html>"), None);
    }
}
