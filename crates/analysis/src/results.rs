//! The results of an analysis.

use longmed_diagnostics::Diagnostics;
use longmed_diagnostics::paths::Paths;
use longmed_intake::Account;
use longmed_mediation::effects::{Answer, Comparison, Curves, Effect, JointTest, Mean};
use longmed_mediation::estimator::FittedTo;
use longmed_mediation::{Coefficients, Cohort, Expanded, Interval};
use longmed_message::Note;
use longmed_study::{Labels, Layout, Plan};
use std::sync::Arc;

/// Everything that an analysis found. It borrows nothing from the study or the table.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Analysis {
    /// Every model of the study, written out for its waves.
    pub plan: Plan,
    /// The waves, and each variable's type and levels.
    pub layout: Arc<Layout>,
    /// The variables' labels: those of `[data.labels]`, or else the data's own.
    pub labels: Labels,
    /// Each imputation, or the only data set.
    pub datasets: Vec<Analysed>,
    /// The effects, means and tests, pooled over the data sets.
    pub answer: Answer,
    /// Under `compare`, the three estimators side by side.
    pub comparison: Option<Comparison>,
    /// With a time to an event, the cumulative incidence over time and the check of proportional hazards.
    pub curves: Option<Curves>,
    /// The exposure's effect on each mediator, and each mediator's association with the outcome, pooled over the data sets.
    pub paths: Paths,
    /// The checks, which describe the first data set.
    pub diagnostics: Diagnostics,
    /// What the user must know, each once and the gravest first. Read the warnings before the effects.
    pub notes: Vec<Note>,
}

/// One data set of an analysis.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Analysed {
    /// Its number, if the data are multiply imputed.
    pub imputation: Option<u32>,
    /// How many subjects were read, left out and analysed.
    pub account: Account,
    /// The number of rows in its expanded table.
    pub expanded_rows: usize,
    /// Its natural effect model, with the covariance of the study's method.
    pub coefficients: Coefficients,
    /// The number of replicates, under a resampling method.
    pub replicates: usize,
    /// How many of those have no fit.
    pub failed_replicates: usize,
    /// Its expanded table, with the weights or the imputed outcomes. [`analyse`](crate::analyse) always keeps them.
    pub rows: Option<(Expanded, FittedTo)>,
    /// Its subjects with the columns of `[data] keep`, if the study has that key.
    pub kept: Option<Cohort>,
}

/// One row of weights.parquet. Exposures are values that [`Answer::exposure`] spells.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct WeightRow<'a> {
    /// The data set's number, if the data are multiply imputed.
    pub imputation: Option<u32>,
    /// The subject.
    pub id: &'a str,
    /// The outcome wave.
    pub t: f64,
    /// The observed exposure.
    pub a: f64,
    /// The exposure that the mediators respond to.
    pub a_star: f64,
    /// The outcome, if it was observed.
    pub y: Option<f64>,
    /// With a time to an event, the row's time at risk and how it ends.
    pub interval: Option<Interval>,
    /// The exposure weight.
    pub w_exposure: f64,
    /// The mediator weight.
    pub w_mediator: f64,
    /// The drop-out weight.
    pub w_dropout: f64,
    /// The sampling weight.
    pub w_sampling: f64,
    /// The product of the first three, truncated as the study says, times the fourth.
    pub weight: f64,
}

impl Analysis {
    /// The rows of effects.csv.
    pub fn effects(&self) -> &[Effect] {
        &self.answer.results.effects
    }

    /// The rows of means.csv.
    pub fn means(&self) -> &[Mean] {
        &self.answer.results.means
    }

    /// The rows of tests.csv.
    pub fn tests(&self) -> &[JointTest] {
        &self.answer.results.tests
    }

    /// The rows of weights.parquet. Sequential regression has none, and its outcomes are in [`Analysed::rows`].
    pub fn weights(&self) -> Vec<WeightRow<'_>> {
        let mut rows = Vec::new();
        for dataset in &self.datasets {
            let Some((table, FittedTo::Weights(factors))) = &dataset.rows else { continue };

            table.for_each_row(0..table.subjects(), |subject, wave, copy| {
                let visit = table.starts[subject] + wave;
                let row = visit * table.copies + copy;
                rows.push(WeightRow {
                    imputation: dataset.imputation,
                    id: &table.ids[subject],
                    t: table.times[wave],
                    a: table.exposure.values[subject],
                    a_star: table.a_star_of(subject)[copy],
                    y: table.has_outcome(row).then(|| table.outcomes[visit]),
                    interval: table.interval(subject, wave),
                    w_exposure: factors.exposure[subject],
                    w_mediator: factors.mediator[row],
                    w_dropout: factors.dropout[row],
                    w_sampling: table.sampling.weight(subject),
                    weight: factors.weight[row],
                });
            });
        }
        rows
    }
}
