//! The distribution of the propensity score in each exposure group.

use super::Possible;
use super::models::Fits;
use crate::findings::Findings;
use crate::wording::round;
use longmed_formula::format_number;
use longmed_mediation::weights::{Source, quantile};
use longmed_mediation::{Coefficients, Cohort, Expanded, WeightModel};
use longmed_message::Result;
use longmed_regression::{Basis, Design};

/// A probability below this means a weight above 20.
pub(crate) const RARE: f64 = 0.05;

pub(crate) struct Overlap {
    pub groups: Vec<String>,
    pub scores: Vec<Score>,
    /// The share of subjects with a probability below [`RARE`] of some level, if the exposure has levels.
    pub rare: Option<f64>,
}

/// The probability of one level, or the fitted mean of a continuous exposure.
pub(crate) struct Score {
    pub name: String,
    pub edges: Vec<f64>,
    /// By group and bin, the share of the group's sampling weight.
    pub shares: Vec<Vec<f64>>,
}

pub(crate) fn find(findings: &Findings<'_>, cohort: &Cohort, models: &Fits) -> Possible<Overlap> {
    let (table, continuous): (&Expanded, bool) = (findings.nem.table, findings.study.exposure.is_continuous());
    let failed = |fault| -> String { format!("The exposure model cannot be read: {fault}") };
    let scores: Vec<Vec<f64>> = match models.exposure(findings.run, cohort).map_err(failed)? {
        None => return Err("Another tool made the weights, so the propensity scores are not known.".to_owned()),
        Some(Source::Models(fits)) => {
            let predictors: Vec<Vec<f64>> = predictors(findings, cohort, &fits).map_err(failed)?;
            if continuous { predictors } else { probabilities(predictors) }
        }
        Some(Source::Known(weights)) if !continuous && table.copies == 2 => {
            let of = |level: &f64| -> Vec<f64> {
                let own = weights[0].1.iter().zip(&table.exposure.values);
                own.map(|(weight, a)| if a == level { 1.0 / weight } else { 1.0 - 1.0 / weight }).collect()
            };
            table.a_star.iter().map(of).collect()
        }
        Some(Source::Known(_)) => {
            return Err("Another tool gave each subject's probability or density of the observed exposure alone, \
                        which does not show how the groups overlap."
                .to_owned());
        }
    };
    let name: &str = &findings.study.exposure.name;
    if continuous {
        let mut values: Vec<f64> = table.exposure.values.clone();
        let cuts: [f64; 2] = [1.0 / 3.0, 2.0 / 3.0].map(|share| quantile(&mut values, share));
        let cuts: [f64; 2] = cuts.map(|cut| round(cut, cuts[1] - cuts[0]));
        let [low, high]: [String; 2] = cuts.map(format_number);
        let group = |subject: usize| -> usize { cuts.partition_point(|&cut| cut < table.exposure.values[subject]) };
        let groups: Vec<String> =
            vec![format!("{name} ≤ {low}"), format!("{low} < {name} ≤ {high}"), format!("{name} > {high}")];
        let scores: Vec<Score> = vec![Score::new(format!("Fitted mean of {name}"), &scores[0], table, 3, &group)];
        return Ok(Overlap { groups, scores, rare: None });
    }
    let group =
        |subject: usize| -> usize { table.a_star.partition_point(|&level| level < table.exposure.values[subject]) };
    // Of two levels, one's probability says it all.
    let shown = table
        .a_star
        .iter()
        .zip(&scores)
        .filter(|(level, _)| table.copies > 2 || **level != findings.contrasts.reference);
    let score = |(level, values): (&f64, &Vec<f64>)| -> Score {
        Score::new(format!("Probability of {}", findings.setting(*level)), values, table, table.copies, &group)
    };
    let (mut rare, mut total): (f64, f64) = (0.0, 0.0);
    for subject in 0..table.subjects() {
        rare += table.sampling.weight(subject) * f64::from(scores.iter().any(|own| own[subject] < RARE));
        total += table.sampling.weight(subject);
    }
    let groups: Vec<String> = table.a_star.iter().map(|&level| findings.setting(level)).collect();
    Ok(Overlap { groups, scores: shown.map(score).collect(), rare: Some(rare / total) })
}

/// Each of the exposure model's linear predictors, for each subject.
fn predictors(findings: &Findings<'_>, cohort: &Cohort, fits: &[Coefficients]) -> Result<Vec<Vec<f64>>> {
    let (Some(model), [fit]) = (WeightModel::new(findings.study, cohort, &findings.run.data.plan.exposure)?, fits)
    else {
        longmed_message::refuse!("its file must hold exactly one model.");
    };
    let (design, count): (Design, usize) = (model.design()?, model.family.predictors());
    let kept: Vec<usize> = if fit.summary.is_some() { Vec::new() } else { Basis::new(&design).kept().to_vec() };
    let values: Vec<f64> = fit.aligned(&model.names, |parameter| !kept.contains(&(parameter / count)))?.values();
    let predictor = |k: usize| -> Vec<f64> {
        let own: Vec<f64> = (0..design.width()).map(|column| values[column * count + k]).collect();
        (0..design.rows()).map(|subject| design.row(subject).dot(&own)).collect()
    };
    Ok((0..count).map(predictor).collect())
}

/// P(A = k) = exp(η_k) / Σ_j exp(η_j), with η_0 = 0.
fn probabilities(mut levels: Vec<Vec<f64>>) -> Vec<Vec<f64>> {
    levels.insert(0, vec![0.0; levels[0].len()]);
    for subject in 0..levels[0].len() {
        let largest: f64 = levels.iter().map(|level| level[subject]).fold(0.0, f64::max);
        levels.iter_mut().for_each(|level| level[subject] = (level[subject] - largest).exp());
        let total: f64 = levels.iter().map(|level| level[subject]).sum();
        levels.iter_mut().for_each(|level| level[subject] /= total);
    }
    levels
}

impl Score {
    fn new(name: String, values: &[f64], table: &Expanded, groups: usize, group: &dyn Fn(usize) -> usize) -> Self {
        let (low, high): (f64, f64) = super::distributions::extremes(values.iter().copied());
        let wanted: f64 = (values.len() as f64 / groups as f64).sqrt().clamp(12.0, 36.0);
        // Round edges, so that none is a subject's own score.
        let rough: f64 = (high - low).max(0.05 * low.abs().max(high.abs())).max(1e-300) / wanted;
        let power: f64 = 10f64.powf(rough.log10().floor());
        let step: f64 = power * [1.0, 2.0, 2.5, 5.0].into_iter().find(|m| m * power >= rough).unwrap_or(10.0);
        let first: f64 = (low / step).floor();
        let bins: usize = ((high / step).ceil() - first).max(1.0) as usize;
        let mut shares: Vec<Vec<f64>> = vec![vec![0.0; bins]; groups];
        for (subject, value) in values.iter().enumerate() {
            shares[group(subject)][((value / step - first) as usize).min(bins - 1)] += table.sampling.weight(subject);
        }
        for own in &mut shares {
            let total: f64 = own.iter().sum::<f64>().max(f64::MIN_POSITIVE);
            own.iter_mut().for_each(|share| *share /= total);
        }
        let edge = |bin: usize| -> f64 { format!("{:.9e}", (first + bin as f64) * step).parse().unwrap_or(f64::NAN) };
        Self { name, edges: (0..=bins).map(edge).collect(), shares }
    }
}
