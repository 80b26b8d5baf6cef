//! The distribution of the propensity score in each exposure group.

use crate::evidence::{Evidence, Possible};
use crate::numbers::{extremes, round};
use longmed_formula::format_number;
use longmed_mediation::weights::{Fitted, Source, quantile};
use longmed_mediation::{Dataset, Expanded, WeightModel};
use longmed_message::Result;

/// A probability below this means a weight above 20.
pub const RARE: f64 = 0.05;

/// How far the exposure groups' propensity scores overlap.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Overlap {
    /// The levels of the exposure, or the thirds of a continuous one, each as a condition.
    pub groups: Vec<String>,
    /// A histogram of each score.
    pub scores: Vec<Score>,
    /// The share of subjects with a probability below [`RARE`] of some level, if the exposure has levels.
    pub rare: Option<f64>,
}

/// The probability of one level, or the fitted mean of a continuous exposure.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Score {
    /// Its name for a reader.
    pub name: String,
    /// The bins' edges.
    pub edges: Vec<f64>,
    /// By group and bin, the share of the group's sampling weight.
    pub shares: Vec<Vec<f64>>,
    /// By group and bin, the number of subjects.
    pub counts: Vec<Vec<usize>>,
}

pub(crate) fn find(evidence: &Evidence<'_>) -> Possible<Overlap> {
    let table = evidence.nem.table;
    let continuous = evidence.data.study.exposure.is_continuous();
    if evidence.has_foreign_rows() && !evidence.capabilities().predictions {
        return Err("Another tool made the weights, so the propensity scores are not known.".to_owned());
    }

    let source = evidence.weight_models().map(|sources| &sources.exposure);
    let scores: Vec<Vec<f64>> = match source {
        None | Some(Source::Models(_)) => {
            predictions(evidence, source).map_err(|fault| format!("The exposure model has no fit: {fault}"))?
        }
        Some(Source::Known(weights)) if !continuous && table.copies == 2 => {
            let own = || weights[0].1.iter().map(|weight| 1.0 / weight).zip(&table.exposure.values);
            let of = |level: &f64| own().map(|(p, a)| if a == level { p } else { 1.0 - p }).collect();
            table.a_star.iter().map(of).collect()
        }
        Some(Source::Known(_)) => {
            return Err("Another tool gave each subject's probability or density of the observed exposure alone, \
                        which does not show how the groups overlap."
                .to_owned());
        }
    };

    let name: &str = &evidence.data.study.exposure.name;
    let setting = |level: f64| format!("{name} = {}", evidence.answer.exposure.spell(level));
    if continuous {
        let mut values = table.exposure.values.clone();
        let cuts = [1.0 / 3.0, 2.0 / 3.0].map(|share| quantile(&mut values, share));
        let cuts = cuts.map(|cut| round(cut, cuts[1] - cuts[0]));
        let [low, high] = cuts.map(format_number);
        let group = |subject: usize| cuts.partition_point(|&cut| cut < table.exposure.values[subject]);
        let groups = vec![format!("{name} ≤ {low}"), format!("{low} < {name} ≤ {high}"), format!("{name} > {high}")];
        let scores = vec![Score::new(format!("Fitted mean of {name}"), &scores[0], table, 3, &group)];
        return Ok(Overlap { groups, scores, rare: None });
    }

    let group = |subject: usize| table.a_star.partition_point(|&level| level < table.exposure.values[subject]);
    // Of two levels, one's probability says it all.
    let is_shown = |level: f64| table.copies > 2 || level != evidence.answer.contrasts.reference;
    let shown = table.a_star.iter().zip(&scores).filter(|(level, _)| is_shown(**level));
    let score = |(level, values): (&f64, &Vec<f64>)| {
        Score::new(format!("Probability of {}", setting(*level)), values, table, table.copies, &group)
    };

    let mut rare = 0.0;
    let mut total = 0.0;
    for subject in 0..table.subjects() {
        rare += table.sampling.weight(subject) * f64::from(scores.iter().any(|own| own[subject] < RARE));
        total += table.sampling.weight(subject);
    }

    let groups: Vec<String> = table.a_star.iter().map(|&level| setting(level)).collect();
    Ok(Overlap { groups, scores: shown.map(score).collect(), rare: Some(rare / total) })
}

/// For each level each subject's probability of it, or each subject's mean of a continuous exposure. An estimator that
/// has no exposure model gets one fitted here.
fn predictions(evidence: &Evidence<'_>, source: Option<&Source>) -> Result<Vec<Vec<f64>>> {
    let Dataset { study, plan, cohort } = evidence.data;
    let fitted = match source {
        Some(source) => Fitted::stored(study, cohort, &plan.exposure, source.models())?,
        None => WeightModel::new(study, cohort, &plan.exposure)?
            .map(|model| Fitted::estimate(model, &evidence.nem.table.sampling))
            .transpose()?,
    };

    let Some(fitted) = fitted else { return Ok(vec![vec![1.0; cohort.subjects()]]) };

    let predicted = fitted.predict(fitted.model.rows(), None)?;
    if study.exposure.is_continuous() {
        return Ok(vec![(0..predicted.rows()).map(|subject| predicted.moments(subject).0).collect()]);
    }

    let mut levels = vec![Vec::with_capacity(predicted.rows()); evidence.nem.table.copies];
    let mut probabilities = Vec::new();
    for subject in 0..predicted.rows() {
        predicted.probabilities(subject, &mut probabilities);
        levels.iter_mut().zip(&probabilities).for_each(|(level, &probability)| level.push(probability));
    }
    Ok(levels)
}

impl Score {
    fn new(name: String, values: &[f64], table: &Expanded, groups: usize, group: &dyn Fn(usize) -> usize) -> Self {
        let (low, high) = extremes(values.iter().copied());
        let wanted = (values.len() as f64 / groups as f64).sqrt().clamp(12.0, 36.0);

        // Round edges, so that none is a subject's own score.
        let rough = (high - low).max(0.05 * low.abs().max(high.abs())).max(1e-300) / wanted;
        let power = 10f64.powf(rough.log10().floor());
        let step = power * [1.0, 2.0, 2.5, 5.0].into_iter().find(|m| m * power >= rough).unwrap_or(10.0);
        let first = (low / step).floor();
        let bins = ((high / step).ceil() - first).max(1.0) as usize;
        let mut shares = vec![vec![0.0; bins]; groups];
        let mut counts = vec![vec![0; bins]; groups];

        for (subject, value) in values.iter().enumerate() {
            let bin = ((value / step - first) as usize).min(bins - 1);
            shares[group(subject)][bin] += table.sampling.weight(subject);
            counts[group(subject)][bin] += 1;
        }

        for own in &mut shares {
            let total = own.iter().sum::<f64>().max(f64::MIN_POSITIVE);
            own.iter_mut().for_each(|share| *share /= total);
        }

        let edge = |bin: usize| -> f64 { format!("{:.9e}", (first + bin as f64) * step).parse().unwrap_or(f64::NAN) };
        Self { name, edges: (0..=bins).map(edge).collect(), shares, counts }
    }
}
