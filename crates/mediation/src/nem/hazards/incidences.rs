//! Which cumulative incidences are parameters of the model, and in what order.

use super::horizons;
use crate::codes;
use crate::coefficients::Name;
use crate::expanded::Expanded;
use crate::exposure::Contrasts;
use crate::follow_up::FollowUp;
use longmed_formula::{DesignColumn, format_number};
use longmed_message::{Note, Result, examples, limits, refuse};
use longmed_study::{Setting, Study, Variable};

/// What a fit is for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Purpose {
    /// The study's results, at its horizons and settings.
    Results,
    /// The whole sample's incidence at many times, and the trend of each log hazard ratio.
    Curves,
}

/// The cumulative incidences, which follow the Cox model's coefficients by setting, pair and horizon.
#[derive(Clone, Debug)]
pub struct Incidences {
    /// The times at which they are estimated, ascending.
    pub horizons: Vec<f64>,
    /// Whether they come from the cause-specific Cox models, and not from each cell's Aalen-Johansen estimate.
    pub from_models: bool,
    /// The statuses that are competing events.
    pub competing: Vec<String>,
    pub(crate) purpose: Purpose,
    pub(super) pairs: Vec<(f64, f64)>,
    /// The first sets nothing, and the others are those of `at`.
    pub(super) settings: Vec<Setting>,
    /// The number of the formula's columns.
    columns: usize,
}

/// "sex = 1, age = 50".
pub(crate) fn setting_label(setting: &Setting) -> String {
    setting.iter().map(|(name, value)| format!("{} = {}", name.value, value.value)).collect::<Vec<String>>().join(", ")
}

impl Incidences {
    pub(super) fn new(
        study: &Study,
        table: &Expanded,
        follow_up: &FollowUp,
        columns: usize,
        purpose: Purpose,
    ) -> Result<Self> {
        let pairs = Contrasts::new(study, &[(&table.exposure, &table.sampling)])?.pairs();
        let mut horizons = match study.survival.as_ref().and_then(|survival| survival.horizons.as_ref()) {
            Some(given) => given.value.clone(),
            None => horizons::choose(study, table, follow_up),
        };

        let mut settings = vec![Setting::new()];
        match purpose {
            Purpose::Results => settings.extend(study.model.at.iter().cloned()),
            Purpose::Curves => horizons = horizons::along(table.times[0], &horizons, pairs.len()),
        }

        let from_models = !table.covariates.is_empty() || study.exposure.is_continuous();
        let incidences =
            Self { horizons, from_models, competing: follow_up.competing.clone(), purpose, pairs, settings, columns };
        if purpose == Purpose::Results && incidences.parameters() > limits::PARAMETERS {
            refuse!(
                codes::TOO_LARGE,
                "with an incidence for each horizon, pair (a, a*) and setting of `at`, the natural effect model has {} \
                 parameters, more than the limit of {}. Use fewer `horizons`.",
                incidences.parameters(),
                limits::PARAMETERS
            );
        }
        Ok(incidences)
    }

    fn count(&self) -> usize {
        self.settings.len() * self.pairs.len() * self.horizons.len()
    }

    /// The number of all the model's parameters.
    pub(super) fn parameters(&self) -> usize {
        self.first_trend() + if self.purpose == Purpose::Curves { self.columns } else { 0 }
    }

    /// Where the curves' trends start among the parameters.
    pub(crate) fn first_trend(&self) -> usize {
        self.columns + self.count()
    }

    /// An incidence's place among the parameters, if it is one of them.
    pub(crate) fn position(&self, at: &Setting, horizon: f64, pair: (f64, f64)) -> Option<usize> {
        let setting = self.settings.iter().position(|own| setting_label(own) == setting_label(at))?;
        let pair = self.pairs.iter().position(|&own| own == pair)?;
        let horizon = self.horizons.iter().position(|&own| own == horizon)?;

        Some(self.columns + (setting * self.pairs.len() + pair) * self.horizons.len() + horizon)
    }

    /// The names of the parameters that follow the coefficients.
    pub(crate) fn names(&self, exposure: &Variable, columns: &[DesignColumn]) -> Vec<Name> {
        let mut terms = Vec::new();
        for setting in &self.settings {
            let at = if setting.is_empty() { String::new() } else { format!(", {}", setting_label(setting)) };
            for &(a, a_star) in &self.pairs {
                let pair = format!("a = {}, a_star = {}", exposure.spell(a), exposure.spell(a_star));
                terms.extend(self.horizons.iter().map(|&t| format!("incidence(t = {}, {pair}{at})", format_number(t))));
            }
        }

        let trends = columns.iter().filter(|_| self.purpose == Purpose::Curves);
        terms.extend(trends.map(|column| format!("trend({})", column.name)));
        terms.into_iter().map(|term| Name { level: None, term }).collect()
    }

    /// Says which horizons were chosen for the user. Refuses an incidence of 0 or 1, whose standard error would be 0.
    pub(super) fn review(&self, study: &Study, table: &Expanded, values: &[f64]) -> Result<Option<Note>> {
        if self.purpose == Purpose::Curves {
            return Ok(None);
        }

        if let Some(place) = values.iter().position(|&value| !(value > 0.0 && value < 1.0 - 1e-12)) {
            let exposure = &table.exposure.variable;
            let a = self.pairs[place / self.horizons.len() % self.pairs.len()].0;
            let group = if self.from_models {
                String::new()
            } else {
                format!(" with `{}` = {}", exposure.name, exposure.spell(a))
            };
            let (who, when) = if values[place] > 0.0 { ("everyone", "earlier") } else { ("nobody", "later") };

            let horizon = format_number(self.horizons[place % self.horizons.len()]);
            let message = format!(
                "{who}{group} has had the event by the horizon {horizon}, so the incidence there has no standard error. \
                 Choose {when} `horizons` in [model]."
            );
            return Err(codes::BAD_HORIZON.fault(message).at("model.horizons"));
        }

        let is_chosen = study.survival.as_ref().is_some_and(|survival| survival.horizons.is_none());
        let message = format!(
            "The cumulative incidence is given at t = {}: round times until which a tenth of each exposure group is still \
             followed. Set `horizons` in [model] to choose others.",
            examples(self.horizons.iter().map(|&horizon| format_number(horizon)), 10)
        );
        Ok(is_chosen.then(|| codes::DEFAULT_HORIZONS.notice(message).at("model.horizons")))
    }
}
