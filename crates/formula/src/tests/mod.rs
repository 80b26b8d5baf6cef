//! A small table for the tests to evaluate formulas on.

mod against_r;
mod encoding;
mod offsets;
mod properties;
mod refusals;
mod waves;

use crate::{ABSENT, Encoder, Formula, Frame, Timing, Values};
use longmed_message::{Fault, Result};
use std::cell::RefCell;
use std::collections::BTreeMap;

/// Its rows are the waves of one subject, so a lag is an earlier row.
#[derive(Default)]
struct Table {
    rows: usize,
    columns: BTreeMap<String, Values>,
    fetched: RefCell<Vec<String>>,
}

impl Table {
    fn numbers(mut self, name: &str, values: &[f64]) -> Self {
        self.rows = values.len();
        self.columns.insert(name.to_owned(), Values::Numeric(values.to_vec()));
        self
    }

    fn factor(mut self, name: &str, levels: &[&str], codes: &[u32]) -> Self {
        self.rows = codes.len();
        let levels = levels.iter().map(|level| level.to_string()).collect();
        self.columns.insert(name.to_owned(), Values::Factor { codes: codes.to_vec(), levels });
        self
    }
}

fn shifted<T: Copy>(values: &[T], timing: Timing, absent: T) -> Vec<T> {
    let value = |row: usize| match timing {
        Timing::Lag(waves) => row.checked_sub(waves).map_or(absent, |earlier| values[earlier]),
        Timing::First => values[0],
        Timing::History => panic!("a frame is never asked for a history"),
    };
    (0..values.len()).map(value).collect()
}

impl Frame for Table {
    fn rows(&self) -> usize {
        self.rows
    }

    fn values(&self, name: &str, timing: Timing) -> Result<Values> {
        self.fetched.borrow_mut().push(name.to_owned());
        Ok(match self.columns.get(name).ok_or_else(|| Fault::input(format!("no column {name}")))? {
            Values::Numeric(numbers) => Values::Numeric(shifted(numbers, timing, f64::NAN)),
            Values::Factor { codes, levels } => {
                Values::Factor { codes: shifted(codes, timing, ABSENT), levels: levels.clone() }
            }
        })
    }

    fn describe(&self, row: usize) -> String {
        format!("row {row}")
    }
}

fn parse(text: &str) -> Formula {
    Formula::parse(text).unwrap_or_else(|error| panic!("{text}: {error}"))
}

fn learn(text: &str, table: &Table) -> Encoder {
    Encoder::learn(&parse(text), table).unwrap_or_else(|fault| panic!("{text}: {fault}"))
}

fn names(encoder: &Encoder) -> Vec<&str> {
    encoder.columns().iter().map(|column| column.name.as_str()).collect()
}

/// The design matrix by rows, having checked what `encode` promises of each, and that `encode_columns` agrees.
fn dense(encoder: &Encoder, table: &Table) -> Result<Vec<Vec<f64>>> {
    let mut rows: Vec<Vec<f64>> = Vec::new();
    encoder.encode(table, &|_| true, &mut |entries| {
        assert!(entries.is_sorted_by(|earlier, later| earlier.0 < later.0), "{entries:?}");
        assert!(entries.iter().all(|&(_, value)| value != 0.0 && value.is_finite()), "{entries:?}");
        let mut row: Vec<f64> = vec![0.0; encoder.columns().len()];
        entries.iter().for_each(|&(column, value)| row[column as usize] = value);
        rows.push(row);
    })?;
    assert_eq!(rows.len(), table.rows);

    let mut seen = 0;
    encoder.encode_columns(table, &|_| true, &mut |column, values| {
        assert_eq!(values, rows.iter().map(|row| row[column]).collect::<Vec<f64>>(), "column {column}");
        seen += 1;
    })?;
    assert_eq!(seen, encoder.columns().len());
    Ok(rows)
}

fn matrix(text: &str, table: &Table) -> Vec<Vec<f64>> {
    dense(&learn(text, table), table).unwrap()
}

/// The last column of the design matrix of `~ term`.
fn column(term: &str, table: &Table) -> Vec<f64> {
    matrix(&format!("~ {term}"), table).iter().map(|row| row[row.len() - 1]).collect()
}
