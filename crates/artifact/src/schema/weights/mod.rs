//! weights.parquet: the expanded table, with the factors of each row's weight.
//!
//! The columns are `id, t, a, a_star, y, w_exposure, w_mediator, w_dropout, w_sampling, weight`, and then the natural
//! effect model's covariates and the study's cluster and stratum columns. A model with an offset adds `.offset`, and a
//! design with clusters that have no row adds `.clusters_in_stratum`. A time to an event adds the columns of `intervals.rs`.

mod alone;
mod intervals;
mod own;

use super::join::{describe, gather, join, place_of, same_number, subjects};
use super::{Carried, Speller, column_name, subject_groups};
use crate::codes;
use crate::provenance::{Piece, details};
use crate::read::Artifact;
use crate::table::{Column, Dictionary, Table};
use crate::write::Writer;
use longmed_formula::format_number;
use longmed_mediation::weights::Factors;
use longmed_mediation::{Cohort, Expanded};
use longmed_message::{Result, refuse};
use longmed_study::{CLUSTERS_IN_STRATUM, Study, Variable};
use serde::{Deserialize, Serialize};

pub use alone::read_alone;

const RESERVED: [&str; 11] =
    ["imputation", "id", "t", "a", "a_star", "y", "w_exposure", "w_mediator", "w_dropout", "w_sampling", "weight"];
const OFFSET: &str = ".offset";
const KEYS: [&str; 3] = ["id", "t", "a_star"];

/// The order of the levels of the exposure and the covariates, which the columns alone do not give.
#[derive(Serialize, Deserialize)]
struct Details {
    exposure: Variable,
    covariates: Vec<Variable>,
}

/// The names that a covariate's column cannot have in a study's file.
fn reserved(study: &Study) -> Vec<&'static str> {
    RESERVED.into_iter().chain(intervals::COLUMNS.into_iter().filter(|_| study.survival.is_some())).collect()
}

pub fn write(writer: &mut Writer, piece: Piece, study: &Study, table: &Expanded, factors: &Factors) -> Result<()> {
    write_with_kept(writer, piece, study, table, factors, None)
}

/// As [`write()`], with the subjects' columns of `[data] keep`.
#[doc(hidden)]
pub fn write_with_kept(
    writer: &mut Writer,
    piece: Piece,
    study: &Study,
    table: &Expanded,
    factors: &Factors,
    kept: Option<&Cohort>,
) -> Result<()> {
    let covariates: Vec<Variable> = table.covariates.iter().map(|(_, column)| column.variable.clone()).collect();
    writer.provenance.details = details(&Details { exposure: table.exposure.variable.clone(), covariates });
    writer.piece(piece, tables_with_kept(study, table, factors, kept).map(Ok))
}

/// As [`tables`], with the subjects' columns of `[data] keep`. Each row has the value at its own wave.
#[doc(hidden)]
pub fn tables_with_kept(
    study: &Study,
    table: &Expanded,
    factors: &Factors,
    kept: Option<&Cohort>,
) -> impl Iterator<Item = Table> {
    let variables = Carried::all(kept, &reserved(study));
    let wave_of = |t: &f64| kept.and_then(|kept| place_of(*t, &kept.layout.times)).unwrap_or(0);
    let waves: Vec<usize> = table.times.iter().map(wave_of).collect();

    tables(study, table, factors).zip(groups(table)).map(move |(mut group, subjects)| {
        for variable in &variables {
            if !group.has(&variable.name) {
                let rows = table.column(subjects.clone(), |subject, wave, _| (subject, waves[wave]));
                group = group.with(&variable.name, variable.column(rows.into_iter()));
            }
        }
        group
    })
}

fn groups(table: &Expanded) -> impl Iterator<Item = std::ops::Range<usize>> + use<> {
    subject_groups(table.subjects(), table.times.len() * table.copies)
}

/// One data set's rows, as a table for each group of subjects.
pub fn tables(study: &Study, table: &Expanded, factors: &Factors) -> impl Iterator<Item = Table> {
    let design = [&table.sampling.clusters, &table.sampling.strata]
        .into_iter()
        .flatten()
        .map(|column| (column.variable.name.clone(), column));
    let mut extras: Vec<(String, &longmed_mediation::Column, Speller)> = Vec::new();
    for (name, column) in table.covariates.iter().map(|(covariate, column)| (covariate.label(), column)).chain(design) {
        let name: String = column_name(&name, &reserved(study));
        if extras.iter().all(|(known, ..)| *known != name) {
            extras.push((name, column, Speller::new(&column.variable)));
        }
    }
    let (ids, speller): (Dictionary, Speller) =
        (Dictionary::new(table.ids.clone()), Speller::new(&table.exposure.variable));
    let exposures = move |values: Vec<f64>| -> Column {
        match table.exposure.variable.levels.is_some() || study.exposure.is_continuous() {
            true => speller.column(values),
            false => Column::among(
                &table.a_star,
                values.iter().map(|&value| place_of(value, &table.a_star).unwrap_or(0) as u32).collect(),
            ),
        }
    };
    let sizes = clusters_in_stratum(table);
    groups(table).map(move |subjects| {
        let rows = table.starts[subjects.start] * table.copies..table.starts[subjects.end] * table.copies;
        let by_subject =
            |values: &[f64]| -> Vec<f64> { table.column(subjects.clone(), |subject, _, _| values[subject]) };
        let mut group: Table = Table::default()
            .with("id", ids.column(table.column(subjects.clone(), |subject, _, _| subject as u32)))
            .with("t", Column::among(&table.times, table.column(subjects.clone(), |_, wave, _| wave as u32)))
            .with("a", exposures(by_subject(&table.exposure.values)))
            .with(
                "a_star",
                exposures(table.column(subjects.clone(), |subject, _, copy| table.a_star_of(subject)[copy])),
            )
            .with(
                "y",
                Column::Numbers(
                    table.column(subjects.clone(), |subject, wave, _| table.outcomes[table.starts[subject] + wave]),
                ),
            )
            .with("w_exposure", Column::Numbers(by_subject(&factors.exposure)))
            .with("w_mediator", Column::Numbers(factors.mediator[rows.clone()].to_vec()))
            .with("w_dropout", Column::Numbers(factors.dropout[rows.clone()].to_vec()))
            .with(
                "w_sampling",
                Column::Numbers(table.column(subjects.clone(), |subject, _, _| table.sampling.weight(subject))),
            )
            .with("weight", Column::Numbers(factors.weight[rows].to_vec()));
        group = intervals::with_columns(group, table, subjects.clone());
        if !table.offsets.is_empty() {
            let offsets =
                table.column(subjects.clone(), |subject, wave, _| table.offsets[table.starts[subject] + wave]);
            group = group.with(OFFSET, Column::Numbers(offsets));
        }
        if let Some(sizes) = &sizes {
            group = group.with(CLUSTERS_IN_STRATUM, Column::Numbers(by_subject(sizes)));
        }
        extras
            .iter()
            .fold(group, |group, (name, column, speller)| group.with(name, speller.column(by_subject(&column.values))))
    })
}

/// For each subject the number of clusters in that subject's stratum, if the rows alone would show fewer.
fn clusters_in_stratum(table: &Expanded) -> Option<Vec<f64>> {
    let survey = &table.sampling.survey;
    let has_rows =
        |cluster: usize| survey.members(cluster).iter().any(|&subject| !table.visits(subject as usize).is_empty());
    if !survey.is_design_based() || (0..survey.clusters()).all(has_rows) {
        return None;
    }

    let mut sizes = vec![0.0; table.subjects()];
    for clusters in survey.strata() {
        clusters
            .clone()
            .flat_map(|cluster| survey.members(cluster))
            .for_each(|&subject| sizes[subject as usize] = clusters.len() as f64);
    }
    Some(sizes)
}

/// The weight of each row of `table`, which comes from the data. A continuous exposure's a* is taken from the file.
pub fn read_for(artifact: &Artifact, imputation: Option<u32>, study: &Study, table: &mut Expanded) -> Result<Vec<f64>> {
    let is_needed = |name: &str| reserved(study).contains(&name) && !name.starts_with("w_") && name != "imputation";
    let rows: Table = artifact.table(imputation, &is_needed)?;
    if study.exposure.is_continuous() {
        alone::take_copies(&rows, table).map_err(|fault| artifact.blame(fault))?;
    }
    matched(&rows, table).map_err(|fault| artifact.blame(fault))
}

/// Joins the rows to the table by key, and checks that they agree with it.
fn matched(rows: &Table, table: &Expanded) -> Result<Vec<f64>> {
    let exposure: &Variable = &table.exposure.variable;
    let (subject_of, times, a_star) =
        (subjects(rows, &table.ids)?, rows.numbers("t")?, rows.values("a_star", exposure)?);
    let slot_of = |row: usize| -> Option<usize> {
        let subject: usize = subject_of[row]? as usize;
        let wave: usize = place_of(times[row], &table.times).filter(|&wave| wave < table.visits(subject).len())?;
        Some((table.starts[subject] + wave) * table.copies + place_of(a_star[row], table.a_star_of(subject))?)
    };
    let name = |slot: usize| -> String {
        let subject: usize = table.starts.partition_point(|&start| start <= slot / table.copies) - 1;
        let t: String = format_number(table.times[slot / table.copies - table.starts[subject]]);
        let value: f64 = table.a_star_of(subject)[slot % table.copies];
        format!(
            "(id {}, t {t}, a_star {})",
            table.ids[subject],
            if value.is_nan() { "for one more copy".to_owned() } else { exposure.spell(value) }
        )
    };
    let order: Vec<u32> = join(rows, &KEYS, table.rows(), slot_of, name)?;
    drop((times, a_star));
    for column in ["a", "y"].into_iter().filter(|column| rows.has(column)) {
        let values = if column == "a" { rows.values(column, exposure)? } else { rows.numbers(column)? };
        let ours = |slot: usize, row: usize| -> f64 {
            if column == "a" {
                table.exposure.values[subject_of[row].unwrap_or(0) as usize]
            } else {
                table.outcomes[slot / table.copies]
            }
        };
        if let Some((_, row)) = order.iter().map(|&row| row as usize).enumerate().find(|&(slot, row)| {
            !(same_number(values[row], ours(slot, row)) || values[row].is_nan() && ours(slot, row).is_nan())
        }) {
            refuse!(
                codes::CONTENT,
                "{} at {} is missing, or disagrees with the data or the subject's other rows. `a` is the observed exposure, and `y` \
                 the outcome as the model takes it.",
                describe(rows, &[column], row),
                describe(rows, &KEYS, row)
            );
        }
    }
    intervals::check(rows, &order, table)?;
    let weights = gather(
        rows,
        &KEYS,
        &order,
        "weight",
        |weight| (0.0..1e150).contains(&weight),
        "a finite number of at least 0",
    )?;
    if let Some(slot) = (0..weights.len()).find(|&slot| weights[slot] > 0.0 && !table.has_outcome(slot)) {
        refuse!(
            codes::CONTENT,
            "`weight` must be 0 at {}, where the outcome is missing",
            describe(rows, &KEYS, order[slot] as usize)
        );
    }
    Ok(weights)
}

/// The factors of one of our own files, whose rows are in the order of `table`.
pub fn read_factors(artifact: &Artifact, imputation: Option<u32>, table: &Expanded) -> Result<Factors> {
    let column = |name: &str| -> Result<Vec<f64>> {
        match artifact.table(imputation, &|own| own == name)?.columns.pop() {
            Some((_, Column::Numbers(values))) if values.len() == table.rows() => Ok(values),
            _ => Err(artifact.blame(
                codes::DAMAGED.fault(format!("its column `{name}` does not match the data. Run expand-weights again.")),
            )),
        }
    };
    let by_row: Vec<f64> = column("w_exposure")?;
    // A subject who left before any outcome has no row, and so no exposure weight here.
    let exposure: Vec<f64> = (0..table.subjects())
        .map(|subject| by_row[table.rows_of(subject)].first().copied().unwrap_or(f64::NAN))
        .collect();
    drop(by_row);
    Ok(Factors { exposure, mediator: column("w_mediator")?, dropout: column("w_dropout")?, weight: column("weight")? })
}
