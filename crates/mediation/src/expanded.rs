//! The expanded table: a row for each subject, outcome wave and value of a*, without its weights.

use crate::codes;
use crate::cohort::{Cohort, Column};
use crate::follow_up::{FollowUp, Leaving};
use crate::frame::{CohortFrame, Rows, typed};
use crate::response::Response;
use crate::sampling::Sampling;
use longmed_formula::{Frame, Timing, Values, format_number};
use longmed_message::{Result, limits, refuse};
use longmed_study::{Covariate, Plan, Study};
use std::ops::Range;
use std::sync::Arc;

/// Rows are ordered by subject, wave and a*. A subject's visit to an outcome wave has `copies` rows.
#[derive(Clone, Debug)]
pub struct Expanded {
    /// The subjects, in the cohort's order.
    pub ids: Arc<[String]>,
    /// The outcome waves' t. A subject has the first few, or all of them.
    pub times: Vec<f64>,
    /// Where each subject's visits start, and where the last one's end.
    pub starts: Vec<usize>,
    /// The outcome at each visit. It is NaN where it was not observed, and such a visit's rows have the weight 0.
    pub outcomes: Vec<f64>,
    /// The natural effect model's offset at each visit. Empty if it has none.
    pub offsets: Vec<f64>,
    /// The level that a binary outcome's 1 stands for, if it is known.
    pub event: Option<String>,
    /// The observed exposure, which is `a` in each of a subject's rows.
    pub exposure: Column,
    /// The number of values of a* that each subject has.
    pub copies: usize,
    /// The levels of a categorical exposure. For a continuous one, `copies` values for each subject.
    pub a_star: Vec<f64>,
    /// The covariates of the natural effect model.
    pub covariates: Vec<(Covariate, Column)>,
    /// The sampling weights and the design.
    pub sampling: Sampling,
    /// With a time to an event, when and why each subject's last visit ends. The outcome is 1 where the event ends it.
    pub follow_up: Option<FollowUp>,
}

/// The time at risk of one visit: from `start`, exclusive, to `stop`, inclusive.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Interval {
    /// The wave's t.
    pub start: f64,
    /// The next wave's t, or the end of follow-up.
    pub stop: f64,
    /// Why the follow-up ends at `stop`, if it does.
    pub leaving: Option<Leaving>,
}

/// Finds out that memory is short before an allocation fails, which would end the process.
fn require_memory(rows: usize) -> Result<()> {
    /// The weights and their factors take at least this for each row.
    const ROW_BYTES: usize = 32;
    const SMALL: usize = 1 << 20;

    let mut room: Vec<u8> = Vec::new();
    if rows > SMALL && room.try_reserve_exact(rows * ROW_BYTES).is_err() {
        return Err(codes::OUT_OF_MEMORY.failure(format!(
            "there is too little memory for the expanded table, whose {rows} rows need over {} MB. Give longmed more, or \
             use fewer outcome waves or `copies`.",
            (rows * ROW_BYTES) >> 20
        )));
    }
    // Otherwise link-time optimisation removes the allocation, which nothing uses, and takes it to have succeeded.
    std::hint::black_box(&room);
    Ok(())
}

impl Expanded {
    /// The table of a cohort. With a continuous exposure the caller then sets `a_star`.
    pub fn new(study: &Study, plan: &Plan, cohort: &Cohort) -> Result<Self> {
        let exposure = cohort.baseline(&study.exposure.name)?;
        let continuous = study.exposure.is_continuous();
        let a_star = if continuous { Vec::new() } else { exposure.distinct() };
        let copies = if continuous { study.exposure.copies } else { a_star.len() };

        let mut starts = vec![0];
        for &present in &cohort.present {
            let visits = plan.outcome_waves.partition_point(|&wave| wave < usize::from(present));
            starts.push(starts[starts.len() - 1] + visits);
        }

        let visits = starts[cohort.subjects()];
        if visits * copies > limits::EXPANDED_ROWS {
            refuse!(
                codes::TOO_LARGE,
                "the expanded table would have {} rows, more than the limit of {}. Use fewer `copies`.",
                visits * copies,
                limits::EXPANDED_ROWS
            );
        }

        require_memory(visits * copies)?;

        let mut table = Self {
            ids: cohort.ids.clone(),
            times: plan.outcome_waves.iter().map(|&wave| cohort.layout.times[wave]).collect(),
            starts,
            outcomes: Vec::new(),
            offsets: Vec::new(),
            event: None,
            exposure,
            copies,
            a_star,
            covariates: cohort.covariates(&plan.covariates)?,
            sampling: cohort.sampling(study)?,
            follow_up: cohort.follow_up(study)?,
        };
        match &table.follow_up {
            None => table.measure_outcomes(study, plan, cohort)?,
            Some(FollowUp { reasons, event, .. }) => {
                table.outcomes = vec![0.0; visits];
                for (subject, _) in reasons.iter().enumerate().filter(|(_, reason)| **reason == Leaving::Event) {
                    table.outcomes[table.starts[subject + 1] - 1] = 1.0;
                }
                table.event = Some(event.clone());
            }
        }
        Ok(table)
    }

    /// Sets each visit's outcome and offset, from the left side and the offset of the model's formula.
    fn measure_outcomes(&mut self, study: &Study, plan: &Plan, cohort: &Cohort) -> Result<()> {
        let observed = |&wave: &usize| Ok(Rows { wave, subjects: cohort.with_outcome_at(study, wave)? });
        let blocks: Vec<Rows> = plan.outcome_waves.iter().map(observed).collect::<Result<_>>()?;
        if let Some(empty) = blocks.iter().find(|block| block.subjects.is_empty()) {
            let wave = cohort.layout.wave_label(empty.wave);
            refuse!(
                codes::RESPONSE_VALUES,
                "nobody present at {wave} has the outcome. Leave that wave out with `times` in [model]."
            );
        }

        let frame = CohortFrame { study, cohort, blocks: &blocks, exposure: None };
        let within = |fault: longmed_message::Fault| fault.within("the natural effect model").at("model.formula");
        let (outcomes, event) = Response::new(&study.model.formula, &frame)
            .and_then(|response| response.outcome(&frame, study.model.mean.variance))
            .map_err(within)?;
        let offsets = study.model.formula.offset(&frame).map_err(within)?;

        // The frame goes by wave, and the table by subject.
        let starts = &self.starts;
        let by_visit = |by_wave: Vec<f64>, unobserved: f64| {
            let mut values = vec![unobserved; starts[cohort.subjects()]];
            let mut by_wave = by_wave.into_iter();
            for (place, block) in blocks.iter().enumerate() {
                for (&subject, value) in block.subjects.iter().zip(&mut by_wave) {
                    values[starts[subject as usize] + place] = value;
                }
            }
            values
        };

        self.outcomes = by_visit(outcomes, f64::NAN);
        self.offsets = offsets.map(|offsets| by_visit(offsets, 0.0)).unwrap_or_default();
        self.event = event;
        Ok(())
    }

    /// With a time to an event, the time at risk of a subject's visit to a wave.
    #[inline]
    pub fn interval(&self, subject: usize, wave: usize) -> Option<Interval> {
        let follow_up = self.follow_up.as_ref()?;
        let start = self.times[wave];

        Some(match wave + 1 < self.visits(subject).len() {
            true => Interval { start, stop: self.times[wave + 1], leaving: None },
            false => Interval { start, stop: follow_up.ends[subject], leaving: Some(follow_up.reasons[subject]) },
        })
    }

    /// The number of subjects, some of whom may have left before any outcome.
    pub fn subjects(&self) -> usize {
        self.ids.len()
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.outcomes.len() * self.copies
    }

    /// A subject's places in `outcomes`. Visit v has the rows from v × `copies`.
    #[inline(always)]
    pub fn visits(&self, subject: usize) -> Range<usize> {
        self.starts[subject]..self.starts[subject + 1]
    }

    /// Whether the outcome of a row was observed.
    #[inline(always)]
    pub fn has_outcome(&self, row: usize) -> bool {
        !self.outcomes[row / self.copies].is_nan()
    }

    /// The outcomes that were observed.
    pub fn observed(&self) -> impl Iterator<Item = f64> + Clone + '_ {
        self.outcomes.iter().copied().filter(|outcome| !outcome.is_nan())
    }

    /// Whether the outcome is 0 or 1, under any family, so that its mean is a risk.
    pub fn is_binary(&self) -> bool {
        self.offsets.is_empty() && self.observed().all(|outcome| outcome == 0.0 || outcome == 1.0)
    }

    /// A subject's rows.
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
        let mut column = Vec::with_capacity((self.starts[subjects.end] - self.starts[subjects.start]) * self.copies);
        self.for_each_row(subjects, |subject, wave, copy| column.push(value(subject, wave, copy)));
        column
    }
}

/// The position of a covariate that the natural effect model's formula names.
pub(crate) fn find_covariate(covariates: &[(Covariate, Column)], name: &str, timing: Timing) -> Result<usize> {
    let wanted = Covariate { name: name.to_owned(), first: timing == Timing::First };
    let absent = || codes::VARIABLE_ABSENT.fault(format!("the weights have no column `{}`.", wanted.label()));

    covariates.iter().position(|(covariate, _)| *covariate == wanted).ok_or_else(absent)
}

/// The rows of some subjects, as the natural effect model's formula sees them.
pub(crate) struct ExpandedFrame<'a> {
    pub study: &'a Study,
    pub table: &'a Expanded,
    pub subjects: &'a [u32],
}

impl ExpandedFrame<'_> {
    fn column<T>(&self, value: impl Fn(usize, usize, usize) -> T) -> Vec<T> {
        let mut column = Vec::with_capacity(self.rows());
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
        let table = self.table;
        let column = match name {
            "a" => &table.exposure,
            "a_star" => {
                let values = self.column(|subject, _, copy| table.a_star_of(subject)[copy]);
                return Ok(typed(&table.exposure.variable, values.into_iter()));
            }
            _ if self.study.is_time(name) => return Ok(Values::Numeric(self.column(|_, wave, _| table.times[wave]))),
            _ => &table.covariates[find_covariate(&table.covariates, name, timing)?].1,
        };

        Ok(typed(&column.variable, self.column(|subject, _, _| column.values[subject]).into_iter()))
    }

    fn describe(&self, row: usize) -> String {
        let (subject, t) = self.column(|subject, wave, _| (subject, self.table.times[wave]))[row];
        format!("subject {} at t = {}", self.table.ids[subject], format_number(t))
    }
}
