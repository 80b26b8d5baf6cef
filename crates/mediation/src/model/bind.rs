//! A step of the plan with its rows, its response and its design.

use super::dispersion::Dispersions;
use crate::codes;
use crate::coefficients::Name;
use crate::cohort::Cohort;
use crate::frame::{CohortFrame, Rows};
use crate::response::Response;
use crate::sampling::Sampling;
use longmed_formula::{DesignColumn, Encoder, Entry, Frame};
use longmed_message::{Result, limits, refuse};
use longmed_regression::Design;
use longmed_regression::family::{Family, Gaussian, Multinomial, NegativeBinomial, Ordinal, Poisson};
use longmed_study::{FamilyName, Plan, Role, Step, Study};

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
    pub(super) dispersions: Dispersions,
}

/// A row of an encoder as a design takes it.
pub(crate) fn entries(row: &[Entry]) -> impl Iterator<Item = (usize, f64)> + '_ {
    row.iter().map(|&(column, value)| (column as usize, value))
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

            let blocks = cohort.rows_at(&step.waves);
            let frame = CohortFrame { study, cohort, blocks: &blocks, exposure: None };
            let response = Response::new(&step.formula, &frame)?;
            let (response, levels) = match step.family.is_categorical() {
                true => response.categories(step.family)?,
                false => (response.measurements(&frame, step.family)?, Vec::new()),
            };
            Self::of_response(study, cohort, step, blocks, response, &levels)
        };
        bind().map_err(|fault| fault.within(step.title(&cohort.layout)).at(key(step)))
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
    pub(super) fn design_of(&self, blocks: &[Rows], exposure: Option<&[f64]>) -> Result<Design> {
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
}

/// The key of the study that holds a step's formula.
pub(super) fn key(step: &Step) -> String {
    match step.role {
        Role::Exposure | Role::Marginal => "exposure.formula".to_owned(),
        Role::Mediator => format!("mediator.{}.formula", step.name),
        Role::Dropout if step.observes_outcome() => "dropout.outcome".to_owned(),
        Role::Dropout => "dropout.formula".to_owned(),
    }
}
