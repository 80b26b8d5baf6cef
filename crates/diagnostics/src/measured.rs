//! The mediators and the outcome at each wave, as the left sides of their formulas give them.

use longmed_formula::{Formula, Timing, Values, format_number};
use longmed_mediation::{CohortFrame, Dataset, Expanded, Rows, distinct};
use longmed_study::{Step, Variable};

/// A mediator or the outcome over the waves.
pub(crate) struct Measured {
    /// The left side of its formula, such as "sbp" or "log(bilirubin)".
    pub name: String,
    /// If it is categorical, each value that occurs, with its spelling.
    pub levels: Option<Vec<(f64, String)>>,
    pub waves: Vec<Wave>,
}

/// The subjects who have a value at one wave, and their values.
pub(crate) struct Wave {
    pub rows: Rows,
    pub values: Vec<f64>,
}

impl Measured {
    /// The levels that a table needs. Of two, the second says it all.
    pub fn shown_levels(&self) -> Option<&[(f64, String)]> {
        self.levels.as_deref().map(|levels| &levels[usize::from(levels.len() == 2)..])
    }
}

/// Each mediator in the study's order, with the steps that model it. Its waves are theirs up to the last outcome,
/// after the baseline visit if that measured it too.
pub(crate) fn mediators(data: Dataset<'_>) -> Vec<(Measured, Vec<&Step>)> {
    let mut by_left_side: Vec<Vec<&Step>> = Vec::new();
    for name in data.plan.mediator_names() {
        for step in data.plan.mediators.iter().filter(|step| step.name == name) {
            let left_side = step.formula.response_label();
            match by_left_side.iter_mut().find(|steps| steps[0].formula.response_label() == left_side) {
                Some(steps) => steps.push(step),
                None => by_left_side.push(vec![step]),
            }
        }
    }

    by_left_side.into_iter().filter_map(|steps| Some((mediator(data, &steps)?, steps))).collect()
}

fn mediator(data: Dataset<'_>, steps: &[&Step]) -> Option<Measured> {
    let formula = &steps[0].formula;
    let mut waves: Vec<usize> = steps.iter().flat_map(|step| step.waves.iter().copied()).collect();
    waves.retain(|&wave| wave <= data.plan.last_outcome_wave());
    waves.sort_unstable();

    // No model needs the baseline visit's values, so a transformation may be undefined there.
    let modelled = data.cohort.rows_at(&waves);
    let with_baseline = baseline_visit(data, formula).map(|rows| [vec![rows], modelled.clone()].concat());
    let mut mediator = with_baseline
        .and_then(|blocks| evaluate(data, formula, blocks))
        .or_else(|| evaluate(data, formula, modelled))?;

    let is_binary = mediator.waves.iter().flat_map(|wave| &wave.values).all(|&value| value == 0.0 || value == 1.0);
    if mediator.levels.is_none() && (is_binary || has_categorical_family(data, &steps[0].name)) {
        mediator.levels = Some(occurring(&mediator.waves, format_number));
    }
    Some(mediator)
}

/// Whether the study gives a mediator of this name a family of categories.
pub(crate) fn has_categorical_family(data: Dataset<'_>, name: &str) -> bool {
    let blocks = data.study.mediators.iter().filter(|mediator| mediator.name == name);
    blocks.filter_map(|mediator| data.study.family_of(mediator)).any(|family| family.is_categorical())
}

/// The outcome at each outcome wave, after the baseline visit if that measured it too. With a time to an event it is
/// whether the event comes before the next wave.
pub(crate) fn outcome(data: Dataset<'_>, table: &Expanded) -> Measured {
    let formula = &data.study.model.formula;
    let event = table.event.clone().unwrap_or_else(|| "1".to_owned());
    let is_binary = table.is_binary();

    let mut waves = Vec::new();
    if table.follow_up.is_none() {
        waves.extend(outcome_at_baseline(data, is_binary.then_some(event.as_str())));
    }
    waves.extend((0..table.times.len()).map(|place| outcome_at(data, table, place)));

    let name = match &data.study.survival {
        Some(survival) => survival.status.value.clone(),
        None => formula.response_label().unwrap_or_default(),
    };
    Measured { name, levels: is_binary.then(|| vec![(0.0, String::new()), (1.0, event)]), waves }
}

/// The outcome at the wave with this place among the outcome waves.
pub(crate) fn outcome_at(data: Dataset<'_>, table: &Expanded, place: usize) -> Wave {
    let observed = |subject: usize| {
        let outcome = table.outcomes[table.visits(subject).nth(place)?];
        (!outcome.is_nan()).then_some((subject as u32, outcome))
    };

    let mut found = (Vec::with_capacity(table.subjects()), Vec::with_capacity(table.subjects()));
    found.extend((0..table.subjects()).filter_map(observed));
    let (subjects, values) = found;
    Wave { rows: Rows { wave: data.plan.outcome_waves[place], subjects }, values }
}

/// The baseline visit's outcome, coded as the later ones are. `event` is the level that a binary one's 1 stands for.
fn outcome_at_baseline(data: Dataset<'_>, event: Option<&str>) -> Option<Wave> {
    let formula = &data.study.model.formula;
    let Measured { levels, mut waves, .. } = evaluate(data, formula, vec![baseline_visit(data, formula)?])?;
    let mut wave = waves.pop()?;

    let Some(event) = event else { return levels.is_none().then_some(wave) };
    let levels = levels.unwrap_or_else(|| occurring(std::slice::from_ref(&wave), format_number));
    let code = levels.iter().find(|(_, spelling)| spelling == event).map(|(code, _)| *code);
    wave.values.iter_mut().for_each(|value| *value = f64::from(Some(*value) == code));

    (levels.len() <= 1 + usize::from(code.is_some())).then_some(wave)
}

/// The subjects for whom a formula's left side is known at the baseline visit, if the study has one that measured it.
fn baseline_visit(data: Dataset<'_>, formula: &Formula) -> Option<Rows> {
    data.study.baseline_wave.as_ref()?;
    let layout = &data.cohort.layout;
    let references = formula.response_references();
    let variables: Vec<usize> = references.iter().filter_map(|reference| layout.position(&reference.name)).collect();

    let is_repeated = |&variable: &usize| layout.variables[variable].is_repeated();
    let looks_back = references.iter().any(|reference| matches!(reference.timing, Timing::Lag(1..)));
    if looks_back || !variables.iter().any(is_repeated) {
        return None;
    }

    let is_known = |subject: u32, variable: usize| {
        data.cohort.at(variable, 0).get(subject as usize).is_some_and(|value| !value.is_nan())
    };
    let mut subjects = data.cohort.present_at(0);
    subjects.retain(|&subject| variables.iter().all(|&variable| is_known(subject, variable)));
    (!subjects.is_empty()).then_some(Rows { wave: 0, subjects })
}

/// A formula's left side in some rows, unless it is undefined in any.
fn evaluate(data: Dataset<'_>, formula: &Formula, blocks: Vec<Rows>) -> Option<Measured> {
    let frame = CohortFrame { study: data.study, cohort: data.cohort, blocks: &blocks, exposure: None };
    let (values, spellings) = match formula.response(&frame).ok()? {
        Values::Numeric(values) => (values, None),
        Values::Factor { codes, levels } => {
            let value = |code: u32| if (code as usize) < levels.len() { f64::from(code) } else { f64::NAN };
            (codes.into_iter().map(value).collect(), Some(levels))
        }
    };
    if values.is_empty() || !values.iter().all(|value| value.is_finite()) {
        return None;
    }

    let mut values = values.into_iter();
    let wave = |rows: Rows| Wave { values: values.by_ref().take(rows.subjects.len()).collect(), rows };
    let waves: Vec<Wave> = blocks.into_iter().map(wave).collect();

    let levels = spellings.map(|spellings| occurring(&waves, |code| spellings[code as usize].clone()));
    Some(Measured { name: formula.response_label().unwrap_or_default(), levels, waves })
}

fn occurring(waves: &[Wave], spell: impl Fn(f64) -> String) -> Vec<(f64, String)> {
    let of_waves: Vec<f64> = waves.iter().flat_map(|wave| distinct(&wave.values)).collect();
    distinct(&of_waves).into_iter().map(|value| (value, spell(value))).collect()
}

/// A variable's values at the first wave. It is categorical if it has levels, if `as_factor`, or if it has two values.
pub(crate) fn at_first_wave(variable: &Variable, values: &[f64], as_factor: bool) -> Measured {
    let known = values.iter().enumerate().filter(|(_, value)| !value.is_nan());
    let (subjects, values): (Vec<u32>, Vec<f64>) = known.map(|(subject, &value)| (subject as u32, value)).unzip();

    let second = values.iter().find(|&&value| value != values[0]);
    let has_two_values = values.iter().all(|value| *value == values[0] || Some(value) == second);
    let is_categorical = variable.levels.is_some() || as_factor || has_two_values;

    let waves = vec![Wave { rows: Rows { wave: 0, subjects }, values }];
    let levels = is_categorical.then(|| occurring(&waves, |value| variable.spell(value)));
    Measured { name: variable.name.clone(), levels, waves }
}
