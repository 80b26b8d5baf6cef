//! The names and phrases that the summary, the figures and the report share.

use crate::disclosure::Counts;
use crate::findings::{Findings, MAIN};
use crate::numbers::{exact_percent, precision};
use longmed_diagnostics::balance::Weighting;
use longmed_formula::format_number;
use longmed_mediation::chain::StepBalance;
use longmed_mediation::effects::{EffectKind, Scale};
use longmed_regression::gee::Link;
use longmed_study::Labels;
use std::borrow::Borrow;
use std::fmt::Display;

impl Findings<'_> {
    /// The study's rule for writing counts of subjects.
    pub fn counts(&self) -> Counts {
        Counts::new(self.study)
    }

    /// What a reader calls a variable, or a function of one such as "log(bilirubin)".
    pub fn label(&self, name: &str) -> String {
        label(&self.analysis.labels, name)
    }

    /// "Age", or "Sex = female" for a level.
    pub fn level_label(&self, name: &str, level: Option<&str>) -> String {
        self.label(name) + &level.map(|level| format!(" = {level}")).unwrap_or_default()
    }

    pub fn exposure_label(&self) -> String {
        self.label(&self.study.exposure.name)
    }

    pub fn mediator_labels(&self) -> Vec<String> {
        self.analysis.plan.mediator_names().into_iter().map(|name| self.label(name)).collect()
    }

    /// "Activity", or "Union member and Hours jointly".
    pub fn through(&self) -> String {
        jointly(&self.mediator_labels())
    }

    /// The width whose first two digits set the decimals of every effect on a scale, in words and in tables alike.
    pub fn precision(&self, scale: Scale) -> f64 {
        let effects = self.results.effects.iter().filter(|effect| effect.scale == scale && MAIN.contains(&effect.kind));
        let width = precision(effects.map(|effect| &effect.estimate), scale == Scale::Ratio);

        // A risk keeps one decimal of its percentage.
        if scale == Scale::Difference && self.binary { width.min(0.09) } else { width }
    }

    /// Whether the model lets the exposure and the mediators interact on its own scale.
    pub fn has_interaction(&self) -> bool {
        self.results.tests.iter().any(|test| test.name == "no_interaction" && test.df > 0)
    }

    /// Whether the two ways to divide the total effect differ on a scale.
    pub fn has_two_decompositions(&self, scale: Scale) -> bool {
        self.has_interaction() || scale == Scale::Difference && self.model_scale() != Scale::Difference
    }

    /// What an effect on a scale is called, such as "odds ratio".
    pub fn scale_name(&self, scale: Scale) -> &'static str {
        match (scale, self.study.model.mean.link) {
            (Scale::Ratio, _) if self.is_survival() => "hazard ratio",
            (Scale::Link, _) if self.is_survival() => "log hazard ratio",
            (Scale::Ratio, Link::Logit) => "odds ratio",
            (Scale::Ratio, _) if self.binary => "risk ratio",
            (Scale::Ratio, _) => "ratio of means",
            (Scale::Link, Link::Logit) => "log odds ratio",
            (Scale::Link, Link::Log) if self.binary => "log risk ratio",
            (Scale::Link, Link::Log) => "log ratio of means",
            (Scale::Link, Link::Probit) => "probit difference",
            _ if self.binary => "risk difference",
            _ => "difference in means",
        }
    }

    /// The scales worth showing, the plainest first. Under the identity link the link scale is the difference.
    pub fn scales(&self) -> &'static [Scale] {
        match self.study.model.mean.link {
            _ if self.is_survival() => &[Scale::Difference, Scale::Ratio, Scale::Link],
            Link::Identity => &[Scale::Difference],
            Link::Probit => &[Scale::Difference, Scale::Link],
            Link::Log | Link::Logit => &[Scale::Ratio, Scale::Link, Scale::Difference],
        }
    }

    /// Those that are shown wherever effects are. A time to an event has two, since neither follows from the other.
    pub fn leading_scales(&self) -> &'static [Scale] {
        &self.scales()[..1 + usize::from(self.is_survival())]
    }

    /// Those of them on which the mediators' parts add up, the difference first.
    pub fn additive_scales(&self) -> impl Iterator<Item = Scale> {
        [Scale::Difference, Scale::Link].into_iter().filter(|scale| self.scales().contains(scale))
    }

    /// The plainest scale that is a function of the link scale alone.
    pub fn model_scale(&self) -> Scale {
        match self.study.model.mean.link {
            Link::Identity => Scale::Difference,
            Link::Probit => Scale::Link,
            Link::Log | Link::Logit => Scale::Ratio,
        }
    }

    /// The times of the means and of their differences: the horizons of a time to an event, or else the outcome waves.
    pub fn mean_times(&self) -> &[f64] {
        self.incidences.as_ref().map_or(&self.times, |incidences| &incidences.horizons)
    }

    /// What the times of a scale's effects are: "year", or with a time to an event "By year" or "From year".
    pub fn time_head(&self, scale: Scale) -> String {
        match (self.is_survival(), scale) {
            (false, _) => self.time_name().to_owned(),
            (true, Scale::Difference) => format!("By {}", self.time_name()),
            (true, _) => format!("From {}", self.time_name()),
        }
    }

    pub fn time_name(&self) -> &str {
        self.analysis.labels.get("t").unwrap_or_else(|| self.study.data.time.as_ref().map_or("t", |name| name.as_str()))
    }

    /// "year = 1987".
    pub fn wave(&self, t: f64) -> String {
        format!("{} = {}", self.time_name(), format_number(t))
    }

    /// ", at year = 1987", or nothing in a study of one wave.
    pub fn at_wave(&self, t: f64) -> String {
        if self.analysis.layout.times.len() > 1 { format!(", at {}", self.wave(t)) } else { String::new() }
    }

    /// "arm = usual".
    pub fn setting(&self, level: f64) -> String {
        format!("{} = {}", self.exposure_label(), self.exposure.spell(level))
    }

    /// "a = 1, a* = 0".
    pub fn pair(&self, (a, a_star): (f64, f64)) -> String {
        format!("a = {}, a* = {}", self.exposure.spell(a), self.exposure.spell(a_star))
    }

    /// "arm = coaching against usual".
    pub fn comparison(&self, level: f64) -> String {
        format!("{} against {}", self.setting(level), self.exposure.spell(self.contrasts.reference))
    }

    /// "Effects of arm on attacks, through visits".
    pub fn heading(&self) -> String {
        let time = if self.is_survival() { "the time to " } else { "" };
        format!("Effects of {} on {time}{}, through {}", self.exposure_label(), self.outcome(), self.through())
    }

    /// The left side of the natural effect model, or an event such as "status = 2".
    pub fn outcome(&self) -> String {
        match (&self.study.survival, &self.event) {
            (Some(survival), Some(event)) => format!("{} = {event}", self.label(&survival.status)),
            _ => self.label(&self.study.model.formula.response_label().unwrap_or_default()),
        }
    }

    /// The competing events, such as "status = 1 or 3", if there are any.
    pub fn competing(&self) -> Option<String> {
        let statuses = &self.incidences.as_ref()?.competing;
        let name = self.label(&self.study.survival.as_ref()?.status);

        (!statuses.is_empty()).then(|| format!("{name} = {}", statuses.join(" or ")))
    }

    /// What a mean is of: "lwage", or for a binary outcome "relapse = yes".
    pub fn measured(&self) -> String {
        match self.binary && !self.is_survival() {
            true => format!("{} = {}", self.outcome(), self.event.as_deref().unwrap_or("1")),
            false => self.outcome(),
        }
    }

    pub fn mean_name(&self) -> &'static str {
        match (self.is_survival(), self.binary) {
            (true, _) => "cumulative incidence",
            (false, true) => "risk",
            (false, false) => "mean",
        }
    }

    /// "95%".
    pub fn level(&self) -> String {
        exact_percent(self.study.variance.level)
    }

    /// A figure's note on its intervals. The page names their method, but a caveat must travel with the figure.
    pub fn bars(&self) -> String {
        format!("Bars are {} confidence intervals{}.", self.level(), bracketed(self.caveat()))
    }

    /// The same for the curves of a time to an event.
    pub fn bands(&self) -> String {
        format!("Bands are pointwise {} confidence intervals{}.", self.level(), bracketed(self.caveat_of_curves()))
    }

    /// The sentence that goes with counts under `min_count`, after a space.
    pub fn rounding(&self) -> String {
        let step = self.counts().step();
        self.study.min_count.map(|_| format!(" Counts are rounded to the nearest {step}.")).unwrap_or_default()
    }

    /// The sentence that goes with whatever rests on one imputation, after a space.
    pub fn which_imputation(&self) -> String {
        match (self.imputations[0].imputation, self.imputations.len()) {
            (Some(number), all @ 2..) => format!(" From imputation {number} alone, the first of {all}."),
            _ => String::new(),
        }
    }
}

/// "M", or "union and hours jointly".
pub(crate) fn jointly<S: Borrow<str> + Display>(mediators: &[S]) -> String {
    match mediators {
        [] | [_] => mediators.concat(),
        [others @ .., last] => format!("{} and {last} jointly", others.join(", ")),
    }
}

fn bracketed(caveat: Option<String>) -> String {
    caveat.map(|caveat| format!(" (variance: {caveat})")).unwrap_or_default()
}

/// A variable's label, or else its name. In a function of one variable, the label takes the name's place.
fn label(labels: &Labels, name: &str) -> String {
    let of = |name: &str| labels.get(name).or_else(|| labels.get(name.trim_matches('`')));
    let call = name.strip_suffix(')').and_then(|call| call.split_once('('));

    match (of(name), call.and_then(|(function, inner)| Some((function, of(inner)?)))) {
        (Some(label), _) | (None, Some(("factor", label))) => label.to_owned(),
        (None, Some(("first", label))) => format!("{label} at the first wave"),
        (None, Some((function, label))) => format!("{function}({label})"),
        (None, None) => name.to_owned(),
    }
}

/// An effect's name at the head of a column or in a legend.
pub(crate) fn effect_name(kind: EffectKind) -> String {
    capitalised(kind.title())
}

/// "Baseline", or the wave's t and the step's name, as in "1981: before".
pub(crate) fn step_name(findings: &Findings<'_>, step: &StepBalance) -> String {
    match step.t.filter(|_| findings.analysis.layout.times.len() > 1) {
        Some(t) => format!("{}: {}", format_number(t), step.kind.name()),
        None => capitalised(step.kind.name()),
    }
}

/// What balance.csv and the templates call a weighting.
pub(crate) fn weighting_name(weighting: Weighting) -> &'static str {
    match weighting {
        Weighting::Before => "before",
        Weighting::Exposure => "exposure",
        Weighting::LastWave => "last_wave",
    }
}

/// The value of no effect.
pub(crate) fn null(scale: Scale) -> f64 {
    f64::from(scale == Scale::Ratio)
}

pub(crate) fn capitalised(text: &str) -> String {
    text.chars().take(1).flat_map(char::to_uppercase).chain(text.chars().skip(1)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_label_stands_for_its_name_inside_a_function_too() {
        let mut labels = Labels::default();
        labels.set("sbp 1", "Pressure (mmHg)");

        assert_eq!(
            ["`sbp 1`", "log(`sbp 1`)", "factor(`sbp 1`)", "I(`sbp 1` > 9)", "age"].map(|name| label(&labels, name)),
            ["Pressure (mmHg)", "log(Pressure (mmHg))", "Pressure (mmHg)", "I(`sbp 1` > 9)", "age"]
        );
    }
}
