//! A fitted model's coefficients and covariance, by name, as they pass between stages.

use crate::codes;
use longmed_message::{Result, examples, refuse};
use longmed_regression::Matrix;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use std::fmt;

/// A parameter's name.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Name {
    /// The response's level whose log odds it belongs to, in a binomial or multinomial weight model.
    pub level: Option<String>,
    /// As R names the design's column.
    pub term: String,
}

impl fmt::Display for Name {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.level {
            Some(level) => write!(formatter, "`{}` for level {level}", self.term),
            None => write!(formatter, "`{}`", self.term),
        }
    }
}

/// One fitted model.
#[derive(Clone, Debug)]
pub struct Coefficients {
    /// The response's variable, "dropout", or a name of the natural effect model.
    pub model: String,
    /// The wave, for a model of one wave's mediator or drop-out.
    pub t: Option<f64>,
    /// A name for each parameter.
    pub names: Vec<Name>,
    /// `None` for an aliased column.
    pub estimates: Vec<Option<f64>>,
    /// Zero for aliased columns, and along directions that diverge.
    pub covariance: Matrix,
    /// The parameters that separation sends to infinity.
    pub diverging: Vec<bool>,
    /// `None` if another tool fitted the model.
    pub summary: Option<FitSummary>,
}

/// The facts of a fit that the report shows.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct FitSummary {
    /// The formula, written out for the wave.
    pub formula: String,
    /// The family, with any link or penalty.
    pub family: String,
    /// The number of rows that it was fitted to.
    pub rows: usize,
    /// `None` for the natural effect model, which has no likelihood.
    pub log_likelihood: Option<f64>,
    /// The steps that Newton's method took.
    pub iterations: Option<usize>,
    /// Whether columns are so nearly dependent that the stored covariance has too few digits to be factored.
    pub ill_conditioned: bool,
}

/// A spelling that spaces, backticks and the order within an interaction do not change.
fn plain(term: &str) -> String {
    let bare: String = term.chars().filter(|&c| c != ' ' && c != '`').collect();
    let mut factors: Vec<&str> = bare.split(':').collect();
    factors.sort_unstable();
    factors.join(":")
}

impl Coefficients {
    /// The standard error of the parameter at this position.
    pub fn std_error(&self, parameter: usize) -> f64 {
        self.covariance[(parameter, parameter)].sqrt()
    }

    /// The estimates, with zero for an aliased column.
    pub fn values(&self) -> Vec<f64> {
        self.estimates.iter().map(|estimate| estimate.unwrap_or(0.0)).collect()
    }

    /// The first parameter whose estimate in `other`, which has the same order, is over a hundredth of a standard error away.
    pub fn first_difference(&self, other: &Self) -> Option<usize> {
        let own = self.values();
        let others = other.values();
        let differs = |i: usize| (others[i] - own[i]).abs() > 0.01 * self.std_error(i) + 1e-8 * own[i].abs();

        (0..own.len()).find(|&i| !self.diverging[i] && differs(i))
    }

    /// These coefficients in the order of `names`. `optional` says which of those may lack an estimate.
    pub fn aligned(&self, names: &[Name], optional: impl Fn(usize) -> bool) -> Result<Self> {
        if self.names == names && self.summary.is_some() {
            return Ok(self.clone());
        }

        // With one linear predictor the level is implied, and another tool may leave it out.
        let is_alone = |level: &&String| names.iter().flat_map(|name| &name.level).all(|own| own == *level);
        let implied = names[0].level.as_ref().filter(is_alone);
        let key = |name: &Name| Name { level: name.level.clone().or(implied.cloned()), term: plain(&name.term) };
        let loose: FxHashMap<Name, usize> =
            self.names.iter().enumerate().map(|(place, name)| (key(name), place)).collect();
        let find = |name: &Name| self.names.iter().position(|own| own == name).or(loose.get(&key(name)).copied());

        let places: Vec<Option<usize>> = names.iter().map(find).collect();
        let estimates: Vec<Option<f64>> = places.iter().map(|&place| self.estimates[place?]).collect();
        let missing: Vec<&Name> =
            (0..names.len()).filter(|&i| estimates[i].is_none() && !optional(i)).map(|i| &names[i]).collect();
        let surplus = (0..self.names.len()).filter(|&i| self.estimates[i].is_some() && !places.contains(&Some(i)));
        let surplus: Vec<&Name> = surplus.map(|i| &self.names[i]).collect();
        if !missing.is_empty() || !surplus.is_empty() {
            let list = |what: &str, names: &[&Name]| {
                if names.is_empty() { String::new() } else { format!(" {what}: {}.", examples(names, 6)) }
            };

            refuse!(
                codes::COEFFICIENTS_DIFFER,
                "the coefficients do not match the study's formula.{}{} The first level of a factor is its reference.",
                list("Missing", &missing),
                list("Not in the formula", &surplus)
            );
        }

        let covariance = Matrix::from_fn(names.len(), names.len(), |i, j| match (places[i], places[j]) {
            (Some(i), Some(j)) => self.covariance[(i, j)],
            _ => 0.0,
        });

        let diverging: Vec<bool> =
            places.iter().map(|place| place.is_some_and(|place| self.diverging[place])).collect();
        Ok(Self {
            model: self.model.clone(),
            t: self.t,
            names: names.to_vec(),
            estimates,
            covariance,
            diverging,
            summary: self.summary.clone(),
        })
    }
}
