//! Takes each weight apart into its factors, and says which of a subject's values move each factor most.

mod covariates;
mod models;

use crate::chain::StepFactors;
use crate::cohort::Dataset;
use crate::estimator::Ingredients;
use crate::expanded::Expanded;
use crate::weights::Source;
use longmed_message::Result;
use models::ModelFactors;

/// The drivers that are named for one factor.
const DRIVERS: usize = 3;
/// A value that moves a factor by less than this share is no driver.
const SLIGHT: f64 = 0.01;

/// One factor of a weight.
#[derive(Clone, Debug, Default)]
pub struct Factor {
    /// Such as "exposure", "mediator" or "cap", or the name of a step of the chain.
    pub source: &'static str,
    /// The wave at which it arises, if it has one.
    pub wave: Option<usize>,
    /// The exposure or the mediators whose density it holds, and their values.
    pub observed: Vec<Value>,
    /// A mediator's density under a*, the exposure's marginal probability, or the cap.
    pub numerator: Option<f64>,
    /// The probability or the density of what was observed, or what the cap replaced.
    pub denominator: Option<f64>,
    /// What it multiplies the weight by.
    pub factor: f64,
    /// The values that move it most, the strongest first.
    pub drivers: Vec<Driver>,
}

/// A variable or a term, with a subject's value of it.
#[derive(Clone, Debug)]
pub struct Value {
    pub name: String,
    pub value: String,
}

/// A value that moves a factor.
#[derive(Clone, Debug)]
pub struct Driver {
    pub value: Value,
    /// The factor, over what it would be at a typical value. It is not known for another tool's model.
    pub effect: Option<f64>,
}

/// One row of the expanded table, with the factors whose product is its weight.
pub struct Explained {
    pub subject: usize,
    /// The place of its wave among the outcome waves.
    pub outcome: usize,
    /// The place of its a* among the subject's.
    pub copy: usize,
    pub factors: Vec<Factor>,
}

/// Explains the weights of one data set.
pub struct Explainer<'a> {
    table: &'a Expanded,
    origin: Origin<'a>,
}

enum Origin<'a> {
    Models(Box<ModelFactors<'a>>),
    Steps(StepFactors<'a>),
}

impl<'a> Explainer<'a> {
    /// `None` if the ingredients give no weights, or only whole ones. Where another tool supplied the mediators' densities,
    /// `observed` holds those under each subject's own exposure.
    pub fn new(
        data: Dataset<'a>,
        table: &'a Expanded,
        ingredients: &'a Ingredients,
        observed: Option<Source>,
    ) -> Result<Option<Self>> {
        let origin = match ingredients {
            Ingredients::Weighting(sources) => {
                Origin::Models(Box::new(ModelFactors::new(data, table, sources, observed)?))
            }
            Ingredients::Balancing(cache) => Origin::Steps(StepFactors::new(cache.chain(data, table)?)?),
            _ => return Ok(None),
        };
        Ok(Some(Self { table, origin }))
    }

    /// Every row of some subjects, who are given in ascending order.
    pub fn explain(&self, subjects: &[u32]) -> Vec<Explained> {
        let table = self.table;
        let mut rows = Vec::new();
        for subject in subjects.iter().map(|&subject| subject as usize) {
            let row = |_, outcome, copy| Explained { subject, outcome, copy, factors: Vec::new() };
            table.for_each_row(subject..subject + 1, |subject, outcome, copy| rows.push(row(subject, outcome, copy)));
        }

        match &self.origin {
            Origin::Models(models) => models.fill(subjects, &mut rows),
            Origin::Steps(steps) => rows.iter_mut().for_each(|row| steps.fill(row)),
        }

        for row in &mut rows {
            if table.sampling.weights.is_some() {
                row.factors.push(Factor::plain("sampling", table.sampling.weight(row.subject)));
            }
            if !table.has_outcome(row.place(table)) {
                row.factors.push(Factor::plain("no outcome", 0.0));
            }
        }
        rows
    }
}

impl Explained {
    /// Its place in the table.
    pub fn place(&self, table: &Expanded) -> usize {
        (table.starts[self.subject] + self.outcome) * table.copies + self.copy
    }

    /// The product of its factors.
    pub fn weight(&self) -> f64 {
        self.factors.iter().map(|factor| factor.factor).product()
    }
}

impl Factor {
    fn plain(source: &'static str, factor: f64) -> Self {
        Self { source, factor, ..Self::default() }
    }
}

/// The few largest of some candidates' effects. Only those are given a name and a value.
pub(crate) fn strongest(effects: impl Iterator<Item = (usize, f64)>, value: impl Fn(usize) -> Value) -> Vec<Driver> {
    let size = |effect: f64| effect.ln().abs();
    let mut effects: Vec<_> =
        effects.filter(|&(_, effect)| size(effect).is_finite() && size(effect) > SLIGHT).collect();
    effects.sort_by(|one, other| size(other.1).total_cmp(&size(one.1)));

    let driver = |(candidate, effect)| Driver { value: value(candidate), effect: Some(effect) };
    effects.into_iter().take(DRIVERS).map(driver).collect()
}
