//! Means, effects and joint tests from the natural effect model's coefficients, pooled over imputations.

mod averaging;
mod quantity;
#[cfg(test)]
mod tests;
mod wald;

use crate::coefficients::Coefficients;
use crate::exposure::Contrasts;
use crate::nem::{Draw, Nem};
use averaging::{Average, Population};
use longmed_message::{Note, Result, examples};
use longmed_regression::gee::Link;
use longmed_study::{Setting, Study};
use quantity::Quantity;

pub use quantity::Estimate;
pub use wald::JointTest;

/// With more levels than this, only the means that the effects need are given.
const ALL_PAIRS: usize = 10;

/// One imputation's fit.
pub struct Analysis<'a> {
    pub nem: &'a Nem<'a>,
    /// In the model's order, with the covariance of the study's method.
    pub coefficients: &'a Coefficients,
    /// The replicates that succeeded, under a resampling method.
    pub draws: Vec<&'a Draw>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum EffectKind {
    PureDirect,
    TotalIndirect,
    TotalDirect,
    PureIndirect,
    Total,
    ProportionMediated,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scale {
    Link,
    Ratio,
    Difference,
}

impl EffectKind {
    pub const CONTRASTS: [Self; 5] =
        [Self::PureDirect, Self::TotalIndirect, Self::TotalDirect, Self::PureIndirect, Self::Total];

    pub fn name(self) -> &'static str {
        ["pure_direct", "total_indirect", "total_direct", "pure_indirect", "total", "proportion_mediated"]
            [self as usize]
    }

    /// The two pairs (a, a*) whose means it compares, for the level x and the reference r.
    pub fn pairs(self, x: f64, r: f64) -> [(f64, f64); 2] {
        match self {
            Self::PureDirect => [(x, r), (r, r)],
            Self::TotalIndirect => [(x, x), (x, r)],
            Self::TotalDirect => [(x, x), (r, x)],
            Self::PureIndirect => [(r, x), (r, r)],
            Self::Total | Self::ProportionMediated => [(x, x), (r, r)],
        }
    }
}

impl Scale {
    pub fn name(self) -> &'static str {
        ["link", "ratio", "difference"][self as usize]
    }
}

/// Exposures are values of the table's exposure column, which its variable spells.
#[derive(Clone, Debug)]
pub struct Effect {
    pub t: f64,
    pub a: f64,
    pub a_ref: f64,
    pub kind: EffectKind,
    pub scale: Scale,
    pub estimate: Estimate,
    /// Why a proportion mediated should not be read as one.
    pub flag: Option<&'static str>,
    /// In the first imputation's coefficients.
    pub gradient: Vec<f64>,
}

#[derive(Clone, Debug)]
pub struct Mean {
    pub t: f64,
    pub a: f64,
    pub a_star: f64,
    pub estimate: Estimate,
}

/// The results for the whole sample, or at one setting of covariates.
#[derive(Clone, Debug, Default)]
pub struct Results {
    pub effects: Vec<Effect>,
    pub means: Vec<Mean>,
    pub tests: Vec<JointTest>,
    pub notes: Vec<Note>,
}

/// The averaged linear predictor and the averaged mean of one (t, a, a*).
struct Cell {
    pair: (f64, f64),
    link: Quantity,
    /// g(mean), the scale on which imputations are pooled and a mean's interval is formed.
    linked_mean: Quantity,
    mean: Quantity,
}

/// The results with covariates averaged over the analysed subjects, apart from those that `at` sets.
pub fn results(study: &Study, analyses: &[Analysis<'_>], contrasts: &Contrasts, at: &Setting) -> Result<Results> {
    let (link, r): (Link, f64) = (study.model.mean.link, contrasts.reference);
    let populations: Vec<Population<'_>> =
        analyses.iter().map(|analysis| Population::new(analysis, at)).collect::<Result<_>>()?;
    let levels: Vec<f64> = [&[r], &contrasts.others[..]].concat();
    let wanted =
        |&(a, a_star): &(f64, f64)| -> bool { levels.len() <= ALL_PAIRS || a == a_star || a == r || a_star == r };
    let pairs: Vec<(f64, f64)> =
        levels.iter().flat_map(|&a| levels.iter().map(move |&a_star| (a, a_star))).filter(wanted).collect();
    let summarize = |quantity: &Quantity| -> Result<Estimate> { quantity.summarize(analyses, &study.variance) };
    let mut results: Results = Results::default();
    let mut on_link: Vec<Vec<[Quantity; 4]>> = Vec::new();
    let mut inestimable: Vec<String> = Vec::new();
    for &t in &analyses[0].nem.table.times {
        let mut cells: Vec<Cell> = Vec::new();
        for &pair in &pairs {
            let averages: Vec<Average> =
                populations.iter().map(|population| population.average(t, pair)).collect::<Result<_>>()?;
            inestimable.extend(averages.iter().flat_map(|average| average.inestimable.clone()));
            let cell: Cell = Cell::new(pair, link, averages);
            let inverse = |eta: f64| -> f64 { link.mean_and_slope(eta).0 };
            let estimate: Estimate =
                summarize(&cell.linked_mean)?.transformed(inverse, link.mean_and_slope(cell.linked_mean.value).1);
            results.means.push(Mean { t, a: pair.0, a_star: pair.1, estimate: Estimate { p_value: None, ..estimate } });
            cells.push(cell);
        }
        let cell = |pair: (f64, f64)| -> &Cell { &cells[cells.iter().position(|cell| cell.pair == pair).unwrap_or(0)] };
        on_link.push(Vec::new());
        for &x in &contrasts.others {
            let contrast = |kind: EffectKind, part: fn(&Cell) -> &Quantity| -> Quantity {
                let [first, second]: [(f64, f64); 2] = kind.pairs(x, r);
                part(cell(first)).minus(part(cell(second)))
            };
            let effect = |kind: EffectKind, scale: Scale, quantity: &Quantity| -> Result<Effect> {
                Ok(Effect {
                    t,
                    a: x,
                    a_ref: r,
                    kind,
                    scale,
                    estimate: summarize(quantity)?,
                    flag: None,
                    gradient: quantity.gradients[0].clone(),
                })
            };
            let all = |scale: Scale, quantities: &[Quantity; 5]| -> Result<Vec<Effect>> {
                EffectKind::CONTRASTS
                    .iter()
                    .zip(quantities)
                    .map(|(&kind, quantity)| effect(kind, scale, quantity))
                    .collect()
            };
            let links: [Quantity; 5] = EffectKind::CONTRASTS.map(|kind| contrast(kind, |cell| &cell.link));
            let differences: [Quantity; 5] = EffectKind::CONTRASTS.map(|kind| contrast(kind, |cell| &cell.mean));
            let (link_effects, difference_effects): (Vec<Effect>, Vec<Effect>) =
                (all(Scale::Link, &links)?, all(Scale::Difference, &differences)?);
            let ratios: Vec<Effect> = link_effects
                .iter()
                .filter(|_| matches!(link, Link::Log | Link::Logit))
                .map(Effect::exponentiated)
                .collect();
            let proportion: Option<Effect> = (differences[4].value != 0.0)
                .then(|| {
                    effect(EffectKind::ProportionMediated, Scale::Difference, &differences[1].over(&differences[4]))
                })
                .transpose()?
                .map(|effect| Effect { flag: flag(&difference_effects), ..effect });
            if proportion.is_none() {
                results.notes.push(Note::notice(format!(
                    "There is no proportion mediated at t = {t}, where the model makes the total effect exactly zero."
                )));
            }
            results.effects.extend([link_effects, ratios, difference_effects].into_iter().flatten().chain(proportion));
            let [direct, indirect, total_direct, pure_indirect, _] = links;
            on_link.last_mut().into_iter().for_each(|wave| {
                wave.push([direct.clone(), indirect.clone(), total_direct.clone(), pure_indirect.clone()])
            });
        }
    }
    results.tests = wald::joint_tests(&on_link, analyses);
    inestimable.sort();
    inestimable.dedup();
    if !inestimable.is_empty() {
        results.notes.push(Note::critical(format!(
            "The data do not determine these effects: they need the natural effect model's {}, which had to be dropped because \
             some combinations of exposure, wave and covariates never occur. Merge levels or remove the term.",
            examples(inestimable.iter().map(|name| format!("`{name}`")), 6)
        )));
    }
    let finite = results
        .effects
        .iter()
        .map(|effect| &effect.estimate)
        .chain(results.means.iter().map(|mean| &mean.estimate))
        .all(Estimate::is_finite);
    if !finite {
        longmed_message::refuse!(
            "some effects or their intervals are too large to represent. Check `contrasts` and `at`, simplify the weight models, \
             or set `truncate` in [weights]."
        );
    }
    Ok(results)
}

/// The coefficients, pooled over imputations. `None` where one is aliased in any of them.
pub fn coefficients(study: &Study, analyses: &[Analysis<'_>]) -> Result<Vec<(String, Option<Estimate>)>> {
    let pooled = |name: &crate::Name| -> Option<Quantity> {
        let own = |analysis: &Analysis<'_>| -> Option<Quantity> {
            let Coefficients { names, estimates, .. } = analysis.coefficients;
            let place: usize = names.iter().position(|own| own == name)?;
            let replicates: Vec<f64> = analysis.draws.iter().map(|draw| draw.coefficients[place]).collect();
            Some(Quantity::new(
                estimates[place]?,
                (0..names.len()).map(|i| f64::from(i == place)).collect(),
                replicates,
            ))
        };
        analyses.iter().map(own).collect::<Option<Vec<Quantity>>>().map(Quantity::pooled)
    };
    let summarize =
        |name: &crate::Name| pooled(name).map(|quantity| quantity.summarize(analyses, &study.variance)).transpose();
    analyses[0].coefficients.names.iter().map(|name| Ok((name.term.clone(), summarize(name)?))).collect()
}

impl Cell {
    fn new(pair: (f64, f64), link: Link, averages: Vec<Average>) -> Self {
        let (links, means): (Vec<Quantity>, Vec<Quantity>) =
            averages.into_iter().map(|average| (average.link, average.mean)).unzip();
        let linked = |mean: &Quantity| -> Quantity {
            mean.map(|mean| link.apply(mean), 1.0 / link.mean_and_slope(link.apply(mean.value)).1)
        };
        let linked_mean: Quantity = Quantity::pooled(means.iter().map(linked).collect());
        let mean: Quantity =
            linked_mean.map(|eta| link.mean_and_slope(eta).0, link.mean_and_slope(linked_mean.value).1);
        Self { pair, link: Quantity::pooled(links), linked_mean, mean }
    }
}

impl Effect {
    fn exponentiated(&self) -> Self {
        let ratio: f64 = self.estimate.value.exp();
        let gradient: Vec<f64> = self.gradient.iter().map(|slope| slope * ratio).collect();
        Self { scale: Scale::Ratio, estimate: self.estimate.transformed(f64::exp, ratio), gradient, ..*self }
    }
}

/// Judges a proportion mediated from the five differences.
fn flag(differences: &[Effect]) -> Option<&'static str> {
    let [direct, indirect, total]: [&Estimate; 3] = [0, 1, 4].map(|place| &differences[place].estimate);
    match (total.low <= 0.0 && total.high >= 0.0, direct.value * indirect.value < 0.0) {
        (true, true) => {
            Some("the total effect is compatible with zero, and the direct and indirect effects have opposite signs")
        }
        (true, false) => Some("the total effect is compatible with zero"),
        (false, true) => Some("the direct and indirect effects have opposite signs"),
        (false, false) => None,
    }
}
