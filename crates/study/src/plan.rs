//! A study resolved against its data: every model that will be fitted, written out, and the values they need.

use crate::layout::Layout;
use crate::settings::FamilyName;
use longmed_formula::{Formula, Reference, Timing, quote_name};
use longmed_message::Note;
use longmed_regression::Penalty;

#[derive(Clone, Debug)]
pub struct Plan {
    pub exposure: Step,
    /// The exposure's model without covariates, if the weights are stabilised.
    pub marginal: Option<Step>,
    /// By first wave, and then in the study's order.
    pub mediators: Vec<Step>,
    pub dropout: Vec<Step>,
    pub outcome_waves: Vec<usize>,
    /// The covariates of the natural effect model.
    pub covariates: Vec<Covariate>,
    /// For each wave, the positions in the layout of the variables that a subject must have to be present.
    pub needs: Vec<Vec<usize>>,
    pub notes: Vec<Note>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Role {
    Exposure,
    Marginal,
    Mediator,
    Dropout,
}

/// One regression.
#[derive(Clone, Debug)]
pub struct Step {
    pub role: Role,
    /// The exposure's or the mediator's variable, or "dropout".
    pub name: String,
    /// The waves whose rows it is fitted to. The exposure's models have the first.
    pub waves: Vec<usize>,
    pub pooled: bool,
    /// With `history()` written out, and without terms that reach before the first wave.
    pub formula: Formula,
    pub family: FamilyName,
    pub penalty: Penalty,
}

/// A baseline covariate, or the first wave's value of a repeated one.
#[derive(Clone, Debug, PartialEq)]
pub struct Covariate {
    pub name: String,
    pub first: bool,
}

impl Covariate {
    /// The distinct covariates that some references make.
    pub fn among(references: &[Reference]) -> Vec<Self> {
        let mut covariates: Vec<Self> = Vec::new();
        for covariate in references.iter().map(|r| Self { name: r.name.clone(), first: r.timing == Timing::First }) {
            if !covariates.contains(&covariate) {
                covariates.push(covariate);
            }
        }
        covariates
    }

    /// "sex" or "first(bmi)".
    pub fn label(&self) -> String {
        if self.first { format!("first({})", quote_name(&self.name)) } else { self.name.clone() }
    }
}

impl Step {
    /// The t that names this model in an artifact. The exposure's models and pooled ones have none.
    pub fn time(&self, layout: &Layout) -> Option<f64> {
        (matches!(self.role, Role::Mediator | Role::Dropout) && !self.pooled).then(|| layout.times[self.waves[0]])
    }

    /// "the model of mediator `M` at t = 2".
    pub fn title(&self, layout: &Layout) -> String {
        let wave: String = layout.wave_label(self.waves[0]);
        match self.role {
            Role::Exposure => format!("the model of exposure `{}`", self.name),
            Role::Marginal => format!("the marginal model of exposure `{}`", self.name),
            Role::Mediator if self.pooled => format!("the pooled model of mediator `{}`", self.name),
            Role::Mediator => format!("the model of mediator `{}` at {wave}", self.name),
            Role::Dropout => format!("the drop-out model at {wave}"),
        }
    }
}

impl Plan {
    /// The mediators' names, each once. With more than one, the indirect effect is through all of them jointly.
    pub fn mediator_names(&self) -> Vec<&str> {
        let mut names: Vec<&str> = Vec::new();
        for step in &self.mediators {
            if !names.contains(&step.name.as_str()) {
                names.push(&step.name);
            }
        }
        names
    }

    /// The last wave whose mediators enter a weight.
    pub fn last_outcome_wave(&self) -> usize {
        self.outcome_waves[self.outcome_waves.len() - 1]
    }
}
