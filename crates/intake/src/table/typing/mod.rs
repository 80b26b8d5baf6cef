//! Gives a variable its type, and turns its columns into numbers.

mod kind;
mod levels;

use super::columns::{Wanted, column};
use kind::Typing;
use levels::Level;
use longmed_message::{Note, Result};
use longmed_study::Study;
use longmed_tabular::Table;

/// A variable's columns as numbers. A categorical variable's values are positions among its levels.
pub(crate) struct TypedVariable {
    pub levels: Option<Vec<String>>,
    /// For each of its columns, a value for each row of the file.
    pub columns: Vec<Option<Vec<f64>>>,
}

impl TypedVariable {
    pub fn new(study: &Study, wanted: &Wanted, table: &Table, notes: &mut Vec<Note>) -> Result<Self> {
        let sources = wanted.columns.iter().flatten().map(|name| (name.as_str(), column(table, name))).collect();
        let typing = Typing { study, wanted, table, sources };

        let labels = typing.labels()?;
        let levels = typing.is_categorical(&labels, notes)?.then(|| typing.levels(&labels, notes)).transpose()?;

        let mut columns = Vec::new();
        for name in &wanted.columns {
            columns.push(name.as_ref().map(|name| typing.values(name, levels.as_deref())).transpose()?);
        }
        if study.data.weights.as_ref().is_some_and(|weights| weights.value == wanted.name) {
            columns.iter().flatten().try_for_each(|weights| typing.check_weights(weights))?;
        }

        // The study may name a status by its label or its code, so the level keeps both.
        let name = |level: Level| if study.is_follow_up(&wanted.name) { level.with_code() } else { level.name };
        Ok(Self { levels: levels.map(|levels| levels.into_iter().map(name).collect()), columns })
    }
}
