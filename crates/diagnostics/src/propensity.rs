//! Notices a propensity score, P(A = 1), where the probability of each subject's own exposure is needed.
//!
//! When about half are exposed, the numbers alone cannot tell the two apart. The study's own model can.

use longmed_mediation::weights::{Source, Sources, Weigher};
use longmed_mediation::{Dataset, Expanded, fit_steps};
use longmed_message::Result;
use longmed_study::Plan;

/// Bounds on the squared distance from the study's fit when the numbers are read as a propensity score, as a share of
/// that when they are read as intended.
const SURELY: f64 = 0.2;
const PERHAPS: f64 = 0.7;

/// Probabilities that look like a propensity score.
#[non_exhaustive]
pub struct Doubt {
    /// The level of the exposure whose probability they seem to be, for everyone.
    pub level: f64,
    /// Whether they can hardly be anything else.
    pub is_sure: bool,
}

/// One over the probability of each subject's own exposure, under the study's model.
fn fitted_weights(Dataset { study, plan, cohort }: Dataset<'_>, table: &Expanded) -> Result<Vec<f64>> {
    let fits = fit_steps(study, cohort, &[&plan.exposure])?.into_iter().filter_map(|(fit, _)| fit).collect();
    let none = || Source::Known(Vec::new());
    let sources = Sources { exposure: Source::Models(fits), mediators: none(), dropout: none() };
    Ok(Weigher::new(study, &Plan { marginal: None, ..plan.clone() }, cohort, table, &sources)?.factors()?.exposure)
}

/// `given` is one over each subject's probability from another tool.
pub fn doubt(data: Dataset<'_>, table: &Expanded, given: &[f64]) -> Option<Doubt> {
    let [first, second] = table.exposure.distinct()[..] else { return None };
    // A model that cannot be fitted may be the very reason for the other tool.
    let fitted = fitted_weights(data, table).ok()?;
    let distance = |level: Option<f64>| squared_distance(given, &fitted, &table.exposure.values, level);

    let level = if distance(Some(first)) < distance(Some(second)) { first } else { second };
    let as_score = distance(Some(level));
    let as_own = distance(None);
    // Below this, the two readings differ by rounding alone.
    if as_own < 1e-8 * given.len() as f64 {
        return None;
    }
    (as_score < PERHAPS * as_own).then_some(Doubt { level, is_sure: as_score < SURELY * as_own })
}

/// Σ (p − p̂)² for the subjects' own exposures, with the given probabilities read as those of `level`, if there is one.
fn squared_distance(given: &[f64], fitted: &[f64], exposures: &[f64], level: Option<f64>) -> f64 {
    let squares = given.iter().zip(fitted).zip(exposures).map(|((given, fitted), &exposure)| {
        let own = if level.is_none_or(|level| level == exposure) { 1.0 / given } else { 1.0 - 1.0 / given };
        (own - 1.0 / fitted).powi(2)
    });
    squares.sum()
}
