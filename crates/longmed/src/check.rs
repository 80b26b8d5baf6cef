//! `longmed check`: finds a study's faults and shows what it would fit, without fitting or writing anything.

use crate::describe;
use crate::text::{Page, waves};
use longmed_analysis::Rows;
use longmed_intake::{Prepared, Sample};
use longmed_mediation::chain::Chain;
use longmed_mediation::{Cohort, Contrasts, Dataset, Expanded, Name, Nem, WeightModel, within_imputation};
use longmed_message::{Fault, Faults, Note, Place, Result, count, digest, examples};
use longmed_stage::log;
use longmed_study::{Choice, Labels, Role, Span, Step, Study};
use std::path::{Path, PathBuf};
use toml::de::{DeTable, DeValue};

/// Check a study against its data, and show the sample, the variables and every model
///
/// Nothing is fitted or written. All the faults that can be found without fitting are reported together, and the exit
/// status is then 2.
#[derive(clap::Args, Clone, Debug)]
pub struct Arguments {
    /// The study file
    #[arg(value_name = "STUDY.toml")]
    study: PathBuf,
    /// Also name each model's coefficients, as --verbose does
    #[arg(long)]
    coefficients: bool,
    /// Check only the study file, and print as JSON the files that it reads and the artifacts that it makes
    #[arg(long, conflicts_with = "coefficients")]
    files: bool,
}

/// A study that is ready to run.
pub struct Checked {
    pub prepared: Prepared,
    labels: Labels,
    bound: Bound,
}

/// The study's models on one data set.
#[derive(Default)]
struct Bound {
    /// The parameters of each of the plan's steps. A response that never varies has none.
    models: Vec<Option<Vec<Name>>>,
    nem: Vec<Name>,
    /// The level that a binary outcome's 1 stands for.
    event: Option<String>,
    /// The horizons of a time to an event.
    horizons: Vec<f64>,
    /// If the estimator has a chain, each step with the terms that it adds.
    steps: Vec<(String, Vec<String>)>,
    /// What can be said without fitting.
    notes: Vec<Note>,
}

pub fn run(arguments: &Arguments, verbose: bool) -> Result<()> {
    if arguments.files {
        return crate::files::print(Study::read(&arguments.study)?);
    }

    let mut faults = Faults::default();
    let study = match Study::read(&arguments.study) {
        Ok(study) => study,
        Err(fault) => {
            let rest = without_refused_keys(&arguments.study, &fault);
            faults.push(fault);
            rest.and_then(|study| faults.keep(examine(&study, Rows::File)));
            return faults.finish();
        }
    };

    let named = arguments.coefficients || verbose;
    let (page, notes) = describe_study(&study, Rows::File, named)?;
    longmed_stage::print(page)?;
    log::notes(&notes);

    let hint = if named { "" } else { " --coefficients names each model's coefficients." };
    tracing::info!("no faults found in {}.{hint}", arguments.study.display());
    Ok(())
}

/// The sample, the variables and every model, with what can be said without fitting. `named` adds the coefficients' names.
pub fn describe_study(study: &Study, rows: Rows<'_>, named: bool) -> Result<(String, Vec<Note>)> {
    let mut page = Page::default();
    if matches!(rows, Rows::File) && study.stages.iter().any(|(stage, _)| *stage == "prepare-data") {
        page.heading("Only the study file is checked, since the data come from what replaces prepare-data");
        describe::additions(&mut page, study)?;
        return Ok((page.into_text(), Vec::new()));
    }

    let checked = examine(study, rows)?;
    let Prepared { layout, plan, samples, notes } = &checked.prepared;
    let cohort = &samples[0].cohort;
    let contrasts = contrasts(study, samples)?;

    let shape = match (&study.data.time, study.data.repeated.is_empty()) {
        (Some(_), _) => "long layout",
        (None, false) => "wide layout",
        (None, true) => "one wave",
    };
    page.heading(match rows {
        Rows::File => format!("Data: {}, {shape}", study.data.path.display()),
        Rows::Table(_) => format!("Data: {shape}"),
    });
    if let Some(first) = samples[0].imputation {
        page.line(format!("{}. All are checked, and imputation {first} is shown.", count(samples.len(), "imputation")));
    }
    describe::account(&mut page, &samples[0].account, layout);
    describe::variables(&mut page, cohort, &|name| role(study, name));
    describe::labels(&mut page, &checked.labels);
    if study.capabilities().weight_models {
        weight_models(&mut page, study, &checked, named);
    }
    if study.capabilities().chain {
        chain(&mut page, study.capabilities().name, &checked.bound.steps);
    }
    effects(&mut page, study, &checked, &contrasts, named);
    describe::additions(&mut page, study)?;

    let notes = [notes, &samples[0].notes, &plan.notes, &checked.bound.notes, &contrasts.notes];
    Ok((page.into_text(), digest(notes.into_iter().flatten())))
}

/// The study as if it lacked the keys at which `fault` points, so that the rest can still be checked against the data.
fn without_refused_keys(path: &Path, fault: &Fault) -> Option<Study> {
    fn refused(table: &DeTable<'_>, is_blamed: &dyn Fn(Span) -> bool, found: &mut Vec<Span>) {
        for (key, value) in table {
            match value.get_ref() {
                DeValue::Table(inner) => refused(inner, is_blamed, found),
                _ if is_blamed(key.span()) || is_blamed(value.span()) => found.push(key.span().start..value.span().end),
                DeValue::Array(items) => items
                    .iter()
                    .filter_map(|item| item.get_ref().as_table())
                    .for_each(|inner| refused(inner, is_blamed, found)),
                _ => {}
            }
        }
    }
    std::fs::metadata(path).ok().filter(|file| file.is_file() && file.len() <= longmed_message::limits::STUDY_BYTES)?;
    let text: String = std::fs::read_to_string(path).ok()?.trim_start_matches('\u{feff}').to_owned();
    // The fault's places count in the text as the study's reader has it.
    let text = text.replace("\r\n", "\n").replace('\r', "\n");
    let mut spans = Vec::new();
    let is_blamed =
        |span: Span| fault.causes.iter().any(|cause| matches!(&cause.place, Some(Place::Text(at)) if at.span == span));
    refused(DeTable::parse(&text).ok()?.get_ref(), &is_blamed, &mut spans);
    // Line breaks stay, so that later faults have the right line numbers.
    let kept = |&(at, c): &(usize, char)| c == '\n' || !spans.iter().any(|span| span.contains(&at));
    Study::parse(path, &text.char_indices().filter(kept).map(|(_, c)| c).collect::<String>()).ok()
}

fn steps(prepared: &Prepared) -> impl Iterator<Item = &Step> {
    let plan = &prepared.plan;
    std::iter::once(&plan.exposure).chain(&plan.mediators).chain(&plan.dropout)
}

/// Prepares the data, and builds every model's design.
pub fn examine(study: &Study, rows: Rows<'_>) -> Result<Checked> {
    let (prepared, labels) = rows.prepare(study)?;
    let mut all =
        prepared.samples.iter().map(|it| bind(study, &prepared, &it.cohort).map_err(within_imputation(it.imputation)));

    let bound = all.next().transpose()?.unwrap_or_default();
    all.try_for_each(|other| other.map(drop))?;
    Ok(Checked { prepared, labels: labels.overridden_by(study), bound })
}

fn bind(study: &Study, prepared: &Prepared, cohort: &Cohort) -> Result<Bound> {
    let plan = &prepared.plan;
    let mut faults = Faults::default();
    let mut bound = Bound { notes: longmed_intake::review(study, plan, cohort), ..Bound::default() };

    // A formula's fault would otherwise be repeated for every wave.
    let mut faulty: Vec<(Role, &str)> = Vec::new();
    for step in steps(prepared).filter(|_| study.capabilities().weight_models) {
        let formula = (step.role, step.formula.text());
        if faulty.contains(&formula) {
            continue;
        }

        let names =
            |model: WeightModel<'_>| model.review().map(|notes| bound.notes.extend(notes)).map(|()| model.names);
        match faults.keep(WeightModel::new(study, cohort, step).and_then(|model| model.map(names).transpose())) {
            Some(names) => bound.models.push(names),
            None => faulty.push(formula),
        }
    }

    let on_table = |mut table: Expanded| {
        if study.exposure.is_continuous() {
            // The true values of a* need the fitted exposure model. Observed ones give the same columns.
            table.a_star =
                table.exposure.values.iter().cycle().take(table.subjects() * table.copies).copied().collect();
        }
        let nem = Nem::new(study, &table)?;
        bound.nem = nem.names();
        if let Some(incidences) = nem.effect_model().incidences {
            bound.horizons = incidences.horizons;
            // A Cox model has no intercept, and its cumulative incidences are no terms of its formula.
            let columns = bound.nem.drain(..).zip(nem.columns());
            bound.nem = columns.filter(|(_, column)| !column.variables.is_empty()).map(|(name, _)| name).collect();
        }
        bound.event = table.event.clone();
        bound.notes.extend(nem.review());

        if study.capabilities().chain {
            let chain = Chain::new(Dataset { study, plan, cohort }, &table, None)?;
            bound.steps = chain.outline();
            bound.notes.extend(chain.review());
        }
        Ok(())
    };
    faults.keep(Expanded::new(study, plan, cohort).and_then(on_table));
    faults.finish().map(|()| bound)
}

fn contrasts(study: &Study, samples: &[Sample]) -> Result<Contrasts> {
    let own = |sample: &Sample| Ok((sample.cohort.baseline(&study.exposure.name)?, sample.cohort.sampling(study)?));
    let exposures: Vec<_> = samples.iter().map(own).collect::<Result<_>>()?;
    Contrasts::new(study, &exposures.iter().map(|(column, sampling)| (column, sampling)).collect::<Vec<_>>())
}

fn role(study: &Study, name: &str) -> &'static str {
    let data = &study.data;
    let design = [(&data.weights, "sampling weight"), (&data.cluster, "cluster"), (&data.strata, "stratum")];
    match design.iter().find(|(column, _)| column.as_ref().is_some_and(|column| column.value == name)) {
        _ if name == study.exposure.name => "exposure",
        _ if study.mediators.iter().any(|mediator| mediator.name == name) => "mediator",
        _ if study.model.formula.response_references().iter().any(|reference| reference.name == name) => "outcome",
        Some((_, role)) => role,
        None if name == longmed_study::CLUSTERS_IN_STRATUM => "design",
        None => "covariate",
    }
}

/// Each term once, and the levels of a categorical response that have a coefficient for each.
fn name_coefficients(page: &mut Page, names: &[Name]) {
    let mut terms: Vec<&str> = names.iter().map(|name| name.term.as_str()).collect();
    terms.dedup();
    let levels: Vec<&str> =
        names.iter().filter(|name| name.term == terms[0]).filter_map(|name| name.level.as_deref()).collect();
    if !levels.is_empty() {
        page.line(format!("    level: {}", levels.join(", ")));
    }
    page.line(format!("    term: {}", terms.join(", ")));
}

fn weight_models(page: &mut Page, study: &Study, checked: &Checked, named: bool) {
    let layout = &checked.prepared.layout;
    let mut models: Vec<(&Step, &Option<Vec<Name>>)> = steps(&checked.prepared).zip(&checked.bound.models).collect();
    let order = checked.prepared.plan.mediator_names();
    models.sort_by_key(|(step, _)| (step.role as u8, order.iter().position(|name| *name == step.name)));
    let mut last: String = String::new();
    for (step, names) in models {
        let penalty: &str = if step.penalty == Default::default() { "" } else { ", with Firth's penalty" };
        let heading = match step.role {
            Role::Mediator if step.pooled => format!("Pooled model of mediator {}", step.name),
            Role::Mediator => format!("Models of mediator {}", step.name),
            Role::Dropout if step.observes_outcome() => "Models of the outcome's being observed".to_owned(),
            Role::Dropout => "Models of staying in the study".to_owned(),
            _ if study.exposure.weighting => "Exposure model".to_owned(),
            _ => "Exposure model, which gives no weights".to_owned(),
        };
        let heading = format!("{heading} ({}{penalty})", step.family.name());
        if heading != std::mem::replace(&mut last, heading.clone()) {
            page.heading(heading);
        }
        let when = match step.role {
            Role::Mediator | Role::Dropout => format!("{}: ", waves(step.waves.iter().map(|&wave| layout.times[wave]))),
            _ => String::new(),
        };
        match names {
            None if step.observes_outcome() => page.line(format!("{when}none, since no outcome is missing")),
            None if step.role == Role::Dropout => page.line(format!("{when}none, since nobody leaves")),
            None => page.line(format!("{when}none, since every subject has the same value")),
            Some(names) => page.line(format!("{when}{}  [{}]", step.formula, count(names.len(), "parameter"))),
        }
        names.iter().filter(|_| named).for_each(|names| name_coefficients(page, names));
    }
}

fn chain(page: &mut Page, estimator: &str, steps: &[(String, Vec<String>)]) {
    page.heading(format!(
        "Steps of the estimator \"{estimator}\", each with the terms that it adds to those before it"
    ));
    for (title, terms) in steps {
        page.line(format!("{title}: {}", if terms.is_empty() { "none".to_owned() } else { terms.join(", ") }));
    }
}

fn effects(page: &mut Page, study: &Study, checked: &Checked, contrasts: &Contrasts, named: bool) {
    let (model, Prepared { layout, plan, .. }) = (&study.model, &checked.prepared);
    page.heading(match study.survival {
        Some(_) => "Natural effect model (Cox)".to_owned(),
        None => format!("Natural effect model ({}, {} link)", model.mean.variance.name(), model.mean.link.name()),
    });
    page.line(format!("{}  [{}]", model.formula.formula, count(checked.bound.nem.len(), "parameter")));
    if named {
        name_coefficients(page, &checked.bound.nem);
    }
    page.heading("Effects");
    let exposure = layout.variable(&study.exposure.name);
    let spell = |value: f64| exposure.map(|exposure| exposure.spell(value)).unwrap_or_default();
    let others = examples(contrasts.others.iter().map(|&value| spell(value)), 12);
    let outcome = model.formula.response_label().unwrap_or_default();
    let mediators = plan.mediator_names();
    let truncation = study.weights.truncation.map_or("none".to_owned(), |truncation| {
        format!("{} weights at their {} quantile", truncation.on.name(), truncation.quantile)
    });
    let variance = &study.variance;
    let draws = match variance.method.resamples() {
        true => format!(", {}, seed {}", count(variance.replicates, "replicate"), variance.seed),
        false => String::new(),
    };
    let mut times = waves(plan.outcome_waves.iter().map(|&wave| layout.times[wave]));
    if study.survival.is_some() {
        let horizons = waves(checked.bound.horizons.iter().copied());
        times = format!("{times} for hazard ratios, and {horizons} for cumulative incidence");
    }
    let on = match (&checked.bound.event, &study.survival) {
        (Some(event), Some(survival)) => format!("the time until {} = {event}", survival.status.value),
        (Some(event), None) => format!("{outcome} = {event}"),
        (None, _) => outcome,
    };

    let rows: [(&str, String); 6] = [
        ("of", format!("{} = {others} against {}", study.exposure.name, spell(contrasts.reference))),
        ("on", on),
        ("through", mediators.join(" and ") + if mediators.len() > 1 { ", jointly" } else { "" }),
        ("at", times),
        ("truncation", truncation),
        ("intervals", format!("level {}, {}{draws}", variance.level, study.variance_name())),
    ];
    page.table::<&str>(&[], rows.map(|(label, value)| vec![label.to_owned(), value]));
}
