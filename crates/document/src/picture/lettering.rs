//! Replaces each `<text>` of a figure by the outlines of its letters.
//!
//! resvg's feature `text` would do this, but it draws boxes in a label that mixes two fonts and joins letters in either,
//! as a Hindi name with a Latin unit does.

use super::text;
use crate::codes::defect;
use crate::markup::{self, Element};
use longmed_message::Result;

/// A figure that needs no fonts.
#[derive(Default)]
pub(crate) struct Outlined {
    pub svg: String,
    /// The characters of its text that no font has.
    pub missing: Vec<char>,
}

impl Outlined {
    pub fn new(svg: &str) -> Result<Self> {
        let file = markup::parse(svg)?;
        let mut outlined = Self::default();
        let mut unread = svg;

        for label in file.find_all("text").into_iter().filter(|label| !label.children.is_empty()) {
            let (before, after) = unread.split_once(label.source).ok_or_else(|| defect("a <text> cannot be found"))?;
            outlined.svg += before;
            outlined.add(label)?;
            unread = after;
        }
        outlined.svg += unread;
        Ok(outlined)
    }

    /// Adds a label as a group with the same attributes, so that it keeps its colour and its rotation.
    fn add(&mut self, label: &Element<'_>) -> Result<()> {
        if let Some(inner) = label.elements().next() {
            return Err(defect(format!("<{}> cannot be drawn inside <text>", inner.name)));
        }
        let words = label.text().split_ascii_whitespace().collect::<Vec<&str>>().join(" ");
        let is_bold = label.attribute("font-weight") == Some("bold");
        let line = text::set(&words, number(label, "font-size", 16.0)?, is_bold)?;
        self.missing.extend(line.missing);

        let share_before_anchor = match label.attribute("text-anchor") {
            Some("middle") => 0.5,
            Some("end") => 1.0,
            _ => 0.0,
        };
        let left = number(label, "x", 0.0)? - share_before_anchor * line.width;
        let baseline = number(label, "y", 0.0)?;

        let attributes = label.source.trim_start_matches("<text").split('>').next().unwrap_or_default();
        self.svg +=
            &format!(r#"<g{attributes}><path transform="translate({left} {baseline})" d="{}"/></g>"#, line.path);
        Ok(())
    }
}

fn number(element: &Element<'_>, name: &str, default: f32) -> Result<f32> {
    let parsed = |text: &str| text.parse().map_err(|_| defect(format!("{name}=\"{text}\" is not a number")));
    element.attribute(name).map_or(Ok(default), parsed)
}
