//! Sets captions above tables and below drawings, and takes their numbers apart from their words.

use super::reader::{Inherited, Reader};
use crate::content::{Block, Format, Inline, Label, Paragraph, Style};
use crate::markup::Element;
use longmed_message::Result;

impl<'a> Reader<'a> {
    /// Reads a `<figure>`, which holds a caption and either a table or a drawing.
    pub(super) fn figure(&mut self, figure: &Element<'a>, inherited: &Inherited) -> Result<()> {
        let caption = figure.elements().find(|child| child.name == "figcaption");
        let is_table = figure.find("table").is_some();
        // A link to a figure refers to its caption's number.
        let anchors = if caption.is_some() && !is_table { std::mem::take(&mut self.open.anchors) } else { Vec::new() };

        if let Some(caption) = caption.filter(|_| is_table) {
            self.caption(caption, "Table", Style::TableCaption)?;
        }
        for child in figure.elements().filter(|child| child.name != "figcaption") {
            self.element(child, inherited)?;
        }
        if let Some(caption) = caption.filter(|_| !is_table) {
            self.end_paragraph();
            self.open.anchors.extend(anchors);
            self.caption(caption, "Figure", Style::Caption)?;
        }
        Ok(())
    }

    /// Adds a caption. It keeps the number that the page gives it, and otherwise gets the next of its series.
    pub(super) fn caption(&mut self, caption: &Element<'a>, series: &'static str, style: Style) -> Result<()> {
        self.children(caption, &Inherited { style, ..Inherited::default() })?;
        let mut paragraph = Paragraph { style, ..self.take_paragraph() };

        let earlier = || self.labels.iter().filter(|label| label.series == series);
        let next = |prefix: &str| earlier().rfind(|label| label.prefix == prefix).map_or(1, |label| label.number + 1);
        let (prefix, number) = take_number(&mut paragraph, series).unwrap_or_else(|| {
            let stop = Inline::Text(". ".to_owned(), Format { bold: true, ..Format::default() });
            paragraph.inlines.insert(0, stop);

            let prefix = earlier().next_back().map_or("", |label| &label.prefix);
            (prefix.to_owned(), next(prefix))
        });

        let label = Label { series, number, restarts: number != next(&prefix), prefix };
        self.labels.push(label.clone());
        self.content.blocks.push(Block::Paragraph(Paragraph { label: Some(label), ..paragraph }));
        Ok(())
    }
}

/// Removes an opening such as "Table A2" from a caption, and gives its prefix and its number.
fn take_number(caption: &mut Paragraph, series: &str) -> Option<(String, usize)> {
    let Some(Inline::Text(text, _)) = caption.inlines.first_mut() else {
        return None;
    };

    let after_series = text.strip_prefix(series)?.strip_prefix([' ', '\u{a0}'])?;
    let after_prefix = after_series.strip_prefix(|c: char| c.is_ascii_uppercase()).unwrap_or(after_series);
    let words = after_prefix.trim_start_matches(|c: char| c.is_ascii_digit());

    let prefix = after_series.strip_suffix(after_prefix)?.to_owned();
    let number = after_prefix.strip_suffix(words)?.parse().ok()?;
    *text = words.to_owned();
    Some((prefix, number))
}
