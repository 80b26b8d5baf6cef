//! The factors of the weights at the estimates, and the warnings that they give reason for.

use super::{Weigher, Weights};
use crate::expanded::Expanded;
use longmed_formula::format_number;
use longmed_message::{Note, Result, examples, refuse};
use longmed_regression::Lanes;
use longmed_study::Role;

/// The columns of weights.parquet.
#[derive(Clone, Debug)]
pub struct Factors {
    /// For each subject.
    pub exposure: Vec<f64>,
    /// For each row, like the rest.
    pub mediator: Vec<f64>,
    pub dropout: Vec<f64>,
    /// Their product, truncated, times the sampling weight.
    pub weight: Vec<f64>,
}

/// Kish's effective sample size, (Σ w)² / Σ w².
pub fn effective_size(weights: impl IntoIterator<Item = f64>) -> f64 {
    let (sum, squares): (f64, f64) =
        weights.into_iter().fold((0.0, 0.0), |(sum, squares), w| (sum + w, squares + w * w));
    if squares > 0.0 { sum * sum / squares } else { 0.0 }
}

fn plain(lanes: &[Lanes<1>]) -> Vec<f64> {
    lanes.iter().map(|lanes| lanes.0[0]).collect()
}

impl Weigher<'_> {
    pub fn factors(&self) -> Result<Factors> {
        let (table, estimates): (&Expanded, Vec<Vec<Lanes<1>>>) = (self.table, self.estimates());
        let mut weights: Weights<1> = Weights::default();
        self.fill_roles(&estimates, &|role| role == Role::Dropout, &mut weights);
        let dropout: Vec<f64> = plain(&weights.rest);
        self.fill_roles(&estimates, &|role| role != Role::Dropout, &mut weights);
        let mediator: Vec<f64> = plain(&weights.rest);
        if self.terms.iter().any(|term| term.role == Role::Dropout) {
            self.fill(&estimates, &mut weights);
        }
        for subject in 0..table.subjects() {
            // The square must be finite too, for the variance.
            if let Some(row) =
                table.rows_of(subject).find(|&row| !(weights.exposure[subject] * weights.rest[row]).all_below(1e150))
            {
                refuse!(
                    "subject {} has an infinite weight at t = {}: a model gives the observed exposure, mediator or staying no \
                     probability. Look for an extreme value in that subject's data.",
                    table.ids[subject],
                    format_number(table.times[row / table.copies - table.starts[subject]])
                );
            }
        }
        let weight: Vec<f64> = weights.finished(table, &weights.caps(table, self.truncation));
        Ok(Factors { exposure: plain(&weights.exposure), mediator, dropout, weight })
    }
}

impl Factors {
    /// The untruncated weights, to be capped anew.
    pub fn untruncated(&self) -> Weights<1> {
        let rest: Vec<Lanes<1>> =
            self.mediator.iter().zip(&self.dropout).map(|(mediator, dropout)| Lanes([mediator * dropout])).collect();
        Weights {
            exposure: self.exposure.iter().map(|&weight| Lanes([weight])).collect(),
            rest,
            multipliers: Vec::new(),
            sampled: true,
        }
    }

    /// Warns of weights that a few subjects dominate, and of mediator weights whose mean is far from 1. That mean is
    /// under the sampling and drop-out weights, and over the rows whose a* is not the subject's own exposure.
    pub fn notes(&self, table: &Expanded) -> Vec<Note> {
        // For each wave: rows, Σ w and Σ w², and then the mean's denominator and numerator.
        let mut sums: Vec<Lanes<5>> = vec![Lanes::ZERO; table.times.len()];
        let mut row: usize = 0;
        table.for_each_row(0..table.subjects(), |subject, wave, copy| {
            let crossed: bool = table.a_star_of(subject)[copy] != table.exposure.values[subject];
            let (weight, population): (f64, f64) =
                (self.weight[row], f64::from(crossed) * table.sampling.weight(subject) * self.dropout[row]);
            sums[wave] += Lanes([1.0, weight, weight * weight, population, population * self.mediator[row]]);
            row += 1;
        });
        let waves = |describe: &dyn Fn([f64; 5]) -> Option<String>| -> Option<String> {
            let found = sums
                .iter()
                .zip(&table.times)
                .filter_map(|(sums, &t)| Some(format!("{} at t = {}", describe(sums.0)?, format_number(t))));
            Some(examples(found, 4)).filter(|found| !found.is_empty())
        };
        let dominated: Option<String> = waves(&|[rows, sum, squares, ..]| {
            (sum * sum < 0.1 * squares * rows).then(|| format!("{:.1}%", 100.0 * sum * sum / squares / rows))
        });
        let off_centre: Option<String> =
            waves(&|[.., total, sum]| ((sum / total - 1.0).abs() > 0.2).then(|| format!("{:.2}", sum / total)));
        let dominated = dominated.map(|found| {
            format!("A few large weights dominate: the effective sample size is {found}. The estimates and their intervals are unreliable. Compare with `truncate` in [weights].")
        });
        let off_centre = off_centre.map(|found| {
            format!("The mean mediator weight should be near 1, but is {found}. A mediator model may be wrong, or the exposure groups' mediators may barely overlap.")
        });
        [dominated, off_centre].into_iter().flatten().map(Note::warning).collect()
    }
}
