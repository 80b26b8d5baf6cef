//! Imputations that are stacked in a file, although the study does not say so.

use crate::codes;
use crate::input::Input;
use crate::table::columns::Wanted;
use longmed_mediation::Cohort;
use longmed_message::{Note, count, toml_string};
use longmed_study::Study;
use longmed_tabular::{Reading, Values};
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;

/// The names, in lower case, that mice, Stata, SAS and SPSS give to the column that numbers imputations.
const STANDARD_NAMES: [&str; 7] = [".imp", "_mi_m", "_mj", "_imputation_", "imputation_", "x_mi_m", "x_imputation_"];
/// Names that such a column is often given, without punctuation. They may also mark the rows that were imputed.
const LIKELY_NAMES: [&str; 10] =
    ["imp", "imputation", "impnum", "impno", "impid", "imputationnumber", "imputationid", "mim", "mult", "implicate"];

/// The most imputations that a stack is searched for.
const MOST_IMPUTATIONS: usize = 200;
/// The most pairs of subjects that are compared for each number of imputations.
const MOST_PAIRS: usize = 300;
/// Unrelated subjects must differ in at least so many of the compared values for a likeness to mean anything.
const ENOUGH_DIFFERENCES: usize = 100;
/// About so many subjects are kept when copies are counted.
const MOST_COUNTED: usize = 4_000;
/// At least so many sets of copies make a stack.
const ENOUGH_SETS: usize = 30;

const CONSEQUENCE: &str =
    "Each imputed copy then counts as a subject of its own, and the standard errors are far too small.";

/// Warns of a column that the study does not use, and whose name and values are those of imputations' numbers.
pub(crate) fn by_column(study: &Study, input: &Input<'_>, wanted: &[Wanted]) -> Option<Note> {
    let data = &study.data;
    if data.imputation.is_some() {
        return None;
    }

    let is_used = |name: &String| {
        let is_key = [&data.id, &data.time].into_iter().flatten().any(|key| key.value == *name);
        is_key || wanted.iter().flat_map(|wanted| &wanted.columns).flatten().any(|column| column == name)
    };
    let name = input.names.iter().find(|name| !is_used(name) && numbers_imputations(input, name))?;

    let message = format!(
        "The column `{name}` seems to number stacked imputations, but the study does not declare them. {CONSEQUENCE} \
         Set imputation = {} in [data], with an `id` that is the same in every imputation.",
        toml_string(name)
    );
    Some(codes::IMPUTATIONS_UNDECLARED.warning(message).at("data.imputation"))
}

fn numbers_imputations(input: &Input<'_>, name: &str) -> bool {
    let lower = name.to_lowercase();
    let is_standard = STANDARD_NAMES.contains(&lower.as_str());
    if !is_standard && !LIKELY_NAMES.contains(&lower.replace(|c: char| !c.is_alphanumeric(), "").as_str()) {
        return false;
    }

    // The study does not use this column, so one that cannot be read is no fault.
    let Ok(table) = input.read(&[(name.to_owned(), Reading::Survey)]) else { return false };
    let Values::Numbers { values, .. } = &table.columns[0].values else { return false };
    let mut rows: BTreeMap<u64, usize> = BTreeMap::new();
    values.iter().filter(|value| !value.is_nan()).for_each(|value| *rows.entry(value.to_bits()).or_default() += 1);

    let sizes: Vec<usize> = rows.into_values().collect();
    sizes.len() >= 2 && (is_standard || sizes[0] > 1 && sizes.iter().all(|&size| size == sizes[0]))
}

/// Warns if the subjects are copies of each other under new ids, as those of a stack of imputations are.
pub(crate) fn by_likeness(study: &Study, everyone: &Cohort) -> Option<Note> {
    if study.data.imputation.is_some() {
        return None;
    }

    let copies = copies_in_order(study, everyone).or_else(|| copies_anywhere(everyone))?;
    let message = format!(
        "The subjects look like {} of the same {}, as in stacked imputations that the study does not declare. \
         {CONSEQUENCE} Name the column that numbers them as `imputation` in [data], with an `id` that is the same in \
         every imputation.",
        count(copies, "set"),
        count(everyone.subjects() / copies, "subject")
    );
    Some(codes::IMPUTATIONS_UNDECLARED.warning(message).at("data.imputation"))
}

/// The number of copies, if they follow each other in the order of the ids: in whole blocks, or subject by subject.
///
/// Only mediators and outcomes are compared, since matched subjects rightly share their covariates.
fn copies_in_order(study: &Study, everyone: &Cohort) -> Option<usize> {
    let variables = everyone.layout.variables.iter().zip(&everyone.values);
    let responses =
        variables.filter(|(variable, _)| study.is_mediator(&variable.name) || study.is_outcome(&variable.name));
    let columns: Vec<&Vec<f64>> = responses.flat_map(|(_, waves)| waves).filter(|column| !column.is_empty()).collect();

    // A missing value differs from nothing, because an imputation fills it in.
    let differences = |one: usize, other: usize| -> usize {
        columns.iter().filter(|column| (column[one] - column[other]).abs() > 0.0).count()
    };

    let subjects = everyone.subjects();
    let is_stack = |&copies: &usize| {
        let size = subjects / copies;
        let in_blocks = |subject: usize, copy: usize| copy * size + subject;
        let side_by_side = |subject: usize, copy: usize| subject * copies + copy;

        [&in_blocks as &dyn Fn(usize, usize) -> usize, &side_by_side].into_iter().any(|place| {
            let mut of_copies = 0;
            let mut of_neighbours = 0;
            for subject in (0..size - 1).step_by(size.div_ceil(MOST_PAIRS)) {
                let own = place(subject, copies - 1);
                of_copies += differences(own, place(subject, copies - 2));
                of_neighbours +=
                    differences(own, place(subject + 1, 0)).min(differences(own, place(subject + 1, copies - 1)));
            }
            of_neighbours >= ENOUGH_DIFFERENCES && 2 * of_copies < of_neighbours
        })
    };
    (2..=MOST_IMPUTATIONS.min(subjects / 2)).rev().filter(|copies| subjects.is_multiple_of(*copies)).find(is_stack)
}

/// The number of copies, if many subjects have exactly that many in any order. Those who needed no imputing do.
///
/// Subjects also coincide by chance, but then sets of neighbouring sizes are about as common.
fn copies_anywhere(everyone: &Cohort) -> Option<usize> {
    let subjects = everyone.subjects();
    let mut hashes = vec![0_u64; subjects];
    for column in everyone.values.iter().flatten() {
        for (hash, value) in hashes.iter_mut().zip(column) {
            *hash = (hash.rotate_left(23) ^ value.to_bits().swap_bytes()).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        }
    }

    // Choosing by hash keeps all the copies of a subject, or none.
    let highest = u64::MAX / subjects.div_ceil(MOST_COUNTED) as u64;
    let mut sets: FxHashMap<u64, usize> = FxHashMap::default();
    hashes.into_iter().filter(|&hash| hash <= highest).for_each(|hash| *sets.entry(hash).or_default() += 1);

    let mut of_size = [0_usize; MOST_IMPUTATIONS + 2];
    sets.values().filter(|&&size| size <= MOST_IMPUTATIONS + 1).for_each(|&size| of_size[size] += 1);

    let stands_out = |&copies: &usize| {
        let neighbours = of_size[copies + 1] + if copies > 2 { of_size[copies - 1] } else { 0 };

        // Chance makes pairs without making triples, so pairs must be the rule.
        let is_common = copies > 2 || of_size[2] > of_size[1];
        subjects.is_multiple_of(copies) && is_common && of_size[copies] >= ENOUGH_SETS.max(10 * neighbours)
    };
    (2..=MOST_IMPUTATIONS).filter(stands_out).max_by_key(|&copies| of_size[copies])
}
