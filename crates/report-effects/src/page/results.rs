//! The section of effects, means, proportions and joint tests.

use super::Page;
use super::markup::{Html, code, figures, folded, html, table};
use crate::figures::{LEVELS_SHOWN, shown_levels};
use crate::findings::{MAIN, means_over_time, monte_carlo_share, over_time};
use crate::tables::untested;
use crate::wording::{capitalised, effect_name, interval, p_value, spread};
use longmed_formula::format_number;
use longmed_mediation::effects::{Effect, EffectKind, Estimate, JointTest, Results, Scale};

const OTHER: [EffectKind; 3] = [EffectKind::TotalDirect, EffectKind::PureIndirect, EffectKind::Total];

impl Page<'_> {
    /// A table with a row for each wave and a column for each list of estimates.
    fn by_wave(&self, caption: Html, columns: Vec<(String, Vec<&Estimate>)>) -> Html {
        let spread: f64 = spread(columns.iter().flat_map(|(_, estimates)| estimates.iter().copied()));
        let rows = self.findings.times().iter().enumerate().map(|(wave, &t)| {
            let cells = columns.iter().map(|(_, estimates)| figures(interval(estimates[wave], spread)));
            std::iter::once(figures(format_number(t))).chain(cells).collect()
        });
        let heads = std::iter::once(self.findings.time_name()).chain(columns.iter().map(|(head, _)| head.as_str()));
        table(caption, heads, 1, rows)
    }

    fn effects_table(&self, results: &Results, level: f64, scale: Scale, kinds: [EffectKind; 3], remark: Html) -> Html {
        let column = |kind: EffectKind| -> (String, Vec<&Estimate>) {
            (
                effect_name(kind).to_owned(),
                over_time(results, level, kind, scale).iter().map(|effect| &effect.estimate).collect(),
            )
        };
        let name: String = capitalised(self.findings.scale_name(scale));
        let caption: Html = html!("<strong>{}</strong>, {}{}", name, code(self.findings.comparison(level)), remark);
        self.by_wave(caption, kinds.map(column).into())
    }

    /// Each effect's estimates under untruncated weights beside those under truncated ones.
    fn beside(&self, untruncated: &Results, level: f64) -> Html {
        let (findings, scale) = (self.findings, self.findings.scales()[0]);
        let both =
            |kind: EffectKind| [untruncated, &findings.results].map(|results| over_time(results, level, kind, scale));
        let all: [[Vec<&Effect>; 2]; 3] = MAIN.map(both);
        let spread: f64 = spread(all.iter().flatten().flatten().map(|effect| &effect.estimate));
        let rows = all.iter().flat_map(|[before, after]| before.iter().zip(after).enumerate()).map(
            |(wave, (before, after))| {
                let name: Html = html!("{}", if wave == 0 { effect_name(before.kind) } else { "" });
                let cells = [before, after].map(|effect| figures(interval(&effect.estimate, spread)));
                [name, figures(format_number(before.t))].into_iter().chain(cells).collect()
            },
        );
        let caption: Html =
            html!("<strong>{}</strong>, {}", capitalised(findings.scale_name(scale)), code(findings.comparison(level)));
        table(caption, ["Effect", findings.time_name(), "Untruncated", "Truncated"], 2, rows)
    }

    fn effects(&self) -> Html {
        let (findings, levels, scales) = (self.findings, shown_levels(self.findings), self.findings.scales());
        let each = |results: &Results, scales: &[Scale], kinds: [EffectKind; 3], remark: &Html| -> Html {
            let pairs = scales.iter().flat_map(|&scale| levels.iter().map(move |&level| (scale, level)));
            pairs.map(|(scale, level)| self.effects_table(results, level, scale, kinds, remark.clone())).collect()
        };
        let (none, results): (Html, &Results) = (Html::default(), &findings.results);
        let mut text: Html = html!(
            "<p>The <em>direct</em> effect changes {} but leaves {} to respond as under {}. The <em>indirect</em> effect then lets \
             that response change too. They are the pure direct and the total indirect effect, and {} the <em>total</em> effect.</p>\n{}",
            self.exposure(),
            self.mediators(),
            code(findings.setting(findings.contrasts.reference)),
            if scales[0] == Scale::Ratio { "their product is" } else { "their sum is" },
            self.figure("effects", html!("Direct, indirect and total effects. The dashed line marks no effect."))
        );
        text += match &findings.untruncated {
            Some(untruncated) => levels.iter().map(|&level| self.beside(untruncated, level)).collect(),
            None => each(results, &scales[..1], MAIN, &none),
        };
        text += self.intervals();
        if findings.contrasts.others.len() > LEVELS_SHOWN {
            text += html!(
                "<p class=\"absent\">The report shows the first {} comparisons. The CSV files have all.</p>\n",
                LEVELS_SHOWN.to_string()
            );
        }
        if scales.len() > 1 {
            text +=
                folded("On other scales", html!("{}{}", each(results, &scales[1..], MAIN, &none), self.intervals()));
        }
        let other: Html = html!(
            "<p>Here the mediators change first and the exposure second. The two ways agree unless exposure and mediators interact \
             on this scale.</p>\n{}{}",
            each(results, &scales[..1], OTHER, &none),
            self.intervals()
        );
        text += folded("The other decomposition", other);
        if !findings.at.is_empty() {
            let tables =
                findings.at.iter().map(|(label, own)| each(own, &scales[..1], MAIN, &html!(", with {}", code(label))));
            text +=
                html!("<h3>At chosen values of the covariates</h3>\n{}{}", tables.collect::<Html>(), self.intervals());
        }
        text
    }

    fn means(&self) -> Html {
        let (findings, r) = (self.findings, self.findings.contrasts.reference);
        let name: Html = html!("{} of {}", capitalised(findings.mean_name()), code(findings.measured()));
        let of_level = |&x: &f64| -> Html {
            let column = |(a, a_star): (f64, f64)| -> (String, Vec<&Estimate>) {
                let head: String =
                    format!("a = {}, a* = {}", findings.exposure().spell(a), findings.exposure().spell(a_star));
                (head, means_over_time(&findings.results, (a, a_star)))
            };
            self.by_wave(html!("<strong>{}</strong>", name), [(r, r), (r, x), (x, r), (x, x)].map(column).into())
        };
        html!(
            "<h3>The four {}s</h3>\n<p>Each effect compares two of these. The exposure is set to a, and the mediators respond as they \
             would under a*.</p>\n{}{}",
            findings.mean_name(),
            self.figure("means", html!("{} under each pair of a and a*.", name)),
            folded(
                "As a table",
                html!("{}{}", shown_levels(findings).iter().map(of_level).collect::<Html>(), self.intervals())
            )
        )
    }

    fn proportions(&self) -> Html {
        let findings = self.findings;
        let of_level = |&level: &f64| -> Html {
            let effects: Vec<&Effect> =
                over_time(&findings.results, level, EffectKind::ProportionMediated, Scale::Difference);
            let mut flags: Vec<&str> = effects.iter().filter_map(|effect| effect.flag).collect();
            flags.sort_unstable();
            flags.dedup();
            let mark = |flag: &str| -> &str {
                ["†", "‡", "§"][flags.iter().position(|own| *own == flag).unwrap_or(0) % 3]
            };
            let rows = effects.iter().map(|effect| {
                let value: Html = figures(interval(&effect.estimate, 0.1));
                vec![figures(format_number(effect.t)), html!("{} {}", effect.flag.map(mark).unwrap_or_default(), value)]
            });
            let caption: Html = html!("<strong>Proportion mediated</strong>, {}", code(findings.comparison(level)));
            let notes = flags.iter().map(|flag| html!("<p class=\"note\">{} Unreliable: {}.</p>\n", mark(flag), flag));
            html!("{}{}", table(caption, [findings.time_name(), "Proportion"], 1, rows), notes.collect::<Html>())
        };
        html!(
            "<h3>Proportion mediated</h3>\n<p>It is the indirect effect over the total, each as a {}. It is unstable when the total \
             effect is small, and is no proportion when the two parts have opposite signs.</p>\n{}{}{}",
            findings.scale_name(Scale::Difference),
            self.figure("proportion_mediated", "Proportion mediated at each wave."),
            shown_levels(findings).iter().map(of_level).collect::<Html>(),
            self.intervals()
        )
    }

    fn tests(&self) -> Html {
        let findings = self.findings;
        let row = |test: &JointTest| -> Vec<Html> {
            let cells: [String; 4] = [
                capitalised(test.hypothesis),
                test.statistic.map(|statistic| format!("{statistic:.2}")).unwrap_or_default(),
                test.statistic.map(|_| test.df.to_string()).unwrap_or_default(),
                test.p_value.map_or_else(|| untested(test).unwrap_or_default().to_owned(), p_value),
            ];
            cells.iter().map(|cell| html!("{}", cell)).collect()
        };
        let wanted = |test: &&JointTest| -> bool { findings.times().len() > 1 || test.name != "no_change_over_time" };
        let heads: [&str; 4] = ["Hypothesis", if findings.imputations.len() > 1 { "F" } else { "χ²" }, "df", "p"];
        let caption: Html =
            html!("<strong>Wald tests</strong> over all waves and levels, on the {}", findings.scale_name(Scale::Link));
        let noise: String = monte_carlo_share(&findings.results)
            .map(|share| {
                format!(" The Monte Carlo error of an effect's standard error is at most {:.1}% of it.", 100.0 * share)
            })
            .unwrap_or_default();
        html!(
            "<h3>Joint tests</h3>\n{}<p class=\"note\">Variance method: {}.{}</p>\n",
            table(caption, heads, 1, findings.results.tests.iter().filter(wanted).map(row)),
            findings.method_phrase(),
            noise
        )
    }

    pub(super) fn results(&self) -> Html {
        [self.effects(), self.means(), self.proportions(), self.tests()].into_iter().collect()
    }
}
