//! Writes paragraphs, with their runs of text, numbers, links and pictures.

use super::body::{Body, TEXT_WIDTH, escaped, list_level};
use crate::content::{Format, Inline, Label, Paragraph, Script};
use crate::picture::DOTS_PER_INCH;

/// The height of a picture that leaves room on its page for a heading and a caption.
const TALLEST_PICTURE: usize = 12_400;
const TWIPS_PER_INCH: f64 = 1440.0;
/// Pictures are measured in English Metric Units.
const EMU_PER_TWIP: f64 = 635.0;

const BOLD: &str = r#"<w:rPr><w:rStyle w:val="Strong"/></w:rPr>"#;

impl Body<'_> {
    pub(super) fn paragraph(&self, paragraph: &Paragraph, keeps_with_next: bool) -> String {
        let mut properties = format!(r#"<w:pStyle w:val="{:?}"/>"#, paragraph.style);
        if keeps_with_next {
            properties += "<w:keepNext/>";
        }
        if paragraph.starts_page {
            properties += "<w:pageBreakBefore/>";
        }
        if let Some(list) = paragraph.list {
            let level = list_level(&self.content.lists[list]);
            properties += &format!(r#"<w:numPr><w:ilvl w:val="{level}"/><w:numId w:val="{}"/></w:numPr>"#, list + 1);
        }

        // A bookmark encloses the label, which is then what a cross-reference shows.
        let mut opening = paragraph.label.as_ref().map(label).unwrap_or_default();
        for id in paragraph.anchors.iter().filter_map(|anchor| self.bookmark(anchor)) {
            opening =
                format!(r#"<w:bookmarkStart w:id="{id}" w:name="_Ref{id}"/>{opening}<w:bookmarkEnd w:id="{id}"/>"#);
        }

        let inlines: String = paragraph.inlines.iter().map(|inline| self.inline(inline)).collect();
        format!("<w:p><w:pPr>{properties}</w:pPr>{opening}{inlines}</w:p>")
    }

    fn bookmark(&self, anchor: &str) -> Option<usize> {
        self.bookmarks.iter().position(|bookmark| bookmark.anchor == anchor)
    }

    fn inline(&self, inline: &Inline) -> String {
        match inline {
            Inline::Text(text, format) => self.text(text, format),
            Inline::LineBreak => "<w:r><w:br/></w:r>".to_owned(),
            Inline::Figure(figure) => self.picture(*figure),
        }
    }

    fn text(&self, text: &str, format: &Format) -> String {
        let properties = run_properties(format);
        let Some(address) = &format.link else {
            return run(text, &properties);
        };
        if address.starts_with("https://") {
            return field(&format!("HYPERLINK \"{}\"", address.replace('"', "%22")), text, &properties);
        }
        let Some(id) = address.strip_prefix('#').and_then(|anchor| self.bookmark(anchor)) else {
            return run(text, &properties);
        };

        // A link that reads "Table 2" follows that table's number when the author removes an earlier one.
        let is_label =
            |label: &Label| text.replace('\u{a0}', " ") == format!("{} {}{}", label.series, label.prefix, label.number);
        if self.bookmarks[id].label.is_some_and(is_label) {
            return field(&format!(r"REF _Ref{id} \h \* MERGEFORMAT"), text, &properties);
        }
        format!(r#"<w:hyperlink w:anchor="_Ref{id}">{}</w:hyperlink>"#, run(text, &properties))
    }

    /// A figure at its own size, or smaller if the page has no room for that.
    fn picture(&self, figure: usize) -> String {
        let picture = &self.pictures[figure];
        let width = f64::from(picture.width);
        let height = f64::from(picture.height);
        let twips_per_dot =
            (TWIPS_PER_INCH / DOTS_PER_INCH).min(TEXT_WIDTH as f64 / width).min(TALLEST_PICTURE as f64 / height);
        let extent = |dots: f64| format!("{:.0}", dots * twips_per_dot * EMU_PER_TWIP);

        // The user's words go in last, so that none of them is taken for a placeholder.
        include_str!("../../templates/picture.xml")
            .replace("{number}", &(figure + 1).to_string())
            .replace("{width}", &extent(width))
            .replace("{height}", &extent(height))
            .replace("{description}", &escaped(&self.content.figures[figure].description))
    }
}

/// "Table 2", whose number is a field that Word counts. An appendix has a count of its own, such as `TableA`.
fn label(label: &Label) -> String {
    let restart = if label.restarts { format!(r" \r {}", label.number) } else { String::new() };
    let instruction = format!(r"SEQ {}{}{restart} \* ARABIC", label.series, label.prefix);
    let number = field(&instruction, &label.number.to_string(), BOLD);

    run(&format!("{} {}", label.series, label.prefix), BOLD) + &number
}

/// Text that Word computes from an instruction. It shows `result` until the author updates it.
fn field(instruction: &str, result: &str, properties: &str) -> String {
    let mark = |kind: &str| format!(r#"<w:r>{properties}<w:fldChar w:fldCharType="{kind}"/></w:r>"#);
    let instruction =
        format!(r#"<w:r>{properties}<w:instrText xml:space="preserve"> {} </w:instrText></w:r>"#, escaped(instruction));

    [mark("begin"), instruction, mark("separate"), run(result, properties), mark("end")].concat()
}

fn run(text: &str, properties: &str) -> String {
    let piece = |text: &str| format!(r#"<w:t xml:space="preserve">{}</w:t>"#, escaped(text));
    let pieces: Vec<String> = text.split('\t').map(piece).collect();

    format!("<w:r>{properties}{}</w:r>", pieces.join("<w:tab/>"))
}

/// A run takes one character style, so any further emphasis is set directly.
fn run_properties(format: &Format) -> String {
    let styles = [(format.code, "Code"), (format.small, "Aside"), (format.bold, "Strong"), (format.italic, "Emphasis")];
    let style = styles.into_iter().find(|(applies, _)| *applies).map(|(_, style)| style);

    let mut properties = style.map(|style| format!(r#"<w:rStyle w:val="{style}"/>"#)).unwrap_or_default();
    if format.bold && style != Some("Strong") {
        properties += "<w:b/>";
    }
    if format.italic && style != Some("Emphasis") {
        properties += "<w:i/>";
    }
    properties += match format.script {
        Some(Script::Subscript) => r#"<w:vertAlign w:val="subscript"/>"#,
        Some(Script::Superscript) => r#"<w:vertAlign w:val="superscript"/>"#,
        None => "",
    };

    if properties.is_empty() { properties } else { format!("<w:rPr>{properties}</w:rPr>") }
}
