//! Turns a study file into a [`Study`], checking all that can be checked without the data.

mod calculations;
mod data;
mod estimator;
mod fields;
mod model;
mod report;
mod stages;
mod survival;
mod text;
mod values;
mod variance;
mod visits;
mod weight_models;
mod weights;

use crate::codes;
use crate::estimator::obstacles;
use crate::parts::Spacing;
use crate::settings::{AcrossEstimators, Estimator, Study};
use crate::source::StudyText;
use data::Origin;
use fields::{Fields, Reader, heading};
use longmed_message::{Result, refuse};
use std::path::Path;
use values::items;

impl Study {
    /// Reads and parses a study file.
    pub fn read(path: &Path) -> Result<Self> {
        Self::parse(path, &text::read(path)?)
    }

    /// Parses a study file's text. `path` names the file in messages, and the data's path is relative to its folder.
    pub fn parse(path: &Path, text: &str) -> Result<Self> {
        parse(&StudyText { path: path.to_owned(), text: text.to_owned() }, Origin::File)
    }

    /// Reads and parses a study file for a table that is in memory, so it needs no `path`.
    pub fn read_for_table(path: &Path) -> Result<Self> {
        parse(&StudyText { path: path.to_owned(), text: text::read(path)? }, Origin::Memory)
    }

    /// Parses the study of a table that is in memory. It needs no `path`, and so may have no `[data]` at all.
    pub fn for_table(text: &str) -> Result<Self> {
        parse(&StudyText { path: "the study".into(), text: text.to_owned() }, Origin::Memory)
    }
}

fn parse(source: &StudyText, origin: Origin) -> Result<Study> {
    let document = text::document(source)?;
    let reader = Reader { source, faults: Default::default(), notes: Default::default() };
    let top = reader.fields("", Some(document.get_ref()), 0..0);
    require_tables(&top, origin);

    let data_table = top.table("data");
    let exposure_table = top.table("exposure");
    let blocks = top.get("mediator").map_or(&[][..], items);
    let mediator_tables: Vec<Fields<'_>> = blocks.iter().map(|block| top.table_from("mediator", Some(block))).collect();
    let dropout_table = top.table("dropout");
    let weights_table = top.table("weights");
    let model_table = top.table("model");
    let report_table = top.table("report");

    // The estimator comes first, because it decides which keys the other tables need.
    let compare = report_table.flag("compare").unwrap_or(false);
    let estimator_table = top.table("estimator");
    let method = estimator::method(&estimator_table);
    let terms = estimator::terms(&estimator_table, method, compare);

    let data = data::read(&data_table, origin);
    let baseline_wave = data::baseline_wave(&data_table);
    let subset = calculations::subset(&data_table);
    let derived = calculations::derived(&data_table, &data);
    let labels = data::labels(&data_table);
    let catalog = data_table.text("catalog").map(|name| source.path.with_file_name(name.value));
    let exposure = weight_models::exposure(&exposure_table);
    let mediators: Vec<_> = mediator_tables.iter().map(|table| weight_models::mediator(table, method)).collect();
    let (dropout, observed) = weight_models::dropout(&dropout_table);
    let weights = weights::read(&weights_table, exposure.as_ref(), method);
    let (model, survival) = model::read(&model_table);
    if let Some(survival) = &survival {
        survival::check_other_tables(survival, &data, &dropout_table);
    }
    let visits = visits::read(&data_table, &data, survival.is_some());
    let death = dropout_table.text("death");
    let by_mediator = model_table.flag("by_mediator").unwrap_or(false);
    let (variance, subsample) = variance::read(&top.table("variance"), method);
    let lonely_psu = variance::lonely_psu(&data_table, variance.method, subsample);
    let keep = data_table.labels("keep");
    let stages = stages::read(&top.table("stages"));
    let report = report::read(&report_table);
    let min_count = report::min_count(&report_table, &report);

    let tables = [&exposure_table, &dropout_table, &weights_table].into_iter().chain(&mediator_tables);
    tables.for_each(|table| estimator::note_idle_keys(table, method, compare));
    for fault in obstacles(source, method, exposure.as_ref(), model.as_ref()) {
        reader.faults.borrow_mut().push(fault);
    }
    reader.faults.take().finish()?;

    let mediators: Option<Vec<_>> = mediators.into_iter().collect();
    let (Some(exposure), Some(mediators), Some(model)) = (exposure, mediators, model) else {
        refuse!(codes::TABLE_MISSING, "{} is not a complete study.", source.path.display());
    };

    let without_family = mediators.iter().zip(&mediator_tables).filter(|(_, table)| !table.has("family"));
    let across_estimators = AcrossEstimators {
        needs_weight_models: compare || method.weight_models,
        needs_terms: compare || method.chain,
        weight_by_exposure: exposure.weighting,
        stabilize: weights.stabilize,
        without_family: without_family.map(|(mediator, _)| mediator.formula.span.clone()).collect(),
    };
    let mut study = Study {
        source: source.clone(),
        data,
        catalog,
        visits,
        baseline_wave,
        subset,
        derived,
        labels,
        exposure,
        mediators,
        dropout,
        observed,
        death,
        weights,
        model,
        survival,
        estimator: Estimator { method: method.method, terms },
        estimator_name: method.name,
        variance,
        report,
        by_mediator,
        compare,
        min_count,
        lonely_psu,
        notes: reader.notes.take(),
        keep,
        stages,
        subsample,
        written: [Spacing::Kept, Spacing::Ignored].map(|spacing| values::written(document.get_ref(), spacing)),
        across_estimators,
    };
    study.adopt(method);
    Ok(study)
}

fn require_tables(top: &Fields<'_>, origin: Origin) {
    let data = (origin == Origin::File).then_some("data");

    for name in data.into_iter().chain(["exposure", "mediator", "model"]) {
        if top.get(name).is_none_or(|value| items(value).is_empty()) {
            let message = format!("{} has no {} table.", top.reader.source.path.display(), heading(name));
            top.reader.faults.borrow_mut().push(codes::TABLE_MISSING.fault(message));
        }
    }
}
