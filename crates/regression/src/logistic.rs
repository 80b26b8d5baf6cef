//! The likelihood of a logistic regression by blocks of rows. [`Sample::evaluate`] is the plain version, for any family.

use crate::dense::DenseDesign;
use crate::family::{Family, Multinomial};
use crate::gee::{Curvature, Link, MeanModel, Observations, Variance};
use crate::likelihood::{Evaluation, Sample};

/// A design with more columns than this is mostly zeros, which the plain version passes over.
const WIDEST: usize = 32;

/// A sample with its design by columns.
pub(crate) struct Logistic<'a> {
    design: DenseDesign,
    sample: Sample<'a>,
}

impl<'a> Logistic<'a> {
    /// `None` unless the response has two levels, and the design few columns.
    pub fn new(family: Family, sample: Sample<'a>) -> Option<Self> {
        let suits = matches!(family, Family::Multinomial(Multinomial { levels: 2 })) && sample.design.width() <= WIDEST;
        suits.then(|| Self { design: DenseDesign::from_sparse(sample.design), sample })
    }

    /// The log-likelihood, with its score and its information.
    pub fn evaluate(&self, coefficients: &[f64]) -> Evaluation {
        let observations = Observations {
            model: MeanModel { variance: Variance::Binomial, link: Link::Logit },
            design: &self.design,
            weights: self.sample.weights,
            response: self.sample.response,
            offsets: self.sample.design.offsets(),
        };
        let sums = observations.sums(coefficients, Curvature::Expected);

        let (score, information) = sums[1..].split_at(coefficients.len());
        Evaluation { log_likelihood: sums[0], score: score.to_vec(), information: self.design.symmetric(information) }
    }

    /// The largest change in any linear predictor that a step makes.
    pub fn largest_change(&self, step: &[f64]) -> f64 {
        let greater = |largest: f64, change: f64| if change.abs() > largest { change.abs() } else { largest };
        let pieces = self.design.by_segment(&[0.0], &|block, largest| {
            largest[0] = block.times(step)[..block.rows.len()].iter().copied().fold(largest[0], greater);
        });
        pieces.into_iter().flatten().fold(0.0, greater)
    }
}
