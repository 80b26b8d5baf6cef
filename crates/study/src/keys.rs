//! Every key of the study file, with the parts of the analysis that it reaches.
//!
//! The parser accepts only the keys of [`KEYS`], and fingerprints are made from the same table. So no key can be added
//! without saying which results it makes stale.

use Part::{Data, Dropout, Exposure, Imputed, Mediators, Model, Variance, Weights};
use std::collections::BTreeMap;

/// The part of a study on which one stage's own work depends.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Part {
    /// The cohort: its variables, their types, and who is analysed.
    Data,
    /// The fit of the exposure's model.
    Exposure,
    /// The fits of the mediators' models.
    Mediators,
    /// The fits of the models of staying and of an observed outcome.
    Dropout,
    /// The expanded table and its weights.
    Weights,
    /// The fit of the natural effect model.
    Model,
    /// The covariance of that fit.
    Variance,
    /// The effects and the report, which depend on the whole text.
    Report,
    /// The outcomes that sequential regression imputes.
    Imputed,
}

/// The name under which the keys of all the mediators are listed together.
pub(crate) const MEDIATORS: &str = "mediator.all";

/// One key of the study file.
pub(crate) struct Key {
    pub table: &'static str,
    pub name: &'static str,
    /// The parts that read its value under every estimator. A later stage learns of a change through its inputs, and
    /// the report through the text.
    parts: &'static [Part],
    /// Whether it shapes the chain of steps. Balancing and regression have no fitted models between the study and
    /// their weights or imputed outcomes, so those parts then read it too.
    shapes_chain: bool,
}

const fn key(table: &'static str, name: &'static str, parts: &'static [Part]) -> Key {
    Key { table, name, parts, shapes_chain: false }
}

const fn chain_key(table: &'static str, name: &'static str, parts: &'static [Part]) -> Key {
    Key { table, name, parts, shapes_chain: true }
}

/// The keys, table by table. The cohort depends on which variables a formula uses and not on its terms, so
/// `Study::part` adds a summary of the formulas to the parts that need no more than that.
pub(crate) const KEYS: &[Key] = &[
    // The data are known by their content, so a file that has moved is the same file.
    key("data", "path", &[]),
    key("data", "id", &[Data]),
    key("data", "time", &[Data]),
    key("data", "times", &[Data]),
    key("data", "window", &[Data]),
    key("data", "origin", &[Data]),
    key("data", "waves", &[Data]),
    chain_key("data", "baseline_wave", &[Data, Mediators, Model]),
    key("data", "subset", &[Data]),
    key("data", "derived", &[Data]),
    key("data", "labels", &[]),
    key("data", "categorical", &[Data]),
    key("data", "numeric", &[Data]),
    key("data", "missing", &[Data]),
    key("data", "weights", &[Data]),
    key("data", "cluster", &[Data]),
    key("data", "strata", &[Data]),
    key("data", "lonely_psu", &[Data]),
    key("data", "imputation", &[Data]),
    key("data", "repeated", &[Data]),
    key("data", "levels", &[Data]),
    key("data", "delimiter", &[Data]),
    key("data", "decimal", &[Data]),
    key("data", "encoding", &[Data]),
    key("data", "skip", &[Data]),
    key("data", "sheet", &[Data]),
    key("data", "catalog", &[Data]),
    key("data", "keep", &[Data]),
    chain_key("exposure", "formula", &[Exposure, Weights]),
    chain_key("exposure", "family", &[Data, Exposure, Weights]),
    key("exposure", "weighting", &[Weights]),
    chain_key("exposure", "reference", &[Data, Weights]),
    key("exposure", "contrasts", &[]),
    key("exposure", "a_star", &[Weights]),
    key("exposure", "copies", &[Weights]),
    key("exposure", "seed", &[Weights]),
    key("exposure", "penalty", &[Exposure, Weights]),
    key("exposure", "unreviewed", &[]),
    chain_key("mediator", "formula", &[Mediators]),
    chain_key("mediator", "family", &[Mediators]),
    key("mediator", "pooled", &[Mediators]),
    chain_key("mediator", "times", &[Mediators]),
    key("mediator", "penalty", &[Mediators]),
    chain_key("dropout", "formula", &[Dropout]),
    chain_key("dropout", "outcome", &[Dropout]),
    key("dropout", "death", &[Data]),
    key("dropout", "penalty", &[Dropout]),
    key("weights", "truncate", &[Weights]),
    key("weights", "truncate_on", &[Weights]),
    key("weights", "stabilize", &[Weights]),
    key("model", "formula", &[Model]),
    chain_key("model", "family", &[Weights, Model]),
    key("model", "link", &[Model]),
    key("model", "times", &[Data, Model]),
    key("model", "event", &[Data, Weights, Model]),
    key("model", "censored", &[Data, Weights, Model]),
    key("model", "horizons", &[Model, Variance]),
    key("model", "at", &[]),
    key("model", "by_mediator", &[Variance]),
    key("estimator", "method", &[Exposure, Mediators, Dropout, Weights, Imputed, Model, Variance]),
    chain_key("estimator", "terms", &[]),
    key("variance", "method", &[Variance]),
    key("variance", "replicates", &[Variance]),
    key("variance", "seed", &[Variance]),
    key("variance", "level", &[]),
    key("report", "title", &[]),
    key("report", "subjects", &[]),
    key("report", "compare", &[]),
    key("report", "min_count", &[]),
    // A replaced stage keeps a stamp of its own, and later stages know its file by its content.
    key("stages", "prepare-data", &[]),
    key("stages", "fit-exposure", &[]),
    key("stages", "fit-mediators", &[]),
    key("stages", "fit-dropout", &[]),
    key("stages", "expand-weights", &[]),
    key("stages", "impute-outcomes", &[]),
    key("stages", "fit-nem", &[]),
    key("stages", "perturb-variance", &[]),
    key("stages", "report-effects", &[]),
];

/// The keys that a table may have. The top of the file is the table "", whose keys are the other tables.
pub(crate) fn names_in(table: &str) -> Vec<&'static str> {
    if table.is_empty() {
        let mut tables: Vec<&str> = KEYS.iter().map(|key| key.table).collect();
        tables.dedup();
        return tables;
    }

    KEYS.iter().filter(|key| key.table == table).map(|key| key.name).collect()
}

/// The keys that a study sets, each with its value in a spelling that comments and spacing do not change.
#[derive(Clone, Debug, Default)]
pub(crate) struct Written {
    /// The keys of each plain table.
    pub tables: BTreeMap<String, Entries>,
    /// The keys of each `[[mediator]]`.
    pub mediators: Vec<Entries>,
}

/// One table's keys and values.
pub(crate) type Entries = BTreeMap<String, String>;

/// A string as fingerprints spell it. Stored artifacts hold the hash of this spelling, which differs from TOML's in
/// leaving a tab or a line break as it is.
pub(crate) fn quoted(text: &str) -> String {
    format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\""))
}

impl Written {
    /// Sets a key, or with `None` removes it.
    pub fn set(&mut self, table: &str, name: &str, value: Option<&str>) {
        let entries = self.tables.entry(table.to_owned()).or_default();
        match value {
            Some(value) => entries.insert(name.to_owned(), quoted(value)),
            None => entries.remove(name),
        };
    }

    /// One key, if it is set.
    pub fn entry(&self, table: &str, name: &str) -> Option<(String, String)> {
        Some((format!("{table}.{name}"), self.tables.get(table)?.get(name)?.clone()))
    }

    /// Each key that reaches `part`. `by_chain` says whether the estimator walks the chain of steps.
    pub fn reaching(&self, part: Part, by_chain: bool) -> Entries {
        let reads_chain = by_chain && matches!(part, Weights | Imputed);
        let reaches = |table: &str, name: &str| {
            let mut keys = KEYS.iter().filter(|key| key.table == table && key.name == name);
            keys.any(|key| key.parts.contains(&part) || key.shapes_chain && reads_chain)
        };

        let mut lines: BTreeMap<String, String> = BTreeMap::new();
        for (table, entries) in &self.tables {
            let chosen = entries.iter().filter(|(name, _)| reaches(table, name));
            lines.extend(chosen.map(|(name, value)| (format!("{table}.{name}"), value.clone())));
        }

        let spell = |entries: &Entries| {
            let chosen = entries.iter().filter(|(name, _)| reaches("mediator", name));
            format!("{{{}}}", chosen.map(|(name, value)| format!("{name}={value}")).collect::<Vec<_>>().join(","))
        };
        if self.mediators.iter().flat_map(Entries::keys).any(|name| reaches("mediator", name)) {
            let blocks: Vec<String> = self.mediators.iter().map(spell).collect();
            lines.insert(MEDIATORS.to_owned(), format!("[{}]", blocks.join(",")));
        }
        lines
    }
}
