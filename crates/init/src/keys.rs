//! Finds the columns that say which imputation, subject and wave a row belongs to.

use crate::arguments::Arguments;
use crate::names;
use longmed_mediation::distinct;
use longmed_message::{Result, limits, refuse};
use longmed_stage::codes;
use longmed_tabular::{Column, MISSING, Table, Values};
use std::collections::HashSet;

/// In the long layout at least this share of the pairs of subject and wave have a row.
const DENSITY: f64 = 0.2;

pub struct Keys {
    pub imputation: Option<String>,
    pub id: Option<String>,
    pub time: Option<String>,
    /// The rows of one data set: all of them, or the first imputation's.
    pub rows: Vec<usize>,
}

/// A column's values in some rows, with NaN for a missing one and a code for each text.
pub fn numbers(column: &Column, rows: &[usize]) -> Vec<f64> {
    match &column.values {
        Values::Numbers { values, .. } => rows.iter().map(|&row| values[row] + 0.0).collect(),
        Values::Text { codes, .. } => {
            rows.iter().map(|&row| if codes[row] == MISSING { f64::NAN } else { f64::from(codes[row]) }).collect()
        }
    }
}

/// A column that may be a key.
struct Candidate<'a> {
    name: &'a String,
    values: Vec<f64>,
    distinct: usize,
    text: bool,
    dates: bool,
}

/// The rows of the lowest imputation above 0, if the column divides the file into equal data sets.
fn first_imputation(column: &Column) -> Option<Vec<usize>> {
    let Values::Numbers { values, .. } = &column.values else { return None };
    let numbers = distinct(values);
    let first = numbers.iter().copied().find(|&number| number > 0.0)?;
    let rows: Vec<usize> = (0..values.len()).filter(|&row| values[row] == first).collect();
    let imputed = numbers.iter().filter(|&&number| number > 0.0).count();
    let equal = values.iter().filter(|&&value| value > 0.0).count() == imputed * rows.len();
    (equal && imputed > 1 && rows.len() > 1).then_some(rows)
}

/// Whether each row is one subject's visit. Only names tell that of visits at times which the subjects do not share.
fn is_long(id: &Candidate<'_>, time: &Candidate<'_>) -> bool {
    let mut seen: HashSet<(u64, u64)> = HashSet::new();
    let rows = id.values.len();
    let are_shared = time.distinct <= limits::WAVES.min(id.distinct)
        && rows as f64 >= DENSITY * id.distinct as f64 * time.distinct as f64;
    let are_named = names::is_subject(id.name) && (time.dates || !time.text && names::time_rank(time.name).is_some());

    id.name != time.name
        && id.distinct < rows
        && time.distinct >= 2
        && (are_shared || are_named)
        && id.values.iter().zip(&time.values).all(|(id, time)| seen.insert((id.to_bits(), time.to_bits())))
}

impl Keys {
    /// `wide` says that the flags name a variable with a column for each wave.
    pub fn find(table: &Table, arguments: &Arguments, wide: bool) -> Result<Self> {
        let free = table.columns.iter().filter(|column| !arguments.variables().any(|name| *name == column.name));
        let imputation = match &arguments.imputation {
            Some(name) => table.columns.iter().find(|column| column.name == *name),
            None => {
                free.clone().find(|column| names::is_imputation(&column.name) && first_imputation(column).is_some())
            }
        };
        let rows: Vec<usize> = imputation.and_then(first_imputation).unwrap_or_else(|| (0..table.rows).collect());
        let imputation = imputation.map(|column| column.name.clone());
        let candidates: Vec<Candidate<'_>> = free
            .filter(|column| Some(&column.name) != imputation.as_ref())
            .map(|column| (column, numbers(column, &rows)))
            .map(|(column, values)| Candidate {
                name: &column.name,
                distinct: distinct(&values).len(),
                values,
                dates: table.holds_dates(&column.name),
                text: matches!(column.values, Values::Text { .. }),
            })
            .collect();

        let whole = |own: &Candidate<'_>| own.values.iter().all(|value| value.fract() == 0.0);
        let mut ids: Vec<&Candidate<'_>> = match &arguments.id {
            Some(name) => candidates.iter().filter(|own| own.name == name).collect(),
            None => {
                candidates.iter().filter(|own| whole(own) && (own.distinct >= 10 || names::is_id(own.name))).collect()
            }
        };
        ids.sort_by_key(|own| (!names::is_subject(own.name), !names::is_id(own.name)));
        let unique = ids
            .iter()
            .copied()
            .find(|own| own.distinct == rows.len() && (names::is_id(own.name) || *own.name == table.columns[0].name));
        let mut times: Vec<&Candidate<'_>> = match &arguments.time {
            Some(name) => candidates.iter().filter(|own| own.name == name).collect(),
            // Beside a unique id, a pair such as household and member is no sign of waves.
            None => candidates
                .iter()
                .filter(|own| !wide && !own.values.iter().any(|value| value.is_nan()))
                .filter(|own| {
                    names::time_rank(own.name).is_some() || own.dates || !unique.is_some_and(|id| names::is_id(id.name))
                })
                .collect(),
        };
        times.sort_by_key(|own| (own.text, names::time_rank(own.name).unwrap_or(usize::MAX), own.distinct));
        let pair = ids.iter().find_map(|id| Some((id, times.iter().find(|time| is_long(id, time))?)));
        let time = arguments.time.clone().or(pair.map(|(_, time)| time.name.clone()));
        // An id that recurs is kept, so that its duplicates are reported and not analysed as different subjects.
        let recurring = ids.iter().find(|own| names::is_subject(own.name));
        let guess = pair.map(|(id, _)| *id).or(unique.filter(|_| time.is_none())).or(recurring.copied());
        let id = arguments.id.clone().or(guess.map(|id| id.name.clone()));
        if time.is_some() && id.is_none() {
            refuse!(
                codes::ARGUMENTS,
                "cannot tell which column of {} names the subjects. Give it with --id.",
                arguments.data.display()
            );
        }
        Ok(Self { imputation, id, time, rows })
    }
}
