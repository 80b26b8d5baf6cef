//! Takes each weight apart into its factors, and says which of a subject's values move each factor most.

mod covariates;
mod factor;
mod models;

use crate::chain::StepFactors;
use crate::cohort::Dataset;
use crate::estimator::Ingredients;
use crate::expanded::Expanded;
use crate::weights::Source;
use longmed_message::Result;
use models::ModelFactors;

pub(crate) use factor::strongest;
pub use factor::{Driver, Explained, Factor, Value};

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
            rows.extend(table.column(subject..subject + 1, row));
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
