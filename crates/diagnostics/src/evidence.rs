//! What every check is given, and the names that its messages share.

use longmed_formula::{DesignColumn, format_number};
use longmed_mediation::chain::ChainCache;
use longmed_mediation::effects::{Answer, Effect, EffectKind, Scale};
use longmed_mediation::estimator::{Estimates, FittedTo, Ingredients};
use longmed_mediation::weights::Sources;
use longmed_mediation::{Dataset, Nem};
use longmed_study::Capabilities;

/// A diagnostic, or the sentence that says why there is none.
pub type Possible<T> = std::result::Result<T, String>;

/// The analysis of one data set, as the checks see it.
pub struct Evidence<'a> {
    /// The study and its subjects.
    pub data: Dataset<'a>,
    /// The natural effect model on the expanded table.
    pub nem: &'a Nem<'a>,
    /// What the estimator was given, such as its weight models.
    pub ingredients: &'a Ingredients,
    /// The weights or the imputed outcomes.
    pub fitted_to: &'a FittedTo,
    /// What the estimator handed on for this data set.
    pub estimates: &'a Estimates,
    /// The effects, pooled over all imputations.
    pub answer: &'a Answer,
}

impl<'a> Evidence<'a> {
    /// What the study's estimator has.
    pub(crate) fn capabilities(&self) -> &'static Capabilities {
        self.data.study.capabilities()
    }

    /// Whether another tool made the weights or imputed the outcomes, so that what lies behind them is not known.
    pub(crate) fn has_foreign_rows(&self) -> bool {
        matches!(self.ingredients, Ingredients::GivenWeights(_) | Ingredients::GivenOutcomes(_))
    }

    /// The weight models, or the values that stand in for them, if the analysis has any.
    pub(crate) fn weight_models(&self) -> Option<&'a Sources> {
        if let Ingredients::Weighting(sources) = self.ingredients { Some(sources) } else { None }
    }

    /// The chain of steps, if the analysis walked one.
    pub(crate) fn chain(&self) -> Option<&'a ChainCache> {
        match self.ingredients {
            Ingredients::Balancing(cache) | Ingredients::Regression(cache) => Some(cache),
            _ => None,
        }
    }

    /// The coefficients of this data set's natural effect model.
    pub(crate) fn coefficients(&self) -> Vec<f64> {
        self.estimates.main().coefficients.values()
    }

    /// The direct, indirect and total effects on the link scale, where each is its gradient times the coefficients.
    pub(crate) fn linear_effects(&self) -> impl Iterator<Item = &Effect> {
        let effects = self.answer.results.effects.iter();
        effects.filter(|effect| effect.scale == Scale::Link && EffectKind::MAIN.contains(&effect.kind))
    }

    /// Whether the outcome is a time to an event.
    pub(crate) fn is_survival(&self) -> bool {
        self.data.study.survival.is_some()
    }

    /// Whether a column of the natural effect model holds the time and one of these variables.
    pub(crate) fn varies_in_time(&self, column: &DesignColumn, names: &[&str]) -> bool {
        column.variables.iter().any(|name| self.data.study.is_time(name))
            && column.variables.iter().any(|name| names.contains(&name.as_str()))
    }

    /// "year = 1987".
    pub(crate) fn time(&self, t: f64) -> String {
        format!("{} = {}", self.data.study.data.time.as_ref().map_or("t", |name| name.as_str()), format_number(t))
    }

    /// " at year = 1987", or nothing in a study of one wave.
    pub(crate) fn at_wave(&self, t: f64) -> String {
        if self.data.cohort.layout.times.len() > 1 { format!(" at {}", self.time(t)) } else { String::new() }
    }

    /// "the indirect effect at year = 1987". It names the level compared if there are several.
    pub(crate) fn name_effect(&self, kind: EffectKind, a: f64, t: f64) -> String {
        let exposure = &self.answer.exposure;
        let has_several = self.answer.contrasts.others.len() > 1;
        let level = if has_several { format!(" of {} = {}", exposure.name, exposure.spell(a)) } else { String::new() };

        let effect = format!("the {} effect{level}", kind.title());
        if !self.is_survival() {
            return effect + &self.at_wave(t);
        }

        let varies = self.nem.columns().iter().any(|column| self.varies_in_time(column, &["a", "a_star"]));
        format!("the hazard ratio of {effect}{}", if varies { self.at_wave(t) } else { String::new() })
    }
}
