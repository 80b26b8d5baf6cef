//! Computes the columns of `[data.derived]`, within each row of the file.

use super::columns::{Readings, Wanted};
use super::typing::TypedVariable;
use crate::codes;
use longmed_formula::{ABSENT, Frame, Timing, format_number};
use longmed_message::Result;
use longmed_study::{Derived, Study};
use longmed_tabular::{Column, MISSING, Reading, Table, Values};
use std::sync::Arc;

/// The rows of the file, with each column typed as a formula would have it.
struct FileFrame<'a> {
    study: &'a Study,
    table: &'a Table,
    readings: &'a Readings,
    derived: &'a Derived,
}

/// The file's columns that must be read so that `readings` can be had.
pub(crate) fn file_columns(study: &Study, readings: &Readings) -> Readings {
    let mut columns = readings.clone();

    for Derived { expression, .. } in &study.derived {
        for used in expression.references() {
            let reading = Wanted::new(&study.data, &used.name, &expression.span).reading();
            columns.entry(used.name.clone()).or_insert(reading);
        }
    }

    columns.retain(|name, _| !study.derived.iter().any(|derived| derived.name.value == *name));
    columns
}

/// Adds each derived column to `table`, in the form that `readings` asks for.
pub(crate) fn extend(study: &Study, table: &mut Table, readings: &Readings) -> Result<()> {
    for derived in &study.derived {
        let name = &derived.name.value;
        let frame = FileFrame { study, table, readings, derived };
        let computed =
            derived.expression.values(&frame).map_err(|fault| fault.within(format!("the derived column `{name}`")))?;

        let values = match computed {
            longmed_formula::Values::Numeric(values) if is_identifier(readings, name) => as_identifiers(&values),
            longmed_formula::Values::Numeric(values) => Values::Numbers { values, labels: Vec::new() },
            longmed_formula::Values::Factor { codes, levels } => {
                let codes = codes.into_iter().map(|code| if code == ABSENT { MISSING } else { code }).collect();
                Values::Text { codes, levels: levels.to_vec(), ordered: true }
            }
        };
        table.columns.push(Column { name: name.clone(), values });
    }
    Ok(())
}

fn is_identifier(readings: &Readings, name: &str) -> bool {
    readings.get(name) == Some(&Reading::Identifier)
}

/// Numbers as the text that ids, clusters and strata are.
fn as_identifiers(values: &[f64]) -> Values {
    let distinct = longmed_mediation::distinct(values);
    let code =
        |value: &f64| if value.is_nan() { MISSING } else { distinct.partition_point(|other| other < value) as u32 };

    let codes = values.iter().map(code).collect();
    Values::Text { codes, levels: distinct.into_iter().map(format_number).collect(), ordered: true }
}

/// Numbers, or positions among levels, as an expression takes them.
pub(crate) fn operand(levels: Option<Arc<[String]>>, values: Vec<f64>) -> longmed_formula::Values {
    let code = |value: f64| if value.is_nan() { ABSENT } else { value as u32 };

    match levels {
        None => longmed_formula::Values::Numeric(values),
        Some(levels) => longmed_formula::Values::Factor { codes: values.into_iter().map(code).collect(), levels },
    }
}

impl Frame for FileFrame<'_> {
    fn rows(&self) -> usize {
        self.table.rows
    }

    fn values(&self, name: &str, _: Timing) -> Result<longmed_formula::Values> {
        let span = &self.derived.expression.span;
        if self.table.holds_dates(name) {
            let message = format!(
                "`{name}` holds dates, which an expression cannot use. With `origin` in [data], the dates of visits, of \
                 the end of follow-up and of death are counted in days."
            );
            return Err(self.study.source.fault(span, message).coded(codes::BAD_DATES));
        }

        let wanted = Wanted {
            columns: vec![Some(name.to_owned())],
            identifier: is_identifier(self.readings, name),
            ..Wanted::new(&self.study.data, name, span)
        };
        let typed = TypedVariable::new(self.study, &wanted, self.table, &mut Vec::new())?;
        Ok(operand(typed.levels.map(Into::into), typed.columns.into_iter().flatten().next().unwrap_or_default()))
    }

    fn describe(&self, row: usize) -> String {
        format!("{} of {}", self.table.place(row), self.study.data.path.display())
    }
}
