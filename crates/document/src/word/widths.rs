//! Shares the page's width among a table's columns, so that a number and its interval stay on one line if they can.

use super::body::TEXT_WIDTH;
use crate::content::{Cell, Format, Inline, Style, Table};

/// The size of a table's text, and the two margins of a cell with a little to spare. See templates/styles.xml.
const FONT_SIZE: f64 = 170.0;
const CELL_MARGINS: f64 = 190.0;

/// How freely text is wrapped, from not at all to wherever there is a space.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Wrapping {
    Nowhere,
    Heads,
    HeadsAndNames,
    Everywhere,
}

/// The widths under the least wrapping that fits the page. Room that is left goes to the columns that were wrapped.
pub(super) fn of_columns(table: &Table) -> Vec<usize> {
    let room = TEXT_WIDTH as f64;
    let total = |widths: &[f64]| widths.iter().sum::<f64>();
    let mut widths = needed(table, Wrapping::Nowhere);

    for wrapping in [Wrapping::Heads, Wrapping::HeadsAndNames, Wrapping::Everywhere] {
        if total(&widths) <= room {
            break;
        }
        let narrower = needed(table, wrapping);
        let share =
            if total(&narrower) < room { (room - total(&narrower)) / (total(&widths) - total(&narrower)) } else { 0.0 };
        widths = narrower.iter().zip(&widths).map(|(narrow, wide)| narrow + share * (wide - narrow)).collect();

        if share > 0.0 {
            break;
        }
    }

    let shrinkage = (room / total(&widths)).min(1.0);
    widths.iter().map(|width| (width * shrinkage) as usize).collect()
}

/// The width that each column needs. A cell that spans columns widens them equally if it lacks room.
fn needed(table: &Table, wrapping: Wrapping) -> Vec<f64> {
    let mut cells: Vec<(usize, usize, f64)> = Vec::new();
    for row in &table.rows {
        let mut first = 0;
        for cell in &row.cells {
            cells.push((cell.columns, first, cell_width(cell, wrapping >= wrapped_from(cell, row.is_header))));
            first += cell.columns;
        }
    }
    cells.sort_by_key(|(columns, ..)| *columns);

    let mut widths = vec![CELL_MARGINS; table.columns];
    for (columns, first, width) in cells {
        let spanned = &mut widths[first..first + columns];
        let lacking = (width - spanned.iter().sum::<f64>()).max(0.0);
        spanned.iter_mut().for_each(|column| *column += lacking / columns as f64);
    }
    widths
}

fn wrapped_from(cell: &Cell, is_header: bool) -> Wrapping {
    if is_header || cell.columns > 1 {
        Wrapping::Heads
    } else if cell.paragraphs[0].style == Style::TableText {
        Wrapping::HeadsAndNames
    } else {
        Wrapping::Everywhere
    }
}

/// The width of a cell's longest line, or of its longest word if it is wrapped.
fn cell_width(cell: &Cell, is_wrapped: bool) -> f64 {
    let mut longest: f64 = 0.0;

    for paragraph in &cell.paragraphs {
        let mut length = 0.0;
        for inline in &paragraph.inlines {
            let Inline::Text(text, format) = inline else {
                length = 0.0;
                continue;
            };
            for character in text.chars() {
                length = if is_wrapped && character == ' ' { 0.0 } else { length + advance(character, format) };
                longest = longest.max(length);
            }
        }
    }
    longest * FONT_SIZE + CELL_MARGINS
}

/// Roughly a character's width in Arial, or in Courier New for code, as a share of the font's size.
fn advance(character: char, format: &Format) -> f64 {
    let plain = match character {
        '\u{2e80}'.. => 1.0,
        _ if format.code => 0.61,
        ' ' | '.' | ',' | ':' | ';' | '/' | 'i' | 'j' | 'l' | 'f' | 't' | 'I' => 0.28,
        '(' | ')' | '-' | 'r' => 0.34,
        'm' | 'w' | 'M' | 'W' | '%' => 0.89,
        'A'..='Z' => 0.72,
        _ => 0.57,
    };
    if format.bold { 1.1 * plain } else { plain }
}
