//! imputed.parquet: `id, t, a, a_star, y, weight`, with a row for each subject, outcome wave, a and a*.

use super::join::{gather, join, place_of, same_number, subjects};
use super::{Speller, subject_groups};
use crate::provenance::Piece;
use crate::read::Artifact;
use crate::table::{Column, Dictionary, Table};
use crate::write::Writer;
use longmed_formula::format_number;
use longmed_mediation::Expanded;
use longmed_mediation::chain::Imputed;
use longmed_message::Result;
use longmed_regression::gee::Variance;
use longmed_study::Study;

const KEYS: [&str; 4] = ["id", "t", "a", "a_star"];

/// Writes one data set's imputed outcomes.
pub fn write(writer: &mut Writer, piece: Piece, table: &Expanded, imputed: &Imputed) -> Result<()> {
    writer.piece(piece, tables(table, imputed).map(Ok))
}

/// Those outcomes, as a table for each group of subjects.
pub fn tables(table: &Expanded, imputed: &Imputed) -> impl Iterator<Item = Table> {
    let each = Imputed::per_subject(table);
    let ids = Dictionary::new(table.ids.clone());
    let speller = Speller::new(&table.exposure.variable);
    let exposures = move |levels: Vec<u32>| match table.exposure.variable.levels {
        Some(_) => speller.column(levels.iter().map(|&level| table.a_star[level as usize]).collect()),
        None => Column::among(&table.a_star, levels),
    };

    subject_groups(table.subjects(), each).map(move |subjects| {
        let rows = subjects.start * each..subjects.end * each;
        let key = |pick: fn((usize, usize, usize)) -> usize| {
            let of_subject: Vec<u32> = (0..each).map(|place| pick(Imputed::setup(table, place)) as u32).collect();
            of_subject.repeat(subjects.len())
        };
        let mut subject_of = Vec::with_capacity(rows.len());
        subjects.clone().for_each(|subject| subject_of.resize(subject_of.len() + each, subject as u32));
        let weights = subject_of.iter().map(|&subject| imputed.weights[subject as usize]).collect();

        Table::default()
            .with("id", ids.column(subject_of))
            .with("t", Column::among(&table.times, key(|(wave, _, _)| wave)))
            .with("a", exposures(key(|(_, a, _)| a)))
            .with("a_star", exposures(key(|(_, _, a_star)| a_star)))
            .with("y", Column::Numbers(imputed.outcomes[rows].to_vec()))
            .with("weight", Column::Numbers(weights))
    })
}

/// The outcomes of the subjects of `table`, joined by key. Another tool may leave out `weight`.
pub fn read(artifact: &Artifact, imputation: Option<u32>, study: &Study, table: &Expanded) -> Result<Imputed> {
    // Our own rows are in the table's order.
    if !artifact.is_foreign()
        && artifact.rows(imputation) == table.subjects() * Imputed::per_subject(table)
        && let Some((_, Column::Numbers(outcomes))) = artifact.table(imputation, &|name| name == "y")?.columns.pop()
    {
        return Ok(Imputed { outcomes, weights: table.sampling.all_weights() });
    }

    let rows = artifact.table(imputation, &|name| KEYS.contains(&name) || name == "y" || name == "weight")?;
    decode(&rows, study, table).map_err(|fault| artifact.blame(fault))
}

fn decode(rows: &Table, study: &Study, table: &Expanded) -> Result<Imputed> {
    let (exposure, levels, each) = (&table.exposure.variable, &table.a_star, Imputed::per_subject(table));
    let subject_of = subjects(rows, &table.ids)?;
    let (times, a, a_star) = (rows.numbers("t")?, rows.values("a", exposure)?, rows.values("a_star", exposure)?);

    let slot_of = |row: usize| {
        let visit = subject_of[row]? as usize * table.times.len() + place_of(times[row], &table.times)?;
        Some((visit * levels.len() + place_of(a[row], levels)?) * levels.len() + place_of(a_star[row], levels)?)
    };
    let name = |slot: usize| {
        let (wave, a, a_star) = Imputed::setup(table, slot % each);
        let [a, a_star] = [a, a_star].map(|level| exposure.spell(levels[level]));
        format!("(id {}, t {}, a {a}, a_star {a_star})", table.ids[slot / each], format_number(table.times[wave]))
    };
    let order = join(rows, &KEYS, table.subjects() * each, slot_of, name)?;

    let (range, expected) = match study.model.mean.variance {
        Variance::Binomial => (0.0..=1.0, "a probability from 0 to 1"),
        Variance::Poisson | Variance::Gamma => (0.0..=1e100, "a finite number of at least 0"),
        Variance::Gaussian => (-1e100..=1e100, "a finite number"),
    };
    let outcomes = gather(rows, &KEYS, &order, "y", |y| range.contains(&y), expected)?;

    let weights = table.sampling.all_weights();
    if rows.has("weight") {
        let given = rows.numbers("weight")?;
        let differs = |&(slot, &row): &(usize, &u32)| !same_number(given[row as usize], weights[slot / each]);
        if let Some((slot, _)) = order.iter().enumerate().find(differs) {
            let message = format!(
                "`weight` at {} is not that subject's sampling weight, {}. Give that, or leave the column out.",
                name(slot),
                format_number(weights[slot / each])
            );
            return Err(crate::codes::CONTENT.fault(message).naming_subjects());
        }
    }
    Ok(Imputed { outcomes, weights })
}
