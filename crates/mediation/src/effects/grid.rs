//! The linear predictors and means μ(a, a*) at every time, pooled over imputations, and the effects that compare them.

use super::averaging::{Averages, Setup};
use super::quantity::{Quantity, Uncertainty};
use super::{Effect, EffectKind, Estimate, Mean, Scale};
use crate::codes;
use crate::estimator::{Estimates, FitName};
use crate::exposure::Contrasts;
use longmed_message::{Result, refuse};
use longmed_regression::gee::Link;
use longmed_study::{Inference, Setting, Study};

/// The averages of one or more fits, as functions of one vector of parameters.
pub(super) struct Grid {
    /// The averaged linear predictors, at the waves.
    links: AveragesBySetup,
    /// The averaged means at the waves, or the cumulative incidences at the horizons.
    means: AveragesBySetup,
    /// For each mean, its value on the scale of `link`, where its interval is formed.
    linked_means: Vec<Quantity>,
    link: Link,
    /// For each imputation.
    pub uncertainty: Vec<Uncertainty>,
    /// Aliased columns on whose coefficients some average depends.
    pub inestimable: Vec<String>,
    reference: f64,
}

/// Averages of one kind.
struct AveragesBySetup {
    /// By time, and then by pair.
    setups: Vec<Setup>,
    /// By fit, and then by setup.
    values: Vec<Quantity>,
}

/// The effects of one level at one time, on one scale.
pub(super) struct Decomposition {
    pub pure_direct: Quantity,
    pub total_indirect: Quantity,
    pub total_direct: Quantity,
    pub pure_indirect: Quantity,
    pub total: Quantity,
}

impl Decomposition {
    /// The two direct and the two indirect effects.
    pub fn parts(&self) -> [&Quantity; 4] {
        [&self.pure_direct, &self.total_indirect, &self.total_direct, &self.pure_indirect]
    }

    /// Each of [`EffectKind::CONTRASTS`].
    pub fn all(&self) -> impl Iterator<Item = (EffectKind, &Quantity)> {
        EffectKind::CONTRASTS.into_iter().zip(self.parts().into_iter().chain([&self.total]))
    }
}

impl Grid {
    /// Averages the fits called `names` in each imputation, and pools them.
    pub fn new(
        study: &Study,
        estimates: &[Estimates],
        names: &[FitName],
        contrasts: &Contrasts,
        at: &Setting,
    ) -> Result<Self> {
        let model = &estimates[0].model;
        if estimates.iter().any(|other| other.model.mean_times() != model.mean_times()) {
            refuse!(
                codes::BAD_HORIZON,
                "the imputations' follow-up suggests different horizons. Set `horizons` in [model]."
            );
        }

        let pairs = contrasts.pairs();
        let setups = |times: &[f64]| times.iter().flat_map(|&t| pairs.iter().map(move |&pair| (t, pair))).collect();
        let link_setups: Vec<Setup> = setups(&model.times);
        let mean_setups: Vec<Setup> = setups(model.mean_times());

        let mut links = vec![Vec::new(); names.len() * link_setups.len()];
        let mut means = vec![Vec::new(); names.len() * mean_setups.len()];
        let mut uncertainty = Vec::new();
        let mut inestimable = Vec::new();
        for imputation in estimates {
            let found = Averages::new(study, imputation, names, (&link_setups, &mean_setups), at)?;
            links.iter_mut().zip(found.links).for_each(|(all, link)| all.push(link));
            means.iter_mut().zip(found.means).for_each(|(all, mean)| all.push(mean));
            uncertainty.push(found.uncertainty);
            inestimable.extend(found.inestimable);
        }
        inestimable.sort();
        inestimable.dedup();

        // Means are pooled on the model's link scale. Incidences have no such scale, and are pooled as they are.
        let link = if model.incidences.is_some() { Link::Logit } else { study.model.mean.link };
        let pool = |means: Vec<Quantity>| match model.incidences {
            Some(_) => {
                let mean = Quantity::pooled(means);
                (linked(link, &mean), mean)
            }
            None => {
                let linked = Quantity::pooled(means.iter().map(|mean| linked(link, mean)).collect());
                let mean = linked.map(|eta| link.mean_and_slope(eta).0, link.mean_and_slope(linked.value).1);
                (linked, mean)
            }
        };
        let (linked_means, means) = means.into_iter().map(pool).unzip();

        Ok(Self {
            links: AveragesBySetup { setups: link_setups, values: links.into_iter().map(Quantity::pooled).collect() },
            means: AveragesBySetup { setups: mean_setups, values: means },
            linked_means,
            link,
            uncertainty,
            inestimable,
            reference: contrasts.reference,
        })
    }

    /// The first fit's means.
    pub fn means(&self, settings: &Inference) -> Result<Vec<Mean>> {
        let mean = |(place, &(t, (a, a_star))): (usize, &Setup)| {
            let linked = &self.linked_means[place];
            let estimate = match linked.value.is_finite() {
                true => linked
                    .summarize(&self.uncertainty, settings)?
                    .transformed(|eta| self.link.mean_and_slope(eta).0, self.link.mean_and_slope(linked.value).1),
                // A curve is 0 before its first event.
                false => self.means.values[place].summarize(&self.uncertainty, settings)?,
            };
            Ok(Mean { t, a, a_star, estimate: Estimate { p_value: None, ..estimate } })
        };
        self.means.setups.iter().enumerate().map(mean).collect()
    }

    /// The effects of [`EffectKind::MAIN`] in [`Self::decomposition`], without their gradients.
    pub fn main_effects(&self, fit: usize, t: f64, a: f64, scale: Scale, settings: &Inference) -> Result<Vec<Effect>> {
        let effect = |(kind, quantity): (EffectKind, &Quantity)| {
            let estimate = quantity.summarize(&self.uncertainty, settings)?;
            Ok(Effect { t, a, a_ref: self.reference, kind, scale, estimate, flag: None, gradient: Vec::new() })
        };
        let parts = self.decomposition(fit, t, a, scale);
        parts.all().filter(|(kind, _)| EffectKind::MAIN.contains(kind)).map(effect).collect()
    }

    /// The effects of a level in the fit at a position of `names`, on the link scale or as differences.
    pub fn decomposition(&self, fit: usize, t: f64, level: f64, scale: Scale) -> Decomposition {
        let AveragesBySetup { setups, values } = if scale == Scale::Difference { &self.means } else { &self.links };
        let cell = |pair: (f64, f64)| {
            let place = setups.iter().position(|setup| *setup == (t, pair)).expect("every effect's pairs have cells");
            &values[fit * setups.len() + place]
        };
        let effect = |kind: EffectKind| {
            let [first, second] = kind.pairs(level, self.reference);
            cell(first).minus(cell(second))
        };

        Decomposition {
            pure_direct: effect(EffectKind::PureDirect),
            total_indirect: effect(EffectKind::TotalIndirect),
            total_direct: effect(EffectKind::TotalDirect),
            pure_indirect: effect(EffectKind::PureIndirect),
            total: effect(EffectKind::Total),
        }
    }
}

/// g(mean).
fn linked(link: Link, mean: &Quantity) -> Quantity {
    mean.map(|mean| link.apply(mean), 1.0 / link.mean_and_slope(link.apply(mean.value)).1)
}
