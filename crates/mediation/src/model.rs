//! One of the regressions behind the weights: of the exposure, a mediator, or staying in the study.

use crate::coefficients::{Coefficients, FitSummary, Name};
use crate::cohort::{Block, Cohort, CohortFrame, Sampling};
use crate::response::Response;
use longmed_formula::{DesignColumn, Encoder, Entry, Frame};
use longmed_message::{Fault, Faults, Note, Result, limits, refuse};
use longmed_regression::family::{Family, Gaussian, Multinomial, NegativeBinomial, Ordinal, Poisson};
use longmed_regression::{Basis, Design, Fit, FitError, Matrix, Penalty, RowScore, Sample, fit};
use longmed_study::{Choice, FamilyName, Role, Step, Study};
use rayon::prelude::*;

/// A step of the plan, bound to a cohort's rows.
pub struct WeightModel<'a> {
    pub step: &'a Step,
    pub family: Family,
    /// A name for each parameter.
    pub names: Vec<Name>,
    pub(crate) study: &'a Study,
    pub(crate) cohort: &'a Cohort,
    pub(crate) blocks: Vec<Block>,
    pub(crate) encoder: Encoder,
    /// For each row of the blocks. A categorical response is its position among the levels that occur.
    pub(crate) response: Vec<f64>,
}

/// A row of an encoder as a design takes it.
pub(crate) fn entries(row: &[Entry]) -> impl Iterator<Item = (usize, f64)> + '_ {
    row.iter().map(|&(column, value)| (column as usize, value))
}

/// Fits the models of `steps` side by side. A step whose response never varies has no model.
pub fn fit_steps(study: &Study, cohort: &Cohort, steps: &[&Step]) -> Result<Vec<(Option<Coefficients>, Vec<Note>)>> {
    let sampling: Sampling = cohort.sampling(study)?;
    let fit = |step: &Step| -> Result<(Option<Coefficients>, Vec<Note>)> {
        let Some(model) = WeightModel::new(study, cohort, step)? else {
            let why: &str =
                if step.role == Role::Dropout { "nobody leaves" } else { "every subject has the same value" };
            return Ok((
                None,
                vec![Note::notice(format!(
                    "There is no need for {}: {why}, so its weight is 1.",
                    step.title(&cohort.layout)
                ))],
            ));
        };
        model.fit(&sampling).map(|(coefficients, notes)| (Some(coefficients), notes))
    };
    // Later waves have more terms, so they start first.
    let mut results: Vec<(usize, _)> =
        steps.iter().enumerate().rev().par_bridge().map(|(place, step)| (place, fit(step))).collect();
    results.sort_by_key(|(place, _)| *place);
    let mut faults: Faults = Faults::default();
    let fits: Vec<_> = results.into_iter().filter_map(|(_, result)| faults.keep(result)).collect();
    faults.finish().map(|()| fits)
}

impl<'a> WeightModel<'a> {
    /// `None` if the response is the same in every row, so that its probability is 1 under any exposure.
    pub fn new(study: &'a Study, cohort: &'a Cohort, step: &'a Step) -> Result<Option<Self>> {
        Self::bind(study, cohort, step).map_err(|fault| fault.within(step.title(&cohort.layout)))
    }

    fn bind(study: &'a Study, cohort: &'a Cohort, step: &'a Step) -> Result<Option<Self>> {
        let at_risk = |wave: usize| -> Vec<u32> { cohort.present_at(wave - usize::from(step.role == Role::Dropout)) };
        let blocks: Vec<Block> = step.waves.iter().map(|&wave| Block { wave, subjects: at_risk(wave) }).collect();
        let frame: CohortFrame<'_> = CohortFrame { study, cohort, blocks: &blocks, exposure: None };
        let (response, levels): (Vec<f64>, Vec<String>) = if step.role == Role::Dropout {
            let stays =
                |&subject: &u32| -> f64 { f64::from(usize::from(cohort.present[subject as usize]) > step.waves[0]) };
            (blocks[0].subjects.iter().map(stays).collect(), vec!["leaves".to_owned(), "stays".to_owned()])
        } else if step.family.is_categorical() {
            Response::new(&step.formula, &frame)?.categories(step.family)?
        } else {
            (Response::new(&step.formula, &frame)?.measurements(&frame, step.family)?, Vec::new())
        };
        if response.iter().all(|&y| y == response[0]) {
            return Ok(None);
        }
        let (family, auxiliaries): (Family, Vec<String>) = match step.family {
            FamilyName::Binomial | FamilyName::Multinomial => {
                (Family::Multinomial(Multinomial { levels: levels.len() }), Vec::new())
            }
            FamilyName::Ordinal => (
                Family::Ordinal(Ordinal { levels: levels.len() }),
                levels.windows(2).map(|pair| pair.join("|")).collect(),
            ),
            FamilyName::Poisson => (Family::Poisson(Poisson), Vec::new()),
            FamilyName::NegativeBinomial => (Family::NegativeBinomial(NegativeBinomial), vec!["log(theta)".to_owned()]),
            FamilyName::Gaussian => (Family::Gaussian(Gaussian::default()), vec!["log(sd)".to_owned()]),
        };
        let encoder: Encoder = Encoder::learn(&step.formula, &frame)?;
        let size: usize = family.parameters(encoder.columns().len());
        if size > limits::PARAMETERS {
            refuse!(
                "it has {size} parameters, more than the limit of {}. Use fewer terms or levels.",
                limits::PARAMETERS
            );
        }
        if encoder.columns().is_empty() {
            refuse!("its formula has no term at all. Keep the intercept.");
        }
        let logits: Vec<Option<String>> = if let Family::Multinomial(_) = family {
            levels[1..].iter().cloned().map(Some).collect()
        } else {
            vec![None]
        };
        let slopes = encoder
            .columns()
            .iter()
            .flat_map(|column| logits.iter().map(|level| Name { level: level.clone(), term: column.name.clone() }));
        let names: Vec<Name> = slopes.chain(auxiliaries.into_iter().map(|term| Name { level: None, term })).collect();
        Ok(Some(Self { step, family, names, study, cohort, blocks, encoder, response }))
    }

    pub fn title(&self) -> String {
        self.step.title(&self.cohort.layout)
    }

    /// The columns of its design.
    pub fn columns(&self) -> &[DesignColumn] {
        self.encoder.columns()
    }

    pub(crate) fn holds_exposure(&self, column: &DesignColumn) -> bool {
        column.variables.contains(&self.study.exposure.name)
    }

    /// Visits the rows of some blocks, with only the columns that `keep` picks, under the given exposures.
    pub(crate) fn encode(
        &self,
        blocks: &[Block],
        exposure: Option<&[f64]>,
        keep: &dyn Fn(&DesignColumn) -> bool,
        row: &mut dyn FnMut(&[Entry]),
    ) -> Result<()> {
        let frame: CohortFrame<'_> = CohortFrame { study: self.study, cohort: self.cohort, blocks, exposure };
        self.encoder.encode(&frame as &dyn Frame, keep, row).map_err(|fault| fault.within(self.title()))
    }

    /// A row for each subject at each of its waves.
    pub fn design(&self) -> Result<Design> {
        let mut design: Design = Design::new(self.columns().len());
        self.encode(&self.blocks, None, &|_| true, &mut |row| design.push(entries(row)))?;
        Ok(design)
    }

    pub(crate) fn row_subjects(&self) -> impl Iterator<Item = u32> + '_ {
        self.blocks.iter().flat_map(|block| block.subjects.iter().copied())
    }

    /// Each row's sampling weight, scaled to a mean of 1.
    pub(crate) fn row_weights(&self, sampling: &Sampling) -> Vec<f64> {
        let mut weights: Vec<f64> = self.row_subjects().map(|subject| sampling.weight(subject as usize)).collect();
        let scale: f64 = weights.len() as f64 / weights.iter().sum::<f64>();
        weights.iter_mut().for_each(|weight| *weight *= scale);
        weights
    }

    pub(crate) fn maximize(&self, sample: Sample<'_>, penalty: Penalty, start: Option<&[f64]>) -> Result<Fit> {
        fit(self.family, penalty, sample, start).map_err(|error| {
            let why: &str = match error {
                FitError::NoConvergence => {
                    "did not converge. Use fewer terms, merge rare levels, or look for extreme values in its covariates"
                }
                FitError::PerfectFit => {
                    "fits exactly, so it has no density to weight by. Remove the term that determines its response"
                }
                FitError::NoColumns => "has no column that is not zero. Keep the intercept",
            };
            Fault::input(format!("{} {why}.", self.title()))
        })
    }

    /// The covariance: the inverse information W W', or under a survey design W M W', and then M too.
    pub(crate) fn covariance(&self, fit: &Fit, sample: Sample<'_>, sampling: &Sampling) -> (Matrix, Option<Matrix>) {
        if !sampling.survey.is_design_based() {
            return (fit.root.times_own_transpose(), None);
        }
        let meat: Matrix = sampling.survey.variance_of_scalars(
            fit.root.columns(),
            || RowScore::of_equations(fit.family, &fit.parameters),
            #[inline(always)]
            |score, subject, total| {
                let mut offset: usize = 0;
                for block in &self.blocks {
                    if let Ok(place) = block.subjects.binary_search(&(subject as u32)) {
                        let row: usize = offset + place;
                        score.add_projected(
                            sample.response[row],
                            &[sample.design.row(row)],
                            sample.weights[row],
                            &fit.root,
                            total,
                        );
                    }
                    offset += block.subjects.len();
                }
            },
        );
        (fit.root.around(&meat), Some(meat))
    }

    pub fn fit(&self, sampling: &Sampling) -> Result<(Coefficients, Vec<Note>)> {
        let (design, weights): (Design, Vec<f64>) = (self.design()?, self.row_weights(sampling));
        let sample: Sample<'_> = Sample { design: &design, response: &self.response, weights: &weights };
        let fit: Fit = self.maximize(sample, self.step.penalty, None)?;
        let covariance: Matrix = self.covariance(&fit, sample, sampling).0;
        if !covariance.is_finite() {
            refuse!("{} has no finite covariance. Rescale its variables to usual sizes.", self.title());
        }
        let penalty: &str = if fit.penalty == Penalty::Firth { " with Firth's penalty" } else { "" };
        let summary: FitSummary = FitSummary {
            formula: self.step.formula.to_string(),
            family: format!("{}{penalty}", self.step.family.name()),
            rows: design.rows(),
            log_likelihood: Some(fit.log_likelihood),
            iterations: Some(fit.iterations),
            ill_conditioned: fit.basis.is_ill_conditioned(),
        };
        let coefficients: Coefficients = Coefficients {
            model: self.step.name.clone(),
            t: self.step.time(&self.cohort.layout),
            names: self.names.clone(),
            estimates: fit
                .parameters
                .iter()
                .zip(&fit.estimated)
                .map(|(&value, &estimated)| estimated.then_some(value))
                .collect(),
            covariance,
            diverging: fit.diverging.clone(),
            summary: Some(summary),
        };
        Ok((coefficients, self.notes(&fit, sample)?))
    }

    /// This model's coefficients among those of an artifact, in its own order.
    pub(crate) fn pick(&self, fits: &[Coefficients]) -> Result<Coefficients> {
        let Some(found) = fits.iter().find(|fit| is_for(fit, self.step, self.cohort)) else {
            let wave: &str =
                if self.step.time(&self.cohort.layout).is_some() { "that wave's `t`" } else { "an empty `t`" };
            refuse!(
                "there are no coefficients for {}. They need `model` = \"{}\" and {wave}.",
                self.title(),
                self.step.name
            );
        };
        let kept: Vec<usize> =
            if found.summary.is_some() { Vec::new() } else { Basis::new(&self.design()?).kept().to_vec() };
        let optional = |parameter: usize| -> bool {
            let column: usize = parameter / self.family.predictors();
            column < self.columns().len()
                && (!kept.contains(&column) || column == 0 && matches!(self.family, Family::Ordinal(_)))
        };
        found.aligned(&self.names, optional).map_err(|fault| fault.within(self.title()))
    }
}

/// Whether some coefficients are labelled as those of a step.
pub(crate) fn is_for(fit: &Coefficients, step: &Step, cohort: &Cohort) -> bool {
    let alone: bool = cohort.layout.times.len() == 1 && fit.t.is_none();
    (fit.model == step.name || fit.model.is_empty()) && (fit.t == step.time(&cohort.layout) || alone)
}
