//! The columns of each artifact, and how they are written from and read into the method's types.

pub mod coefficients;
pub mod data;
pub mod imputed;
pub mod influence;
mod join;
pub mod known;
pub mod replicates;
pub mod weights;

use crate::table::{Column, Dictionary, NULL};
use longmed_mediation::Cohort;
use longmed_study::Variable;
use std::ops::Range;

/// Rows in a row group, roughly. It bounds the memory that writing takes.
const GROUP_ROWS: usize = 1 << 18;

/// Runs of whole subjects, one for each row group.
fn subject_groups(subjects: usize, rows_each: usize) -> impl Iterator<Item = Range<usize>> {
    let step = (GROUP_ROWS / rows_each.max(1)).max(1);
    (0..subjects).step_by(step).map(move |start| start..(start + step).min(subjects))
}

/// A variable's column name. One that the artifact uses for something else gains the prefix `data.`.
fn column_name(name: &str, reserved: &[&str]) -> String {
    if reserved.contains(&name.trim_start_matches("data.")) { format!("data.{name}") } else { name.to_owned() }
}

/// Makes columns of a variable's values, spelled as in the data.
struct Speller(Option<Dictionary>);

impl Speller {
    fn new(variable: &Variable) -> Self {
        Self(variable.levels.clone().map(Dictionary::new))
    }

    fn column(&self, values: Vec<f64>) -> Column {
        match &self.0 {
            None => Column::Numbers(values),
            Some(levels) => {
                levels.column(values.iter().map(|&value| if value.is_nan() { NULL } else { value as u32 }).collect())
            }
        }
    }
}

/// A cohort's variable on its way into a column.
struct Carried<'a> {
    /// The column's name.
    name: String,
    cohort: &'a Cohort,
    position: usize,
    speller: Speller,
}

impl<'a> Carried<'a> {
    /// The variables of some cohorts of the same subjects, each name once.
    fn all(cohorts: impl IntoIterator<Item = &'a Cohort>, reserved: &[&str]) -> Vec<Self> {
        let mut all: Vec<Self> = Vec::new();
        for cohort in cohorts {
            for (position, variable) in cohort.layout.variables.iter().enumerate() {
                let name = column_name(&variable.name, reserved);
                if all.iter().all(|known| known.name != name) {
                    all.push(Self { name, cohort, position, speller: Speller::new(variable) });
                }
            }
        }
        all
    }

    /// Its value for each subject and wave.
    fn column(&self, rows: impl Iterator<Item = (usize, usize)>) -> Column {
        let value =
            |(subject, wave)| self.cohort.at(self.position, wave).get::<usize>(subject).copied().unwrap_or(f64::NAN);
        self.speller.column(rows.map(value).collect())
    }
}
