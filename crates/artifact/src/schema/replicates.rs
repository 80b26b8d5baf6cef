//! replicates.parquet: `replicate, model, term, term_2, estimate, covariance, failure`.
//!
//! A replicate's rows are laid out as a model's coefficients are. The bootstrap has no covariance within a replicate, so
//! only the rows that pair a term with itself. A replicate that failed has one row, which says why.

use crate::provenance::Piece;
use crate::read::Artifact;
use crate::table::{Column, Dictionary, Interner, NULL, Table};
use crate::write::Writer;
use longmed_mediation::estimator::{FitName, Refitted, Replicates};
use longmed_mediation::{Coefficients, Draw};
use longmed_message::Result;
use longmed_regression::packed;
use std::collections::BTreeMap;

#[allow(deprecated)]
pub use crate::released::{read, write};

/// A replicate's number, and its fits.
type Replicate<'a> = (&'a usize, &'a BTreeMap<FitName, Refitted>);

/// Writes one data set's replicates. `fit` gives the terms, and which are aliased.
pub fn write_named(writer: &mut Writer, piece: Piece, fit: &Coefficients, replicates: &Replicates) -> Result<()> {
    let replicates: Vec<Replicate<'_>> = replicates.0.iter().collect();
    let each = (super::GROUP_ROWS / packed(fit.names.len(), 0)).max(1);
    let groups = replicates.chunks(each).chain(replicates.is_empty().then_some(&replicates[..]));

    writer.piece(piece, groups.map(|replicates| Ok(table(fit, replicates))))
}

fn table(fit: &Coefficients, replicates: &[Replicate<'_>]) -> Table {
    let mut names = Interner::default();
    let (mut numbers, mut failures): (Vec<i64>, Vec<Option<&str>>) = Default::default();
    let [mut models, mut first, mut second]: [Vec<u32>; 3] = Default::default();
    let [mut estimates, mut covariances]: [Vec<f64>; 2] = Default::default();
    for (number, (name, draw)) in
        replicates.iter().flat_map(|&(&number, fits)| fits.iter().map(move |fit| (number, fit)))
    {
        let mut push = |i: u32, j: u32, estimate: f64, covariance: f64| {
            first.push(i);
            second.push(j);
            estimates.push(estimate);
            covariances.push(covariance);
        };
        match draw {
            Err(_) => push(NULL, NULL, f64::NAN, f64::NAN),
            Ok(Draw { coefficients, covariance }) => {
                for (i, j) in (0..coefficients.len())
                    .flat_map(|i| (if covariance.is_empty() { i } else { 0 }..=i).map(move |j| (i, j)))
                {
                    let estimate = if i == j && fit.estimates[i].is_some() { coefficients[i] } else { f64::NAN };
                    push(i as u32, j as u32, estimate, covariance.get(packed(i, j)).copied().unwrap_or(f64::NAN));
                }
            }
        }
        numbers.resize(first.len(), number as i64);
        models.resize(first.len(), names.code(name.to_string()));
        failures.resize(first.len(), draw.as_ref().err().map(String::as_str));
    }
    let terms: Dictionary = Dictionary::text(fit.names.iter().map(|name| name.term.clone()).collect());
    Table::default()
        .with("replicate", Column::integers(numbers))
        .with("model", Dictionary::text(names.values.into()).column(models))
        .with("term", terms.column(first))
        .with("term_2", terms.column(second))
        .with("estimate", Column::Numbers(estimates))
        .with("covariance", Column::Numbers(covariances))
        .with("failure", Column::text(failures))
}

/// The replicates of one imputation, from one of our own files.
pub fn read_named(artifact: &Artifact, imputation: Option<u32>) -> Result<Replicates> {
    let mut replicates = Replicates::default();
    for &group in artifact.pieces(imputation).flat_map(|piece| &piece.row_groups) {
        append(&artifact.row_groups(&[group], &|_| true)?, &mut replicates).map_err(|fault| artifact.blame(fault))?;
    }
    Ok(replicates)
}

fn append(table: &Table, replicates: &mut Replicates) -> Result<()> {
    let (numbers, estimates, covariances) =
        (table.numbers("replicate")?, table.numbers("estimate")?, table.numbers("covariance")?);
    let ((models, names), (failures, reasons)) = (table.labels("model")?, table.labels("failure")?);
    let ((first, terms), (second, terms_2)) = (table.labels("term")?, table.labels("term_2")?);
    // The two columns have dictionaries of their own.
    let twins: Vec<Option<usize>> = terms.iter().map(|term| terms_2.iter().position(|other| other == term)).collect();
    let rows: Vec<usize> = (0..table.rows()).collect();
    for rows in rows.chunk_by(|&i, &j| numbers[i] == numbers[j]) {
        let draw = |rows: &[usize]| -> std::result::Result<Draw, String> {
            if let Some(reason) = reasons.get(failures[rows[0]] as usize) {
                return Err(reason.clone());
            }
            let own = rows.iter().filter(|&&row| twins.get(first[row] as usize) == Some(&Some(second[row] as usize)));
            Ok(Draw {
                coefficients: own.map(|&row| if estimates[row].is_nan() { 0.0 } else { estimates[row] }).collect(),
                covariance: rows.iter().map(|&row| covariances[row]).filter(|value| !value.is_nan()).collect(),
            })
        };
        let named = |rows: &[usize]| Some((FitName::parse(names.get(models[rows[0]] as usize)?)?, draw(rows)));
        let fits = rows.chunk_by(|&i, &j| models[i] == models[j]).filter_map(named);
        replicates.0.insert(numbers[rows[0]] as usize, fits.collect());
    }
    Ok(())
}
