//! Tells a missed visit from leaving, and counts the observed values that a gap puts out of use.

use crate::codes;
use longmed_mediation::Cohort;
use longmed_message::{Note, count};
use longmed_study::Plan;
use std::ops::Range;

/// Losing more than one observed value in so many is a warning.
const MANY_LOST: usize = 10;

/// The repeated values that the study needs, of all the file's subjects.
pub(crate) struct Measurements<'a> {
    everyone: &'a Cohort,
    /// By wave, the positions of those variables.
    variables: Vec<Vec<usize>>,
    /// By wave, those without which a subject is absent. An outcome with a model of being observed is not one.
    required: Vec<Vec<usize>>,
}

/// One subject's way through the waves.
pub(crate) struct Attendance {
    pub subject: usize,
    /// The number of waves before the first gap.
    pub present: usize,
    /// The number of waves at which the subject could have been measured.
    pub at_risk: usize,
    /// Whether the waves before the gap are analysed.
    pub is_analysed: bool,
}

impl<'a> Measurements<'a> {
    pub fn new(plan: &Plan, everyone: &'a Cohort) -> Self {
        let repeated = |variables: &Vec<usize>| -> Vec<usize> {
            variables.iter().copied().filter(|&variable| everyone.layout.variables[variable].is_repeated()).collect()
        };
        let required: Vec<Vec<usize>> = plan.needs.iter().map(repeated).collect();

        let mut variables = required.clone();
        for &wave in &plan.outcome_waves {
            variables[wave].extend(repeated(&plan.outcomes).iter().filter(|outcome| !required[wave].contains(outcome)));
        }
        Self { everyone, variables, required }
    }

    fn is_known(&self, subject: usize, variable: usize, wave: usize) -> bool {
        self.everyone.at(variable, wave).get(subject).is_some_and(|value| !value.is_nan())
    }

    fn known(&self, subject: usize, waves: Range<usize>) -> usize {
        let known_at =
            |wave: usize| self.variables[wave].iter().filter(|&&own| self.is_known(subject, own, wave)).count();
        waves.map(known_at).sum()
    }

    /// Whether a subject has every required value at some wave after that of the first gap.
    pub fn returns(&self, attendance: &Attendance) -> bool {
        (attendance.present + 1..attendance.at_risk).any(|wave| {
            let required = &self.required[wave];
            !required.is_empty() && required.iter().all(|&own| self.is_known(attendance.subject, own, wave))
        })
    }

    /// Counts the subjects who come back after a gap, and their values that are not used.
    pub fn note(&self, attendances: impl Iterator<Item = Attendance>) -> Option<Note> {
        let mut observed = 0;
        let mut lost = 0;
        let mut returning = 0;

        for attendance in attendances {
            let Attendance { subject, present, at_risk, is_analysed } = attendance;
            observed += self.known(subject, 0..at_risk);

            if self.returns(&attendance) {
                returning += 1;
                lost += self.known(subject, if is_analysed { present..at_risk } else { 0..at_risk });
            }
        }

        let fact = format!(
            "{} missed a visit or a value, and came back. A subject leaves at the first gap, so {lost} of the \
             {observed} observed values of the repeated variables are not used.",
            count(returning, "subject")
        );
        if MANY_LOST * lost > observed {
            return Some(codes::VALUES_AFTER_GAP.warning(format!(
                "{fact} Multiple imputation of the gaps would keep them: see \"Missed visits\" in docs/real-cohorts.md, \
                 which has a recipe for R's mice."
            )));
        }
        (returning > 0).then(|| codes::VALUES_AFTER_GAP.notice(fact))
    }
}
