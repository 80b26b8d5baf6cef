//! A table as CSV, in which text stays text when a spreadsheet opens it.

use crate::table::{Column, Dictionary, Table};
use std::borrow::Cow;

/// Text that a spreadsheet would run as a formula gains a leading apostrophe. A number such as -1 is left as it is.
fn cell(text: &str) -> Cow<'_, str> {
    let guarded: Cow<'_, str> = if is_formula(text) { format!("'{text}").into() } else { text.into() };
    // Some spreadsheets split at semicolons and tabs too.
    if guarded.contains([',', ';', '\t', '"', '\n', '\r']) {
        format!("\"{}\"", guarded.replace('"', "\"\"")).into()
    } else {
        guarded
    }
}

fn is_formula(text: &str) -> bool {
    text.trim_start_matches(' ').starts_with(['=', '+', '-', '@', '\t', '\r'])
        && !text.parse::<f64>().is_ok_and(f64::is_finite)
}

/// The text that [`cell`] was given.
fn unguarded(cell: &str) -> &str {
    cell.strip_prefix('\'').filter(|text| is_formula(text)).unwrap_or(cell)
}

impl Table {
    /// A letter for each column: n for numbers, i for integers, t for text and f for flags. CSV does not say.
    #[doc(hidden)]
    pub fn column_types(&self) -> String {
        let letter = |(_, column): &(String, Column)| match column {
            Column::Numbers(_) => 'n',
            Column::Flags(_) => 'f',
            Column::Labels(..) if column.is_text() => 't',
            Column::Labels(..) => 'i',
        };
        self.columns.iter().map(letter).collect()
    }

    /// Reads what [`Self::to_csv`] wrote. A column that has no letter in `types` is numbers if it can be, and otherwise text.
    #[doc(hidden)]
    pub fn from_csv(text: &[u8], types: &str) -> Option<Self> {
        let mut reader = csv::Reader::from_reader(text);
        let names = reader.headers().ok()?.clone();
        let rows: Vec<csv::StringRecord> = reader.records().collect::<Result<_, _>>().ok()?;

        let column = |place: usize| {
            let cells = || rows.iter().map(|row| Some(unguarded(&row[place])).filter(|cell| !cell.is_empty()));
            let numbers: Option<Vec<f64>> =
                cells().map(|cell| cell.map_or(Some(f64::NAN), |cell| cell.parse().ok())).collect();

            match (types.chars().nth(place), numbers, Column::text(cells())) {
                (Some('n') | None, Some(numbers), _) => Column::Numbers(numbers),
                (Some('f'), ..) => Column::Flags(cells().map(|cell| cell == Some("true")).collect()),
                (Some('i'), _, Column::Labels(codes, words)) => Dictionary::new(words.labels).column(codes),
                (.., text) => text,
            }
        };
        let columns = names.iter().enumerate().map(|(place, name)| (unguarded(name).to_owned(), column(place)));
        Some(Self { columns: columns.collect() })
    }

    pub fn to_csv(&self) -> String {
        self.csv_header() + &self.csv_rows()
    }

    pub fn csv_header(&self) -> String {
        self.columns.iter().map(|(name, _)| cell(name)).collect::<Vec<Cow<'_, str>>>().join(",") + "\n"
    }

    /// Numbers have full precision, and null is an empty cell.
    pub fn csv_rows(&self) -> String {
        let mut text = String::new();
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

        let again = Table::from_csv(table.to_csv().as_bytes(), &table.column_types()).unwrap();
        assert_eq!((again.to_csv(), again.column_types()), (table.to_csv(), "tn".to_owned()));
        assert_eq!(again.column("+name").unwrap().spell(0).unwrap(), "=1+1");
    }
}
