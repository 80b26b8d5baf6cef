//! Plain text for a terminal: a page of headed sections, aligned tables and rounded numbers.

use longmed_formula::format_number;
use longmed_init::wrap;
use longmed_message::Result;

pub use longmed_init::waves;

const WIDTH: usize = 100;

#[derive(Default)]
pub struct Page(String);

impl Page {
    pub fn heading(&mut self, text: impl AsRef<str>) {
        self.0 += if self.0.is_empty() { "" } else { "\n" };
        self.0 += &format!("{}\n", text.as_ref());
    }

    pub fn line(&mut self, text: impl AsRef<str>) {
        self.0 += &format!("  {}\n", text.as_ref());
    }

    pub fn paragraph(&mut self, text: &str) {
        wrap(text, WIDTH).iter().for_each(|line| self.line(line));
    }

    /// Columns in which every cell below the header is a number, or empty, are set flush right.
    pub fn table<S: AsRef<str>>(&mut self, header: &[S], rows: impl IntoIterator<Item = Vec<String>>) {
        let mut rows: Vec<Vec<String>> = rows.into_iter().collect();
        let columns = rows.first().map_or(header.len(), Vec::len);
        let is_number = |cell: &String| cell.is_empty() || cell.parse::<f64>().is_ok();
        let right: Vec<bool> = (0..columns).map(|column| rows.iter().all(|row| is_number(&row[column]))).collect();
        if !header.is_empty() {
            rows.insert(0, header.iter().map(|name| name.as_ref().to_owned()).collect());
        }
        let widths: Vec<usize> =
            (0..columns).map(|column| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0)).collect();
        for row in &rows {
            let mut line: String = String::new();
            for (column, cell) in row.iter().enumerate() {
                let (cell, gap) = (cell.replace('\n', " "), " ".repeat(widths[column] - cell.chars().count()));
                line += &if right[column] { format!("{gap}{cell}  ") } else { format!("{cell}{gap}  ") };
            }
            self.line(line.trim_end());
        }
    }

    pub fn print(self) -> Result<()> {
        longmed_stage::print(self.into_text())
    }

    pub fn into_text(self) -> String {
        longmed_stage::log::printable(&self.0)
    }
}

/// A whole number as it is, and any other to four significant digits. A missing one is blank.
pub fn rounded(value: f64) -> String {
    match value.abs() {
        _ if value.is_nan() => String::new(),
        size if size.fract() == 0.0 && size < 1e15 => format_number(value),
        size if !(1e-4..1e15).contains(&size) => format!("{value:.3e}"),
        size => format!("{value:.*}", (3.0 - size.log10().floor()).max(0.0) as usize),
    }
}
