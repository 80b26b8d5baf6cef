//! Whether the weights do their job, which is to give a group's mediator the distribution that it would have under a*.
//!
//! If the model is right, Σ w (M − E[M | a*, history]) has the expectation zero in each cell (a, a*).

use super::Wave;
use super::check::{MediatorCheck, Statistic};
use super::residuals::Observation;
use crate::weighted::{Weighted, observed_row};
use longmed_message::Result;

impl Wave<'_> {
    /// The check of each cell whose mediator weights are not all 1, under the weights of the next outcome wave.
    pub(super) fn weighted_means(&self, weighted: &Weighted<'_>) -> Result<Vec<MediatorCheck>> {
        let (table, groups) = (weighted.table, self.groups);
        let outcome_wave = self.evidence.data.plan.outcome_waves.partition_point(|&wave| wave < self.rows[0].wave);
        let mut cells: Vec<Vec<Observation>> = vec![Vec::new(); groups.count() * groups.count()];
        let mut a_star = vec![0.0; table.subjects()];

        for copy in 0..table.copies {
            self.subjects().for_each(|subject| a_star[subject] = table.a_star_of(subject)[copy]);
            let predicted = self.fitted.predict(&self.rows, Some(&a_star))?;

            for (row, subject) in self.subjects().enumerate() {
                let a = table.exposure.values[subject];
                let Some(first) = observed_row(table, subject, outcome_wave).filter(|_| a != a_star[subject]) else {
                    continue;
                };

                let weight = table.sampling.weight(subject) * weighted.product(subject, first + copy);
                let (mean, variance) = predicted.moments(row);
                let cell = groups.of(a) * groups.count() + groups.of(a_star[subject]);
                cells[cell].push(Observation { subject, weight, value: self.response[row], mean, variance });
            }
        }

        let check = |(cell, rows): (usize, Vec<Observation>)| MediatorCheck {
            a: Some(cell / groups.count()),
            a_star: Some(cell % groups.count()),
            ..self.compare_means(Statistic::WeightedMean, &by_subject(rows))
        };
        Ok(cells.into_iter().enumerate().filter(|(_, rows)| !rows.is_empty()).map(check).collect())
    }
}

/// Merges each subject's rows, which are not independent. A continuous exposure can have several in a cell.
fn by_subject(mut rows: Vec<Observation>) -> Vec<Observation> {
    rows.retain(|row| row.weight > 0.0);
    rows.sort_by_key(|row| row.subject);

    let merge = |rows: &[Observation]| {
        let weight: f64 = rows.iter().map(|row| row.weight).sum();
        let average = |of: fn(&Observation) -> f64| rows.iter().map(|row| row.weight * of(row)).sum::<f64>() / weight;
        Observation { weight, mean: average(|row| row.mean), variance: average(|row| row.variance), ..rows[0] }
    };
    rows.chunk_by(|left, right| left.subject == right.subject).map(merge).collect()
}
