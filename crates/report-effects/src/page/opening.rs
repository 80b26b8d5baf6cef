//! The answer in plain words, and the warnings that bear on it.

use super::Page;
use super::markup::{Html, code, figures, html, listed, message};
use crate::diagnostics::doubts::Doubt;
use crate::findings::{MAIN, means_over_time, over_time};
use crate::wording::{effect_name, exact_percent, grouped, includes, null, p_value, rounded, spread};
use longmed_mediation::effects::{Effect, EffectKind, Estimate, Results, Scale};
use longmed_message::{Note, Severity};
use longmed_study::Choice;

/// Levels of the exposure, and settings of `at`, that are put into words. The tables have the rest.
const TOLD: usize = 4;

impl Page<'_> {
    /// "1.23 (1.05 to 1.44)", with a risk difference in percentage points.
    fn told(&self, effect: &Effect, spread: f64) -> Html {
        let points: bool = self.findings.binary && effect.scale == Scale::Difference;
        let (factor, unit): (f64, &str) = if points { (100.0, " percentage points") } else { (1.0, "") };
        let Estimate { value, low, high, std_error, .. } = effect.estimate;
        let [value, low, high]: [Html; 3] = [value, low, high].map(|x| figures(rounded(factor * x, factor * spread)));
        match std_error > 0.0 {
            true => html!("<strong>{}</strong>{} ({} to {})", value, unit, low, high),
            false => html!("<strong>{}</strong>{} (fixed by the model)", value, unit),
        }
    }

    /// The direct, indirect and total effect at one wave, and the same in words.
    fn three<'r>(&self, results: &'r Results, level: f64, wave: usize) -> ([&'r Effect; 3], [Html; 3]) {
        let effects: [&Effect; 3] = MAIN.map(|kind| over_time(results, level, kind, self.findings.scales()[0])[wave]);
        // Prose has fewer digits than the tables.
        let spread: f64 = 3.0 * spread(effects.map(|effect| &effect.estimate));
        let spread: f64 = if effects[0].scale == Scale::Ratio { spread.min(0.5) } else { spread };
        (effects, effects.map(|effect| self.told(effect, spread)))
    }

    fn comparison_in_words(&self, level: f64) -> Html {
        let (findings, last) = (self.findings, self.findings.times().len() - 1);
        let (reference, scale): (f64, Scale) = (findings.contrasts.reference, findings.scales()[0]);
        let (effects, [direct, indirect, total]) = self.three(&findings.results, level, last);
        let change: Html = match (scale, findings.scale_name(scale)) {
            (Scale::Ratio, "odds ratio") => html!("multiply the odds"),
            (Scale::Ratio, _) => html!("multiply the {}", findings.mean_name()),
            _ => html!("change the {}", findings.mean_name()),
        };
        let means: [&Estimate; 2] = [reference, level].map(|a| means_over_time(&findings.results, (a, a))[last]);
        let [from, to]: [Html; 2] = means.map(|mean| match findings.binary {
            true => figures(rounded(100.0 * mean.value, (300.0 * spread(means)).min(9.0)) + "%"),
            false => figures(rounded(mean.value, spread(means))),
        });
        let mut text: Html = html!(
            "{}, compared with {}, is estimated to {} of {} by {}, taking the {} from {} to {}. The indirect effect, through {}, \
             is {} {} of {}, and the direct effect, by all other paths, is {}.",
            code(findings.setting(level)),
            code(findings.setting(reference)),
            change,
            code(findings.measured()),
            total,
            findings.mean_name(),
            from,
            to,
            self.mediators(),
            if findings.scale_name(scale).starts_with('o') { "an" } else { "a" },
            findings.scale_name(scale),
            indirect,
            direct
        );
        let unsure =
            effects.iter().filter(|effect| effect.estimate.std_error > 0.0 && includes(&effect.estimate, null(scale)));
        let unsure: Vec<Html> = unsure.map(|effect| html!("{}", effect_name(effect.kind).to_lowercase())).collect();
        if !unsure.is_empty() {
            let (intervals, include, it): (&str, &str, &str) = if unsure.len() > 1 {
                ("intervals", "effects include", "they")
            } else {
                ("interval", "effect includes", "it")
            };
            let none: String = null(scale).to_string();
            text +=
                html!(" The {} of the {} {} {}, so {} may be absent.", intervals, listed(unsure), include, none, it);
        }
        let proportions: Vec<&Effect> =
            over_time(&findings.results, level, EffectKind::ProportionMediated, Scale::Difference);
        match proportions.last().filter(|effect| effect.t == effects[0].t) {
            Some(Effect { flag: Some(flag), .. }) => {
                text += html!(" A proportion mediated would mislead, because {}.", flag)
            }
            Some(Effect { estimate, .. }) if estimate.std_error > 0.0 => {
                let digits: f64 = (300.0 * spread([estimate])).min(10.0);
                let [value, low, high] =
                    [estimate.value, estimate.low, estimate.high].map(|x| figures(rounded(100.0 * x, digits)));
                text += html!(
                    " The indirect effect is <strong>{}%</strong> ({}% to {}%) of the total {}.",
                    value,
                    low,
                    high,
                    findings.scale_name(Scale::Difference)
                );
            }
            _ => {}
        }
        text
    }

    /// The first wave, and the test of any change.
    fn over_time_in_words(&self) -> Html {
        let findings = self.findings;
        let Some(test) = findings.results.tests.iter().find(|test| test.name == "no_change_over_time") else {
            return Html::default();
        };
        let scale: &str = findings.scale_name(findings.model_scale());
        let mut text: Html = Html::default();
        if findings.times().len() == 1 {
            return text;
        }
        if test.df == 0 {
            return html!(" The model assumes that each {} is the same at every wave.", scale);
        }
        if let [level] = findings.contrasts.others[..] {
            let [direct, indirect, total]: [Html; 3] = self.three(&findings.results, level, 0).1;
            let first: Html = code(findings.wave(findings.times()[0]));
            text = html!(
                " At {} the total effect is {}, the indirect {} and the direct {}.",
                first,
                total,
                indirect,
                direct
            );
        }
        if let Some(p) = test.p_value {
            let sign: &str = if p < 0.001 { "" } else { "= " };
            let start: &str = if findings.contrasts.others.len() > 1 { "Over all comparisons, a" } else { "A" };
            text += html!(" {} test of no change over time in any {} gives p {}{}.", start, scale, sign, p_value(p));
        }
        text
    }

    /// Who was analysed, and what the numbers are conditional on.
    fn basis_in_words(&self) -> Html {
        let (findings, study, account) = (self.findings, self.findings.study, &self.findings.imputations[0].account);
        let mut text: Html = html!("This rests on {} subjects", grouped(account.analysed));
        if account.analysed < account.read {
            text += html!(" of the {} in the data", grouped(account.read));
        }
        let remaining: usize = account.present[findings.run.data.plan.last_outcome_wave()];
        if remaining < account.analysed {
            text += html!(
                ", of whom {} remain at {}",
                grouped(remaining),
                code(findings.wave(findings.times()[findings.times().len() - 1]))
            );
        }
        text += html!(", and is causal only under the <a href=\"#assumptions\">assumptions</a> below.");
        if let Some(weights) = &study.data.weights {
            text += html!(" Subjects count by the sampling weights in {}.", code(&weights.value));
        }
        let covariates = &findings.run.data.plan.covariates;
        if !covariates.is_empty() {
            let names: Html = listed(covariates.iter().map(|covariate| code(covariate.label())));
            text += match findings.scales()[0] {
                Scale::Ratio => html!(
                    " Each {} compares subjects with the same {}. Its logarithm, and the {}s, are averaged over the subjects.",
                    findings.scale_name(Scale::Ratio),
                    names,
                    findings.mean_name()
                ),
                _ => html!(" The effects are adjusted for {}, and averaged over the subjects.", names),
            };
        }
        if !study.model.formula.response_is_plain() && !findings.binary {
            text +=
                html!(" Effects and means are those of {}, and are not transformed back.", code(findings.outcome()));
        }
        if let Some(truncation) = study.weights.truncation.filter(|_| !findings.run.weights.is_foreign()) {
            text += html!(
                " The {} weights are capped at their {} quantile.",
                truncation.on.name(),
                exact_percent(truncation.quantile)
            );
        }
        html!("<p>{} In brackets are {}</p>\n", text, findings.intervals())
    }

    pub(super) fn answer(&self) -> Html {
        let (findings, levels) = (self.findings, &self.findings.contrasts.others);
        let (last, mut text): (usize, Html) = (findings.times().len() - 1, Html::default());
        if findings.notes.iter().any(|note| note.severity == Severity::Critical) {
            text +=
                html!("<p><strong>These estimates may not be valid: read the critical warning below.</strong></p>\n");
        }
        let when: Html = match (findings.run.data.layout.times.len(), last) {
            (1, _) => Html::default(),
            (_, 0) => html!("At {}, ", code(findings.wave(findings.times()[0]))),
            _ => html!(
                "At the last of {} waves ({}), ",
                (last + 1).to_string(),
                code(findings.wave(findings.times()[last]))
            ),
        };
        let shown: usize = levels.len().min(TOLD);
        for (place, &level) in levels[..shown].iter().enumerate() {
            let start: Html = match place {
                _ if when.0.is_empty() => html!("Having "),
                0 => html!("{}having ", when),
                _ => html!("At the same wave, having "),
            };
            let end: Html = if place + 1 == shown { self.over_time_in_words() } else { Html::default() };
            text += html!("<p>{}{}{}</p>\n", start, self.comparison_in_words(level), end);
        }
        if levels.len() > shown {
            text +=
                html!("<p>The other values of {} are under <a href=\"#effects\">Effects</a>.</p>\n", self.exposure());
        }
        if let ([level], 1..=TOLD) = (&levels[..], findings.at.len()) {
            let setting = |(label, results): &(String, Results)| -> Html {
                let [direct, indirect, total]: [Html; 3] = self.three(results, *level, last).1;
                html!(
                    "With {} the total effect is {}, the indirect {} and the direct {}. ",
                    code(label),
                    total,
                    indirect,
                    direct
                )
            };
            let wave: Html = if last > 0 {
                html!("These are at {}.", code(findings.wave(findings.times()[last])))
            } else {
                Html::default()
            };
            text += html!("<p>{}{}</p>\n", findings.at.iter().map(setting).collect::<Html>(), wave);
        } else if !findings.at.is_empty() {
            text += html!(
                "<p>The effects at chosen values of the covariates are under <a href=\"#effects\">Effects</a>.</p>\n"
            );
        }
        html!("<div id=\"answer\">\n{}</div>\n{}", text, self.basis_in_words())
    }

    /// A note's text. One about the id column may quote ids, which the report does not hold unless asked to.
    pub(super) fn note(&self, note: &Note) -> Html {
        let study = self.findings.study;
        match study
            .data
            .id
            .as_ref()
            .filter(|id| !study.report.subjects && note.message.contains(&format!("`{}`", id.value)))
        {
            Some(id) => html!(
                "A message about {} is left out here, since it may name subjects. The run's log has it.",
                code(&id.value)
            ),
            None => message(&note.message),
        }
    }

    pub(super) fn warnings(&self) -> Html {
        let warning = |text: Html| -> Html { html!("<p class=\"warning\"><strong>Warning.</strong> {}</p>\n", text) };
        let notes = self.findings.notes.iter().filter_map(|note| match note.severity {
            Severity::Critical => {
                Some(html!("<p class=\"critical\"><strong>Critical.</strong> {}</p>\n", self.note(note)))
            }
            Severity::Warning => Some(warning(self.note(note))),
            Severity::Notice => None,
        });
        let doubt = |Doubt { note, anchor }: Doubt| -> Html {
            warning(html!("{} <a href=\"#{}\">See the check.</a>", message(&note.message), anchor))
        };
        notes.chain(self.diagnostics.doubts(self.findings).into_iter().map(doubt)).collect()
    }
}
