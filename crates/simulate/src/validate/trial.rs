//! The trials of the validation. Each is a scenario at one size, with one way of analysing it.

use crate::process::{Covariate, Process};
use crate::scenario::{Design, Scenario};
use crate::study::{Change, FIXED_COVARIATE};
use crate::truth::{self, Truth};
use longmed_message::Result;
use longmed_study::{Capabilities, Choice, Method, Study};

/// Many data sets from one scenario, each analysed in the same way.
#[derive(Clone, Copy, Debug)]
pub struct Trial {
    pub name: &'static str,
    pub scenario: Scenario,
    pub change: Change,
    pub subjects: usize,
    pub waves: usize,
    /// The number of data sets unless another is asked for. Slow trials, and those whose result is plain, have fewer.
    pub datasets: usize,
}

const fn trial(
    name: &'static str,
    scenario: Scenario,
    change: Change,
    subjects: usize,
    waves: usize,
    datasets: usize,
) -> Trial {
    Trial { name, scenario, change, subjects, waves, datasets }
}

/// The products of the modifier with every term of the conditional scenario's chain.
const MODIFIED_TERMS: &str = "~ C1:M + C1:lag(Y) + C1:C2 + I(C1^2)";

pub const TRIALS: &[Trial] = &[
    trial("paper", Scenario::Paper, Change::None, 5_000, 4, 100),
    trial("continuous", Scenario::Continuous, Change::None, 5_000, 3, 100),
    trial("confounder", Scenario::Confounder, Change::None, 5_000, 3, 100),
    trial("no-indirect", Scenario::NoIndirect, Change::None, 5_000, 2, 100),
    trial("dropout", Scenario::Dropout, Change::None, 5_000, 3, 200),
    trial("dropout-complete-cases", Scenario::Dropout, Change::CompleteCases, 5_000, 3, 100),
    trial("continuous-truncated", Scenario::Continuous, Change::Truncated, 5_000, 2, 100),
    trial("appendix3", Scenario::Appendix3, Change::None, 1_000, 1, 1_000),
    trial("confounder-small", Scenario::Confounder, Change::None, 1_000, 3, 500),
    trial("skewed", Scenario::Skewed, Change::None, 2_000, 4, 500),
    trial("strong", Scenario::Strong, Change::None, 2_000, 3, 500),
    trial("strong-small", Scenario::Strong, Change::None, 300, 3, 1_000),
    trial("eight-waves", Scenario::EightWaves, Change::None, 2_000, 8, 100),
    trial("quadratic", Scenario::Quadratic, Change::None, 2_000, 3, 500),
    trial("quadratic-terms", Scenario::Quadratic, Change::Terms("~ I(M^2)"), 2_000, 3, 200),
    trial("skewed-quadratic", Scenario::SkewedQuadratic, Change::None, 2_000, 3, 100),
    trial("skewed-quadratic-terms", Scenario::SkewedQuadratic, Change::Terms("~ I(M^2)"), 2_000, 3, 200),
    trial("two-mediators", Scenario::TwoMediators, Change::None, 2_000, 2, 500),
    trial("conditional", Scenario::Conditional, Change::None, 2_000, 2, 500),
    trial("conditional-at", Scenario::Conditional, Change::AtCovariate(None), 2_000, 2, 200),
    trial("conditional-at-terms", Scenario::Conditional, Change::AtCovariate(Some(MODIFIED_TERMS)), 2_000, 2, 200),
    trial("survey", Scenario::Survey, Change::None, 2_000, 2, 1_000),
    trial("survey-small", Scenario::Survey, Change::None, 400, 2, 1_000),
    trial("survey-ignored", Scenario::Survey, Change::DesignIgnored, 2_000, 2, 100),
    trial("events", Scenario::Events, Change::None, 2_000, 4, 1_000),
];

impl Trial {
    /// Whether the estimator offers the variance method, and can make the trial's change.
    pub fn admits(&self, estimator: Capabilities, method: Method) -> bool {
        if estimator.weight_models {
            return self.change.terms().is_none();
        }
        (estimator.time_to_event || self.scenario != Scenario::Events)
            && self.change != Change::Truncated
            && matches!(method, Method::Sandwich | Method::Bootstrap)
    }

    /// The study of a data set in memory.
    pub fn study(&self, design: &Design, estimator: Capabilities, method: Method) -> Result<Study> {
        let mut text = format!("[data]\n{}", design.study(self.change));
        text += &format!("\n[variance]\nmethod = \"{}\"\n", method.name());
        text += &format!("\n[estimator]\nmethod = \"{}\"\n", estimator.name);
        text.extend(self.change.terms().map(|terms| format!("terms = \"{terms}\"\n")));
        Study::for_table(&text)
    }

    /// What the trial estimates. At a fixed covariate, that is the truth in a population where everyone has that value.
    pub fn truths(&self, process: &Process) -> Vec<Truth> {
        let mut process = process.clone();
        if let Change::AtCovariate(_) = self.change {
            process.covariates[0].distribution = Covariate::Coded { first: FIXED_COVARIATE, shares: &[1.0] };
        }
        [truth::effects(&process), truth::mean_outcomes(&process)].concat()
    }
}
