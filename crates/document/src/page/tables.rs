//! Reads a table into a full grid, in which a cell that spans rows has a part in each of them.

use super::reader::{Inherited, Reader};
use crate::codes::defect;
use crate::content::{Block, Cell, Format, Merge, Paragraph, Row, Style, Table};
use crate::markup::Element;
use longmed_message::Result;
use std::collections::BTreeMap;

/// The parts of cells that began in a row above, by their row and column. The value is the number of columns spanned.
type Continued = BTreeMap<(usize, usize), usize>;

impl<'a> Reader<'a> {
    pub(super) fn table(&mut self, table: &Element<'a>) -> Result<()> {
        let mut rows: Vec<Row> = Vec::new();
        let mut continued = Continued::new();

        if let Some(caption) = table.elements().find(|child| child.name == "caption") {
            self.caption(caption, "Table", Style::TableCaption)?;
        }
        let description = match self.content.blocks.last() {
            Some(Block::Paragraph(caption)) if caption.style == Style::TableCaption => caption.text(),
            _ => String::new(),
        };

        for part in table.elements() {
            let members: Vec<&Element<'a>> = match part.name.as_str() {
                "caption" | "colgroup" => Vec::new(),
                "thead" | "tbody" | "tfoot" => part.elements().collect(),
                _ => vec![part],
            };
            for row in members {
                rows.push(self.row(row, rows.len(), part.name == "thead", &mut continued)?);
            }
        }

        let columns = rows.iter().map(|row| width(&row.cells)).max().unwrap_or(0);
        for row in &mut rows {
            let lacking = columns - width(&row.cells);
            row.cells.extend((0..lacking).map(|_| empty_cell(1, Merge::None)));
        }

        if columns > 0 {
            let description = description.trim_start_matches(['.', ':', ' ']).to_owned();
            self.content.blocks.push(Block::Table(Table { description, columns, rows }));
        }
        Ok(())
    }

    fn row(&mut self, row: &Element<'a>, place: usize, is_header: bool, continued: &mut Continued) -> Result<Row> {
        expect(row, &["tr"])?;
        let mut cells: Vec<Cell> = Vec::new();
        let mut elements = row.elements();

        loop {
            let column = width(&cells);
            if let Some(columns) = continued.remove(&(place, column)) {
                cells.push(empty_cell(columns, Merge::Continued));
                continue;
            }
            let Some(element) = elements.next() else {
                return Ok(Row { is_header, cells });
            };

            expect(element, &["th", "td"])?;
            let columns = span(element, "colspan");
            let rows = span(element, "rowspan");
            continued.extend((1..rows).map(|below| ((place + below, column), columns)));

            let merge = if rows > 1 { Merge::First } else { Merge::None };
            cells.push(Cell { columns, merge, paragraphs: self.cell_paragraphs(element, is_header)? });
        }
    }

    /// As on the page, names stand to the left, and numbers and their heads to the right.
    fn cell_paragraphs(&mut self, cell: &Element<'a>, is_header: bool) -> Result<Vec<Paragraph>> {
        let is_name = cell.has_class("name") || (cell.name == "th" && !is_header);
        let style = if is_name { Style::TableText } else { Style::TableNumber };
        let format = Format { bold: is_header, ..Format::default() };

        let before = self.content.blocks.len();
        self.children(cell, &Inherited { style, format, list: None })?;
        self.end_paragraph();

        let paragraph_of = |block: Block| match block {
            Block::Paragraph(paragraph) => Ok(paragraph),
            Block::Table(_) => Err(defect("a table is inside a table")),
        };
        let paragraphs: Vec<Paragraph> =
            self.content.blocks.drain(before..).map(paragraph_of).collect::<Result<_>>()?;
        Ok(if paragraphs.is_empty() { empty_cell(1, Merge::None).paragraphs } else { paragraphs })
    }
}

fn expect(element: &Element<'_>, names: &[&str]) -> Result<()> {
    if names.contains(&element.name.as_str()) {
        return Ok(());
    }
    Err(defect(format!("<{}> has no counterpart in a table of the document", element.name)))
}

fn span(cell: &Element<'_>, attribute: &str) -> usize {
    cell.attribute(attribute).and_then(|count| count.parse().ok()).unwrap_or(1).max(1)
}

/// The number of columns that the cells span together.
fn width(cells: &[Cell]) -> usize {
    cells.iter().map(|cell| cell.columns).sum()
}

fn empty_cell(columns: usize, merge: Merge) -> Cell {
    Cell { columns, merge, paragraphs: vec![Paragraph { style: Style::TableText, ..Paragraph::default() }] }
}
