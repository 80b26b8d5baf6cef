//! The sections on the subjects, their balance and their weights.

use super::markup::{Html, figures, folded, html, listed, table};
use super::{Page, absent};
use crate::diagnostics::balance::{BALANCED, Balance, Weighting};
use crate::diagnostics::cells::{Cell, Cells};
use crate::diagnostics::overlap::{Overlap, RARE};
use crate::wording::{brief, grouped};
use longmed_formula::format_number;
use longmed_message::Severity;

/// A longer table is left to its CSV file.
pub(super) const LONGEST: usize = 600;

impl Page<'_> {
    fn overlap(&self, overlap: &Overlap) -> Html {
        let text: Html = match overlap.rare {
            Some(share) => html!(
                "The groups can be compared only where their propensity scores overlap. {} a fitted probability below {} of some \
                 level of {}.",
                match 100.0 * share {
                    0.0 => "No subject has".to_owned(),
                    ..0.1 => "Fewer than 0.1% of subjects have".to_owned(),
                    percent => format!("{percent:.1}% of subjects have"),
                },
                RARE.to_string(),
                self.exposure()
            ),
            None => html!(
                "The less these distributions overlap, the more the covariates determine {}, and the more the effects rest on \
                 extrapolation.",
                self.exposure()
            ),
        };
        html!(
            "<p>{}</p>\n{}",
            text,
            self.figure("overlap", "What the exposure model predicts, by the exposure that subjects had.")
        )
    }

    fn balance(&self, balance: &Balance) -> Html {
        let (findings, continuous) = (self.findings, self.findings.study.exposure.is_continuous());
        let largest = balance.weightings.iter().enumerate().filter_map(|(place, weighting)| {
            let when: &str = match weighting {
                Weighting::Before => "before weighting",
                Weighting::Exposure => "with the exposure weights",
                Weighting::LastWave => "as analysed at the last wave",
            };
            Some(html!("{} {}", format!("{:.3}", balance.worst(place)?.1), when))
        });
        let largest: Vec<Html> = largest.collect();
        let mut text: Html = Html::default();
        if !largest.is_empty() {
            text += html!(
                "In absolute value, the largest {} is {}. Below {} is usually taken as balanced.",
                if continuous { "correlation with the exposure" } else { "standardised difference" },
                listed(largest),
                BALANCED.to_string()
            );
        }
        if !findings.study.exposure.weighting {
            text += html!(
                " This study does not weight by the exposure. Its natural effect model must adjust for these covariates instead, so \
                 there is no balance after weighting to show."
            );
        } else if balance.weightings.len() == 1 {
            text += html!(
                " Another tool made the weights, so the exposure weights, and the balance under them, are not known."
            );
        }
        if findings.study.data.weights.is_some() {
            text += html!(" The sampling weights apply throughout.");
        }
        html!(
            "<p>{}</p>\n{}",
            text,
            self.figure("balance", "Balance of the exposure model's covariates (a Love plot).")
        )
    }

    pub(super) fn subjects(&self) -> Html {
        let (findings, mut text) = (self.findings, Html::default());
        if let (Some(number), all @ 2..) = (findings.imputations[0].number, findings.imputations.len()) {
            text += html!(
                "<p>The effects pool all {} imputations. From here on, the diagnostics and the weight models are those of imputation \
                 {} alone.</p>\n",
                all.to_string(),
                number.to_string()
            );
        }
        text += self.figure("flow", "The flow of subjects.");
        let notices = findings.notes.iter().filter(|note| note.severity == Severity::Notice);
        let notices: Html = notices.map(|note| html!("<li>{}</li>\n", self.note(note))).collect();
        if !notices.0.is_empty() {
            text += html!("<h3>Notes on the data and the models</h3>\n<ul>\n{}</ul>\n", notices);
        }
        html!(
            "{}<h3>Overlap</h3>\n{}<h3 id=\"balance\">Balance</h3>\n{}",
            text,
            self.diagnostics.overlap.as_ref().map_or_else(|reason| absent(reason), |overlap| self.overlap(overlap)),
            self.diagnostics.balance.as_ref().map_or_else(|reason| absent(reason), |balance| self.balance(balance))
        )
    }

    fn distributions(&self) -> Html {
        let (findings, distributions) = (self.findings, &self.diagnostics.distributions);
        let text: Html = match findings.run.weights.is_foreign() {
            true => {
                absent("Another tool made the weights, so their exposure, mediator and drop-out factors are not known.")
            }
            false => html!(
                "<p>Each subject has a row for each wave and value of a*. Its final weight is the product of the factors shown before \
                 it{}. Rows whose a* is the subject's own exposure have a mediator weight of 1, and that factor's distribution leaves \
                 them out.</p>\n",
                if findings.study.data.weights.is_some() {
                    ", and the fit multiplies that by the sampling weight"
                } else {
                    ""
                }
            ),
        };
        let rows = distributions.iter().flat_map(|own| {
            own.summaries.iter().enumerate().map(|(place, summary)| {
                let name: Html = html!("{}", if place == 0 { own.factor.title() } else { "" });
                let numbers = std::iter::once(summary.mean).chain(summary.quantiles).map(|value| figures(brief(value)));
                [name, figures(summary.t.map(format_number).unwrap_or_default())].into_iter().chain(numbers).collect()
            })
        });
        let heads = ["Weight", findings.time_name(), "Mean", "Least", "1%", "25%", "Median", "75%", "99%", "Largest"];
        let quantiles: Html = table(html!("<strong>Mean and quantiles</strong> of the weights"), heads, 2, rows);
        html!(
            "{}{}{}",
            text,
            self.figure("weights", "Distributions of the weights."),
            folded("Quantiles at each wave", quantiles)
        )
    }

    fn cells_table(&self, cells: &Cells) -> Html {
        if cells.cells.len() > LONGEST {
            return Html::default();
        }
        let known: bool = !self.findings.run.weights.is_foreign();
        let rows = cells.cells.iter().map(|cell| {
            let [a, a_star]: [Html; 2] = <[usize; 2]>::from(cell.pair).map(|group| html!("{}", cells.groups[group]));
            let sizes = [cell.subjects, cell.effective.round() as usize].map(|size| figures(grouped(size)));
            let mean: Option<Html> = cell.mediator.map(|mean| figures(format!("{mean:.3}")));
            [figures(format_number(cell.t)), a, a_star].into_iter().chain(sizes).chain(mean).collect()
        });
        let heads = [self.findings.time_name(), "a", "a*", "Subjects", "Effective size"];
        let heads = heads.into_iter().chain(known.then_some("Mean mediator weight"));
        folded("As a table", table(html!("<strong>Weights</strong> by wave, a and a*"), heads, 3, rows))
    }

    pub(super) fn weights(&self) -> Html {
        let (cells, mut text): (&Cells, Html) = (&self.diagnostics.cells, self.distributions());
        let share = |cell: &Cell| -> f64 { cell.effective / cell.subjects as f64 };
        text += html!(
            "<h3>Effective sample size</h3>\n<p>Unequal weights make a group as informative as a smaller, unweighted one."
        );
        if let Some(least) = cells.cells.iter().min_by(|left, right| share(left).total_cmp(&share(right))) {
            text += html!(
                " At worst{}, {} subjects count as {}.",
                self.findings.at_wave(least.t),
                grouped(least.subjects),
                grouped(least.effective.round() as usize)
            );
        }
        if self.findings.study.exposure.is_continuous() {
            text += html!(" Here and below, a and a* are grouped on either side of the mean of {}.", self.exposure());
        }
        text +=
            html!("</p>\n{}", self.figure("effective_size", "Kish's effective sample size for each pair of a and a*."));
        text += html!("<h3>Mean mediator weight</h3>\n");
        let means = cells.cells.iter().filter_map(|cell| Some((cell.t, cell.mediator?)));
        text += match means.max_by(|left, right| (left.1 - 1.0).abs().total_cmp(&(right.1 - 1.0).abs())) {
            Some((t, mean)) => html!(
                "<p>If the mediator models are right, the mean is near 1 in every group and at every wave. The furthest from 1 is \
                 {}{}.</p>\n{}",
                format!("{mean:.3}"),
                self.findings.at_wave(t),
                self.figure("mediator_weight", "Mean mediator weight, under any sampling and drop-out weights.")
            ),
            None => absent("Another tool made the weights, so the mediator weights are not known."),
        };
        html!("{}{}", text, self.cells_table(cells))
    }
}
