//! The values of the exposure that are compared, and those that a* takes.

use crate::codes;
use crate::cohort::Column;
use crate::sampling::Sampling;
use longmed_formula::format_number;
use longmed_message::{Note, Result, examples, refuse, suggestion};
use longmed_regression::distribution::normal_quantile;
use longmed_study::{Copies, Exposure, Study};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

/// With more levels than this, only the means that the effects need are given.
const ALL_PAIRS: usize = 10;

/// The reference value of the exposure, and the values that are set against it.
#[derive(Clone, Debug)]
pub struct Contrasts {
    /// A value of the exposure's column.
    pub reference: f64,
    /// Every other level, or a continuous exposure's `contrasts`.
    pub others: Vec<f64>,
    /// What was chosen for the user, and what lies outside the data.
    pub notes: Vec<Note>,
}

impl Contrasts {
    /// `exposures` holds the exposure of each imputation's subjects.
    pub fn new(study: &Study, exposures: &[(&Column, &Sampling)]) -> Result<Self> {
        let settings = &study.exposure;
        let exposure = exposures[0].0;
        let levels = exposure.distinct();
        let spelled = || levels.iter().map(|&level| exposure.variable.spell(level));
        if levels.len() < 2 {
            refuse!(
                codes::EXPOSURE_LEVELS,
                "the exposure `{}` has one level ({}) among the analysed subjects, so there is nothing to compare. \
                 Check the column, and who was left out.",
                settings.name,
                examples(spelled(), 1)
            );
        }

        let given = match &settings.reference {
            None => None,
            Some(label) => {
                // Preparation has made the reference a categorical exposure's first level.
                let value =
                    if exposure.variable.levels.is_some() { Some(0.0) } else { exposure.variable.value_of(label) };
                let value = value.filter(|value| settings.is_continuous() || levels.contains(value));
                let message = || {
                    format!(
                        "the exposure `{}` has no level `{}`. {}",
                        settings.name,
                        **label,
                        suggestion(label, spelled())
                    )
                };

                Some(value.ok_or_else(|| study.source.fault(&label.span, message()).coded(codes::EXPOSURE_LEVELS))?)
            }
        };

        if !settings.is_continuous() {
            if exposures.iter().any(|(other, _)| other.distinct() != levels) {
                refuse!(
                    codes::EXPOSURE_LEVELS,
                    "the exposure `{}` does not have the same levels in every imputation. Merge its rare levels.",
                    settings.name
                );
            }

            let reference = given.unwrap_or(levels[0]);
            let others = levels.into_iter().filter(|&level| level != reference).collect();
            return Ok(Self { reference, others, notes: Vec::new() });
        }

        let rows = exposures
            .iter()
            .flat_map(|(column, sampling)| column.values.iter().enumerate().map(|(i, a)| (a, sampling.weight(i))));
        let total: f64 = rows.clone().map(|(_, weight)| weight).sum();
        let mean = rows.clone().map(|(a, weight)| weight * a).sum::<f64>() / total;
        let deviation = (rows.map(|(a, weight)| weight * (a - mean).powi(2)).sum::<f64>() / total).sqrt();

        let digits = (2.0 - deviation.log10().floor()).clamp(0.0, 300.0) as usize;
        let rounded = |value: f64| format!("{value:.digits$}").parse::<f64>().unwrap_or(value) + 0.0;
        let reference = given.unwrap_or_else(|| rounded(mean));
        let others = match &settings.contrasts {
            Some(contrasts) => contrasts.value.clone(),
            None => vec![rounded(reference + deviation)],
        };
        let mut notes: Vec<Note> = Vec::new();
        if given.is_none() {
            notes.push(codes::DEFAULT_CONTRAST.notice(format!(
                "The reference exposure is the mean, {}. Set `reference` in [exposure] to change it.",
                format_number(reference)
            )));
        }

        match &settings.contrasts {
            None => notes.push(codes::DEFAULT_CONTRAST.notice(format!(
                "The effects are for {}, one standard deviation above the reference. Set `contrasts` in [exposure] to change it.",
                format_number(others[0])
            ))),
            Some(contrasts) if others.contains(&reference) => {
                return Err(study.source.fault(&contrasts.span, "`contrasts` holds the reference value: list only the values to compare with it").coded(codes::EXPOSURE_LEVELS));
            }
            Some(_) => {}
        }

        let low = levels[0];
        let high = levels[levels.len() - 1];
        // Values that the study gives are checked with the rest of the study, before any fit.
        if settings.contrasts.is_none() && !(low..=high).contains(&others[0]) {
            let [value, low, high] = [others[0], low, high].map(format_number);
            notes.push(codes::CONTRAST_EXTRAPOLATED.warning(format!(
                "The exposure {value} is outside the observed range, {low} to {high}, so its effects are extrapolated. \
                 Set `contrasts` in [exposure]."
            )));
        }

        let notes = notes.into_iter().map(|note| note.at("exposure.contrasts")).collect();
        Ok(Self { reference, others, notes })
    }

    /// The pairs (a, a*) whose means are estimated.
    pub(crate) fn pairs(&self) -> Vec<(f64, f64)> {
        let levels = [&[self.reference], &self.others[..]].concat();
        let is_wanted = |&(a, a_star): &(f64, f64)| {
            levels.len() <= ALL_PAIRS || a == a_star || a == self.reference || a_star == self.reference
        };

        levels.iter().flat_map(|&a| levels.iter().map(move |&a_star| (a, a_star))).filter(is_wanted).collect()
    }
}

/// Each subject's values of a* in ascending order, from a normal distribution with that subject's mean.
pub(crate) fn continuous_copies(settings: &Exposure, means: &[f64], deviation: f64) -> Vec<f64> {
    let count = settings.copies;
    let mut scores: Vec<f64> =
        (0..count).map(|copy| normal_quantile(0.05 + 0.9 * copy as f64 / (count.max(2) - 1) as f64)).collect();
    let mut random = ChaCha8Rng::seed_from_u64(settings.seed);

    // Replicates use the low streams, and may have the same seed.
    random.set_stream(u64::MAX);
    let mut values: Vec<f64> = Vec::with_capacity(means.len() * count);

    for mean in means {
        if settings.a_star == Copies::Random {
            scores.fill_with(|| random.sample(StandardNormal));
            scores.sort_by(f64::total_cmp);
        }

        values.extend(scores.iter().map(|score| mean + deviation * score));
    }
    values
}
