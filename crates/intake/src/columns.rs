//! Finds and reads the columns that a study uses.

use longmed_formula::Timing;
use longmed_message::{Faults, Note, Result, refuse, suggestion};
use longmed_study::{Data, Located, Span, Study};
use longmed_tabular::{Options, Reading, Table, Values, column_names};

/// A variable that the study uses.
#[derive(Clone, Debug)]
pub(crate) struct Wanted {
    pub name: String,
    /// Its one column, or in the wide layout one for each wave, with `None` where it was not measured.
    pub columns: Vec<Option<String>>,
    /// Where the study first names it.
    pub span: Span,
    pub categorical: bool,
    pub numeric: bool,
    /// Whether it only names clusters or strata.
    pub identifier: bool,
    /// Whether a formula takes its earlier values.
    pub lagged: bool,
    /// Whether it cannot be read, for a reason that has been reported.
    pub absent: bool,
}

pub fn reading_options(data: &Data) -> Options {
    let Data { missing, delimiter, decimal, encoding, skip, sheet, .. } = data.clone();
    Options { missing, delimiter, decimal, encoding, skip, sheet }
}

pub(crate) fn column<'a>(table: &'a Table, name: &str) -> &'a Values {
    &table.columns.iter().find(|column| column.name == name).expect("every column that is used has been read").values
}

fn wanted(study: &Study) -> Vec<Wanted> {
    let data: &Data = &study.data;
    let in_formulas =
        study.references().into_iter().map(|(reference, span)| (reference.name, span, Some(reference.timing)));
    let mut wanted: Vec<Wanted> = Vec::new();
    for (name, span, timing) in
        in_formulas.chain(data.design_columns().map(|column| (column.value.clone(), column.span.clone(), None)))
    {
        let lagged: bool = matches!(timing, Some(Timing::History | Timing::Lag(1..)));
        if let Some(known) = wanted.iter_mut().find(|known| known.name == name) {
            known.lagged |= lagged;
            continue;
        }
        let columns: Vec<Option<String>> = match data.repeated.iter().find(|(own, _)| own.value == name) {
            Some((_, columns)) => {
                columns.iter().map(|column| Some(column.value.clone()).filter(|column| !column.is_empty())).collect()
            }
            None => vec![Some(name.clone())],
        };
        // A declaration may name the repeated variable or its columns.
        let means = |declared: &Located<String>| -> bool {
            let listed = |(own, columns): &(Located<String>, Vec<Located<String>>)| {
                own.value == declared.value && columns.iter().any(|c| c.value == name)
            };
            declared.value == name
                || columns.contains(&Some(declared.value.clone()))
                || data.repeated.iter().any(listed)
        };
        let is_weight: bool = data.weights.as_ref().is_some_and(|weights| weights.value == name);
        let categorical: bool = data.categorical.iter().chain(data.levels.iter().map(|(name, _)| name)).any(means);
        let numeric: bool = is_weight || data.numeric.iter().any(means);
        wanted.push(Wanted {
            identifier: timing.is_none() && !is_weight,
            name,
            columns,
            span,
            categorical,
            numeric,
            lagged,
            absent: false,
        });
    }
    wanted
}

/// Faults that leave the other columns readable go to `faults`. There is no table if a key column is absent.
pub(crate) fn read(study: &Study, faults: &mut Faults, notes: &mut Vec<Note>) -> Result<Option<(Vec<Wanted>, Table)>> {
    let (data, options): (&Data, Options) = (&study.data, reading_options(&study.data));
    if let Err(error) = std::fs::metadata(&data.path.value) {
        let message: String = format!(
            "cannot read the data file {}: {error}. Its path is relative to the study file.",
            data.path.display()
        );
        return Err(study.source.fault(&data.path.span, message));
    }
    let names: Vec<String> = column_names(&data.path, &options)?;
    let mut wanted: Vec<Wanted> = wanted(study);
    let repeated = || data.repeated.iter().map(|(name, _)| &name.value);
    let mut require =
        |name: &String, span: &Span, or_repeated: bool| {
            let known = || repeated().filter(|_| or_repeated).chain(&names);
            if !known().any(|known| known == name) {
                faults.push(study.source.fault(
                    span,
                    format!("{} has no column `{name}`. {}", data.path.display(), suggestion(name, known())),
                ));
            }
        };
    let keys: [(&Option<Located<String>>, Reading); 3] =
        [(&data.id, Reading::Identifier), (&data.time, Reading::Auto), (&data.imputation, Reading::Auto)];
    let listed = data.repeated.iter().flat_map(|(_, columns)| columns).filter(|column| !column.is_empty());
    keys.iter()
        .filter_map(|(key, _)| key.as_ref())
        .chain(listed)
        .for_each(|column| require(column, &column.span, false));
    wanted.iter().for_each(|wanted| require(&wanted.name, &wanted.span, true));
    data.categorical
        .iter()
        .chain(&data.numeric)
        .chain(data.levels.iter().map(|(name, _)| name))
        .for_each(|name| require(name, &name.span, true));
    for key in [&data.id, &data.imputation].into_iter().flatten() {
        if let Some(used) = wanted.iter_mut().find(|wanted| wanted.name == key.value && !wanted.identifier) {
            used.absent = true;
            faults.push(study.source.fault(
                &used.span,
                format!("`{}` only labels rows, so it cannot be a variable of a model. Remove it.", **key),
            ));
        }
    }
    if keys.iter().filter_map(|(key, _)| key.as_ref()).any(|key| !names.contains(key)) {
        return Ok(None);
    }
    for wanted in &mut wanted {
        wanted.absent |= wanted.columns.iter().flatten().any(|column| !names.contains(column));
    }
    for name in repeated().filter(|&name| {
        names.contains(name) && wanted.iter().any(|w| w.name == *name && !w.columns.contains(&Some(name.clone())))
    }) {
        notes.push(Note::warning(format!(
            "In formulas `{name}` means the variable of [data.repeated], not the file's column of that name."
        )));
    }
    if names.iter().any(|name| name == "t") && data.time.as_ref().is_none_or(|time| time.value != "t") {
        notes.push(Note::notice("In formulas `t` means the wave's time, not the file's column of that name."));
    }

    let mut readings: Vec<(String, Reading)> =
        keys.iter().filter_map(|(key, reading)| Some((key.as_ref()?.value.clone(), *reading))).collect();
    for wanted in wanted.iter().filter(|wanted| !wanted.absent) {
        let reading: Reading = match wanted {
            Wanted { identifier: true, .. } => Reading::Identifier,
            Wanted { categorical: true, .. } => Reading::Categorical,
            _ => Reading::Auto,
        };
        readings.extend(wanted.columns.iter().flatten().map(|column| (column.clone(), reading)));
    }
    let mut seen: Vec<String> = Vec::new();
    readings.retain(|(name, _)| {
        !seen.contains(name) && {
            seen.push(name.clone());
            true
        }
    });
    if readings.is_empty() {
        return Ok(None);
    }
    let mut table: Table = longmed_tabular::read(&data.path, &options, &readings)?;
    notes.append(&mut table.notes);
    if table.rows == 0 {
        refuse!("{} has no rows of data", data.path.display());
    }
    Ok(Some((wanted, table)))
}
