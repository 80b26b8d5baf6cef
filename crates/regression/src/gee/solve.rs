//! Solves the estimating equations for several sets of weights at once, one in each lane.

use super::mean::{Link, MeanModel, Totals, Variance};
use super::search::{Curvature, Evaluation, Failure, Scale, Solution, in_one_lane};
use crate::design::Design;
use crate::lanes::Lanes;
use crate::matrix::{Matrix, packed};
use crate::separation::DIVERGING_STEP;

/// The equations of one model, apart from the weights.
#[derive(Clone, Copy, Debug)]
pub struct Equations<'a> {
    /// The link and the variance function.
    pub model: MeanModel,
    /// A row for each cell, of full column rank. Its offsets are added to the linear predictor.
    pub cells: &'a Design,
    /// How many observations the cells hold.
    pub observations: usize,
    /// The mean and variance of the outcome, which set the scale of the tolerances.
    pub moments: (f64, f64),
}

impl Equations<'_> {
    /// Coefficients under which every mean is as near the outcome's mean as the design allows.
    pub fn start(&self) -> Vec<f64> {
        let level = self.scale().level();
        let eta = self.scale().null_predictor();
        let nearest = self.least_squares(eta);
        if self.cells.offsets().is_empty() {
            return nearest;
        }

        // Offsets spread the predictors out, and the ascent cannot start from a mean outside the family's range.
        let spread = || (0..self.cells.rows()).map(|cell| self.predictor(cell, &nearest) - eta);
        let lowest = spread().fold(0.0, f64::min);
        let highest = spread().fold(0.0, f64::max);
        self.least_squares(match (self.model.variance, self.model.link) {
            (Variance::Binomial, Link::Log) => eta - highest,
            (Variance::Binomial, Link::Identity) => level * (1.0 - (highest - lowest)) - lowest,
            (Variance::Poisson | Variance::Gamma, Link::Identity) => eta - lowest,
            (_, Link::Log) => eta - (spread().map(f64::exp).sum::<f64>() / self.cells.rows() as f64).ln(),
            _ => eta,
        })
    }

    /// The coefficients whose linear predictors are nearest to `eta` in every cell.
    fn least_squares(&self, eta: f64) -> Vec<f64> {
        let mut sums = vec![0.0; self.cells.width()];
        for cell in 0..self.cells.rows() {
            self.cells.row(cell).add_scaled_to(&mut sums, eta - self.cells.offset(cell));
        }
        self.cells.gram(|_| 1.0).ascent_step(&sums).unwrap_or_else(|| vec![0.0; sums.len()])
    }

    fn predictor(&self, cell: usize, coefficients: &[f64]) -> f64 {
        self.cells.row(cell).dot(coefficients) + self.cells.offset(cell)
    }

    /// Newton's method with step halving on the quasi-likelihood. No lane's result depends on another's.
    pub fn solve<const L: usize>(&self, totals: &[Totals<L>], start: &[f64]) -> [Result<Solution, Failure>; L] {
        let total = totals.iter().fold(Lanes::ZERO, |sum, totals| sum + totals.weight);
        let evaluate = |point: &[Lanes<L>], curvature: Curvature| self.evaluate(totals, point, curvature);

        self.scale().maximize(total, start, &evaluate).map(|found| self.within_range(found))
    }

    /// Checks that every mean is within the family's range.
    fn within_range(&self, found: Result<Solution, Failure>) -> Result<Solution, Failure> {
        let is_valid = |solution: &Solution| {
            (0..self.cells.rows()).all(|cell| self.model.allows(self.predictor(cell, &solution.coefficients)))
        };

        match found {
            _ if !self.model.is_bounded_by_data() => found,
            Err(Failure::NoConvergence) => Err(Failure::OutOfRange),
            Ok(solution) if !is_valid(&solution) => Err(Failure::OutOfRange),
            _ => found,
        }
    }

    /// Minus the derivative of the equations in the coefficients.
    pub fn information(&self, totals: &[Totals<1>], coefficients: &[f64], curvature: Curvature) -> Matrix {
        let evaluation = self.evaluate(totals, &in_one_lane(coefficients), curvature);
        Matrix::from_packed(self.cells.width(), &evaluation.information, 0)
    }

    /// Which coefficients of a solution diverge, as when no outcome in some group is an event. `transformation`
    /// takes the cells' columns to those of `original`, about which the answer is.
    pub fn diverging(
        &self,
        totals: &[Totals<1>],
        solution: &Solution,
        transformation: &Matrix,
        original: &Design,
    ) -> Vec<bool> {
        let find = || {
            let point = in_one_lane(&solution.coefficients);
            let (information, step) = self.evaluate(totals, &point, Curvature::Expected).step()?;
            (0..self.cells.rows()).find(|&cell| self.cells.row(cell).dot(&step).abs() > DIVERGING_STEP)?;

            let weight = |cell: usize| totals[cell].weight.0[0] * self.scale().dispersion();
            self.scale().diverging(&information, &self.cells.gram(weight), transformation, &original.gram(weight))
        };

        // An identity link has no infinity to go to, and its steps have the outcome's units.
        (self.model.link != Link::Identity).then(find).flatten().unwrap_or_else(|| vec![false; original.width()])
    }

    fn scale(&self) -> Scale {
        Scale { model: self.model, observations: self.observations, moments: self.moments }
    }

    fn evaluate<const L: usize>(
        &self,
        totals: &[Totals<L>],
        coefficients: &[Lanes<L>],
        curvature: Curvature,
    ) -> Evaluation<L> {
        let size = self.cells.width();
        let mut sums: Evaluation<L> = Evaluation {
            value: Lanes::ZERO,
            score: vec![Lanes::ZERO; size],
            information: vec![Lanes::ZERO; packed(size, 0)],
        };

        let mut entries: Vec<(usize, f64)> = Vec::with_capacity(size);
        let offsets = self.cells.offsets();

        Lanes::<L>::vectorized(
            #[inline(always)]
            || {
                for (cell, &totals) in totals.iter().enumerate() {
                    let row = self.cells.row(cell);
                    let mut eta = row.predictor(coefficients);
                    if let Some(&offset) = offsets.get(cell) {
                        eta = eta + offset;
                    }

                    let quasi = self.model.quasi(eta, totals);
                    sums.value += quasi.value;
                    row.add_to(&mut sums.score, quasi.score);

                    let weight = if curvature == Curvature::Observed { quasi.observed } else { quasi.expected };
                    entries.clear();
                    entries.extend(row.entries());

                    for (place, &(i, x)) in entries.iter().enumerate() {
                        let left = weight * x;
                        for &(j, y) in &entries[..=place] {
                            sums.information[packed(i.max(j), i.min(j))] += left * y;
                        }
                    }
                }
            },
        );
        sums
    }
}
