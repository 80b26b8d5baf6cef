//! Writes the file, a group of subjects at a time.

use super::columns::{Details, OFFSET, reserved};
use super::intervals;
use crate::provenance::{Piece, details};
use crate::schema::join::place_of;
use crate::schema::{Carried, Speller, column_name, subject_groups};
use crate::table::{Column, Dictionary, Table};
use crate::write::Writer;
use longmed_mediation::weights::Factors;
use longmed_mediation::{Cohort, Expanded};
use longmed_message::Result;
use longmed_study::{CLUSTERS_IN_STRATUM, Study, Variable};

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
    let design = table.sampling.clusters.iter().chain(&table.sampling.strata);
    let design = design.map(|column| (column.variable.name.clone(), column));
    let mut extras: Vec<(String, &longmed_mediation::Column, Speller)> = Vec::new();
    for (name, column) in table.covariates.iter().map(|(covariate, column)| (covariate.label(), column)).chain(design) {
        let name = column_name(&name, &reserved(study));
        if extras.iter().all(|(known, ..)| *known != name) {
            extras.push((name, column, Speller::new(&column.variable)));
        }
    }
    let ids = Dictionary::new(table.ids.clone());
    let speller = Speller::new(&table.exposure.variable);
    let exposures = move |values: Vec<f64>| {
        if table.exposure.variable.levels.is_some() || study.exposure.is_continuous() {
            return speller.column(values);
        }
        let codes = values.iter().map(|&value| place_of(value, &table.a_star).unwrap_or(0) as u32);
        Column::among(&table.a_star, codes.collect())
    };
    let sizes = clusters_in_stratum(table);
    groups(table).map(move |subjects| {
        let rows = table.starts[subjects.start] * table.copies..table.starts[subjects.end] * table.copies;
        let by_subject = |values: &[f64]| table.column(subjects.clone(), |subject, _, _| values[subject]);
        let by_visit =
            |values: &[f64]| table.column(subjects.clone(), |subject, wave, _| values[table.starts[subject] + wave]);
        let a_star = table.column(subjects.clone(), |subject, _, copy| table.a_star_of(subject)[copy]);
        let sampling = table.column(subjects.clone(), |subject, _, _| table.sampling.weight(subject));

        let mut group = Table::default()
            .with("id", ids.column(table.column(subjects.clone(), |subject, _, _| subject as u32)))
            .with("t", Column::among(&table.times, table.column(subjects.clone(), |_, wave, _| wave as u32)))
            .with("a", exposures(by_subject(&table.exposure.values)))
            .with("a_star", exposures(a_star))
            .with("y", Column::Numbers(by_visit(&table.outcomes)))
            .with("w_exposure", Column::Numbers(by_subject(&factors.exposure)))
            .with("w_mediator", Column::Numbers(factors.mediator[rows.clone()].to_vec()))
            .with("w_dropout", Column::Numbers(factors.dropout[rows.clone()].to_vec()))
            .with("w_sampling", Column::Numbers(sampling))
            .with("weight", Column::Numbers(factors.weight[rows].to_vec()));
        group = intervals::with_columns(group, table, subjects.clone());
        if !table.offsets.is_empty() {
            group = group.with(OFFSET, Column::Numbers(by_visit(&table.offsets)));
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
        let subjects = clusters.clone().flat_map(|cluster| survey.members(cluster));
        subjects.for_each(|&subject| sizes[subject as usize] = clusters.len() as f64);
    }
    Some(sizes)
}
