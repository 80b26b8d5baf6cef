//! The section on what could change the answer: truncation, single subjects, the model's form and hidden confounding.

use super::markup::{Html, code, figures, html, table};
use super::{Page, absent};
use crate::diagnostics::evalues::{Conversion, EValue};
use crate::diagnostics::influence::NOTABLE;
use crate::diagnostics::ladder::Rung;
use crate::figures::shown_levels;
use crate::findings::MAIN;
use crate::wording::{brief, effect_name, exact_percent, grouped, rounded};
use longmed_formula::format_number;
use longmed_mediation::effects::EffectKind;

impl Page<'_> {
    fn truncation(&self, rungs: &[Rung]) -> Html {
        let row = |rung: &Rung| -> Vec<Html> {
            let name: String =
                if rung.cap.is_some() { exact_percent(rung.truncation.quantile) } else { "None".to_owned() };
            let shifts = MAIN.map(|kind| {
                let Ok(effects) = &rung.effects else { return html!("no fit") };
                let shifts = effects.iter().filter(|moved| moved.kind == kind).filter_map(|moved| moved.shift);
                let largest: Option<f64> = shifts.max_by(|left, right| left.abs().total_cmp(&right.abs()));
                figures(largest.filter(|_| !rung.chosen).map(|shift| format!("{shift:+.2}")).unwrap_or_default())
            });
            let name: Html = html!("{}{}", name, if rung.chosen { " (this study)" } else { "" });
            [name, figures(rung.cap.map(brief).unwrap_or_default())].into_iter().chain(shifts).collect()
        };
        let caption: Html = html!("<strong>Largest move</strong> of each effect at any wave, in standard errors");
        html!(
            "<p>A tighter cap on the weights lowers the variance, but brings back some of the bias that they remove. Estimates that \
             move much depend on a few heavy rows.</p>\n{}{}",
            self.figure("truncation", "The estimates as truncation tightens."),
            table(caption, ["Quantile", "Cap", "Direct", "Indirect", "Total"], 1, rungs.iter().map(row))
        )
    }

    fn influence(&self) -> Html {
        let (findings, influence) = (self.findings, &self.diagnostics.influence);
        let rows = MAIN.into_iter().zip(influence.largest).map(|(kind, (shift, count))| {
            vec![html!("{}", effect_name(kind)), figures(format!("{shift:.2}")), figures(grouped(count))]
        });
        let heads: [String; 3] = ["Effect".to_owned(), "Largest move".to_owned(), format!("Subjects above {NOTABLE}")];
        let mut text: Html = html!(
            "<p>This is how far an effect would move, at any wave, if one subject were left out. It is a first-order approximation \
             that holds the weights fixed, so it misses what a subject does through the weight models.</p>\n{}",
            table(html!("<strong>Influence of single subjects</strong>, in standard errors"), heads, 1, rows)
        );
        if !findings.study.report.subjects {
            text += html!(
                "<p class=\"note\">This report names no subject. The most influential are in diagnostics/influential_subjects.csv, which \
                 is as confidential as the data.</p>\n"
            );
            return text;
        }
        let rows = influence.subjects.iter().map(|own| {
            let names =
                [&own.id, effect_name(own.kind), &findings.exposure().spell(own.a)].map(|name| html!("{}", name));
            let numbers = [format_number(own.t), format!("{:+.2}", own.shift), brief(own.largest_weight)].map(figures);
            names.into_iter().chain(numbers).collect()
        });
        let heads = ["Subject", "Effect", "Of level", findings.time_name(), "Move", "Largest weight"];
        text += table(
            html!("<strong>The most influential subjects.</strong> Confidential: it names subjects."),
            heads,
            3,
            rows,
        );
        text
    }

    fn fit(&self) -> Html {
        let worst: Html = self.diagnostics.cells.worst_fit().map_or_else(Html::default, |(cell, distance)| {
            html!(" The largest gap is {} standard errors{}.", format!("{distance:.1}"), self.findings.at_wave(cell.t))
        });
        html!(
            "<p>The weighted mean of the outcome in a group needs no natural effect model. Where the model's mean for the same rows is \
             far from it, the formula is too simple, and the effects at that wave reflect its form.{}</p>\n{}",
            worst,
            self.figure("model_fit", "The natural effect model against the weighted means.")
        )
    }

    fn e_values(&self) -> Html {
        let (findings, e_values) = (self.findings, &self.diagnostics.e_values);
        let number =
            |value: f64| -> String { if value < 100.0 { format!("{value:.2}") } else { rounded(value, 10.0) } };
        let of_level = |&level: &f64| -> Html {
            let cells = |t: f64, kind: EffectKind| -> [Html; 2] {
                let row: Option<&EValue> =
                    e_values.rows.iter().find(|row| (row.t, row.a, row.kind) == (t, level, kind));
                let texts: [String; 2] = row.map_or(["none".to_owned(), "none".to_owned()], |row| {
                    [number(row.ratio[0]), format!("{} ({})", number(row.of_estimate), number(row.of_limit))]
                });
                texts.map(figures)
            };
            let rows = findings.times().iter().map(|&t| {
                std::iter::once(figures(format_number(t)))
                    .chain(MAIN[..2].iter().flat_map(|&kind| cells(t, kind)))
                    .collect()
            });
            let heads =
                [findings.time_name(), "Direct: ratio", "E-value (limit)", "Indirect: ratio", "E-value (limit)"];
            table(html!("<strong>E-values</strong>, {}", code(findings.comparison(level))), heads, 1, rows)
        };
        let mut conversion: String = match e_values.conversion {
            Conversion::Reported => format!("R is the reported {}.", findings.scale_name(findings.scales()[0])),
            Conversion::Means => format!(
                "R is the ratio of the two {}s that the effect compares, with limits by the delta method.",
                findings.mean_name()
            ),
            Conversion::Standardised => format!(
                "The outcome has no risk ratio, so R is approximated by exp(0.91 d), with d the effect in standard deviations of the \
                 outcome at that wave. This is rough.{}",
                findings.which_imputation().replace("From", "The standard deviation is from")
            ),
        };
        if !findings.binary && e_values.conversion != Conversion::Standardised {
            conversion += " The confounder's tie to the outcome is then a ratio of means too.";
        }
        html!(
            "<p>Suppose that an unmeasured variable confounds the effect of {} on {}. The E-value is the least risk ratio that it \
             would need both with the outcome and, among subjects whose mediators are the same, with the exposure, to explain \
             an effect away. One of the two may be weaker if the other is stronger. In brackets is the same for \
             the confidence limit nearer to no effect, and 1 means that the interval already includes no effect.</p>\n{}\
             <p class=\"note\">The limits are those of {}</p>\n<ul>\n\
             <li>The E-value is R + √(R(R − 1)) for a ratio R above 1, and that of 1/R otherwise. {}</li>\n\
             <li>Reading the second risk ratio as one between the confounder and the mediator is an approximation.</li>\n\
             <li>The bound was derived for a mediator measured once, and a confounder that the exposure does not affect. With repeated \
             mediators or time-varying confounders it is only a guide.</li>\n\
             <li>It says nothing of confounding of the exposure, selection, measurement error or a wrong model.</li>\n</ul>\n",
            self.mediators(),
            code(findings.outcome()),
            shown_levels(findings).iter().map(of_level).collect::<Html>(),
            findings.intervals(),
            conversion
        )
    }

    pub(super) fn sensitivity(&self) -> Html {
        html!(
            "<h3>Truncation</h3>\n{}<h3 id=\"influence\">Influential subjects</h3>\n{}<h3 id=\"fit\">Fit of the natural effect model</h3>\n{}\
             <h3>Unmeasured confounding</h3>\n{}",
            self.diagnostics.ladder.as_ref().map_or_else(|reason| absent(reason), |rungs| self.truncation(rungs)),
            self.influence(),
            self.fit(),
            self.e_values()
        )
    }
}
