//! A regression on some rows of a cohort: of the exposure, a mediator, staying in the study, or any given response.

mod dispersion;
mod notes;
mod predict;

use crate::codes;
use crate::coefficients::{Coefficients, FitSummary, Name};
use crate::cohort::Cohort;
use crate::frame::{CohortFrame, Rows};
use crate::response::Response;
use crate::sampling::Sampling;
use dispersion::Dispersions;
use longmed_formula::{DesignColumn, Encoder, Entry, Frame};
use longmed_message::{Faults, Note, Result, limits, refuse};
use longmed_regression::family::{Family, Gaussian, Multinomial, NegativeBinomial, Ordinal, Poisson};
use longmed_regression::{Basis, Design, Fit, FitError, Matrix, Penalty, RowScore, Sample, fit, threads};
use longmed_study::{Choice, FamilyName, Plan, Role, Step, Study};

pub(crate) use notes::crowding;
pub use predict::Predicted;

/// A step of the plan, bound to the rows that it is fitted to and their response.
pub struct WeightModel<'a> {
    /// Its formula and its role.
    pub step: &'a Step,
    /// The distribution of its response.
    pub family: Family,
    /// A name for each parameter.
    pub names: Vec<Name>,
    pub(crate) study: &'a Study,
    pub(crate) cohort: &'a Cohort,
    pub(crate) blocks: Vec<Rows>,
    pub(crate) encoder: Encoder,
    /// For each row of the blocks. A categorical response is its position among the levels that occur.
    pub(crate) response: Vec<f64>,
    dispersions: Dispersions,
}

/// A row of an encoder as a design takes it.
pub(crate) fn entries(row: &[Entry]) -> impl Iterator<Item = (usize, f64)> + '_ {
    row.iter().map(|&(column, value)| (column as usize, value))
}

/// Fits the models of `steps` side by side. A step whose response never varies has no model.
pub fn fit_steps(study: &Study, cohort: &Cohort, steps: &[&Step]) -> Result<Vec<(Option<Coefficients>, Vec<Note>)>> {
    let sampling = cohort.sampling(study)?;
    let fit = |step: &Step| match WeightModel::new(study, cohort, step)? {
        Some(model) => model.fit(&sampling).map(|(coefficients, notes)| (Some(coefficients), notes)),
        None => Ok((None, vec![notes::needless(step, cohort)])),
    };

    // Later waves have more terms, so they start first.
    let results = threads::map(steps.iter().copied().rev(), fit);

    let mut faults = Faults::default();
    let fits = results.into_iter().rev().filter_map(|result| faults.keep(result)).collect();
    faults.finish().map(|()| fits)
}

/// Those who could stay until a wave, and those who did. For a model of the outcome's being observed, those present and
/// those who have it.
pub(crate) fn at_risk_and_staying(study: &Study, cohort: &Cohort, step: &Step) -> Result<(Vec<u32>, Vec<u32>)> {
    let wave = step.waves[0];
    if step.observes_outcome() {
        return Ok((cohort.present_at(wave), cohort.with_outcome_at(study, wave)?));
    }

    // Where the model of the last wave's outcome weights for those who lack it, this one must not do so again.
    let carried = study.observed.is_some() && Plan::new(study, &cohort.layout)?.carried.contains(&(wave - 1));
    let at_risk = if carried { cohort.with_outcome_at(study, wave - 1)? } else { cohort.could_stay_at(study, wave)? };
    Ok((at_risk, cohort.present_at(wave)))
}

impl<'a> WeightModel<'a> {
    /// The step on the subjects present at its waves, with the response that its formula names.
    ///
    /// `None` if the response is the same in every row, so that its probability is 1 under any exposure.
    pub fn new(study: &'a Study, cohort: &'a Cohort, step: &'a Step) -> Result<Option<Self>> {
        let bind = || {
            if step.role == Role::Dropout {
                let (at_risk, staying) = at_risk_and_staying(study, cohort, step)?;
                let stays = at_risk.iter().map(|subject| f64::from(staying.binary_search(subject).is_ok())).collect();
                let levels = if step.observes_outcome() { ["missing", "observed"] } else { ["leaves", "stays"] };
                let rows = vec![Rows { wave: step.waves[0], subjects: at_risk }];
                return Self::of_response(study, cohort, step, rows, stays, &levels.map(str::to_owned));
            }

            let blocks: Vec<Rows> =
                step.waves.iter().map(|&wave| Rows { wave, subjects: cohort.present_at(wave) }).collect();
            let frame = CohortFrame { study, cohort, blocks: &blocks, exposure: None };
            let response = Response::new(&step.formula, &frame)?;
            let (response, levels) = match step.family.is_categorical() {
                true => response.categories(step.family)?,
                false => (response.measurements(&frame, step.family)?, Vec::new()),
            };
            Self::of_response(study, cohort, step, blocks, response, &levels)
        };
        bind().map_err(|fault| fault.within(step.title(&cohort.layout)).at(notes::key(step)))
    }

    /// The right side of the step's formula on the given rows, with the given response.
    ///
    /// A categorical response holds positions among `levels`. `None` if the response is the same in every row.
    pub fn of_response(
        study: &'a Study,
        cohort: &'a Cohort,
        step: &'a Step,
        blocks: Vec<Rows>,
        response: Vec<f64>,
        levels: &[String],
    ) -> Result<Option<Self>> {
        if response.iter().all(|&y| y == response[0]) {
            return Ok(None);
        }

        let dispersions = Dispersions::new(step, &cohort.layout);
        let (family, auxiliaries) = match step.family {
            FamilyName::Binomial | FamilyName::Multinomial => {
                (Family::Multinomial(Multinomial { levels: levels.len() }), Vec::new())
            }
            FamilyName::Ordinal => {
                let thresholds = levels.windows(2).map(|pair| pair.join("|")).collect();
                (Family::Ordinal(Ordinal { levels: levels.len() }), thresholds)
            }
            FamilyName::Poisson => (Family::Poisson(Poisson), Vec::new()),
            FamilyName::NegativeBinomial => {
                (Family::NegativeBinomial(NegativeBinomial), dispersions.names("log(theta)"))
            }
            FamilyName::Gaussian => (Family::Gaussian(Gaussian::default()), dispersions.names("log(sd)")),
        };
        let family = family.with_dispersions(dispersions.count());

        let encoder = Encoder::learn(&step.formula, &CohortFrame { study, cohort, blocks: &blocks, exposure: None })?;
        let size = family.parameters(encoder.columns().len());
        if size > limits::PARAMETERS {
            let limit = limits::PARAMETERS;
            refuse!(
                codes::TOO_LARGE,
                "it has {size} parameters, more than the limit of {limit}. Use fewer terms or levels."
            );
        }
        if encoder.columns().is_empty() {
            refuse!(codes::MODEL_FAILED, "its formula has no term at all. Keep the intercept.");
        }

        let logits: Vec<Option<String>> = match family {
            Family::Multinomial(_) => levels[1..].iter().cloned().map(Some).collect(),
            _ => vec![None],
        };
        let slopes = encoder
            .columns()
            .iter()
            .flat_map(|column| logits.iter().map(|level| Name { level: level.clone(), term: column.name.clone() }));
        let names = slopes.chain(auxiliaries.into_iter().map(|term| Name { level: None, term })).collect();
        Ok(Some(Self { step, family, names, study, cohort, blocks, encoder, response, dispersions }))
    }

    /// "the model of mediator `M` at t = 2".
    pub fn title(&self) -> String {
        self.step.title(&self.cohort.layout)
    }

    /// The columns of its design.
    pub fn columns(&self) -> &[DesignColumn] {
        self.encoder.columns()
    }

    /// The rows that it is fitted to, a block for each wave.
    pub fn rows(&self) -> &[Rows] {
        &self.blocks
    }

    /// The response in one block of [`Self::rows`]. A categorical one is its position among the levels that occur.
    pub fn response_in(&self, block: usize) -> &[f64] {
        let start = self.blocks[..block].iter().map(|rows| rows.subjects.len()).sum();
        &self.response[start..][..self.blocks[block].subjects.len()]
    }

    pub(crate) fn holds_exposure(&self, column: &DesignColumn) -> bool {
        column.variables.contains(&self.study.exposure.name)
    }

    /// Which of the family's dispersions a wave has.
    pub(crate) fn dispersion_at(&self, wave: usize) -> usize {
        self.dispersions.group_of(wave)
    }

    /// Visits some rows, with only the columns that `keep` picks, under the given exposures.
    pub(crate) fn encode(
        &self,
        blocks: &[Rows],
        exposure: Option<&[f64]>,
        keep: &dyn Fn(&DesignColumn) -> bool,
        row: &mut dyn FnMut(&[Entry]),
    ) -> Result<()> {
        const ROWS: usize = 8192;
        let encode = |blocks: &[Rows], row: &mut dyn FnMut(&[Entry])| {
            let frame = CohortFrame { study: self.study, cohort: self.cohort, blocks, exposure };
            self.encoder.encode(&frame as &dyn Frame, keep, row).map_err(|fault| fault.within(self.title()))
        };

        // A few rows at a time keep the variables in cache, and make no copy of a whole column.
        let mut done = 0;
        let mut counted = |entries: &[Entry]| {
            done += 1;
            row(entries);
        };
        let mut in_pieces = |Rows { wave, subjects }: &Rows| {
            subjects
                .chunks(ROWS)
                .all(|own| encode(&[Rows { wave: *wave, subjects: own.to_vec() }], &mut counted).is_ok())
        };
        if blocks.iter().all(&mut in_pieces) {
            return Ok(());
        }

        // Only all the rows can show a fault, since a piece may just lack a level that a term such as I(factor(x) == 3) names.
        let mut seen = 0;
        encode(blocks, &mut |entries| {
            seen += 1;
            if seen > done {
                row(entries);
            }
        })
    }

    /// The offset of each of some rows, if the formula has one.
    pub(crate) fn offsets(&self, blocks: &[Rows]) -> Result<Option<Vec<f64>>> {
        let frame = CohortFrame { study: self.study, cohort: self.cohort, blocks, exposure: None };
        self.step.formula.offset(&frame).map_err(|fault| fault.within(self.title()))
    }

    /// A row for each subject at each of its waves.
    pub fn design(&self) -> Result<Design> {
        self.design_of(&self.blocks, None)
    }

    /// The design of any rows, under the given exposures or the observed ones.
    fn design_of(&self, blocks: &[Rows], exposure: Option<&[f64]>) -> Result<Design> {
        let mut design = Design::new(self.columns().len());
        self.encode(blocks, exposure, &|_| true, &mut |row| design.push(entries(row)))?;

        if let Some(offsets) = self.offsets(blocks)? {
            design.set_offsets(offsets);
        }
        if self.dispersions.count() > 1 {
            let groups = |rows: &Rows| std::iter::repeat_n(self.dispersion_at(rows.wave) as u16, rows.subjects.len());
            design.set_groups(blocks.iter().flat_map(groups).collect());
        }
        Ok(design)
    }

    pub(crate) fn row_subjects(&self) -> impl Iterator<Item = u32> + '_ {
        self.blocks.iter().flat_map(|block| block.subjects.iter().copied())
    }

    /// Each row's sampling weight, scaled to a mean of 1.
    pub(crate) fn row_weights(&self, sampling: &Sampling) -> Vec<f64> {
        let mut weights: Vec<f64> = self.row_subjects().map(|subject| sampling.weight(subject as usize)).collect();
        let scale = weights.len() as f64 / weights.iter().sum::<f64>();
        weights.iter_mut().for_each(|weight| *weight *= scale);
        weights
    }

    pub(crate) fn maximize(&self, sample: Sample<'_>, penalty: Penalty, start: Option<&[f64]>) -> Result<Fit> {
        fit(self.family, penalty, sample, start).map_err(|error| {
            let why = match error {
                FitError::NoConvergence => {
                    "did not converge. Use fewer terms, merge rare levels, or look for extreme values in its covariates"
                }
                FitError::PerfectFit => {
                    "fits exactly, so it has no density to weight by. Remove the term that determines its response"
                }
                FitError::NoColumns => "has no column that is not zero. Keep the intercept",
            };
            codes::MODEL_FAILED.fault(format!("{} {why}.", self.title())).at(notes::key(self.step))
        })
    }

    /// The covariance: the inverse information W W', or under a survey design W M W', and then M too.
    pub(crate) fn covariance(&self, fit: &Fit, sample: Sample<'_>, sampling: &Sampling) -> (Matrix, Option<Matrix>) {
        if !sampling.survey.is_design_based() {
            return (fit.root.times_own_transpose(), None);
        }

        let meat = sampling.survey.variance_of_scalars(
            fit.root.columns(),
            || RowScore::of_equations(fit.family, &fit.parameters),
            |score, subject, total| {
                let mut start = 0;
                for block in &self.blocks {
                    if let Ok(place) = block.subjects.binary_search(&(subject as u32)) {
                        let row = start + place;
                        let parts = [sample.design.row(row)];
                        score.set_offset(sample.design.offset(row));
                        score.set_group(sample.design.group(row));
                        score.add_projected(sample.response[row], &parts, sample.weights[row], &fit.root, total);
                    }
                    start += block.subjects.len();
                }
            },
        );
        (fit.root.around(&meat), Some(meat))
    }

    /// The maximum likelihood fit under the sampling weights, and what the user must know of it.
    pub fn fit(&self, sampling: &Sampling) -> Result<(Coefficients, Vec<Note>)> {
        let design = self.design()?;
        let weights = self.row_weights(sampling);
        let sample = Sample { design: &design, response: &self.response, weights: &weights };
        let fit = self.maximize(sample, self.step.penalty, None)?;

        let covariance = self.covariance(&fit, sample, sampling).0;
        if !covariance.is_finite() {
            refuse!(
                codes::NOT_FINITE,
                "{} has no finite covariance. Rescale its variables to usual sizes.",
                self.title()
            );
        }

        let penalty = if fit.penalty == Penalty::Firth { " with Firth's penalty" } else { "" };
        let summary = FitSummary {
            formula: self.step.formula.to_string(),
            family: format!("{}{penalty}", self.step.family.name()),
            rows: design.rows(),
            log_likelihood: Some(fit.log_likelihood),
            iterations: Some(fit.iterations),
            ill_conditioned: fit.basis.is_ill_conditioned(),
        };
        let estimates =
            fit.parameters.iter().zip(&fit.estimated).map(|(&value, &estimated)| estimated.then_some(value));
        let coefficients = Coefficients {
            model: self.step.name.clone(),
            t: self.step.time(&self.cohort.layout),
            names: self.names.clone(),
            estimates: estimates.collect(),
            covariance,
            diverging: fit.diverging.clone(),
            summary: Some(summary),
        };
        Ok((coefficients, self.notes(&fit, sample)?))
    }

    /// This model's coefficients among stored ones, in its own order.
    pub(crate) fn pick(&mut self, fits: &[Coefficients]) -> Result<Coefficients> {
        let Some(found) = fits.iter().find(|fit| is_for(fit, self.step, self.cohort)) else {
            let wave = if self.step.time(&self.cohort.layout).is_some() { "that wave's `t`" } else { "an empty `t`" };
            refuse!(
                codes::COEFFICIENTS_DIFFER,
                "there are no coefficients for {}. They need `model` = \"{}\" and {wave}.",
                self.title(),
                self.step.name
            );
        };
        self.adopt_dispersions_of(found);

        let kept = if found.summary.is_some() { Vec::new() } else { Basis::new(&self.design()?).kept().to_vec() };
        let optional = |parameter: usize| {
            let column = parameter / self.family.predictors();
            let is_absorbed = column == 0 && matches!(self.family, Family::Ordinal(_));
            column < self.columns().len() && (!kept.contains(&column) || is_absorbed)
        };
        found.aligned(&self.names, optional).map_err(|fault| fault.within(self.title()))
    }

    /// A stored fit may have one dispersion for all its waves, as those of version 0.1.0 and of most other tools do.
    fn adopt_dispersions_of(&mut self, stored: &Coefficients) {
        let last = self.names.len() - 1;
        let further = last + 1 - self.dispersions.count()..last;

        if !further.is_empty() && !self.names[further.clone()].iter().any(|name| stored.names.contains(name)) {
            self.names.drain(further);
            self.dispersions = Dispersions::default();
            self.family = self.family.with_dispersions(1);
        }
    }
}

/// Whether some coefficients are labelled as those of a step.
pub(crate) fn is_for(fit: &Coefficients, step: &Step, cohort: &Cohort) -> bool {
    let alone = cohort.layout.times.len() == 1 && fit.t.is_none();
    (fit.model == step.name || fit.model.is_empty()) && (fit.t == step.time(&cohort.layout) || alone)
}
