//! The natural effect model apart from any estimator: its terms, and the subjects over whom it is averaged.

use super::Incidences;
use crate::codes;
use crate::coefficients::{Coefficients, Name};
use crate::cohort::Column;
use crate::expanded::find_covariate;
use crate::frame::typed;
use crate::model::entries;
use crate::sampling::Sampling;
use longmed_formula::{DesignColumn, Encoder, Frame, Timing, Values, format_number};
use longmed_message::{Result, suggestion};
use longmed_regression::{Basis, Design, DistinctRows, Matrix};
use longmed_study::{Covariate, Setting, Study, Variable};

/// What it takes to turn the natural effect model's coefficients into means and effects.
#[derive(Clone, Debug)]
pub struct EffectModel {
    /// The outcome waves' t.
    pub times: Vec<f64>,
    /// The subjects' exposure, whose variable spells its values.
    pub exposure: Column,
    /// The subjects' sampling weights and design.
    pub sampling: Sampling,
    /// Whether the outcome is 0 or 1, under any family, so that its mean is a risk.
    pub binary: bool,
    /// The level that a binary outcome's 1 stands for, if it is known.
    pub event: Option<String>,
    /// With a time to an event, the cumulative incidences that follow the coefficients.
    pub incidences: Option<Incidences>,
    pub(crate) covariates: Vec<(Covariate, Column)>,
    pub(crate) encoder: Encoder,
    pub(crate) basis: Basis,
}

impl EffectModel {
    /// Stored coefficients, in this model's order.
    pub fn align(&self, coefficients: &Coefficients) -> Result<Coefficients> {
        let columns = self.encoder.columns();
        let names = names(columns, self.incidences.as_ref(), &self.exposure.variable);
        align(&names, columns.len(), &self.basis, coefficients)
    }

    /// Another tool's Cox model has no cumulative incidences, so it takes those of `own`, which is in this model's order.
    pub(crate) fn with_incidences(&self, stored: &Coefficients, own: &Coefficients) -> Coefficients {
        let first = self.encoder.columns().len();
        let added = &own.names[first..];
        if added.iter().any(|name| stored.names.contains(name)) {
            return stored.clone();
        }

        // No effect depends on both a coefficient and an incidence, so their covariance is not needed.
        let size = stored.names.len();
        let covariance = Matrix::from_fn(size + added.len(), size + added.len(), |i, j| match (i < size, j < size) {
            (true, true) => stored.covariance[(i, j)],
            (false, false) => own.covariance[(first + i - size, first + j - size)],
            _ => 0.0,
        });
        Coefficients {
            names: [&stored.names, added].concat(),
            estimates: [&stored.estimates, &own.estimates[first..]].concat(),
            diverging: [&stored.diverging, &own.diverging[first..]].concat(),
            covariance,
            ..stored.clone()
        }
    }

    /// The times at which means are compared: the waves, or the horizons of a time to an event.
    pub fn mean_times(&self) -> &[f64] {
        self.incidences.as_ref().map_or(&self.times, |incidences| &incidences.horizons)
    }
}

/// A name for each of a model's parameters.
pub(super) fn names(columns: &[DesignColumn], incidences: Option<&Incidences>, exposure: &Variable) -> Vec<Name> {
    let coefficients = columns.iter().map(|column| Name { level: None, term: column.name.clone() });
    coefficients.chain(incidences.into_iter().flat_map(|incidences| incidences.names(exposure, columns))).collect()
}

/// Stored coefficients in the order of `names`, of which the first `columns` are those of `basis`.
pub(super) fn align(names: &[Name], columns: usize, basis: &Basis, stored: &Coefficients) -> Result<Coefficients> {
    let aligned = stored.aligned(names, |place| place < columns && !basis.kept().contains(&place));
    aligned.map_err(|fault| fault.within("the natural effect model"))
}

/// The subjects, grouped into the distinct patterns of the model's covariates.
pub(crate) struct Population<'a> {
    study: &'a Study,
    pub model: &'a EffectModel,
    /// For each covariate, its value in each pattern.
    patterns: Vec<Vec<f64>>,
    /// Each subject's pattern.
    pub pattern_of: Vec<u32>,
    /// Each pattern's share of the sampling weight.
    pub shares: Vec<f64>,
    /// The sum of the sampling weights.
    pub total: f64,
}

impl<'a> Population<'a> {
    /// The covariates that `at` names are set to its values for everyone.
    pub fn new(study: &'a Study, model: &'a EffectModel, at: &Setting) -> Result<Self> {
        let fixed = |(covariate, column): &(Covariate, Column)| -> Result<Option<f64>> {
            let setting = at.iter().rfind(|(name, _)| covariate.name == **name || covariate.label() == **name);
            let Some((name, label)) = setting else { return Ok(None) };

            column.variable.value_of(label).map(Some).ok_or_else(|| {
                let levels = column.variable.levels.as_ref();
                let hint = levels.map_or("It takes a number.".to_owned(), |levels| suggestion(label, levels.iter()));
                let message = format!("`{}` has no value `{}`. {hint}", **name, **label);
                study.source.fault(&label.span, message).coded(codes::AT_VALUE)
            })
        };
        let fixed: Vec<Option<f64>> = model.covariates.iter().map(fixed).collect::<Result<_>>()?;

        let mut distinct = DistinctRows::new(fixed.len());
        let mut patterns = vec![Vec::new(); fixed.len()];
        let mut pattern_of = Vec::with_capacity(model.exposure.values.len());
        let mut weights: Vec<f64> = Vec::new();
        for subject in 0..model.exposure.values.len() {
            let values = || {
                fixed.iter().zip(&model.covariates).map(|(fixed, (_, column))| fixed.unwrap_or(column.values[subject]))
            };
            let pattern = distinct.insert(values().enumerate());
            if pattern as usize == weights.len() {
                patterns.iter_mut().zip(values()).for_each(|(column, value)| column.push(value));
                weights.push(0.0);
            }
            weights[pattern as usize] += model.sampling.weight(subject);
            pattern_of.push(pattern);
        }

        let total: f64 = weights.iter().sum();
        let shares = weights.into_iter().map(|weight| weight / total).collect();
        Ok(Self { study, model, patterns, pattern_of, shares, total })
    }

    /// A design row for each pattern, with everyone at the wave `t` and the pair (a, a*).
    pub fn design(&self, t: f64, pair: (f64, f64)) -> Result<Design> {
        let mut design = Design::new(self.model.encoder.columns().len());
        let frame = Counterfactual { population: self, t, pair };
        let encoded = self.model.encoder.encode(&frame, &|_| true, &mut |row| design.push(entries(row)));

        encoded.map(|()| design).map_err(|fault| fault.within("the natural effect model"))
    }

    /// The average of those rows over the subjects.
    pub fn mean_row(&self, t: f64, pair: (f64, f64)) -> Result<Vec<f64>> {
        Ok(self.average(&self.design(t, pair)?, |_| 1.0))
    }

    /// Σ share × factor × row, over the patterns of a design.
    pub fn average(&self, design: &Design, factor: impl Fn(usize) -> f64) -> Vec<f64> {
        let mut average = vec![0.0; design.width()];
        for (pattern, share) in self.shares.iter().enumerate() {
            design.row(pattern).add_scaled_to(&mut average, share * factor(pattern));
        }
        average
    }
}

/// The population, with everyone at one wave, a and a*.
struct Counterfactual<'a> {
    population: &'a Population<'a>,
    t: f64,
    pair: (f64, f64),
}

impl Frame for Counterfactual<'_> {
    fn rows(&self) -> usize {
        self.population.shares.len()
    }

    fn values(&self, name: &str, timing: Timing) -> Result<Values> {
        let model = self.population.model;
        let exposure = |value: f64| typed(&model.exposure.variable, std::iter::repeat_n(value, self.rows()));

        Ok(match name {
            "a" => exposure(self.pair.0),
            "a_star" => exposure(self.pair.1),
            _ if self.population.study.is_time(name) => Values::Numeric(vec![self.t; self.rows()]),
            _ => {
                let position = find_covariate(&model.covariates, name, timing)?;
                typed(&model.covariates[position].1.variable, self.population.patterns[position].iter().copied())
            }
        })
    }

    fn describe(&self, _: usize) -> String {
        let exposure = &self.population.model.exposure.variable;
        let (a, a_star) = (exposure.spell(self.pair.0), exposure.spell(self.pair.1));

        format!("the mean at t = {}, a = {a} and a_star = {a_star}", format_number(self.t))
    }
}
