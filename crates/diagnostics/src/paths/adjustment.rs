//! The design matrices of the regressions along the paths. Each has an intercept first, and the columns of interest last.
//!
//! They have a row for every subject, so that they can share their columns.

use longmed_formula::{DesignColumn, Encoder};
use longmed_mediation::{CohortFrame, Contrasts, Dataset, Expanded, Rows};
use longmed_regression::{DenseColumn, DenseDesign};
use longmed_study::Step;

/// A regression with more columns than this is not fitted, since its cost grows with their cube.
const WIDEST: usize = 500;

/// What every regression of one data set adjusts for.
pub(super) struct Adjustment<'a> {
    pub data: Dataset<'a>,
    pub table: &'a Expanded,
    /// The exposure's reference value.
    pub reference: f64,
    /// The other levels of a categorical exposure, each of which has a column. A continuous one has a single column.
    pub levels: Vec<f64>,
    /// An intercept, the terms of the exposure's formula, any other covariate of the natural effect model, and the exposure.
    baseline: Vec<DenseColumn>,
    /// The labels of the exposure formula's terms.
    labels: Vec<String>,
}

impl<'a> Adjustment<'a> {
    /// `None` if the baseline terms are too many, or cannot be computed.
    pub fn new(data: Dataset<'a>, table: &'a Expanded) -> Option<Self> {
        let contrasts = Contrasts::new(data.study, &[(&table.exposure, &table.sampling)]).ok()?;
        let levels = if data.study.exposure.is_continuous() { Vec::new() } else { contrasts.others };

        let everyone = data.cohort.rows_at(&[0]);
        let frame = frame(data, &everyone);
        let encoder = Encoder::learn(&data.plan.exposure.formula, &frame).ok()?;
        let further = further_covariates(data, table);
        if 1 + encoder.columns().len() + further.len() > WIDEST {
            return None;
        }

        let mut baseline = vec![DenseColumn::new(&vec![1.0; table.subjects()])];
        let is_term = |column: usize| !encoder.columns()[column].variables.is_empty();
        encoder.encode_columns(&frame, &is_term, &mut |_, values| baseline.push(DenseColumn::new(values))).ok()?;

        let exposure = &table.exposure.values[..];
        let of_levels = levels.iter().map(|&level| (exposure, Some(level)));
        let as_number = levels.is_empty().then_some((exposure, None));
        baseline.extend(further.into_iter().chain(of_levels).chain(as_number).map(|(values, level)| match level {
            Some(level) => DenseColumn::new(&indicator(values, level)),
            None => DenseColumn::new(values),
        }));

        let labels = encoder.columns().iter().map(|column| column.term.clone()).collect();
        Some(Self { data, table, reference: contrasts.reference, levels, baseline, labels })
    }

    /// The terms of a mediator's formula, coded as in the model of that mediator.
    pub fn learn(&self, step: &Step) -> Option<Encoder> {
        Encoder::learn(&step.formula, &frame(self.data, &self.data.cohort.rows_at(&step.waves))).ok()
    }

    /// The design of a regression on the exposure.
    pub fn of_exposure(&self) -> DenseDesign {
        DenseDesign::new(self.baseline.clone(), self.table.subjects())
    }

    /// The design of a regression on a mediator's columns, among some rows. `history` has the terms of its formula.
    pub fn of_outcome(&self, history: &Encoder, rows: Rows, mediator: Vec<DenseColumn>) -> Option<DenseDesign> {
        let is_new = |column: usize| !self.has(&history.columns()[column]);
        if self.baseline.len() + history.columns().len() + mediator.len() > WIDEST {
            return None;
        }

        let subjects = self.table.subjects();
        let blocks = [rows];
        let mut columns = self.baseline.clone();
        let mut add = |_, values: &[f64]| columns.push(DenseColumn::scattered(subjects, &blocks[0].subjects, values));
        history.encode_columns(&frame(self.data, &blocks), &is_new, &mut add).ok()?;

        Some(DenseDesign::new([columns, mediator].concat(), subjects))
    }

    /// Whether a column of a mediator's formula is plainly among the baseline terms and the exposure already.
    fn has(&self, column: &DesignColumn) -> bool {
        let layout = &self.data.cohort.layout;
        let is_fixed = |name: &String| layout.variable(name).is_some_and(|variable| !variable.is_repeated());

        column.variables.is_empty()
            || column.term == self.data.study.exposure.name
            || self.labels.contains(&column.term) && column.variables.iter().all(is_fixed)
    }
}

fn frame<'a>(data: Dataset<'a>, blocks: &'a [Rows]) -> CohortFrame<'a> {
    CohortFrame { study: data.study, cohort: data.cohort, blocks, exposure: None }
}

/// 1 for each value that is `level`, and 0 for the others.
pub(super) fn indicator(values: &[f64], level: f64) -> Vec<f64> {
    values.iter().map(|&value| f64::from(value == level)).collect()
}

/// The columns for the natural effect model's covariates that the exposure's formula lacks. Each is a variable's values,
/// with the level that it indicates if the variable is categorical.
fn further_covariates<'a>(data: Dataset<'_>, table: &'a Expanded) -> Vec<(&'a [f64], Option<f64>)> {
    let of_exposure = data.plan.exposure.formula.references();
    let of_model = data.study.model_covariates();

    let mut columns = Vec::new();
    for (covariate, column) in &table.covariates {
        let mut uses = of_model.iter().filter(|reference| reference.name == covariate.name).peekable();
        if uses.peek().is_none() || of_exposure.iter().any(|reference| reference.name == covariate.name) {
            continue;
        }

        if column.variable.levels.is_some() || uses.any(|reference| reference.as_factor) {
            columns.extend(column.distinct().into_iter().skip(1).map(|level| (&column.values[..], Some(level))));
        } else {
            columns.push((&column.values[..], None));
        }
    }
    columns
}
