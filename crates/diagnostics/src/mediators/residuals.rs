//! The checks of a mediator's model under the observed exposure: shape, dispersion and calibration.

use super::Wave;
use super::check::{MediatorCheck, Statistic};
use crate::chance::std_error_of_sum;
use crate::numbers::moments;
use longmed_mediation::weights::effective_size;
use longmed_message::Result;
use longmed_study::FamilyName;

/// Calibration cuts a group's predictions into so many parts of equal size.
const BINS: usize = 5;

/// One subject's value of something, with its mean and variance under the model.
#[derive(Clone, Copy)]
pub(super) struct Observation {
    pub subject: usize,
    pub weight: f64,
    pub value: f64,
    pub mean: f64,
    pub variance: f64,
}

impl Observation {
    fn residual(&self) -> f64 {
        (self.value - self.mean) / self.variance.sqrt()
    }

    /// The same subject's indicator of an event that has this probability.
    fn indicator(&self, occurs: bool, probability: f64) -> Self {
        Self { value: f64::from(occurs), mean: probability, variance: probability * (1.0 - probability), ..*self }
    }
}

impl Wave<'_> {
    pub(super) fn residual_checks(&self) -> Result<Vec<MediatorCheck>> {
        let family = self.fitted.model.step.family;
        let sampling = &self.evidence.nem.table.sampling;
        let predicted = self.fitted.predict(&self.rows, None)?;
        let observe = |(row, subject): (usize, usize)| {
            let (mean, variance) = if family.is_categorical() { (0.0, 0.0) } else { predicted.moments(row) };
            Observation { subject, weight: sampling.weight(subject), value: self.response[row], mean, variance }
        };
        let all: Vec<Observation> = self.subjects().enumerate().map(observe).collect();

        if family.is_categorical() {
            let mut by_level: Vec<Vec<Observation>> = Vec::new();
            let mut probabilities = Vec::new();
            for (row, it) in all.iter().enumerate() {
                predicted.probabilities(row, &mut probabilities);
                by_level.resize(probabilities.len(), Vec::new());
                for (level, &probability) in probabilities.iter().enumerate() {
                    by_level[level].push(it.indicator(it.value == level as f64, probability));
                }
            }

            // Of two levels, the second says it all.
            let levels = by_level.iter().enumerate().skip(usize::from(by_level.len() == 2));
            return Ok(levels.flat_map(|(level, indicators)| self.calibration(indicators, Some(level))).collect());
        }

        let mut checks = Vec::new();
        if family == FamilyName::Gaussian {
            checks.extend(self.shape(&all));
        } else {
            let zero = |(row, it): (usize, &Observation)| it.indicator(it.value == 0.0, predicted.density(row, 0.0));
            let zeros: Vec<Observation> = all.iter().enumerate().map(zero).collect();
            checks.push(self.compare_means(Statistic::Zeros, &zeros));
        }

        checks.push(self.dispersion(&all));
        checks.extend(self.by_group(&all).map(|(a, members)| MediatorCheck { a, ..self.dispersion(&members) }));
        checks.extend(self.calibration(&all, None));
        Ok(checks)
    }

    /// Each exposure group that has members, with them.
    fn by_group(&self, all: &[Observation]) -> impl Iterator<Item = (Option<usize>, Vec<Observation>)> {
        let exposure = &self.evidence.nem.table.exposure.values;
        let mut groups = vec![Vec::new(); self.groups.count()];
        all.iter().for_each(|it| groups[self.groups.of(exposure[it.subject])].push(*it));

        (0..).map(Some).zip(groups).filter(|(_, members)| !members.is_empty())
    }

    /// The skewness and the excess kurtosis. In n normal residuals their variances are 6 / n and 24 / n.
    fn shape(&self, all: &[Observation]) -> [MediatorCheck; 2] {
        let size = effective_size(all.iter().map(|it| it.weight));
        let (mean, deviation) = moments(all.iter().map(|it| (it.residual(), it.weight)));
        let moment =
            |power: i32| moments(all.iter().map(|it| (((it.residual() - mean) / deviation).powi(power), it.weight))).0;

        [
            MediatorCheck { observed: moment(3), std_error: (6.0 / size).sqrt(), ..self.check(Statistic::Skewness) },
            MediatorCheck {
                observed: moment(4) - 3.0,
                std_error: (24.0 / size).sqrt(),
                ..self.check(Statistic::Kurtosis)
            },
        ]
    }

    /// Pearson's dispersion. A squared residual has the variance 2 if it is normal, and 2 + 1/μ if it is Poisson.
    fn dispersion(&self, members: &[Observation]) -> MediatorCheck {
        let is_count = self.fitted.model.step.family != FamilyName::Gaussian;
        let square = |it: &Observation| Observation {
            value: it.residual().powi(2),
            mean: 1.0,
            variance: if is_count { 2.0 + 1.0 / it.mean } else { 2.0 },
            ..*it
        };

        // A count whose fitted mean is all but zero, as after separation, says nothing of the spread.
        let squares: Vec<Observation> = members.iter().filter(|it| !is_count || it.mean > 0.01).map(square).collect();
        MediatorCheck { deviation: 1.0, ..self.compare_means(Statistic::Dispersion, &squares) }
    }

    /// The means in each fifth of each group's predictions. Equal predictions stay together.
    fn calibration(&self, all: &[Observation], level: Option<usize>) -> Vec<MediatorCheck> {
        let mut checks = Vec::new();
        for (a, mut members) in self.by_group(all) {
            members.sort_by(|left, right| left.mean.total_cmp(&right.mean));

            let mut start = 0;
            for bin in 1..=BINS {
                let highest = members[(bin * members.len()).div_ceil(BINS) - 1].mean;
                let end = members.partition_point(|it| it.mean <= highest);
                if end > start {
                    let check = self.compare_means(Statistic::Calibration, &members[start..end]);
                    checks.push(MediatorCheck { a, level, ..check });
                    start = end;
                }
            }
        }
        checks
    }

    /// The weighted mean of the values against that of their means under the model.
    ///
    /// The standard error is the model's, or the data's if that is larger. The data's alone is too small where a rare value
    /// happens to be absent, and the model's alone is too small under clustering or overdispersion.
    pub(super) fn compare_means(&self, statistic: Statistic, members: &[Observation]) -> MediatorCheck {
        let total: f64 = members.iter().map(|it| it.weight).sum();
        let average = |of: fn(&Observation) -> f64| members.iter().map(|it| it.weight * of(it)).sum::<f64>() / total;
        let observed = average(|it| it.value);
        let expected = average(|it| it.mean);

        let terms = members.iter().map(|it| (it.subject, it.weight * (it.value - it.mean - (observed - expected))));
        let in_data = std_error_of_sum(&self.evidence.nem.table.sampling, terms) / total;
        let in_model = (average(|it| it.weight * it.variance) / total).sqrt();

        MediatorCheck {
            subjects: members.len(),
            observed,
            expected,
            std_error: in_data.max(in_model),
            deviation: average(|it| it.variance).sqrt(),
            ..self.check(statistic)
        }
    }
}
