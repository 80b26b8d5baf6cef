//! Reads a data file without a study, and arranges its columns as variables over waves.

use crate::arguments::{Arguments, Named};
use crate::keys::Keys;
use crate::measure::{Measure, Timing};
use crate::series::{self, Series};
use crate::waves::Waves;
use crate::{long, names, wide};
use longmed_analysis::Rows;
use longmed_message::{Faults, Result, refuse, suggestion};
use longmed_stage::codes;
use longmed_tabular::{Column, Reading};
use std::collections::{HashMap, HashSet};

/// Beyond the columns that the flags name or that are named like keys, so many from the first are read to find keys that
/// have odd names.
const COLUMNS_FOR_KEYS: usize = 30;
/// So many are read where the confounders must be guessed.
const COLUMNS_FOR_GUESSES: usize = 500;

/// The data as variables over waves.
pub struct Overview {
    pub keys: Keys,
    pub waves: Waves,
    pub subjects: usize,
    pub measures: Vec<Measure>,
    /// The number of the file's columns that were not read.
    pub unread: usize,
}

impl Overview {
    /// `columns` holds the names of all the file's columns.
    pub fn read(arguments: &Arguments, rows: Rows<'_>, columns: &[String]) -> Result<Self> {
        let series = series::find(columns, &arguments.variables().collect::<Vec<&String>>());
        check_names(arguments, columns, &series)?;

        let wanted = wanted(arguments, columns, &series);
        let table = match rows {
            Rows::File => longmed_tabular::read(&arguments.data, &arguments.options(), &wanted)?,
            Rows::Table(batch) => {
                longmed_tabular::read_batch(batch, &arguments.data, &arguments.options(), &Default::default(), &wanted)?
            }
        };
        if table.rows == 0 || table.columns.is_empty() {
            refuse!(codes::ARGUMENTS, "{} has no rows of data", arguments.data.display());
        }

        let is_wide = arguments.variables().any(|name| !columns.contains(name));
        let keys = Keys::find(&table, arguments, is_wide)?;
        let is_key =
            |name: &String| [&keys.id, &keys.time, &keys.imputation].iter().any(|key| key.as_ref() == Some(name));
        let others: Vec<&Column> = table.columns.iter().filter(|column| !is_key(&column.name)).collect();

        let key = |name: &Option<String>| table.columns.iter().find(|column| Some(&column.name) == name.as_ref());
        let (waves, mut measures) = match (key(&keys.id), key(&keys.time)) {
            (Some(id), Some(time)) => long::arrange(arguments, &table, &keys.rows, (id, time), &others)?,
            _ => wide::arrange(arguments, &keys.rows, series, columns, &others),
        };
        let is_date = |measure: &&mut Measure| measure.columns.is_empty() && table.holds_dates(&measure.name);
        measures.iter_mut().filter(is_date).for_each(|measure| measure.timing = Timing::Date);

        let subjects = measures.first().map_or(keys.rows.len(), |measure| measure.first.len());
        Ok(Self { keys, waves, subjects, measures, unread: columns.len().saturating_sub(wanted.len()) })
    }

    pub fn measure(&self, name: &str) -> Option<&Measure> {
        self.measures.iter().find(|measure| measure.name == name)
    }
}

/// Checks that each flag names a column, or where that may be, a repeated variable.
fn check_names(arguments: &Arguments, columns: &[String], series: &[Series]) -> Result<()> {
    let repeated = series.iter().filter(|series| series.columns.len() > 1 && arguments.time.is_none());
    let mut faults = Faults::default();

    for Named { flag, name, repeatable } in arguments.named() {
        let known = || columns.iter().chain(repeated.clone().filter(|_| repeatable).map(|series| &series.name));
        let problem = match repeated.clone().find(|series| series.name == *name) {
            _ if known().any(|known| known == name) => continue,
            Some(Series { columns, .. }) => {
                let first = columns.values().next().map_or("", String::as_str);
                format!("`{name}` is repeated, but this must be fixed at baseline. Name one column, such as `{first}`.")
            }
            None => format!("{} has no column `{name}`. {}", arguments.data.display(), suggestion(name, known())),
        };
        faults.push(codes::ARGUMENTS.fault(format!("--{flag}: {problem}")));
    }
    faults.finish()
}

/// The columns to read. Those that the flags put into formulas are read as a run reads them, so that their faults show now.
fn wanted(arguments: &Arguments, columns: &[String], series: &[Series]) -> Vec<(String, Reading)> {
    let mut used: HashSet<&String> = arguments.variables().collect();
    let mut related: HashSet<&String> = arguments.named().map(|named| named.name).collect();
    for own in series {
        if arguments.variables().any(|name| *name == own.name) {
            used.extend(own.columns.values());
        } else if own.columns.len() <= longmed_message::limits::WAVES
            && arguments.variables().any(|name| own.number_of(name).is_some())
        {
            related.extend(own.columns.values());
        }
    }

    let mut counts: HashMap<&String, usize> = HashMap::new();
    columns.iter().for_each(|name| *counts.entry(name).or_default() += 1);
    let guesses = arguments.baseline.is_none() || !arguments.is_complete();
    let most = if guesses { COLUMNS_FOR_GUESSES } else { COLUMNS_FOR_KEYS };

    let mut keys = 0;
    let mut seen = HashSet::new();
    let mut wanted = Vec::new();
    for (place, name) in columns.iter().enumerate() {
        let is_key = keys < COLUMNS_FOR_KEYS && is_named_like_key(name);
        keys += usize::from(is_key);
        let is_worth_a_look = counts[name] == 1 && (place < most || is_key || related.contains(name));

        let reading = match () {
            _ if used.contains(name) => Reading::Auto,
            _ if !is_worth_a_look => continue,
            _ if arguments.id.as_ref() == Some(name) || names::is_subject(name) => Reading::Identifier,
            _ => Reading::Survey,
        };
        wanted.extend(seen.insert(name).then(|| (name.clone(), reading)));
    }
    wanted
}

fn is_named_like_key(name: &str) -> bool {
    [names::is_id, names::is_time, names::is_imputation, names::is_follow_up, names::is_status]
        .iter()
        .any(|is| is(name))
}
