//! Writes the formulas of a study whose variables have their roles.

use crate::arguments::Arguments;
use crate::confounders;
use crate::follow_up::FollowUp;
use crate::guess::{self, Family};
use crate::measure::Measure;
use crate::overview::Overview;
use crate::roles::Roles;
use indexmap::IndexSet;
use longmed_formula::quote_name;
use longmed_message::{Result, refuse};
use longmed_stage::codes;
use longmed_study::EstimatorName;

/// Up to this many outcome waves each get effects of their own. More get a straight line.
const SEPARATE_WAVES: usize = 12;
/// With fewer subjects than this in the rarest level for each design column, a categorical model is penalised.
const EVENTS_PER_COLUMN: f64 = 2.0;

/// A formula with its family.
pub struct Model {
    pub formula: String,
    pub family: Family,
    pub firth: bool,
}

pub struct Draft<'a> {
    pub overview: &'a Overview,
    pub roles: Roles<'a>,
    pub exposure: Model,
    pub mediators: Vec<Model>,
    pub outcome: Model,
    /// The outcome waves, unless they are all at which the outcome is measured.
    pub outcome_times: Option<Vec<f64>>,
    /// The formula of the drop-out model, if there is a later outcome wave.
    pub dropout: Option<String>,
    /// Whether the study uses that formula.
    pub weights_for_dropout: bool,
    pub estimator: EstimatorName,
    /// Whether balancing was tried, and has no solution.
    pub lacks_balance: bool,
    pub categorical: Vec<&'a str>,
}

/// Writes the formula of each model from the roles of the variables.
struct FormulaWriter<'a> {
    overview: &'a Overview,
    roles: &'a Roles<'a>,
}

fn formula(response: &str, terms: impl IntoIterator<Item = String>) -> String {
    let distinct = Vec::from_iter(terms.into_iter().collect::<IndexSet<String>>());
    format!("{response} ~ {}", if distinct.is_empty() { "1".to_owned() } else { distinct.join(" + ") })
}

/// The model of a variable that no flag has named.
fn placeholder(formula: String) -> Model {
    Model { formula, family: Family { name: "binomial", reason: "Set it to suit the variable." }, firth: false }
}

fn total_columns(measures: &[&Measure]) -> usize {
    measures.iter().map(|measure| guess::design_columns(measure)).sum()
}

impl FormulaWriter<'_> {
    /// The waves at which a response is modelled.
    fn waves_of(&self, measure: &Measure) -> Vec<usize> {
        let first = usize::from(self.roles.has_baseline_wave);
        let measured = |measured: &Vec<bool>| (first..measured.len()).filter(|&wave| measured[wave]).collect();
        measure.measured.as_ref().map_or(vec![first], measured)
    }

    /// A variable's term, inside `function` such as `lag` unless that is empty. A skewed mediator enters as its logarithm.
    fn term(&self, function: &str, measure: &Measure) -> String {
        let name = quote_name(&measure.name);
        let is_mediator = self.roles.mediators.iter().any(|own| own.name == measure.name);
        let value = if is_mediator && guess::wants_logarithm(measure) { format!("log({name})") } else { name };

        if function.is_empty() { value } else { format!("{function}({value})") }
    }

    fn at_baseline(&self, measure: &Measure) -> String {
        self.term(if measure.measured.is_some() { "first" } else { "" }, measure)
    }

    fn exposure(&self) -> String {
        self.roles.exposure.map_or("EXPOSURE".to_owned(), |measure| self.at_baseline(measure))
    }

    fn covariates(&self) -> impl Iterator<Item = String> + '_ {
        self.roles.baseline.iter().map(|measure| self.at_baseline(measure))
    }

    /// A variable's past in a model of some waves: only the wave before if each has one, else `history()`, which skips gaps.
    fn past(&self, measure: &Measure, waves: &[usize]) -> Option<String> {
        let measured = measure.measured.as_ref()?;
        let in_baseline = self.roles.baseline.iter().any(|own| own.name == measure.name);
        waves.iter().find(|&&wave| measured[usize::from(in_baseline).min(wave)..wave].contains(&true))?;

        let is_unbroken = waves.iter().all(|&wave| wave == 0 || measured[wave - 1]);
        Some(self.term(if is_unbroken { "lag" } else { "history" }, measure))
    }

    /// A variable that precedes the response within a wave.
    fn present(&self, measure: &Measure, waves: &[usize]) -> Option<String> {
        match waves.iter().all(|&wave| measure.is_measured(wave)) {
            true => Some(self.term("", measure)),
            false => self.past(measure, waves),
        }
    }

    /// Whether a categorical response's rarest level has too few subjects at a wave for so many design columns.
    fn is_sparse(&self, measure: &Measure, family: Family, columns: usize) -> bool {
        let rarest =
            measure.counts().into_iter().min().unwrap_or(0) as f64 / self.waves_of(measure).len().max(1) as f64;
        family.is_categorical() && rarest < EVENTS_PER_COLUMN * columns as f64
    }

    /// In a trial the exposure's model has only the baseline values of the mediators and the outcome, which add precision.
    /// So no guess can bias the total effect.
    fn exposure_model(&self, is_trial: bool) -> Result<Model> {
        let baseline =
            &self.roles.baseline[..if is_trial { self.roles.responses_at_baseline } else { self.roles.baseline.len() }];
        let mut model = placeholder(formula(&self.exposure(), self.covariates().take(baseline.len())));

        if let Some(measure) = self.roles.exposure {
            let at_first = Measure::new(&measure.name, measure.content, vec![measure.first.clone()]);
            model.family = guess::exposure(&at_first)?;
            model.firth = self.is_sparse(&at_first, model.family, 1 + total_columns(baseline));
        }
        Ok(model)
    }

    fn mediator_model(&self, place: usize) -> Result<Model> {
        let Roles { mediators, outcome, confounders, .. } = self.roles;
        let mediator = mediators[place];
        let waves = self.waves_of(mediator);
        if waves.is_empty() {
            refuse!(
                codes::ARGUMENTS,
                "the mediator `{}` is measured only at the baseline visit. Name another.",
                mediator.name
            );
        }

        let now = confounders.iter().chain(&mediators[..place]).filter_map(|measure| self.present(measure, &waves));
        let before = mediators.iter().chain(outcome).filter_map(|measure| self.past(measure, &waves));
        let terms = [self.exposure()].into_iter().chain(now).chain(before).chain(self.covariates());

        let family = guess::mediator(mediator)?;
        let firth = self.is_sparse(mediator, family, total_columns(&self.roles.all().collect::<Vec<&Measure>>()));
        Ok(Model { formula: formula(&self.term("", mediator), terms), family, firth })
    }

    /// The waves at which the outcome is measured, and those of them at which effects are estimated.
    fn outcome_waves(&self) -> (Vec<usize>, Vec<usize>) {
        let times = &self.overview.waves.times;
        let measured = match self.roles.outcome {
            None => (0..times.len()).collect(),
            Some(Measure { measured: None, .. }) => vec![times.len() - 1],
            Some(measure) => self.waves_of(measure),
        };

        // An outcome before any mediator has no indirect effect, so it serves only as a confounder.
        let first_mediator = self.roles.mediators.iter().map(|measure| self.waves_of(measure)[0]).min().unwrap_or(0);
        let is_wanted = |&wave: &usize| match &self.overview.waves.single_outcome {
            Some((_, time)) => times[wave] == *time,
            None => wave >= first_mediator || self.roles.follow_up.is_some(),
        };
        (measured.clone(), measured.into_iter().filter(is_wanted).collect())
    }

    fn outcome_model(&self, waves: usize, is_adjusted: bool) -> Result<Model> {
        let effects = match waves {
            _ if self.roles.follow_up.is_some() => "a + a_star",
            1 => "a + a_star",
            2..=SEPARATE_WAVES => "(a + a_star) * factor(t)",
            _ => "(a + a_star) * t",
        };
        let terms = [effects.to_owned()].into_iter().chain(self.covariates().filter(|_| is_adjusted));

        let (response, family) = match (&self.roles.follow_up, self.roles.outcome) {
            (Some(FollowUp { time, status, .. }), _) => {
                (format!("Surv({}, {})", quote_name(&time.name), quote_name(&status.name)), guess::COX)
            }
            (None, Some(measure)) => (quote_name(&measure.name), guess::outcome(measure)?),
            (None, None) => return Ok(placeholder(formula("OUTCOME", terms))),
        };
        Ok(Model { formula: formula(&response, terms), family, firth: false })
    }

    /// The formula for the chance of staying in the study until each wave up to `last`.
    fn dropout_formula(&self, last: usize) -> String {
        let later: Vec<usize> = (1..=last).collect();
        let Roles { mediators, outcome, confounders, .. } = self.roles;
        let past = confounders.iter().chain(mediators).chain(outcome).filter_map(|measure| self.past(measure, &later));

        formula("", [self.exposure()].into_iter().chain(past).chain(self.covariates())).trim_start().to_owned()
    }
}

impl<'a> Draft<'a> {
    pub fn new(overview: &'a Overview, arguments: &Arguments) -> Result<Self> {
        let mut roles = Roles::new(overview, arguments)?;
        if roles.is_guessed {
            let (chosen, unused) = confounders::propose(overview, arguments, &roles);
            roles.add_baseline(chosen);
            roles.unused = unused;
        }
        let writer = FormulaWriter { overview, roles: &roles };
        let exposure = writer.exposure_model(arguments.trial)?;

        let mut mediators: Vec<Model> =
            (0..roles.mediators.len()).map(|place| writer.mediator_model(place)).collect::<Result<_>>()?;
        if mediators.is_empty() {
            let past = ["lag(MEDIATOR)", "lag(OUTCOME)"]
                .into_iter()
                .filter(|_| overview.waves.times.len() > 1)
                .map(str::to_owned);
            mediators.push(placeholder(formula(
                "MEDIATOR",
                [writer.exposure()].into_iter().chain(past).chain(writer.covariates()),
            )));
        }

        let (measured, waves) = writer.outcome_waves();
        let Some(&last) = waves.last() else {
            refuse!(
                codes::ARGUMENTS,
                "the outcome is measured only before the mediators, so nothing can be mediated. Check --mediator and --outcome."
            );
        };

        let outcomes = || roles.outcome.into_iter().chain(roles.follow_up.iter().flat_map(FollowUp::variables));
        let coded =
            roles.all().filter(|own| guess::is_coded(own) && outcomes().all(|outcome| outcome.name != own.name));
        let categorical: IndexSet<&str> = coded.map(|measure| measure.name.as_str()).collect();

        let is_continuous = |model: &Model| !model.family.is_categorical();
        let balances = !is_continuous(&exposure) && mediators.iter().any(is_continuous);
        Ok(Self {
            overview,
            outcome: writer.outcome_model(waves.len(), is_continuous(&exposure))?,
            outcome_times: (waves != measured).then(|| waves.iter().map(|&wave| overview.waves.times[wave]).collect()),
            dropout: (last > 0).then(|| writer.dropout_formula(last)),
            weights_for_dropout: false,
            estimator: if balances { EstimatorName::Balancing } else { EstimatorName::Weighting },
            lacks_balance: false,
            exposure,
            mediators,
            categorical: Vec::from_iter(categorical),
            roles,
        })
    }
}
