//! WebVTT's classes: the standard's colours, and as much of a `STYLE` block as `tx3g` can say.

use std::collections::BTreeMap;

use crate::text::{Caption, Span};

/// Each class's declarations. Those for all cues have the empty name.
pub(super) struct Classes(BTreeMap<String, Span>);

pub(super) fn classes(style_sheet: &str) -> Classes {
    let mut classes: BTreeMap<String, Span> = BTreeMap::new();
    for (selectors, declarations) in style_sheet.split('}').filter_map(|rule| rule.split_once('{')) {
        for selector in
            selectors.split(',').filter_map(|selector| Some(selector.split_once("::cue")?.1.trim()))
        {
            let class = selector.trim_end_matches(')').split_once('.').map(|(_, class)| class);
            if let Some(class) = class.or(selector.is_empty().then_some("")) {
                declare(declarations, classes.entry(class.to_owned()).or_default());
            }
        }
    }
    Classes(classes)
}

fn declare(declarations: &str, style: &mut Span) {
    for (property, value) in declarations.split(';').filter_map(|declaration| declaration.split_once(':')) {
        match (property.trim(), value.trim()) {
            ("color", colour) => style.colour = colour.parse().ok(),
            ("font-weight", "bold" | "bolder" | "700") => style.bold = true,
            ("font-style", "italic" | "oblique") => style.italic = true,
            ("text-decoration", "underline") => style.underline = true,
            ("font-family", names) => {
                style.font = Some(names.replace(['"', '\''], "")).filter(|n| !n.is_empty())
            }
            _ => {}
        }
    }
}

impl Classes {
    pub(super) fn usual(&self) -> Span {
        self.0.get("").cloned().unwrap_or_default()
    }

    pub(super) fn apply(&self, class: &str, style: &mut Span, caption: &mut Caption) {
        // A word such as "faded" is a name, though it could be read as hexadecimal.
        let named = |name: &str| name.parse().ok().filter(|_| !name.chars().all(|c| c.is_ascii_hexdigit()));
        if let Some(declared) = self.0.get(class) {
            *style = declared.clone().with(style);
        } else if let Some(background) =
            class.strip_prefix("bg_").filter(|&name| name != "black").and_then(named)
        {
            (style.highlight, caption.highlight_colour) = (true, Some(background));
        } else {
            style.colour = named(class).or(style.colour);
        }
    }
}
