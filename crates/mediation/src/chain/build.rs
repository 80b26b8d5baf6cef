//! Builds the chain of steps that a study's formulas imply.

use super::gather::{Gathered, Gatherer, Term};
use super::memo::Memo;
use super::order::{Order, Selection};
use super::step::{Members, Step, StepKind, Targets};
use super::steps::{Built, Chain, group, model_key};
use crate::codes;
use crate::cohort::Dataset;
use crate::expanded::Expanded;
use crate::frame::Rows;
use crate::model::at_risk_and_staying;
use crate::nem::{Nem, Population};
use longmed_formula::{Formula, Reference, Timing};
use longmed_message::{Result, limits, refuse};
use longmed_regression::{Basis, DenseDesign, Matrix, side_by_side};
use longmed_study::{FamilyName, Setting};
use std::sync::Arc;

struct Builder<'a> {
    data: Dataset<'a>,
    table: &'a Expanded,
    order: &'a Order,
    steps: Vec<Step>,
    /// Each step's terms.
    terms: Vec<Vec<Term>>,
    /// The step from which the next one follows.
    last: Option<usize>,
    /// The names of the mediators that this analysis takes as such.
    mediators: Vec<&'a str>,
}

impl<'a> Chain<'a> {
    /// The chain of a data set whose exposure is categorical.
    ///
    /// With `leading`, only that many mediators from the first count as such, and the rest as confounders.
    pub fn new(data: Dataset<'a>, table: &'a Expanded, leading: Option<usize>) -> Result<Self> {
        let mut mediators = data.plan.mediator_names();
        mediators.truncate(leading.unwrap_or(usize::MAX));
        let order = Order::new(table);
        let mut builder =
            Builder { data, table, order: &order, steps: Vec::new(), terms: Vec::new(), last: None, mediators };

        let added = builder.baseline()?;
        let mut ends = Vec::new();
        for wave in 0..=data.plan.last_outcome_wave() {
            let at_wave = |step: &&longmed_study::Step| step.waves[0] == wave;
            let (observed, staying): (Vec<_>, Vec<_>) =
                data.plan.dropout.iter().filter(at_wave).partition(|it| it.observes_outcome());
            let within = |fault: longmed_message::Fault| {
                fault.within(format!("the terms at {}", data.cohort.layout.wave_label(wave)))
            };

            staying.iter().try_for_each(|step| builder.retained(StepKind::Stay, step))?;
            builder.mediators(wave).map_err(within)?;

            let main_line = builder.last;
            observed.iter().try_for_each(|step| builder.retained(StepKind::Observed, step))?;
            if data.plan.outcome_waves.contains(&wave) {
                ends.extend(builder.last);
            }
            // The later steps follow from the observed one only if those without the outcome leave for that reason.
            if !data.plan.carried.contains(&wave) {
                builder.last = main_line;
            }
        }

        let built = Built {
            steps: builder.steps,
            ends,
            sampling: order.arrange(|subject| table.sampling.weight(subject)),
            order,
            added,
            model: takes_model_columns(data).then(|| model_key(data)),
            memo: Memo::default(),
        };
        Ok(Self { data, table, built: Arc::new(built) })
    }
}

/// An imputed outcome can differ between covariate values only if the baseline step has those covariates.
fn takes_model_columns(data: Dataset<'_>) -> bool {
    data.study.capabilities().predictions && !data.plan.covariates.is_empty()
}

impl<'a> Builder<'a> {
    fn start(&self, known: &Rows) -> Gatherer<'a> {
        self.start_from(known, self.last.map(|last| self.terms[last].clone()).unwrap_or_default())
    }

    fn start_from(&self, known: &Rows, inherited: Vec<Term>) -> Gatherer<'a> {
        Gatherer::new(self.data, self.order, &self.table.a_star, known, inherited)
    }

    /// Adds the baseline step, and gives the names of the terms that it takes from the natural effect model.
    fn baseline(&mut self) -> Result<Vec<String>> {
        let everyone = Rows { wave: 0, subjects: (0..self.table.subjects() as u32).collect() };
        let mut terms = self.start(&everyone);
        terms.add_formula(&self.data.plan.exposure.formula, &|_| true)?;
        let mut gathered = terms.finish();
        let of_exposure = gathered.terms.len();

        if takes_model_columns(self.data) {
            let mut terms = self.start_from(&everyone, gathered.terms);
            self.add_model_columns(&mut terms)?;
            gathered = terms.finish();
        }

        self.push(StepKind::Baseline, 0, gathered, &everyone.subjects)?;
        Ok(self.steps[0].names[of_exposure..].to_vec())
    }

    /// Adds the natural effect model's columns as they are under each level, at each wave.
    fn add_model_columns(&self, terms: &mut Gatherer<'_>) -> Result<()> {
        let Self { data, table, .. } = *self;
        let model = Nem::new(data.study, table)?.effect_model();
        let population = Population::new(data.study, &model, &Setting::new())?;

        for (&t, &level) in table.times.iter().flat_map(|t| table.a_star.iter().map(move |level| (t, level))) {
            let design = population.design(t, (level, level))?;
            for (column, described) in model.encoder.columns().iter().enumerate() {
                let value = |&subject: &u32| {
                    design
                        .row(population.pattern_of[subject as usize] as usize)
                        .entries()
                        .find(|(own, _)| *own == column)
                        .map_or(0.0, |(_, value)| value)
                };
                if described.variables.iter().any(|name| data.plan.covariates.iter().any(|it| it.name == *name)) {
                    terms.add(described.name.clone(), &terms.subjects().iter().map(value).collect::<Vec<f64>>());
                }
            }
        }
        Ok(())
    }

    /// The step from those at risk to those who stay, or to those whose outcome is observed.
    fn retained(&mut self, kind: StepKind, step: &longmed_study::Step) -> Result<()> {
        let Dataset { study, cohort, .. } = self.data;
        let (at_risk, retained) = at_risk_and_staying(study, cohort, step)?;

        let mut terms = self.start(&Rows { wave: step.waves[0], subjects: at_risk });
        terms.add_formula(&step.formula, &|_| true).map_err(|fault| fault.within(step.title(&cohort.layout)))?;
        self.push(kind, step.waves[0], terms.finish(), &retained)
    }

    /// The steps before and after a wave's mediators.
    fn mediators(&mut self, wave: usize) -> Result<()> {
        let Dataset { plan, cohort, .. } = self.data;
        let (modelled, later): (Vec<_>, Vec<_>) = plan
            .mediators
            .iter()
            .filter(|step| step.waves.contains(&wave))
            .partition(|step| self.mediators.contains(&step.name.as_str()));

        // A pooled model's formula is that of its last wave.
        let measured = |name: &str, wave: usize| cohort.layout.variable(name).is_none_or(|it| it.is_measured(wave));
        let at_wave = |formula: &Formula| formula.at_wave(wave, &measured).unwrap_or_else(|_| formula.clone());
        let mut formulas: Vec<Formula> = modelled.iter().map(|step| at_wave(&step.formula)).collect();
        formulas.extend(plan.further_terms.get(wave).cloned().flatten());

        let holds = |references: &[Reference], steps: &[&longmed_study::Step]| {
            references
                .iter()
                .any(|reference| steps.iter().any(|step| is_value_at(self.data, reference, &step.name, wave)))
        };
        let present = Rows { wave, subjects: cohort.present_at(wave) };
        let mut before = self.start(&present);
        for formula in &formulas {
            before.add_formula(formula, &|it| !holds(it, &modelled) && !holds(it, &later))?;
        }
        if modelled.is_empty() && !before.has_grown() {
            return Ok(());
        }

        let before = before.finish();
        let mut after = self.start_from(&present, before.terms.clone());
        for step in &modelled {
            after.add_response(&step.formula, step.family == FamilyName::Multinomial)?;
        }
        for formula in &formulas {
            after.add_formula(formula, &|it| holds(it, &modelled) && !holds(it, &later))?;
        }

        self.push(StepKind::Before, wave, before, &present.subjects)?;
        self.push(StepKind::After, wave, after.finish(), &present.subjects)
    }

    /// Adds a step whose members, under any exposure, are `subjects`.
    fn push(&mut self, kind: StepKind, wave: usize, gathered: Gathered, subjects: &[u32]) -> Result<()> {
        let Gathered { terms, rows, known, grams } = gathered;
        if terms.len() > limits::PARAMETERS {
            refuse!(
                codes::TOO_LARGE,
                "the chain has more than the limit of {} terms. Use fewer terms or waves.",
                limits::PARAMETERS
            );
        }

        let eligible = self.order.select(subjects);
        let members = side_by_side(grams.len(), rows.rows(), &|level| {
            let subjects = self.order.members(level, &eligible);
            let are_the_known = subjects == Selection::all(self.order.level(level)).and(&known);
            members(subjects, &rows, are_the_known.then(|| grams[level].clone()))
        });
        let targets = (0..grams.len()).map(|level| {
            let before = self.last.map(|parent| &self.steps[parent].members[level].subjects);
            let subjects = before.map_or_else(|| known.clone(), |before| before.and(&known));
            Targets { terms: rows.slice(subjects.run.clone()), subjects }
        });
        let targets = targets.collect();

        let total = |entry: (usize, usize)| grams.iter().map(|gram| gram[entry]).sum::<f64>();
        let empty = members.iter().position(|members| members.count == 0);
        self.steps.push(Step {
            kind,
            wave,
            parent: self.last,
            names: terms.iter().map(|term| term.name.clone()).collect(),
            means: (0..terms.len()).map(|term| total((term, 0)) / total((0, 0))).collect(),
            scales: (0..terms.len()).map(|term| (total((term, term)) / total((0, 0))).sqrt()).collect(),
            terms: rows,
            members,
            targets,
        });
        self.terms.push(terms);
        self.last = Some(self.terms.len() - 1);

        match empty {
            None => Ok(()),
            Some(level) => refuse!(
                codes::EMPTY_STEP,
                "positivity fails: nobody with {} is left for {}. Leave out that wave with `times` in [model], or merge levels.",
                group(self.table, level),
                kind.title(self.data, wave)
            ),
        }
    }
}

/// Some subjects as a step's members. `terms` has everyone's, and `gram` is their Σ x x' if that is known.
fn members(subjects: Selection, terms: &DenseDesign, gram: Option<Matrix>) -> Members {
    let terms = terms.slice(subjects.run.clone());
    let is_member = subjects.indicator();
    let gram = gram.unwrap_or_else(|| terms.gram(&is_member));

    let basis = Basis::of_dense(&terms, &is_member, &gram);
    let design = basis.working_dense(&terms);
    let count = gram[(0, 0)] as usize;
    let gram = if basis.is_ill_conditioned() { design.gram(&is_member) } else { gram.among(basis.kept()) };
    Members { subjects, count, basis, design, gram }
}

/// Whether a reference in a formula of `wave` means the value that the variable `name` takes at that wave.
fn is_value_at(data: Dataset<'_>, reference: &Reference, name: &str, wave: usize) -> bool {
    let is_current = reference.timing == Timing::Lag(0) || reference.timing == Timing::First && wave == 0;
    // In the wide layout a formula may name the wave's own column.
    let columns = data.study.data.repeated.iter().find(|(own, _)| own.value == name).map(|(_, columns)| columns);
    let is_its_column =
        columns.and_then(|columns| columns.get(wave)).is_some_and(|column| column.value == reference.name);

    is_current && reference.name == name || is_its_column
}
