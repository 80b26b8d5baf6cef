//! The sections on the assumptions, the fitted models and how to reproduce the run.

use super::checks::LONGEST;
use super::markup::{Html, code, figures, html, listed, message, table};
use super::{Page, absent};
use crate::wording::{brief, capitalised, grouped, interval, p_value, rounded, spread};
use longmed_artifact::Artifact;
use longmed_mediation::{Coefficients, FitSummary};
use longmed_study::{Choice, Copies, Role, Step};

/// A weight model with more coefficients than this is not printed.
const PRINTED: usize = 24;
/// The coefficients of weight models that the page has room for.
const ROOM: usize = 10 * LONGEST;

impl Page<'_> {
    pub(super) fn assumptions(&self) -> Html {
        let (findings, study, account) = (self.findings, self.findings.study, &self.findings.imputations[0].account);
        let (exposure, outcome): (Html, Html) = (self.exposure(), code(findings.outcome()));
        let mediators: Html = listed(findings.run.data.plan.mediator_names().into_iter().map(code));
        let mut names: Vec<String> = Vec::new();
        // Without exposure weights, only the natural effect model adjusts for confounders.
        let weighted = study.exposure.formula.references().into_iter().filter(|_| study.exposure.weighting);
        for reference in weighted.chain(study.model_covariates()) {
            names.extend(Some(reference.name).filter(|name| !names.contains(name)));
        }
        let given: Html = match names.is_empty() {
            true => html!("With no adjustment at all, as in a randomised trial"),
            false => html!("Given {}", listed(names.iter().map(code))),
        };
        let mut items: Vec<Html> = vec![
            html!(
                "<strong>No unmeasured confounding of the exposure.</strong> {}, the exposure {} shares no cause with {} or {}.",
                given,
                exposure,
                mediators,
                outcome
            ),
            html!(
                "<strong>No unmeasured confounding of the mediators.</strong> At each wave, the terms of the mediator models account for \
                 every common cause of {} and the outcome at that wave or a later one.",
                mediators
            ),
            html!(
                "<strong>The diagram holds across exposures.</strong> Each variable has its own independent chance causes, so what the \
                 mediators would be under one exposure says nothing more of the outcome under another. No experiment can test this."
            ),
            html!(
                "<strong>Order in time.</strong> {} comes first. Within a wave, confounders come before the mediators, and those before \
                 the outcome.",
                exposure
            ),
            html!(
                "<strong>Positivity.</strong> Every subject could have had each exposure compared, and mediator values that occur under one \
                 exposure can occur under the others, given the same history."
            ),
            html!(
                "<strong>Right models and measurements.</strong> The weight models and the natural effect model have the right form, and \
                 the variables are measured without error."
            ),
            html!(
                "<strong>Consistency.</strong> Each value of the exposure is one well-defined state, and no subject's exposure affects another subject."
            ),
        ];
        if !findings.run.data.plan.dropout.is_empty() {
            items.push(html!("<strong>Drop-out at random.</strong> Given the terms of the drop-out model, leaving is unrelated to later mediators and outcomes."));
        }
        if account.incomplete > 0 {
            items.push(html!(
                "<strong>Complete cases.</strong> Leaving out the {} without a needed value does not bias the sample.",
                longmed_message::count(account.incomplete, "subject")
            ));
        }
        if findings.imputations.len() > 1 {
            items.push(html!("<strong>Sound imputations.</strong> Values are missing at random, and the imputation model holds every relation that these models do."));
        }
        let paths: &str = match findings.run.data.layout.times.len() {
            1 => "",
            _ => {
                " A path on which the exposure first changes a time-varying confounder or an earlier outcome belongs to the direct \
                  effect, even if it goes on through a mediator."
            }
        };
        html!(
            "{}<p>An arrow enters the exposure or a mediator only where its formula has that variable. The other arrows are allowed, and \
             need no model.{}</p>\n<p>The effects are causal if all of these hold. The data alone cannot show that they do.</p>\n<ol>\n{}</ol>\n",
            self.figure("diagram", "The causal diagram that the study implies."),
            paths,
            items.into_iter().map(|item| html!("<li>{}</li>\n", item)).collect::<Html>()
        )
    }

    fn natural_effect_model(&self) -> Html {
        let (findings, model) = (self.findings, &self.findings.study.model);
        let rows = findings.coefficients.iter().map(|(term, estimate)| match estimate {
            Some(own) => vec![
                code(term),
                figures(interval(own, spread([own]).min(0.05))),
                figures(rounded(own.std_error, spread([own]).min(0.05))),
                figures(own.p_value.map(p_value).unwrap_or_default()),
            ],
            None => vec![code(term), html!("dropped"), Html::default(), Html::default()],
        });
        html!(
            "<h3>The natural effect model</h3>\n<p>{}<br>Weighted estimating equations, with the {} family and the {} link, on {} rows.</p>\n{}{}",
            code(model.formula.text()),
            model.mean.variance.name(),
            model.mean.link.name(),
            grouped(findings.nem.table.rows()),
            table(html!("<strong>Coefficients</strong>"), ["Term", "Estimate", "Standard error", "p"], 1, rows),
            self.intervals()
        )
    }

    fn weight_model(&self, role: Role, fit: &Coefficients, room: &mut usize) -> Html {
        let (plan, layout) = (&self.findings.run.data.plan, &self.findings.run.data.layout);
        let steps = std::iter::once(&plan.exposure).chain(&plan.mediators).chain(&plan.dropout);
        let step: Option<&Step> = steps.filter(|step| step.role == role).find(|step| {
            (fit.model == step.name || fit.model.is_empty()) && (fit.t == step.time(layout) || layout.times.len() == 1)
        });
        let title: String =
            step.map_or_else(|| format!("The model `{}`", fit.model), |step| capitalised(&step.title(layout)));
        let facts: Html = match &fit.summary {
            Some(FitSummary { formula, family, rows, log_likelihood, .. }) => html!(
                "{}<br>{} family, {} rows{}.",
                code(formula),
                capitalised(&family.replace('_', " ")),
                grouped(*rows),
                log_likelihood
                    .map(|value| html!(", log-likelihood {}", figures(format!("{value:.1}"))))
                    .unwrap_or_default()
            ),
            None => html!("Another tool fitted it."),
        };
        let size: usize = fit.names.len();
        let inside: Html = match room.checked_sub(size) {
            Some(left) => {
                *room = left;
                coefficients_table(fit)
            }
            None => absent("They are too many for this page, and are in diagnostics/weight_models.csv."),
        };
        html!(
            "<p><strong>{}</strong><br>{}</p>\n<details{}><summary>{}</summary>\n{}</details>\n",
            message(&title),
            facts,
            Html(if size > PRINTED { " class=\"long\"" } else { "" }.to_owned()),
            longmed_message::count(size, "coefficient"),
            inside
        )
    }

    pub(super) fn models(&self) -> Html {
        let (mut text, mut room): (Html, usize) =
            (html!("{}<h3>The weight models</h3>\n", self.natural_effect_model()), ROOM);
        if self.findings.run.models.is_none() {
            text += absent("Another tool made the weights, so their models are not known.");
        } else {
            text += html!(
                "<p>Every coefficient is also in diagnostics/weight_models.csv.{}</p>\n",
                self.findings.which_imputation()
            );
        }
        for (role, fits) in &self.diagnostics.models.0 {
            text += match (fits, role) {
                (Some(fits), _) => fits.iter().map(|fit| self.weight_model(*role, fit, &mut room)).collect(),
                (None, Role::Mediator) => {
                    absent("Another tool supplied the mediators' densities, in place of a model.")
                }
                (None, Role::Dropout) => {
                    absent("Another tool supplied the probabilities of staying, in place of a model.")
                }
                (None, _) => absent("Another tool supplied the exposure's probabilities, in place of a model."),
            };
        }
        text
    }

    pub(super) fn reproducing(&self) -> Html {
        let (findings, run, study) = (self.findings, self.findings.run, self.findings.study);
        let mut facts: Vec<(&str, Html)> = vec![("Program", html!("longmed {}", longmed_stage::VERSION))];
        if let Some(origin) = &run.data.origin {
            let given: &str = if origin.given { ", given in place of the file that the study names" } else { "" };
            facts.extend([
                ("Data file", html!("{}{}", code(&origin.file), given)),
                ("Its BLAKE3 hash", code(&origin.hash)),
            ]);
        }
        facts.push(("Variance method", html!("{}", findings.method_phrase())));
        if run.method.is_some() && study.variance.method.resamples() {
            facts.push(("Seed", html!("{}", study.variance.seed.to_string())));
        }
        if study.exposure.is_continuous() && study.exposure.a_star == Copies::Random && !run.weights.is_foreign() {
            facts.push(("Seed of a*", html!("{}", study.exposure.seed.to_string())));
        }
        let foreign = |(name, artifact): (&'static str, &Artifact)| -> Option<(&str, Html)> {
            artifact
                .is_foreign()
                .then(|| (name, html!("from another tool, with the hash {}", code(&artifact.identity))))
        };
        let models = ["Exposure model", "Mediator models", "Drop-out models"]
            .into_iter()
            .zip(run.models.iter().flat_map(|own| own.artifacts()));
        let later = [("Weights", &run.weights), ("Natural effect model", &run.nem), ("Covariance", &run.variance)];
        facts.extend(
            std::iter::once(("Prepared data", &run.data.artifact)).chain(models).chain(later).filter_map(foreign),
        );
        html!(
            "<dl>\n{}</dl>\n<p>Save the study below as study.toml, and run <code>longmed run study.toml --out out</code>. Any file from \
             another tool must be given to its stage again.</p>\n<pre>\n{}</pre>\n",
            facts.into_iter().map(|(name, value)| html!("<dt>{}</dt><dd>{}</dd>\n", name, value)).collect::<Html>(),
            study.source.text
        )
    }
}

/// A row for each term, and a column for each level whose log odds the model has.
fn coefficients_table(fit: &Coefficients) -> Html {
    let (mut levels, mut terms): (Vec<Option<&str>>, Vec<&str>) = Default::default();
    let mut cells: Vec<(usize, usize, Html)> = Vec::new();
    for (i, name) in fit.names.iter().enumerate() {
        fn place<T: PartialEq>(known: &mut Vec<T>, item: T) -> usize {
            known.iter().rposition(|own| *own == item).unwrap_or_else(|| {
                known.push(item);
                known.len() - 1
            })
        }
        let cell: Html = match fit.estimates[i] {
            None => html!("dropped"),
            Some(_) if fit.diverging[i] => html!("diverges"),
            Some(value) if fit.std_error(i) < 1e-6 => {
                figures(format!("{} ({})", brief(value), brief(fit.std_error(i))))
            }
            Some(value) => figures(format!(
                "{} ({})",
                rounded(value, fit.std_error(i)),
                rounded(fit.std_error(i), fit.std_error(i))
            )),
        };
        cells.push((place(&mut terms, &name.term), place(&mut levels, name.level.as_deref()), cell));
    }
    let mut rows: Vec<Vec<Html>> =
        terms.iter().map(|term| [vec![code(term)], vec![Html::default(); levels.len()]].concat()).collect();
    cells.into_iter().for_each(|(term, level, cell)| rows[term][level + 1] = cell);
    let heads = levels.iter().map(|level| level.map_or("Estimate".to_owned(), |level| format!("Log odds of {level}")));
    table("Estimates, with standard errors in brackets", std::iter::once("Term".to_owned()).chain(heads), 1, rows)
}
