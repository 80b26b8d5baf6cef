//! The result of one check of a mediator against its model.

use longmed_study::FamilyName;

/// A report shows a check of no fewer subjects, so that it gives away no subject's own value.
pub const FEWEST_SHOWN: usize = 5;

/// What is compared with the model. A residual is (M − mean) / standard deviation, both as the model gives them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Statistic {
    /// The skewness of a Gaussian model's residuals.
    Skewness,
    /// Their kurtosis less 3.
    Kurtosis,
    /// The mean squared residual of a Gaussian model or a model of counts.
    Dispersion,
    /// The share of a count that is zero.
    Zeros,
    /// The mean of the mediator, or the share at one level, among the subjects in one fifth of its predictions.
    Calibration,
    /// The mediator's mean under a cell's untruncated weights, against the mean that its model predicts under a*.
    WeightedMean,
}

impl Statistic {
    /// Its name in tables.
    pub fn name(self) -> &'static str {
        ["skewness", "kurtosis", "dispersion", "zeros", "calibration", "weighted_mean"][self as usize]
    }
}

/// One statistic of one mediator at one wave, beside the value that its model expects.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct MediatorCheck {
    /// The mediator's name.
    pub mediator: String,
    /// The family of its model.
    pub family: FamilyName,
    /// The mediator's wave.
    pub t: f64,
    /// What is compared.
    pub statistic: Statistic,
    /// The subjects' place among the [`Groups`](crate::Groups), or `None` for everyone.
    pub a: Option<usize>,
    /// For a weighted mean, the place of a* among the groups.
    pub a_star: Option<usize>,
    /// For the calibration of a categorical mediator, the level's place among those that occur, from 0. A categorical
    /// mediator's weighted mean is the mean of that place.
    pub level: Option<usize>,
    /// The number of subjects that were looked at.
    pub subjects: usize,
    /// The statistic in the data.
    pub observed: f64,
    /// The statistic under the model.
    pub expected: f64,
    /// The standard error of their difference, with the model's coefficients held fixed.
    pub std_error: f64,
    /// For a mean or a share, the model's standard deviation of one value. It is 1 for the other statistics.
    pub deviation: f64,
}

impl MediatorCheck {
    /// How many standard errors the data are from the model.
    pub fn distance(&self) -> f64 {
        (self.observed - self.expected).abs() / self.std_error
    }
}

/// For each mediator and statistic, the check that is furthest from the model, among those with enough subjects.
pub fn clearest(checks: &[MediatorCheck]) -> Vec<&MediatorCheck> {
    let mut clearest: Vec<&MediatorCheck> = Vec::new();
    for check in
        checks.iter().filter(|check| check.subjects >= FEWEST_SHOWN && check.std_error > 1e-9 * check.deviation)
    {
        match clearest.iter_mut().find(|it| it.mediator == check.mediator && it.statistic == check.statistic) {
            Some(known) if check.distance() > known.distance() => *known = check,
            Some(_) => {}
            None => clearest.push(check),
        }
    }
    clearest
}
