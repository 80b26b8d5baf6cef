//! Finds the columns that a study uses.

use crate::codes;
use crate::input::Input;
use indexmap::IndexMap;
use longmed_formula::{Timing, quote_name};
use longmed_message::{Fault, Faults, Note, suggestion};
use longmed_study::codes::UNKNOWN_COLUMN;
use longmed_study::{CLUSTERS_IN_STRATUM, Data, Derived, Located, Span, Study};
use longmed_tabular::{Reading, Table, Values};

/// A variable that the study uses.
#[derive(Clone, Debug)]
pub(crate) struct Wanted {
    pub name: String,
    /// Its one column, or in the wide layout one for each wave, with `None` where it was not measured.
    pub columns: Vec<Option<String>>,
    /// Where the study first names it.
    pub span: Span,
    /// Whether the study declares it categorical.
    pub categorical: bool,
    /// Whether it must be numeric.
    pub numeric: bool,
    /// Whether it only names clusters or strata.
    pub identifier: bool,
    /// Whether a formula takes its earlier values.
    pub lagged: bool,
    /// Whether a model or the survey design uses it, so that the layout must have it.
    pub analysed: bool,
    /// Whether `subset` uses it.
    pub selects: bool,
    /// Whether it cannot be read, for a reason that has been reported.
    pub absent: bool,
}

impl Wanted {
    pub fn new(data: &Data, name: &str, span: &Span) -> Self {
        let columns = match data.repeated.iter().find(|(own, _)| own.value == name) {
            Some((_, columns)) => columns.iter().map(|own| (!own.is_empty()).then(|| own.value.clone())).collect(),
            None => vec![Some(name.to_owned())],
        };

        // A declaration may name the repeated variable or any of its columns.
        let parents = data.repeated.iter().filter(|(_, columns)| columns.iter().any(|column| column.value == name));
        let mut aliases: Vec<&str> = parents.map(|(parent, _)| parent.as_str()).chain([name]).collect();
        aliases.extend(columns.iter().flatten().map(String::as_str));
        let is_meant = |declared: &Located<String>| aliases.contains(&declared.as_str());

        let is_weight = data.weights.as_ref().is_some_and(|weights| weights.value == name);
        Self {
            name: name.to_owned(),
            span: span.clone(),
            categorical: data.categorical.iter().chain(data.levels.iter().map(|(name, _)| name)).any(is_meant),
            numeric: is_weight || data.numeric.iter().any(is_meant),
            identifier: false,
            lagged: false,
            analysed: true,
            selects: false,
            absent: false,
            columns,
        }
    }

    pub fn reading(&self) -> Reading {
        match self {
            Self { identifier: true, .. } => Reading::Identifier,
            Self { categorical: true, .. } => Reading::Categorical,
            _ => Reading::Auto,
        }
    }
}

/// The contents of a column that has been read.
pub(crate) fn column<'a>(table: &'a Table, name: &str) -> &'a Values {
    &table.columns.iter().find(|column| column.name == name).expect("every column that is used has been read").values
}

/// A fault in a row of the data, which it names. The caller gives it a code.
pub(crate) fn fault_in_row(study: &Study, table: &Table, row: usize, message: String) -> Fault {
    let path = &study.data.path;
    Fault::input(format!("{}, {}: {message}", path.display(), table.place(row))).naming_file(path)
}

/// A number as the key of a hash map. The hasher needs the low bits to differ, and adding zero turns -0 into 0.
pub(crate) fn hash_key(value: f64) -> u64 {
    (value + 0.0).to_bits().swap_bytes()
}

/// The variables that the study uses. Faults go to `faults`, and there is no result if no rows could be told apart.
pub(crate) fn find(
    study: &Study,
    input: &Input<'_>,
    faults: &mut Faults,
    notes: &mut Vec<Note>,
) -> Option<Vec<Wanted>> {
    let data = &study.data;
    let mut wanted = variables(study, input);
    if let Some(header) = &input.header {
        let needed = readings(study, &wanted);
        let needed = needed.keys().filter(|name| header.names.contains(name) || !input.has(name));
        faults.keep(header.check(&needed.map(String::as_str).collect::<Vec<_>>()))?;
    }
    check_names(study, input, &wanted, faults);

    for key in [&data.id, &data.imputation].into_iter().flatten() {
        if let Some(used) = wanted.iter_mut().find(|wanted| wanted.name == key.value && !wanted.identifier) {
            let message =
                format!("`{}` only labels rows, so it cannot be a variable of a model. Remove it.", key.value);
            faults.push(study.source.fault(&used.span, message).coded(codes::KEY_IN_MODEL));
            used.absent = true;
        }
    }
    for wanted in &mut wanted {
        wanted.absent |= wanted.columns.iter().flatten().any(|column| !input.has(column));
    }

    let mut sources = study.derived.iter().flat_map(|derived| derived.expression.references());
    let computable = sources.all(|used| input.has(&used.name)) && check_derived_names(study, input, faults);
    let selectable = !wanted.iter().any(|wanted| wanted.selects && wanted.absent);

    let readable = computable
        && selectable
        && key_columns(study).all(|(key, _)| input.has(key))
        && !readings(study, &wanted).is_empty();
    readable.then(|| {
        note_shadowed(study, input, &wanted, notes);
        note_subtractions(study, input, notes);
        wanted
    })
}

fn variables(study: &Study, input: &Input<'_>) -> Vec<Wanted> {
    let data = &study.data;
    let mut wanted: Vec<Wanted> = Vec::new();

    for (reference, span) in study.references() {
        let place = wanted.iter().position(|known| known.name == reference.name).unwrap_or(wanted.len());
        if place == wanted.len() {
            wanted.push(Wanted::new(data, &reference.name, &span));
        }
        wanted[place].lagged |= matches!(reference.timing, Timing::History | Timing::Lag(1..));
    }

    if let Some(survival) = &study.survival {
        wanted.iter_mut().filter(|known| known.name == survival.time.value).for_each(|time| time.numeric = true);
    }

    for column in data.design_columns() {
        if !wanted.iter().any(|known| known.name == column.value) {
            let is_weight = data.weights.as_ref().is_some_and(|weights| weights.value == column.value);
            wanted.push(Wanted { identifier: !is_weight, ..Wanted::new(data, column, &column.span) });
        }
    }

    if let Some(subset) = &study.subset {
        for used in subset.references() {
            match wanted.iter_mut().find(|known| known.name == used.name) {
                Some(known) => known.selects = true,
                None => wanted.push(for_subset(data, &used.name, &subset.span)),
            }
        }
    }
    if study.exposure.is_first_value() {
        wanted.iter_mut().filter(|known| known.name == study.exposure.name).for_each(|known| known.columns.truncate(1));
    }

    // Data that were prepared before have lost their empty clusters, and this column is all that is left of those.
    if let Some(design) = data.design_columns().next().filter(|_| input.has(CLUSTERS_IN_STRATUM)) {
        wanted.push(Wanted { numeric: true, ..Wanted::new(data, CLUSTERS_IN_STRATUM, &design.span) });
    }
    wanted
}

/// A variable that only `subset` uses. That may be the id, so that single subjects can be left out.
fn for_subset(data: &Data, name: &str, span: &Span) -> Wanted {
    let identifier = data.id.as_ref().is_some_and(|id| id.value == name);
    Wanted { analysed: false, selects: true, identifier, ..Wanted::new(data, name, span) }
}

/// The columns that tell the rows apart, and those that place them in time.
fn key_columns(study: &Study) -> impl Iterator<Item = (&Located<String>, Reading)> {
    let data = &study.data;
    let keys = [
        (&data.id, Reading::Identifier),
        (&data.time, if study.visits.waves.is_empty() { Reading::Auto } else { Reading::Categorical }),
        (&data.imputation, Reading::Auto),
        (&study.visits.origin, Reading::Auto),
        (&study.death, Reading::Auto),
    ];
    keys.into_iter().filter_map(|(key, reading)| Some((key.as_ref()?, reading)))
}

/// Columns by name, each with how it is to be read.
pub(super) type Readings = IndexMap<String, Reading>;

/// Each column to read. Of several uses of a column, the first decides how.
pub(super) fn readings(study: &Study, wanted: &[Wanted]) -> Readings {
    let keys = key_columns(study).map(|(key, reading)| (&key.value, reading));
    let present = wanted.iter().filter(|wanted| !wanted.absent);
    let variables = present.flat_map(|wanted| wanted.columns.iter().flatten().map(|name| (name, wanted.reading())));

    let mut readings = IndexMap::new();
    for (name, reading) in keys.chain(variables) {
        readings.entry(name.clone()).or_insert(reading);
    }
    readings
}

/// Records a fault for each name in the study that the data lack.
fn check_names(study: &Study, input: &Input<'_>, wanted: &[Wanted], faults: &mut Faults) {
    let data = &study.data;
    let columns: Vec<&String> = input.names.iter().collect();
    let variables: Vec<&String> = data.repeated.iter().map(|(name, _)| &name.value).chain(&input.names).collect();

    let mut require = |name: &String, span: &Span, known: &[&String]| {
        if !known.contains(&name) {
            let hint = match awkward_name_around(study, span, known) {
                Some(column) => format!("A formula takes the name {column} only in backticks: `{column}`."),
                None => suggestion(name, known),
            };
            let message = format!("{} has no column `{name}`. {hint}", data.path.display());
            faults.push(study.source.fault(span, message).coded(UNKNOWN_COLUMN));
        }
    };

    let listed = data.repeated.iter().flat_map(|(_, columns)| columns).filter(|column| !column.is_empty());
    for column in key_columns(study).map(|(key, _)| key).chain(listed) {
        require(column, &column.span, &columns);
    }
    for Derived { expression, .. } in &study.derived {
        expression.references().iter().for_each(|used| require(&used.name, &expression.span, &columns));
    }
    for wanted in wanted {
        require(&wanted.name, &wanted.span, &variables);
    }
    for name in
        data.categorical.iter().chain(&data.numeric).chain(data.levels.iter().map(|(name, _)| name)).chain(&study.keep)
    {
        require(name, &name.span, &variables);
    }
}

/// Records a fault for each derived column whose name the file has too, and returns whether there is none.
fn check_derived_names(study: &Study, input: &Input<'_>, faults: &mut Faults) -> bool {
    let is_taken = |name: &&Located<String>| input.names.iter().filter(|own| **own == name.value).count() > 1;
    let taken: Vec<&Located<String>> = study.derived.iter().map(|derived| &derived.name).filter(is_taken).collect();

    for name in &taken {
        let message = format!("the data already have a column `{}`. Give the derived one another name.", name.value);
        faults.push(study.source.fault(&name.span, message).coded(codes::DERIVED_NAME_TAKEN));
    }
    taken.is_empty()
}

/// The name that the study spells out around `span`, although it needs backticks, as IL-6 does around IL.
fn awkward_name_around<'a>(study: &Study, span: &Span, names: &[&'a String]) -> Option<&'a String> {
    let text = &study.source.text;
    let in_word = |c: char| c.is_alphanumeric() || matches!(c, '_' | '.');

    let surrounds = |name: &str| {
        (span.end.saturating_sub(name.len())..=span.start).any(|start| {
            let after = text.get(start..).and_then(|rest| rest.strip_prefix(name));
            after.is_some_and(|after| !after.starts_with(in_word) && !text[..start].ends_with(in_word))
        })
    };
    names.iter().copied().find(|name| name.len() > span.len() && surrounds(name) && quote_name(name) != **name)
}

/// Warns where a formula spells out a column such as IL-1, and is valid as a subtraction because IL is a column too.
fn note_subtractions(study: &Study, input: &Input<'_>, notes: &mut Vec<Note>) {
    let hyphenated: Vec<&String> = input.names.iter().filter(|name| name.contains('-')).collect();

    for (reference, span) in study.references().into_iter().filter(|(reference, _)| input.has(&reference.name)) {
        if let Some(column) = awkward_name_around(study, &span, &hyphenated).filter(|column| **column != reference.name)
        {
            notes.push(codes::COLUMN_SHADOWED.warning(format!(
                "A formula reads {column} as a subtraction that uses `{}`, although the data have a column of that \
                 whole name. If that column is meant, put it in backticks: `{column}`.",
                reference.name
            )));
        }
    }
}

/// Notes the columns whose names mean something else in a formula.
fn note_shadowed(study: &Study, input: &Input<'_>, wanted: &[Wanted], notes: &mut Vec<Note>) {
    for Wanted { name, columns, .. } in wanted {
        if input.has(name) && !columns.contains(&Some(name.clone())) {
            let message = format!(
                "In formulas `{name}` means the variable of [data.repeated], not the file's column of that name."
            );
            notes.push(codes::COLUMN_SHADOWED.warning(message).at("data.repeated"));
        }
    }

    if input.has("t") && study.data.time.as_ref().is_none_or(|time| time.value != "t") {
        let message = "In formulas `t` means the wave's time, not the file's column of that name.";
        notes.push(codes::COLUMN_SHADOWED.notice(message));
    }
}
