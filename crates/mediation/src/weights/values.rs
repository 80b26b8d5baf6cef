//! The weights of some replicates, and the caps under which they are used.

use crate::expanded::Expanded;
use longmed_regression::Lanes;

/// The untruncated weights of `L` replicates.
#[derive(Clone, Debug, Default)]
pub struct Weights<const L: usize> {
    /// For each subject.
    pub exposure: Vec<Lanes<L>>,
    /// For each row, the mediator weight times the drop-out weight.
    pub rest: Vec<Lanes<L>>,
    /// For each subject, the bootstrap's weight. Empty outside the bootstrap.
    pub multipliers: Vec<Lanes<L>>,
    /// Whether the sampling weights are still to be multiplied in.
    pub(super) sampled: bool,
}

impl Weights<1> {
    /// Weights that are used as they are.
    pub fn given(table: &Expanded, weights: &[f64]) -> Self {
        Self::owning(table, weights.to_vec())
    }

    /// The same, in the memory of `weights`.
    pub fn owning(table: &Expanded, weights: Vec<f64>) -> Self {
        let rest: Vec<Lanes<1>> = weights.into_iter().map(|weight| Lanes([weight])).collect();
        Self { exposure: vec![Lanes::ONE; table.subjects()], rest, multipliers: Vec::new(), sampled: false }
    }

    /// The final weight of each row.
    pub fn finished(&self, table: &Expanded, caps: &Caps<1>) -> Vec<f64> {
        let mut finished: Vec<f64> = Vec::with_capacity(table.rows());
        for subject in 0..table.subjects() {
            self.for_each(table, caps, subject, |_, _, weight| finished.push(weight.0[0]));
        }
        finished
    }
}

impl<const L: usize> Weights<L> {
    /// In the bootstrap, each subject's multiplier in one lane.
    pub(crate) fn multipliers_in(&self, lane: usize) -> Option<Vec<f64>> {
        (!self.multipliers.is_empty()).then(|| self.multipliers.iter().map(|multiplier| multiplier.0[lane]).collect())
    }

    /// Calls `visit(row, outcome, weight)` for each row of a subject. The weight is truncated at `caps`, and then
    /// multiplied by the sampling weight.
    #[inline(always)]
    pub fn for_each(
        &self,
        table: &Expanded,
        caps: &Caps<L>,
        subject: usize,
        mut visit: impl FnMut(usize, f64, Lanes<L>),
    ) {
        let exposure = self.exposure[subject].at_most(caps.exposure);
        let sampling = if self.sampled { table.sampling.weight(subject) } else { 1.0 };
        let outside = self.multipliers.get(subject).map_or(Lanes::splat(sampling), |&multiplier| multiplier * sampling);
        let visits = table.visits(subject);
        let copies = table.copies;
        let cap = caps.product;
        let first = visits.start * copies;
        let rest = &self.rest[first..visits.end * copies];
        let mut place = 0;

        for &outcome in &table.outcomes[visits] {
            // A missing outcome has the weight 0, and must not turn a sum into NaN.
            let outcome = if outcome.is_nan() { 0.0 } else { outcome };
            for _ in 0..copies {
                visit(first + place, outcome, (exposure * rest[place]).at_most(cap) * outside);
                place += 1;
            }
        }
    }
}

/// The largest exposure weight, and the largest product of the exposure, mediator and drop-out weights.
#[derive(Clone, Copy, Debug)]
pub struct Caps<const L: usize> {
    /// The cap on the exposure weight.
    pub exposure: Lanes<L>,
    /// The cap on the product.
    pub product: Lanes<L>,
}

impl<const L: usize> Caps<L> {
    /// The caps of a study that does not truncate.
    pub const NONE: Self = Self { exposure: Lanes([f64::INFINITY; L]), product: Lanes([f64::INFINITY; L]) };
}
