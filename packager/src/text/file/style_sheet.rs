//! WebVTT's classes: the standard's colours, and as much of a `STYLE` block as `tx3g` can express.

use std::collections::BTreeMap;

use crate::text::caption::{Caption, Span};
use crate::text::values::Rgba;

/// The key of the declarations for `::cue` itself.
const ALL_CUES: &str = "";

/// The declarations of each class.
pub(super) struct StyleSheet(BTreeMap<String, Span>);

impl StyleSheet {
    pub(super) fn parse(css: &str) -> Self {
        let mut classes: BTreeMap<String, Span> = BTreeMap::new();
        for (selectors, declarations) in css.split('}').filter_map(|rule| rule.split_once('{')) {
            for class in selectors.split(',').filter_map(selected_class) {
                apply_declarations(declarations, classes.entry(class.to_owned()).or_default());
            }
        }
        Self(classes)
    }

    pub(super) fn default_style(&self) -> Span {
        self.0.get(ALL_CUES).cloned().unwrap_or_default()
    }

    /// A background such as `bg_red` becomes a highlight, whose colour belongs to the whole caption.
    pub(super) fn apply_class(&self, class: &str, style: &mut Span, caption: &mut Caption) {
        if let Some(declared) = self.0.get(class) {
            *style = declared.clone().merged_with(style);
        } else if class != "bg_black"
            && let Some(background) = class.strip_prefix("bg_").and_then(named_colour)
        {
            style.highlight = true;
            caption.highlight_colour = Some(background);
        } else if let Some(colour) = named_colour(class) {
            style.colour = Some(colour);
        }
    }
}

/// The `loud` of `::cue(.loud)`. `None` for other selectors than that and `::cue`.
fn selected_class(selector: &str) -> Option<&str> {
    let (_, argument) = selector.split_once("::cue")?;
    if argument.trim().is_empty() {
        return Some(ALL_CUES);
    }
    let (_, class) = argument.trim().trim_end_matches(')').split_once('.')?;
    Some(class)
}

fn apply_declarations(declarations: &str, style: &mut Span) {
    for (property, value) in declarations.split(';').filter_map(|declaration| declaration.split_once(':')) {
        match (property.trim(), value.trim()) {
            ("color", colour) => style.colour = colour.parse().ok(),
            ("font-weight", "bold" | "bolder" | "700") => style.bold = true,
            ("font-style", "italic" | "oblique") => style.italic = true,
            ("text-decoration", "underline") => style.underline = true,
            ("font-family", names) => {
                let names = names.replace(['"', '\''], "");
                style.font = (!names.is_empty()).then_some(names);
            }
            _ => {}
        }
    }
}

/// A class such as `decade` is a word, though it could be read as hexadecimal.
fn named_colour(class: &str) -> Option<Rgba> {
    if class.chars().all(|c| c.is_ascii_hexdigit()) { None } else { class.parse().ok() }
}
