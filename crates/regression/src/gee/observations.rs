//! The same equations with a row for each observation, on a dense design.

use super::mean::{Link, MeanModel, Totals};
use super::search::{Curvature, Evaluation, Failure, Scale, Solution, in_one_lane};
use crate::dense::{BLOCK, Block, DenseDesign, Strip};
use crate::design::typical_offset;
use crate::lanes::{Lanes, vectorized};
use crate::matrix::{Matrix, dot, packed};
use crate::separation::DIVERGING_STEP;

/// A regression under the logit or the log link, with a family that no mean can leave.
#[derive(Clone, Copy, Debug)]
pub struct Observations<'a> {
    /// The link and the variance function.
    pub model: MeanModel,
    /// Its first column is the intercept, and it has full rank among the rows that take part.
    pub design: &'a DenseDesign,
    /// A row with the weight 0 takes no part.
    pub weights: &'a [f64],
    /// A finite value for each row.
    pub response: &'a [f64],
    /// What each row adds to its linear predictor. It is empty if there are no offsets.
    pub offsets: &'a [f64],
}

impl Observations<'_> {
    fn scale(&self) -> Scale {
        let values = || self.response.iter().zip(self.weights).filter(|(_, weight)| **weight > 0.0).map(|(y, _)| *y);
        let (observations, sum) = values().fold((0, 0.0), |(count, sum), y| (count + 1, sum + y));
        let mean = sum / observations as f64;
        let variance = values().map(|y| (y - mean).powi(2)).sum::<f64>() / observations as f64;

        // A response that is all zeros or all ones has its fit in the limit, which a mean just short of it stands for.
        let highest = if self.model.link == Link::Logit { 1.0 - 1e-12 } else { f64::INFINITY };
        let mean = if mean < 0.0 { mean } else { mean.clamp(1e-12, highest) };
        Scale { model: self.model, observations, moments: (mean, variance) }
    }

    /// The coefficients of an intercept that puts the means near the response's.
    fn start(&self, scale: &Scale) -> Vec<f64> {
        let mut start = vec![0.0; self.design.width()];
        start[0] = scale.null_predictor();
        if !self.offsets.is_empty() {
            start[0] -= typical_offset(self.offsets, self.weights, self.model.link == Link::Log);
        }
        start
    }

    /// Solves Σ w x h (y − μ) = 0. `guess` saves time if it is good, and does no harm if it is bad.
    pub fn solve(&self, guess: Option<&[f64]>) -> Result<Solution, Failure> {
        let scale = self.scale();
        let total: f64 = self.weights.iter().sum();
        let start = self.start(&scale);
        if scale.moments.1 == 0.0 && self.offsets.is_empty() {
            let information = Matrix::zeros(start.len(), start.len());
            return Ok(Solution { coefficients: start, information });
        }

        let from = |start: &[f64]| {
            let [solution] = scale.maximize(Lanes([total]), start, &|point, curvature| self.evaluate(point, curvature));
            solution
        };
        guess.and_then(|guess| from(guess).ok()).map_or_else(|| from(&start), Ok)
    }

    /// h (y − μ) for each row that takes part, which times w x is its term in the equations.
    pub fn residuals(&self, coefficients: &[f64]) -> Vec<f64> {
        self.design.map(&|block| {
            let ones = block.of(self.weights).map(|weight| f64::from(weight > 0.0));
            self.derivatives(block, coefficients, &ones, Curvature::Expected).1
        })
    }

    /// Which coefficients of a solution diverge. `transformation` takes the design's columns to those of `original`, about
    /// which the answer is.
    pub fn diverging(&self, solution: &Solution, transformation: &Matrix, original: &DenseDesign) -> Vec<bool> {
        let find = || {
            let (information, step) =
                self.evaluate(&in_one_lane(&solution.coefficients), Curvature::Expected).step()?;
            let mut changes = self.design.times(&step).into_iter().zip(self.weights);
            changes.find(|(change, weight)| **weight > 0.0 && change.abs() > DIVERGING_STEP)?;

            let scale = self.scale();
            let weights: Vec<f64> = self.weights.iter().map(|weight| weight * scale.dispersion()).collect();
            scale.diverging(&information, &self.design.gram(&weights), transformation, &original.gram(&weights))
        };
        find().unwrap_or_else(|| vec![false; original.width()])
    }

    fn evaluate(&self, coefficients: &[Lanes<1>], curvature: Curvature) -> Evaluation<1> {
        let width = self.design.width();
        let coefficients: Vec<f64> = coefficients.iter().map(|coefficient| coefficient.0[0]).collect();

        let sums = self.sums(&coefficients, curvature);
        Evaluation {
            value: Lanes([sums[0]]),
            score: in_one_lane(&sums[1..=width]),
            information: in_one_lane(&sums[1 + width..]),
        }
    }

    /// The quasi-likelihood, then its score, and then the packed lower triangle of its information.
    pub(crate) fn sums(&self, coefficients: &[f64], curvature: Curvature) -> Vec<f64> {
        let width = self.design.width();
        self.design.sum(1 + width + packed(width, 0), &|block, sums| {
            let (value, scores, curvatures) = self.derivatives(block, coefficients, &block.of(self.weights), curvature);
            sums[0] += value;
            block.add_total(&scores, &mut sums[1..=width]);
            block.add_gram(&curvatures, &mut sums[1 + width..]);
        })
    }

    /// A block's quasi-likelihood, and each row's first and second derivative of it by the linear predictor.
    fn derivatives(
        &self,
        block: &Block<'_>,
        coefficients: &[f64],
        weights: &Strip,
        curvature: Curvature,
    ) -> (f64, Strip, Strip) {
        let mut eta = block.times_where(coefficients, weights);
        if !self.offsets.is_empty() {
            eta.iter_mut().zip(block.of(self.offsets)).for_each(|(eta, offset)| *eta += offset);
        }
        let response = block.of(self.response);

        let mut values = [0.0; BLOCK];
        let mut scores = [0.0; BLOCK];
        let mut curvatures = [0.0; BLOCK];
        vectorized(
            #[inline(always)]
            || {
                for quad in 0..BLOCK / 4 {
                    let of = |strip: &Strip| Lanes(strip.as_chunks::<4>().0[quad]);
                    let totals = Totals { weight: of(weights), outcome: of(weights) * of(&response) };
                    let quasi = self.model.quasi(of(&eta), totals);

                    values.as_chunks_mut::<4>().0[quad] = quasi.value.0;
                    scores.as_chunks_mut::<4>().0[quad] = quasi.score.0;
                    curvatures.as_chunks_mut::<4>().0[quad] =
                        if curvature == Curvature::Observed { quasi.observed.0 } else { quasi.expected.0 };
                }
            },
        );
        (dot(&values, &[1.0; BLOCK]), scores, curvatures)
    }
}
