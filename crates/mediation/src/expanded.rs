//! The expanded table: a row for each subject, outcome wave and value of a*, without its weights.

use crate::cohort::{Block, Cohort, CohortFrame, Column, Sampling, typed};
use crate::response::Response;
use longmed_formula::{Frame, Timing, Values, format_number};
use longmed_message::{Fault, Result, limits, refuse};
use longmed_regression::DistinctRows;
use longmed_study::{Covariate, Plan, Study};
use std::ops::Range;
use std::sync::Arc;

/// Rows are ordered by subject, wave and a*. A subject's visit to an outcome wave has `copies` rows.
#[derive(Clone, Debug)]
pub struct Expanded {
    pub ids: Arc<[String]>,
    /// The outcome waves' t. A subject has the first few, or all of them.
    pub times: Vec<f64>,
    /// Where each subject's visits start, and where the last one's end.
    pub starts: Vec<usize>,
    /// For each visit.
    pub outcomes: Vec<f64>,
    /// The level that a binary outcome's 1 stands for, if it is known.
    pub event: Option<String>,
    pub exposure: Column,
    pub copies: usize,
    /// The levels of a categorical exposure. For a continuous one, `copies` values for each subject.
    pub a_star: Vec<f64>,
    pub covariates: Vec<(Covariate, Column)>,
    pub sampling: Sampling,
}

impl Expanded {
    /// With a continuous exposure the caller then sets `a_star`.
    pub fn new(study: &Study, plan: &Plan, cohort: &Cohort) -> Result<Self> {
        let exposure: Column = cohort.baseline(&study.exposure.name)?;
        let continuous: bool = study.exposure.is_continuous();
        let a_star: Vec<f64> = if continuous { Vec::new() } else { exposure.distinct() };
        let copies: usize = if continuous { study.exposure.copies } else { a_star.len() };
        let mut starts: Vec<usize> = vec![0];
        for &present in &cohort.present {
            starts.push(
                starts[starts.len() - 1] + plan.outcome_waves.partition_point(|&wave| wave < usize::from(present)),
            );
        }
        let visits: usize = starts[cohort.subjects()];
        if visits * copies > limits::EXPANDED_ROWS {
            refuse!(
                "the expanded table would have {} rows, more than the limit of {}. Use fewer `copies`.",
                visits * copies,
                limits::EXPANDED_ROWS
            );
        }
        let blocks: Vec<Block> =
            plan.outcome_waves.iter().map(|&wave| Block { wave, subjects: cohort.present_at(wave) }).collect();
        let frame: CohortFrame<'_> = CohortFrame { study, cohort, blocks: &blocks, exposure: None };
        let (by_wave, event): (Vec<f64>, Option<String>) = Response::new(&study.model.formula, &frame)
            .and_then(|response| response.outcome(&frame, study.model.mean.variance))
            .map_err(|fault| fault.within("the natural effect model"))?;
        let mut outcomes: Vec<f64> = vec![0.0; visits];
        let places = blocks
            .iter()
            .enumerate()
            .flat_map(|(k, block)| block.subjects.iter().map(move |&subject| (subject as usize, k)));
        for ((subject, k), y) in places.zip(by_wave) {
            outcomes[starts[subject] + k] = y;
        }
        Ok(Self {
            ids: cohort.ids.clone(),
            times: plan.outcome_waves.iter().map(|&wave| cohort.layout.times[wave]).collect(),
            starts,
            outcomes,
            event,
            exposure,
            copies,
            a_star,
            covariates: cohort.covariates(&plan.covariates)?,
            sampling: cohort.sampling(study)?,
        })
    }

    pub fn subjects(&self) -> usize {
        self.ids.len()
    }

    pub fn rows(&self) -> usize {
        self.outcomes.len() * self.copies
    }

    /// A subject's places in `outcomes`. Visit v has the rows from v × `copies`.
    #[inline(always)]
    pub fn visits(&self, subject: usize) -> Range<usize> {
        self.starts[subject]..self.starts[subject + 1]
    }

    #[inline(always)]
    pub fn rows_of(&self, subject: usize) -> Range<usize> {
        self.starts[subject] * self.copies..self.starts[subject + 1] * self.copies
    }

    /// A subject's values of a*.
    #[inline]
    pub fn a_star_of(&self, subject: usize) -> &[f64] {
        if self.a_star.len() == self.copies {
            &self.a_star
        } else {
            &self.a_star[subject * self.copies..][..self.copies]
        }
    }

    /// Calls `visit(subject, outcome wave, copy)` for each row of some subjects, in order.
    #[inline]
    pub fn for_each_row(&self, subjects: Range<usize>, mut visit: impl FnMut(usize, usize, usize)) {
        for subject in subjects {
            for wave in 0..self.visits(subject).len() {
                (0..self.copies).for_each(|copy| visit(subject, wave, copy));
            }
        }
    }

    /// A value for each row of some subjects, from its subject, outcome wave and copy.
    pub fn column<T>(&self, subjects: Range<usize>, value: impl Fn(usize, usize, usize) -> T) -> Vec<T> {
        let mut column: Vec<T> =
            Vec::with_capacity((self.starts[subjects.end] - self.starts[subjects.start]) * self.copies);
        self.for_each_row(subjects, |subject, wave, copy| column.push(value(subject, wave, copy)));
        column
    }

    /// One subject for each distinct set of design rows, and each subject's place among those.
    pub(crate) fn representatives(&self) -> (Vec<u32>, Vec<u32>) {
        let everyone = || -> Vec<u32> { (0..self.subjects() as u32).collect() };
        if self.a_star.len() != self.copies {
            return (everyone(), everyone());
        }
        let mut patterns: DistinctRows = DistinctRows::new(self.covariates.len() + 2);
        let mut representatives: Vec<u32> = Vec::new();
        let place = |subject: usize| -> u32 {
            let own: [f64; 2] = [self.visits(subject).len() as f64, self.exposure.values[subject]];
            let place: u32 = patterns.insert(
                own.into_iter().chain(self.covariates.iter().map(|(_, column)| column.values[subject])).enumerate(),
            );
            if place as usize == representatives.len() {
                representatives.push(subject as u32);
            }
            place
        };
        let places: Vec<u32> = (0..self.subjects()).map(place).collect();
        (representatives, places)
    }

    pub(crate) fn covariate(&self, name: &str, timing: Timing) -> Result<usize> {
        let wanted: Covariate = Covariate { name: name.to_owned(), first: timing == Timing::First };
        let position: Option<usize> = self.covariates.iter().position(|(covariate, _)| *covariate == wanted);
        position.ok_or_else(|| {
            Fault::input(format!("the weights have no column `{}`: run expand-weights again", wanted.label()))
        })
    }
}

/// The rows of some subjects, as the natural effect model's formula sees them.
pub(crate) struct ExpandedFrame<'a> {
    pub study: &'a Study,
    pub table: &'a Expanded,
    pub subjects: &'a [u32],
}

impl ExpandedFrame<'_> {
    fn column(&self, value: impl Fn(usize, usize, usize) -> f64) -> Vec<f64> {
        let mut column: Vec<f64> = Vec::with_capacity(self.rows());
        for subject in self.subjects.iter().map(|&subject| subject as usize) {
            self.table
                .for_each_row(subject..subject + 1, |subject, wave, copy| column.push(value(subject, wave, copy)));
        }
        column
    }
}

impl Frame for ExpandedFrame<'_> {
    fn rows(&self) -> usize {
        self.subjects.iter().map(|&subject| self.table.rows_of(subject as usize).len()).sum()
    }

    fn values(&self, name: &str, timing: Timing) -> Result<Values> {
        let table: &Expanded = self.table;
        let column: &Column = match name {
            "a" => &table.exposure,
            "a_star" => {
                return Ok(typed(
                    &table.exposure.variable,
                    self.column(|subject, _, copy| table.a_star_of(subject)[copy]).into_iter(),
                ));
            }
            _ if self.study.is_time(name) => return Ok(Values::Numeric(self.column(|_, wave, _| table.times[wave]))),
            _ => &table.covariates[table.covariate(name, timing)?].1,
        };
        Ok(typed(&column.variable, self.column(|subject, _, _| column.values[subject]).into_iter()))
    }

    fn describe(&self, row: usize) -> String {
        let (subject, wave): (f64, f64) =
            (self.column(|subject, _, _| subject as f64)[row], self.column(|_, wave, _| wave as f64)[row]);
        format!(
            "subject {} at t = {}",
            self.table.ids[subject as usize],
            format_number(self.table.times[wave as usize])
        )
    }
}
