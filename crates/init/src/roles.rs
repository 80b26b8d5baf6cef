//! Gives each variable its role in the study.

use crate::arguments::Arguments;
use crate::follow_up::{self, FollowUp};
use crate::measure::{Measure, Timing};
use crate::overview::Overview;
use longmed_formula::format_number;
use longmed_message::{Result, refuse};
use longmed_stage::codes;

/// The variables of a study.
pub struct Roles<'a> {
    pub exposure: Option<&'a Measure>,
    pub mediators: Vec<&'a Measure>,
    /// `None` for a time to an event, and where no flag names it.
    pub outcome: Option<&'a Measure>,
    pub follow_up: Option<FollowUp<'a>>,
    /// Whether the first wave precedes the exposure.
    pub has_baseline_wave: bool,
    /// The confounders of the mediators and the outcome that may follow the exposure.
    pub confounders: Vec<&'a Measure>,
    /// The baseline confounders. Of a repeated one, the first wave's value is meant.
    pub baseline: Vec<&'a Measure>,
    /// How many of those, from the first, are baseline values of the mediators and the outcome.
    pub responses_at_baseline: usize,
    /// Whether the other baseline confounders are a guess.
    pub is_guessed: bool,
    /// The variables that the guess leaves out, each with the reason.
    pub unused: Vec<(&'a Measure, String)>,
}

impl<'a> Roles<'a> {
    /// The roles that the flags give. Confounders that must be guessed are not yet among them.
    pub fn new(overview: &'a Overview, arguments: &Arguments) -> Result<Self> {
        let find = |name: &String| -> Result<&'a Measure> {
            overview.measure(name).ok_or_else(|| {
                codes::ARGUMENTS.fault(format!(
                    "`{name}` cannot be used beside the repeated variables: its waves are not theirs, or it is one of their \
                     columns. Name another."
                ))
            })
        };
        // The first column of a repeated variable stands for that variable at baseline.
        let at_baseline = |name: &String| {
            let starts_with_it = |measure: &&Measure| measure.columns.first() == Some(name);
            overview.measures.iter().find(starts_with_it).map_or_else(|| find(name), Ok)
        };

        let follow_up =
            follow_up::find(arguments, &overview.measures).map(|pair| FollowUp::new(arguments, pair)).transpose()?;
        if follow_up.is_none() && (arguments.event.is_some() || arguments.status.is_some()) {
            refuse!(
                codes::ARGUMENTS,
                "no time to an event was found. Give --outcome \"Surv(time, status)\", with two columns that have one value \
                 for each subject."
            );
        }
        let outcome = overview.waves.single_outcome.as_ref().map(|(name, _)| name).or(arguments.outcome.as_ref());

        let mut roles = Self {
            exposure: arguments.exposure.as_ref().map(at_baseline).transpose()?,
            mediators: arguments.mediator.iter().map(find).collect::<Result<_>>()?,
            outcome: outcome.filter(|_| follow_up.is_none()).map(find).transpose()?,
            follow_up,
            has_baseline_wave: has_baseline_wave(overview, arguments)?,
            confounders: arguments.confounders.iter().map(find).collect::<Result<_>>()?,
            baseline: Vec::new(),
            responses_at_baseline: 0,
            is_guessed: false,
            unused: Vec::new(),
        };

        let responses = roles.mediators.iter().copied().chain(roles.outcome);
        let repeated = responses.filter(|own| roles.has_baseline_wave && own.measured.as_ref().is_some_and(|at| at[0]));
        roles.baseline =
            repeated.chain(overview.measures.iter().filter(|own| own.timing == Timing::BaselineResponse)).collect();
        roles.baseline.retain(|own| !arguments.responses().any(|name| *name == own.name) || own.measured.is_some());
        roles.responses_at_baseline = roles.baseline.len();

        // At one wave a confounder may follow the exposure. Among several, one that never changes is a baseline value.
        let mut given: Vec<&Measure> = arguments.baseline.iter().flatten().map(at_baseline).collect::<Result<_>>()?;
        if overview.waves.times.len() > 1 {
            given.extend(roles.confounders.extract_if(.., |own| own.measured.is_none()));
        }
        roles.is_guessed = arguments.baseline.is_none() && given.is_empty();
        roles.add_baseline(given);
        Ok(roles)
    }

    /// Adds those that are not yet among the baseline confounders.
    pub fn add_baseline(&mut self, measures: Vec<&'a Measure>) {
        for measure in measures {
            if self.baseline.iter().all(|own| own.name != measure.name) {
                self.baseline.push(measure);
            }
        }
    }

    /// Every variable that has a role, some of them twice.
    pub fn all(&self) -> impl Iterator<Item = &'a Measure> + '_ {
        let lists = self.mediators.iter().chain(&self.outcome).chain(&self.confounders).chain(&self.baseline);
        self.exposure.into_iter().chain(lists.copied()).chain(self.follow_up.iter().flat_map(FollowUp::variables))
    }
}

fn has_baseline_wave(overview: &Overview, arguments: &Arguments) -> Result<bool> {
    let times = &overview.waves.times;
    match arguments.baseline_wave {
        Some(_) if times.len() == 1 => refuse!(
            codes::ARGUMENTS,
            "--baseline-wave needs several waves, and these flags give one. Name baseline values with --baseline."
        ),
        Some(time) if time != times[0] => refuse!(
            codes::ARGUMENTS,
            "--baseline-wave must be the first wave, which is at {}, not {}.",
            format_number(times[0]),
            format_number(time)
        ),
        given => Ok(times.len() > 1
            && (given.is_some() || overview.waves.starts_at_baseline || arguments.trial && times[0] <= 0.0)),
    }
}
