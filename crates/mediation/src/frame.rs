//! The view of a cohort that a formula sees.

use crate::cohort::Cohort;
use longmed_formula::{ABSENT, Frame, Timing, Values};
use longmed_message::Result;
use longmed_study::{Study, Variable};

/// Some subjects at one wave: the rows that a model is fitted to, or predicts for.
#[derive(Clone, Debug)]
pub struct Rows {
    /// The wave's position, from 0.
    pub wave: usize,
    /// The subjects' positions in the cohort. They ascend, except in a chain, which goes by exposure.
    pub subjects: Vec<u32>,
}

impl Cohort {
    /// Those who are present at each of some waves.
    #[doc(hidden)]
    pub fn rows_at(&self, waves: &[usize]) -> Vec<Rows> {
        waves.iter().map(|&wave| Rows { wave, subjects: self.present_at(wave) }).collect()
    }
}

/// A variable's values as a formula takes them.
pub(crate) fn typed(variable: &Variable, values: impl Iterator<Item = f64>) -> Values {
    let code = |value: f64| if value.is_nan() { ABSENT } else { value as u32 };
    match &variable.levels {
        None => Values::Numeric(values.collect()),
        Some(levels) => Values::Factor { codes: values.map(code).collect(), levels: levels.clone() },
    }
}

/// The rows of some waves, one after another.
#[derive(Clone, Copy)]
pub struct CohortFrame<'a> {
    /// The study, which says what the time and the exposure are called.
    pub study: &'a Study,
    /// The subjects' values.
    pub cohort: &'a Cohort,
    /// The rows.
    pub blocks: &'a [Rows],
    /// Each subject's exposure, in place of the observed one.
    pub exposure: Option<&'a [f64]>,
}

impl Frame for CohortFrame<'_> {
    fn rows(&self) -> usize {
        self.blocks.iter().map(|block| block.subjects.len()).sum()
    }

    fn values(&self, name: &str, timing: Timing) -> Result<Values> {
        let source =
            |block: &Rows| if let Timing::Lag(waves) = timing { block.wave.checked_sub(waves) } else { Some(0) };
        let mut values = Vec::with_capacity(self.rows());

        if self.study.is_time(name) {
            for block in self.blocks {
                let time = source(block).map_or(f64::NAN, |wave| self.cohort.layout.times[wave]);
                values.resize(values.len() + block.subjects.len(), time);
            }
            return Ok(Values::Numeric(values));
        }

        let position = self.cohort.find(name)?;
        let variable = &self.cohort.layout.variables[position];
        let replaced = self.exposure.filter(|_| name == self.study.exposure.name);
        for block in self.blocks {
            match source(block).filter(|&wave| variable.is_measured(wave)) {
                None => values.resize(values.len() + block.subjects.len(), f64::NAN),
                Some(wave) => {
                    let column = replaced.unwrap_or_else(|| self.cohort.at(position, wave));
                    values.extend(block.subjects.iter().map(|&subject| column[subject as usize]));
                }
            }
        }
        Ok(if variable.levels.is_some() { typed(variable, values.into_iter()) } else { Values::Numeric(values) })
    }

    fn describe(&self, row: usize) -> String {
        let mut rows = self.blocks.iter().flat_map(|block| block.subjects.iter().map(|&subject| (subject, block.wave)));
        let Some((subject, wave)) = rows.nth(row) else { return String::new() };

        let setting = if self.exposure.is_some() { ", with the exposure set to a*" } else { "" };
        format!("subject {} at {}{setting}", self.cohort.ids[subject as usize], self.cohort.layout.wave_label(wave))
    }
}
