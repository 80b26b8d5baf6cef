//! The analysed subjects and their values.

use crate::codes;
use longmed_formula::Timing;
use longmed_message::Result;
use longmed_study::{Covariate, Layout, Plan, Study, Variable};
use rustc_hash::FxHashMap;
use std::sync::Arc;

/// One complete data set: the only one, or one imputation.
#[derive(Clone, Debug)]
pub struct Cohort {
    /// Its waves and variables.
    pub layout: Arc<Layout>,
    /// In the default order of labels, whatever the order of the user's file.
    pub ids: Arc<[String]>,
    /// The number of waves at which each subject is present: all from the first, until leaving.
    pub present: Vec<u16>,
    /// By variable, wave and subject, with NaN for a missing value. A variable that is not repeated has one wave.
    pub values: Vec<Vec<Vec<f64>>>,
}

/// A cohort, with the study that analyses it.
#[derive(Clone, Copy, Debug)]
pub struct Dataset<'a> {
    /// What the study file says.
    pub study: &'a Study,
    /// The study resolved against the cohort's layout.
    pub plan: &'a Plan,
    /// The analysed subjects.
    pub cohort: &'a Cohort,
}

/// A variable with one value for each subject.
#[derive(Clone, Debug)]
pub struct Column {
    /// Its name and levels.
    pub variable: Variable,
    /// A categorical variable's values are positions among its levels.
    pub values: Vec<f64>,
}

impl Cohort {
    /// The number of subjects.
    pub fn subjects(&self) -> usize {
        self.ids.len()
    }

    /// The cohort of some of its subjects, who are given in ascending order.
    #[doc(hidden)]
    pub fn select(&self, subjects: &[u32]) -> Self {
        let pick =
            |column: &Vec<f64>| subjects.iter().filter_map(|&subject| column.get(subject as usize).copied()).collect();
        Self {
            layout: self.layout.clone(),
            ids: subjects.iter().map(|&subject| self.ids[subject as usize].clone()).collect(),
            present: subjects.iter().map(|&subject| self.present[subject as usize]).collect(),
            values: self.values.iter().map(|waves| waves.iter().map(pick).collect()).collect(),
        }
    }

    /// A variable's position in the layout.
    pub(crate) fn find(&self, name: &str) -> Result<usize> {
        let absent = || codes::VARIABLE_ABSENT.fault(format!("the prepared data have no variable `{name}`."));
        self.layout.position(name).ok_or_else(absent)
    }

    /// The values of the variable at this position of the layout, at a wave.
    pub fn at(&self, variable: usize, wave: usize) -> &[f64] {
        &self.values[variable][wave.min(self.values[variable].len() - 1)]
    }

    /// A variable's values at the first wave.
    pub fn baseline(&self, name: &str) -> Result<Column> {
        let position = self.find(name)?;
        Ok(Column { variable: self.layout.variables[position].clone(), values: self.at(position, 0).to_vec() })
    }

    /// Each covariate with its values at the first wave.
    pub fn covariates(&self, covariates: &[Covariate]) -> Result<Vec<(Covariate, Column)>> {
        covariates.iter().map(|covariate| Ok((covariate.clone(), self.baseline(&covariate.name)?))).collect()
    }

    /// The subjects who have not left before a wave.
    pub fn present_at(&self, wave: usize) -> Vec<u32> {
        let mut subjects: Vec<u32> = (0..self.subjects() as u32).collect();
        subjects.retain(|&subject| usize::from(self.present[subject as usize]) > wave);
        subjects
    }

    /// Those present at an outcome wave whose outcome is observed there. Only under `[dropout] outcome` are they fewer.
    pub(crate) fn with_outcome_at(&self, study: &Study, wave: usize) -> Result<Vec<u32>> {
        let mut subjects = self.present_at(wave);
        if study.observed.is_none() {
            return Ok(subjects);
        }

        let formula = &study.model.formula;
        let references = [formula.response_references(), formula.offset_references()].concat();
        for reference in references.iter().filter(|reference| !study.is_time(&reference.name)) {
            let source = if let Timing::Lag(waves) = reference.timing { wave.saturating_sub(waves) } else { 0 };
            let values = self.at(self.find(&reference.name)?, source);
            subjects.retain(|&subject| values.get(subject as usize).is_some_and(|value| !value.is_nan()));
        }
        Ok(subjects)
    }
}

impl Column {
    /// The distinct values, ascending.
    pub fn distinct(&self) -> Vec<f64> {
        distinct(&self.values)
    }

    /// Each subject's place among the distinct values.
    pub(crate) fn groups(&self) -> Vec<u32> {
        let distinct = self.distinct();
        self.values.iter().map(|value| distinct.partition_point(|other| other < value) as u32).collect()
    }
}

/// The distinct values other than NaN, ascending.
pub fn distinct(values: &[f64]) -> Vec<f64> {
    let mut seen: FxHashMap<u64, f64> = FxHashMap::default();
    // Adding zero turns −0 into 0. Swapping the bytes puts the bits that differ where the hash looks.
    for value in values.iter().filter(|value| !value.is_nan()).map(|value| value + 0.0) {
        seen.entry(value.to_bits().swap_bytes()).or_insert(value);
    }

    let mut distinct: Vec<f64> = seen.into_values().collect();
    distinct.sort_by(f64::total_cmp);
    distinct
}
