//! A table as CSV, in which text stays text when a spreadsheet opens it.

use crate::table::Table;
use std::borrow::Cow;

/// Text that a spreadsheet would run as a formula gains a leading apostrophe. A number such as -1 is left as it is.
fn cell(text: &str) -> Cow<'_, str> {
    let formula: bool = text.trim_start_matches(' ').starts_with(['=', '+', '-', '@', '\t', '\r'])
        && !text.parse::<f64>().is_ok_and(f64::is_finite);
    let guarded: Cow<'_, str> = if formula { format!("'{text}").into() } else { text.into() };
    // Some spreadsheets split at semicolons and tabs too.
    if guarded.contains([',', ';', '\t', '"', '\n', '\r']) {
        format!("\"{}\"", guarded.replace('"', "\"\"")).into()
    } else {
        guarded
    }
}

impl Table {
    pub fn to_csv(&self) -> String {
        self.csv_header() + &self.csv_rows()
    }

    pub fn csv_header(&self) -> String {
        self.columns.iter().map(|(name, _)| cell(name)).collect::<Vec<Cow<'_, str>>>().join(",") + "\n"
    }

    /// Numbers have full precision, and null is an empty cell.
    pub fn csv_rows(&self) -> String {
        let mut text: String = String::new();
        for row in 0..self.rows() {
            for (place, (_, column)) in self.columns.iter().enumerate() {
                text += &cell(&column.spell(row).unwrap_or_default());
                text.push(if place + 1 == self.columns.len() { '\n' } else { ',' });
            }
        }
        text
    }
}

#[cfg(test)]
mod tests {
    use crate::{Column, Table};

    #[test]
    fn formulas_are_disarmed_and_numbers_are_not() {
        let levels = Column::text([Some("=1+1"), Some("-2"), Some("@x, \"y\""), None]);
        let table = Table::default().with("+name", levels).with("x", Column::Numbers(vec![-0.5, 1.0, f64::NAN, 0.1]));
        assert_eq!(table.to_csv(), "'+name,x\n'=1+1,-0.5\n-2,1\n\"'@x, \"\"y\"\"\",\n,0.1\n");
    }
}
