//! Writes tables, and decides where a page may break in one.

use super::body::{Body, escaped};
use super::widths;
use crate::content::{Block, Cell, Merge, Row, Style, Table};

/// A table of up to this many rows stays on one page.
const UNBROKEN_ROWS: usize = 16;
/// A longer one keeps this many rows together at each end.
const END_ROWS: usize = 3;

/// Word joins two tables that touch, and needs a paragraph after the last one.
const GAP: &str = r#"<w:p><w:pPr><w:pStyle w:val="TableText"/></w:pPr></w:p>"#;

impl Body<'_> {
    pub(super) fn table(&self, table: &Table, next: Option<&Block>) -> String {
        let widths = widths::of_columns(table);
        let grid: String = widths.iter().map(|width| format!(r#"<w:gridCol w:w="{width}"/>"#)).collect();
        let properties = format!(
            r#"<w:tblStyle w:val="Table"/><w:tblW w:w="{}" w:type="dxa"/><w:tblLook w:val="0620"/><w:tblDescription w:val="{}"/>"#,
            widths.iter().sum::<usize>(),
            escaped(&table.description),
        );

        let next_style = match next {
            Some(Block::Paragraph(paragraph)) => Some(paragraph.style),
            _ => None,
        };
        let count = table.rows.len();
        let keeps_with_next = |place: usize| match count - place {
            1 => next_style == Some(Style::Note),
            remaining => count <= UNBROKEN_ROWS || place < END_ROWS || remaining <= END_ROWS,
        };
        let rows: String =
            table.rows.iter().enumerate().map(|(place, row)| self.row(row, &widths, keeps_with_next(place))).collect();

        let gap = if next_style.is_none() { GAP } else { "" };
        format!("<w:tbl><w:tblPr>{properties}</w:tblPr><w:tblGrid>{grid}</w:tblGrid>\n{rows}</w:tbl>{gap}")
    }

    fn row(&self, row: &Row, mut widths: &[usize], keeps_with_next: bool) -> String {
        let repeat = if row.is_header { "<w:tblHeader/>" } else { "" };
        let mut xml = format!("<w:tr><w:trPr><w:cantSplit/>{repeat}</w:trPr>");

        for cell in &row.cells {
            let (spanned, later) = widths.split_at(cell.columns);
            widths = later;

            let properties = cell_properties(cell, spanned.iter().sum(), row.is_header);
            let paragraphs: String = cell.paragraphs.iter().map(|it| self.paragraph(it, keeps_with_next)).collect();
            xml += &format!("<w:tc><w:tcPr>{properties}</w:tcPr>{paragraphs}</w:tc>");
        }
        xml + "</w:tr>\n"
    }
}

fn cell_properties(cell: &Cell, width: usize, is_header: bool) -> String {
    let mut properties = format!(r#"<w:tcW w:w="{width}" w:type="dxa"/>"#);

    if cell.columns > 1 {
        properties += &format!(r#"<w:gridSpan w:val="{}"/>"#, cell.columns);
    }
    properties += match cell.merge {
        Merge::None => "",
        Merge::First => r#"<w:vMerge w:val="restart"/>"#,
        Merge::Continued => "<w:vMerge/>",
    };
    // A table style can rule off only the first row, and a header may have several.
    if is_header {
        properties += r#"<w:tcBorders><w:bottom w:val="single" w:sz="4" w:space="0" w:color="000000"/></w:tcBorders>"#;
        properties += r#"<w:vAlign w:val="bottom"/>"#;
    }
    properties
}
