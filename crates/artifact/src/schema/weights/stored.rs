//! Rebuilds the expanded table from one of our own weights files, a row group at a time.
//!
//! Its rows are in the table's order and a row group holds whole subjects, so nothing need be joined or checked.

use super::super::column_name;
use super::columns::{Details, OFFSET, SAMPLING, averages, reserved};
use super::intervals::leaving;
use crate::codes;
use crate::read::Artifact;
use crate::table::{Interner, Table, numeric};
use longmed_mediation::{Column, Expanded, FollowUp, Sampling};
use longmed_message::{Result, refuse};
use longmed_study::{CLUSTERS_IN_STRATUM, Covariate, Study, Variable};
use std::ops::Range;

/// A column of the file that has one value for each subject.
struct BySubject {
    name: String,
    column: Column,
    /// The labels so far, if they are its levels in the order in which they come.
    labels: Option<Interner<String>>,
}

/// What has been read so far.
struct Gathered<'a> {
    study: &'a Study,
    ids: Vec<String>,
    by_subject: Vec<BySubject>,
    times: Vec<f64>,
    copies: usize,
    starts: Vec<usize>,
    outcomes: Vec<f64>,
    offsets: Vec<f64>,
    a_star: Vec<f64>,
    follow_up: Option<FollowUp>,
    weights: Vec<f64>,
}

/// The expanded table, and each of its rows' weight.
pub(super) fn read(
    artifact: &Artifact,
    imputation: Option<u32>,
    study: &Study,
    details: Details,
) -> Result<(Expanded, Vec<f64>)> {
    let covariates = Covariate::among(&study.model_covariates());
    let mut gathered = Gathered::new(study, columns_by_subject(artifact, study, details, &covariates)?);

    let names: Vec<String> = gathered.by_subject.iter().map(|it| it.name.clone()).collect();
    let is_needed = |name: &str| !name.starts_with("w_") || names.iter().any(|own| own == name);
    gathered.weights.reserve_exact(artifact.rows(imputation));
    for &group in artifact.pieces(imputation).flat_map(|piece| &piece.row_groups) {
        gathered.add(&artifact.row_groups(&[group], &is_needed)?)?;
    }
    gathered.finish(covariates)
}

/// The exposure, the covariates, and then whichever of the cluster, stratum, sampling weight and stratum's size it needs.
fn columns_by_subject(
    artifact: &Artifact,
    study: &Study,
    details: Details,
    covariates: &[Covariate],
) -> Result<Vec<BySubject>> {
    let typed = |name: String, variable: Variable| BySubject {
        name,
        column: Column { variable, values: Vec::new() },
        labels: None,
    };

    let mut columns = vec![typed("a".to_owned(), details.exposure)];
    for covariate in covariates {
        let Some(variable) = details.covariates.iter().find(|variable| variable.name == covariate.name) else {
            refuse!(codes::CONTENT, "it has no column `{}`. Run expand-weights again.", covariate.label());
        };
        columns.push(typed(column_name(&covariate.label(), &reserved(study)), variable.clone()));
    }

    for name in [&study.data.cluster, &study.data.strata].into_iter().flatten() {
        let labels = Some(Interner::default());
        columns.push(BySubject { labels, ..typed(column_name(name, &reserved(study)), numeric(name)) });
    }

    let has_sizes = artifact.column_names()?.iter().any(|name| name == CLUSTERS_IN_STRATUM);
    let numbers = [(SAMPLING, averages(study)), (CLUSTERS_IN_STRATUM, has_sizes)].into_iter().filter(|it| it.1);
    columns.extend(numbers.map(|(name, _)| typed(name.to_owned(), numeric(name))));
    Ok(columns)
}

impl BySubject {
    fn add(&mut self, rows: &Table, subjects: &[Range<usize>]) -> Result<()> {
        let firsts = subjects.iter().map(|rows| rows.start);
        match &mut self.labels {
            None => {
                let values = rows.values(&self.name, &self.column.variable)?;
                self.column.values.extend(firsts.map(|row| values[row]));
            }
            Some(known) => {
                let (codes, labels) = rows.labels(&self.name)?;
                let label = |row: usize| labels.get(codes[row] as usize).cloned().unwrap_or_default();
                self.column.values.extend(firsts.map(|row| f64::from(known.code(label(row)))));
            }
        }
        Ok(())
    }

    fn finish(mut self) -> Column {
        if let Some(labels) = self.labels {
            self.column.variable.levels = Some(labels.values.into());
        }
        self.column
    }
}

impl<'a> Gathered<'a> {
    fn new(study: &'a Study, by_subject: Vec<BySubject>) -> Self {
        Self {
            study,
            ids: Vec::new(),
            by_subject,
            times: Vec::new(),
            copies: 0,
            starts: vec![0],
            outcomes: Vec::new(),
            offsets: Vec::new(),
            a_star: Vec::new(),
            follow_up: study.survival.as_ref().map(|_| FollowUp::default()),
            weights: Vec::new(),
        }
    }

    /// Adds a row group.
    fn add(&mut self, rows: &Table) -> Result<()> {
        let (codes, labels) = rows.labels("id")?;
        let mut subjects: Vec<Range<usize>> = Vec::with_capacity(labels.len());
        for run in codes.chunk_by(|left, right| left == right) {
            let start = subjects.last().map_or(0, |last| last.end);
            subjects.push(start..start + run.len());
        }
        self.ids.extend(labels.iter().cloned());
        self.by_subject.iter_mut().try_for_each(|column| column.add(rows, &subjects))?;

        let times = rows.numbers("t")?;
        let a_star = rows.values("a_star", &self.by_subject[0].column.variable)?;
        for own in &subjects {
            if self.copies == 0 {
                self.copies = times[own.clone()].iter().filter(|&&t| t == times[own.start]).count().max(1);
            }
            if self.a_star.is_empty() || self.study.exposure.is_continuous() {
                self.a_star.extend(a_star[own.clone()].iter().take(self.copies));
            }

            self.times.extend(times[own.clone()].iter().step_by(self.copies).skip(self.times.len()));
            self.starts.push(self.starts[self.starts.len() - 1] + own.len() / self.copies);
        }

        self.outcomes.extend(rows.numbers("y")?.iter().step_by(self.copies));
        if self.study.model.formula.has_offset() {
            self.offsets.extend(rows.numbers(OFFSET)?.iter().step_by(self.copies));
        }
        self.weights.extend_from_slice(&rows.numbers("weight")?);
        self.add_follow_up(rows, &subjects)
    }

    fn add_follow_up(&mut self, rows: &Table, subjects: &[Range<usize>]) -> Result<()> {
        let Some(follow_up) = &mut self.follow_up else { return Ok(()) };
        let (stops, competing, outcomes) = (rows.numbers("stop")?, rows.numbers("competing")?, rows.numbers("y")?);

        for last in subjects.iter().map(|rows| rows.end - 1) {
            follow_up.ends.push(stops[last]);
            follow_up.reasons.push(leaving(outcomes[last], competing[last]));
        }
        Ok(())
    }

    fn finish(self, covariates: Vec<Covariate>) -> Result<(Expanded, Vec<f64>)> {
        let Self { study, ids, times, copies, starts, outcomes, offsets, a_star, follow_up, weights, .. } = self;
        let mut columns = self.by_subject.into_iter().map(BySubject::finish);
        let is_whole = starts.len() == ids.len() + 1 && starts[ids.len()] * copies == weights.len() && copies > 0;
        let Some(exposure) = columns.next().filter(|_| is_whole) else {
            refuse!(codes::DAMAGED, "its rows are not those of an expanded table. Run expand-weights again.");
        };

        let covariates = covariates.into_iter().zip(&mut columns).collect();
        let clusters = study.data.cluster.as_ref().and_then(|_| columns.next());
        let strata = study.data.strata.as_ref().and_then(|_| columns.next());
        // The sampling weights are already in `weight`. Unless the fit averages, they only make the covariance design-based.
        let sampling_weights = match averages(study) {
            true => columns.next().map(|column| column.values),
            false => study.data.weights.as_ref().map(|_| vec![1.0; ids.len()]),
        };
        let sizes = columns.next().map(|column| column.values);
        let sampling =
            Sampling::of_domain(ids.len(), sampling_weights, clusters, strata, sizes.as_deref(), study.lonely_psu)?;

        let table = Expanded {
            ids: ids.into(),
            times,
            starts,
            outcomes,
            offsets,
            event: None,
            exposure,
            copies,
            a_star,
            covariates,
            sampling,
            follow_up,
        };
        Ok((table, weights))
    }
}
