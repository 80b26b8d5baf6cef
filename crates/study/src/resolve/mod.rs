//! Makes a [`Plan`], checking that each formula uses only what is measured before its response.

mod baseline;
mod omissions;
mod order;
mod outcome;
mod stand_in;
mod steps;
mod terms;
mod waves;

use crate::codes;
use crate::layout::{Layout, Variable};
use crate::plan::{Plan, Role, Step};
use crate::settings::Study;
use crate::source::Span;
use indexmap::IndexSet;
use longmed_formula::{Formula, Timing, format_number, quote_name};
use longmed_message::{Code, Faults, Note, Result, examples, suggestion};
use longmed_regression::Penalty;
use std::collections::BTreeSet;

/// A study and a layout, with what has been settled of them so far.
struct Resolver<'a> {
    study: &'a Study,
    layout: &'a Layout,
    /// The outcome's variables.
    outcomes: Vec<String>,
    outcome_waves: Vec<usize>,
    /// The waves of each `[[mediator]]`.
    mediator_waves: Vec<Vec<usize>>,
    /// See [`Plan::needs`].
    needs: Vec<BTreeSet<usize>>,
    /// See [`Plan::reused`].
    reused: BTreeSet<usize>,
    /// The reused outcome waves that the model of staying uses.
    reused_for_staying: BTreeSet<usize>,
    faults: Faults,
    notes: Vec<Note>,
}

impl Plan {
    /// Writes out every model of a study for data with this layout. The fault lists all that must be mended.
    pub fn new(study: &Study, layout: &Layout) -> Result<Self> {
        let mut resolver = Resolver {
            study,
            layout,
            outcomes: Vec::new(),
            outcome_waves: Vec::new(),
            mediator_waves: Vec::new(),
            needs: vec![BTreeSet::new(); layout.times.len()],
            reused: BTreeSet::new(),
            reused_for_staying: BTreeSet::new(),
            faults: Faults::default(),
            notes: study.notes.clone(),
        };
        resolver.check_names();
        resolver.check_baseline_wave();
        resolver.check_first_exposure();
        resolver.check_follow_up_predicts_nothing();
        std::mem::take(&mut resolver.faults).finish()?;

        resolver.place_outcome();
        resolver.place_mediators();
        resolver.into_plan()
    }
}

impl Resolver<'_> {
    fn into_plan(mut self) -> Result<Plan> {
        let study = self.study;

        let mediators = self.mediator_steps();
        let exposure = self.exposure_step();
        self.check_subset();
        self.check_outcome();
        let covariates = self.check_model();
        let dropout = [self.staying_steps(), self.observed_steps()].concat();
        let further_terms = self.further_terms();
        for column in study.data.design_columns() {
            self.need(column, 0);
        }
        std::mem::take(&mut self.faults).finish()?;

        let mediator_order: IndexSet<&String> = study.mediators.iter().map(|mediator| &mediator.name).collect();

        // The model of staying cannot weight for the lack of an outcome that is one of its own predictors.
        let carried = if study.dropout.is_none() { &self.reused } else { &self.reused_for_staying };

        let plan = Plan {
            marginal: marginal(&exposure).filter(|_| study.weights.stabilize),
            exposure,
            mediators,
            mediator_order: mediator_order.into_iter().cloned().collect(),
            dropout,
            further_terms,
            outcome_waves: self.outcome_waves.clone(),
            outcomes: self.outcomes.iter().filter_map(|name| self.layout.position(name)).collect(),
            covariates,
            needs: self.needs.iter().map(|needs| needs.iter().copied().collect()).collect(),
            carried: carried.iter().copied().collect(),
            reused: self.reused.iter().copied().collect(),
            notes: Vec::new(),
        };

        self.review(&plan);
        Ok(Plan { notes: self.notes, ..plan })
    }

    fn refuse(&mut self, code: Code, span: &Span, message: impl std::fmt::Display) {
        self.faults.push(self.study.source.fault(span, message).coded(code));
    }

    fn is_repeated(&self, name: &str) -> bool {
        self.layout.variable(name).is_some_and(Variable::is_repeated)
    }

    fn is_measured(&self, name: &str, wave: usize) -> bool {
        self.layout.variable(name).is_none_or(|variable| variable.is_measured(wave))
    }

    fn last_outcome_wave(&self) -> usize {
        self.outcome_waves.last().copied().unwrap_or(self.layout.times.len() - 1)
    }

    /// Some waves as messages name them, such as "t = 1, 2".
    fn labels(&self, waves: impl IntoIterator<Item = usize>) -> String {
        format!("t = {}", examples(waves.into_iter().map(|wave| format_number(self.layout.times[wave])), 8))
    }

    /// Checks that the data have each variable, and earlier values of each that is lagged.
    fn check_names(&mut self) {
        let study = self.study;
        let layout = self.layout;
        let in_formulas = study.references().into_iter().map(|(used, span)| (used.name, used.timing, span));
        let in_design = study.data.design_columns().map(|name| (name.value.clone(), Timing::Lag(0), name.span.clone()));

        for (name, timing, span) in in_formulas.chain(in_design) {
            let lagged = !matches!(timing, Timing::Lag(0) | Timing::First);

            if layout.variable(&name).is_none() {
                let hint = suggestion(&name, layout.variables.iter().map(|variable| &variable.name));
                self.refuse(codes::UNKNOWN_COLUMN, &span, format!("the data have no variable `{name}`. {hint}"));
            } else if lagged && name == study.exposure.name && study.exposure.is_first_value() {
                let first = format!("first({})", quote_name(&name));
                let message =
                    format!("the exposure is {first}, and the other values of `{name}` are not kept. Use {first}.");
                self.refuse(codes::NOT_MEASURED, &span, message);
            } else if lagged && !self.is_repeated(&name) && !study.is_follow_up(&name) && layout.times.len() > 1 {
                let advice = if study.data.time.is_some() { "" } else { ", or list its columns in [data.repeated]" };
                let message = format!(
                    "`{name}` does not change over time, so it has no earlier values. Use it as it is{advice}."
                );
                self.refuse(codes::NOT_MEASURED, &span, message);
            }
        }
    }
}

/// The exposure's model without covariates.
fn marginal(exposure: &Step) -> Option<Step> {
    let formula = Formula::parse(&format!("{} ~ 1", quote_name(&exposure.name))).ok()?;
    Some(Step { role: Role::Marginal, formula, penalty: Penalty::None, ..exposure.clone() })
}
