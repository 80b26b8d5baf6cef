//! Finds the caps at which weights are truncated.

use super::{Caps, Weights};
use crate::expanded::Expanded;
use longmed_regression::Lanes;
use longmed_study::{Truncated, Truncation};

/// R's type 7 quantile, by selection. It reorders `values`, of which there must be at least one.
pub fn quantile(values: &mut [f64], probability: f64) -> f64 {
    at_rank(values, probability * (values.len() - 1) as f64)
}

/// The order statistic at a fractional rank from 0.
fn at_rank(values: &mut [f64], rank: f64) -> f64 {
    let (_, &mut low, above) = values.select_nth_unstable_by(rank as usize, f64::total_cmp);
    let high = above.iter().copied().min_by(f64::total_cmp).unwrap_or(low);
    if rank.fract() == 0.0 || high == low { low } else { low + rank.fract() * (high - low) }
}

/// Type 7 where each value counts `mass` times: the mean of the quantile function from `rank` to `rank + 1`.
fn at_mass(values: &mut [(f64, f64)], rank: f64) -> f64 {
    values.sort_unstable_by(|left, right| left.0.total_cmp(&right.0).then(left.1.total_cmp(&right.1)));
    let mut below = 0.0;
    let mut sum = 0.0;
    let mut covered = 0.0;
    for &(value, mass) in values.iter() {
        let overlap = (below + mass).min(rank + 1.0) - below.max(rank);
        if overlap > 0.0 {
            (sum, covered) = (sum + overlap * value, covered + overlap);
        }
        below += mass;
    }
    sum / covered
}

impl<const L: usize> Weights<L> {
    /// Each lane's cap: a quantile over the rows of the table, or over subjects for the exposure weight.
    /// In the bootstrap a subject counts as often as its multiplier says.
    pub fn caps(&self, table: &Expanded, truncation: Option<Truncation>) -> Caps<L> {
        match truncation {
            None => Caps::NONE,
            Some(truncation @ Truncation { on: Truncated::Exposure, .. }) => {
                Caps { exposure: self.cap(table, truncation), ..Caps::NONE }
            }
            Some(truncation) => Caps { product: self.cap(table, truncation), ..Caps::NONE },
        }
    }

    /// Calls `visit(subject, weight)` for each weight that is subject to truncation, in every `step`th subject.
    #[inline(always)]
    pub(crate) fn for_each_truncated(
        &self,
        table: &Expanded,
        on: Truncated,
        step: usize,
        mut visit: impl FnMut(usize, Lanes<L>),
    ) {
        for subject in (0..table.subjects()).step_by(step) {
            match on {
                Truncated::Exposure => visit(subject, self.exposure[subject]),
                Truncated::Final => {
                    let visits = self.rest[table.rows_of(subject)].chunks_exact(table.copies);
                    for (rows, _) in visits.zip(&table.outcomes[table.visits(subject)]).filter(|(_, y)| !y.is_nan()) {
                        rows.iter().for_each(|&rest| visit(subject, self.exposure[subject] * rest));
                    }
                }
            }
        }
    }

    fn cap(&self, table: &Expanded, Truncation { quantile: probability, on }: Truncation) -> Lanes<L> {
        // Only the upper tail is gathered, above a floor guessed from some subjects. A floor too high is dropped.
        let mut guesses: [Vec<f64>; L] = std::array::from_fn(|_| Vec::new());
        self.for_each_truncated(table, on, table.subjects().div_ceil(256), |_, weight| {
            guesses.iter_mut().zip(weight.0).for_each(|(guess, weight)| guess.push(weight));
        });

        let lower = (probability - 0.25 * (probability * (1.0 - probability)).sqrt() - 0.01).max(0.0);
        let floor = Lanes(guesses.map(|mut guess| if guess.is_empty() { 0.0 } else { quantile(&mut guess, lower) }));
        let attempt = |floor: Lanes<L>| -> [Option<f64>; L] {
            let mut tails: [Vec<(f64, f64)>; L] = std::array::from_fn(|_| Vec::new());
            let mut total = Lanes::<L>::ZERO;
            let mut below = Lanes::<L>::ZERO;
            self.for_each_truncated(table, on, 1, |subject, weight| {
                let mass = self.multipliers.get(subject).copied().unwrap_or(Lanes::ONE);
                total += mass;
                if (weight - floor).all_below(0.0) {
                    below += mass;
                    return;
                }

                for lane in 0..L {
                    match weight.0[lane] < floor.0[lane] {
                        true => below.0[lane] += mass.0[lane],
                        false => tails[lane].push((weight.0[lane], mass.0[lane])),
                    }
                }
            });

            std::array::from_fn(|lane| {
                let rank = probability * (total.0[lane] - 1.0) - below.0[lane];
                (rank >= 0.0 && !tails[lane].is_empty()).then(|| match self.multipliers.is_empty() {
                    true => at_rank(&mut tails[lane].iter().map(|(weight, _)| *weight).collect::<Vec<f64>>(), rank),
                    false => at_mass(&mut tails[lane], rank),
                })
            })
        };

        let first = attempt(floor);
        let second = if first.contains(&None) { attempt(Lanes::ZERO) } else { first };
        Lanes(std::array::from_fn(|lane| first[lane].or(second[lane]).unwrap_or(f64::INFINITY)))
    }
}
