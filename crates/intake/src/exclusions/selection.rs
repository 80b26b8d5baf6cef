//! Decides who is analysed and until which wave, and accounts for everyone else.

use super::account::{Account, Departures, Lack};
use super::gaps::{Attendance, Measurements};
use crate::codes;
use crate::table::{DataSet, Outline};
use longmed_mediation::{Cohort, FollowUp, Leaving};
use longmed_message::{Note, Result, examples, refuse};
use longmed_study::{Plan, Study};

/// One data set of the study.
#[derive(Clone, Debug)]
pub struct Sample {
    /// Its number, if the data are multiply imputed.
    pub imputation: Option<u32>,
    /// The analysed subjects.
    pub cohort: Cohort,
    /// What became of the file's subjects.
    pub account: Account,
    /// What there is to say of who is analysed.
    pub notes: Vec<Note>,
}

/// What becomes of a subject of the file. Of several reasons to be left out, the first counts.
#[derive(Clone, Copy, PartialEq)]
enum Fate {
    OutsideSubset,
    /// Lacks a needed value.
    Incomplete,
    ZeroWeight,
    /// Has a follow-up that ends at or before the first wave.
    NeverAtRisk,
    Analysed,
}

/// Who is analysed, among all the subjects of the file.
pub(crate) struct Selection {
    /// One for each subject of the file.
    fates: Vec<Fate>,
    /// The subjects whose fate is to be analysed.
    pub analysed: Vec<usize>,
    /// The number of waves at which each subject of the file is present.
    pub present: Vec<u16>,
    /// The number of waves at which each is at risk.
    at_risk: Vec<u16>,
    /// The number of waves that each lives to attend.
    alive: Vec<u16>,
    /// The number of waves at which the lack of a needed value leaves a subject out.
    required: usize,
}

/// Whether a subject lacks the outcome at a wave.
pub(crate) fn lacks_outcome(plan: &Plan, cohort: &Cohort, subject: usize, wave: usize) -> bool {
    plan.outcomes.iter().any(|&variable| cohort.at(variable, wave)[subject].is_nan())
}

/// Each wave and variable that a subject needs.
fn needs(plan: &Plan) -> impl Iterator<Item = (usize, usize)> {
    plan.needs.iter().enumerate().flat_map(|(wave, variables)| variables.iter().map(move |&variable| (wave, variable)))
}

impl Selection {
    pub fn new(study: &Study, plan: &Plan, data: &DataSet) -> Self {
        let DataSet { everyone, in_subset, deaths, .. } = data;
        let subjects = everyone.subjects();
        let waves = everyone.layout.times.len();
        let required = if plan.has_staying_models() || study.survival.is_some() { 1 } else { waves };

        let mut first_gap = vec![waves; subjects];
        for (wave, variable) in needs(plan) {
            let lacking = first_gap.iter_mut().zip(everyone.at(variable, wave)).filter(|(_, value)| value.is_nan());
            lacking.for_each(|(gap, _)| *gap = wave.min(*gap));
        }

        let weights = study.data.weights.as_ref().and_then(|name| everyone.layout.position(name));
        let at_risk = waves_at_risk(study, everyone);
        let mut present = Vec::with_capacity(subjects);
        let mut fates = Vec::with_capacity(subjects);
        for (subject, gap) in first_gap.into_iter().enumerate() {
            // Whoever lacks an outcome that a later model uses leaves at the next wave, and needs nothing from then on.
            let lacked = plan.reused.iter().find(|&&wave| lacks_outcome(plan, everyone, subject, wave));
            let leaving = lacked.map_or(usize::from(at_risk[subject]), |wave| wave + 1);
            present.push(gap.min(leaving) as u16);

            fates.push(if !in_subset[subject] {
                Fate::OutsideSubset
            } else if gap < required.min(leaving) {
                Fate::Incomplete
            } else if weights.is_some_and(|weights| everyone.at(weights, 0)[subject] == 0.0) {
                Fate::ZeroWeight
            } else if leaving == 0 {
                Fate::NeverAtRisk
            } else {
                Fate::Analysed
            });
        }

        let analysed = (0..subjects).filter(|&subject| fates[subject] == Fate::Analysed).collect();
        Self { fates, analysed, present, at_risk, alive: waves_alive(study, &everyone.layout.times, deaths), required }
    }

    fn with_fate(&self, fate: Fate) -> impl Iterator<Item = usize> {
        (0..self.fates.len()).filter(move |&subject| self.fates[subject] == fate)
    }

    fn is_present(&self, subject: usize, wave: usize) -> bool {
        usize::from(self.present[subject]) > wave
    }

    /// Whether a subject had died by the first wave that the subject lacks.
    fn leaves_by_death(&self, subject: usize) -> bool {
        self.alive[subject] <= self.present[subject] && self.present[subject] < self.at_risk[subject]
    }

    /// The number of analysed subjects who count as present at an outcome wave, but lack the outcome through death.
    fn unobserved_dead(&self, plan: &Plan, everyone: &Cohort) -> usize {
        let is_unobserved = |&&subject: &&usize| {
            let after_death = usize::from(self.alive[subject])..usize::from(self.present[subject]);
            let mut waves = plan.outcome_waves.iter().filter(|wave| after_death.contains(wave));
            waves.any(|&wave| lacks_outcome(plan, everyone, subject, wave))
        };

        self.analysed.iter().filter(is_unobserved).count()
    }

    /// The reasons for leaving after each wave. `returns` marks those who come back after their gap.
    fn departures(&self, waves: usize, follow_up: Option<&FollowUp>, returns: &[bool]) -> Vec<Departures> {
        let mut departures = vec![Departures::default(); waves];

        for (place, &subject) in self.analysed.iter().enumerate() {
            let present = usize::from(self.present[subject]);
            let after_wave = &mut departures[present - 1];

            match follow_up {
                Some(follow_up) => after_wave.record(follow_up.reasons[place], returns[place]),
                None if self.leaves_by_death(subject) => after_wave.died += 1,
                None if present < waves => after_wave.record(Leaving::MissedVisit, returns[place]),
                None => {}
            }
        }
        departures
    }

    /// The analysed subjects of `everyone`, with an account of the others.
    pub fn sample(
        &self,
        study: &Study,
        outline: &Outline,
        everyone: Cohort,
        imputation: Option<u32>,
    ) -> Result<Sample> {
        let plan = &outline.plan;
        let mut account = self.account(outline, &everyone);
        if self.analysed.is_empty() {
            refuse!(
                codes::NO_SUBJECTS,
                "none of the {} subjects of {} has every needed value and a positive sampling weight. Subjects who \
                 lack each column: {}.",
                account.eligible(),
                study.data.path.display(),
                account.lacking_columns()
            );
        }
        if let Some(empty) = account.present.iter().position(|&present| present == 0) {
            let wave = everyone.layout.wave_label(empty);
            refuse!(
                codes::NO_SUBJECTS,
                "no subject has every needed value up to {wave}. Leave that wave out with `times`."
            );
        }

        let (returns, note_of_gaps) = self.returns(plan, &everyone);
        let mut notes = account.notes(study, plan, &everyone.layout);
        notes.extend(note_of_gaps);
        notes.extend(self.missing_outcomes(plan, &everyone)?);
        let unobserved = self.unobserved_dead(plan, &everyone);

        let cohort = self.cohort(everyone);
        let follow_up = cohort.follow_up(study)?;
        account.leaving = self.departures(account.present.len(), follow_up.as_ref(), &returns);
        notes.extend(study.death.as_ref().map(|_| account.note_deaths(plan, unobserved)));
        if let (Some(survival), Some(follow_up)) = (&study.survival, &follow_up) {
            notes.extend(account.notes_of_follow_up(plan, &survival.status, follow_up));
        }

        Ok(Sample { imputation, cohort, account, notes })
    }

    fn account(&self, outline: &Outline, everyone: &Cohort) -> Account {
        let Outline { layout, plan, wanted, .. } = outline;
        let incomplete: Vec<usize> = self.with_fate(Fate::Incomplete).collect();

        let mut lacking = Vec::new();
        for (wave, variable) in needs(plan).filter(|(wave, _)| *wave < self.required) {
            let column = match &wanted[variable].columns[..] {
                [_] if layout.variables[variable].is_repeated() => {
                    format!("`{}` at {}", wanted[variable].name, layout.wave_label(wave))
                }
                columns => format!("`{}`", columns[wave.min(columns.len() - 1)].as_deref().unwrap_or_default()),
            };
            let values = everyone.at(variable, wave);
            let subjects = incomplete.iter().filter(|&&subject| values[subject].is_nan()).count();
            lacking.extend((subjects > 0).then_some(Lack { column, subjects }));
        }

        let present_at = |wave: usize| self.analysed.iter().filter(|&&subject| self.is_present(subject, wave)).count();
        Account {
            read: everyone.subjects(),
            incomplete: incomplete.len(),
            zero_weight: self.with_fate(Fate::ZeroWeight).count(),
            outside_subset: self.with_fate(Fate::OutsideSubset).count(),
            analysed: self.analysed.len(),
            lacking,
            present: (0..layout.times.len()).map(present_at).collect(),
            never_at_risk: self.with_fate(Fate::NeverAtRisk).count(),
            incomplete_dead: incomplete.iter().filter(|&&subject| self.leaves_by_death(subject)).count(),
            leaving: Vec::new(),
        }
    }

    fn attendance(&self, subject: usize, is_analysed: bool) -> Attendance {
        let present = usize::from(self.present[subject]);
        Attendance { subject, present, at_risk: usize::from(self.at_risk[subject]), is_analysed }
    }

    /// For each analysed subject, whether the subject comes back after a gap. The note counts those who are left out
    /// for a gap too.
    fn returns(&self, plan: &Plan, everyone: &Cohort) -> (Vec<bool>, Option<Note>) {
        let measurements = Measurements::new(plan, everyone);
        let analysed = || self.analysed.iter().map(|&subject| self.attendance(subject, true));
        let left_out = self.with_fate(Fate::Incomplete).map(|subject| self.attendance(subject, false));

        let note = measurements.note(analysed().chain(left_out.filter(|attendance| attendance.present > 0)));
        (analysed().map(|attendance| measurements.returns(&attendance)).collect(), note)
    }

    /// Counts the present subjects who lack the outcome, where a model weights for them.
    fn missing_outcomes(&self, plan: &Plan, everyone: &Cohort) -> Result<Option<Note>> {
        let mut counts = Vec::new();
        for wave in plan.dropout.iter().filter(|step| step.observes_outcome()).map(|step| step.waves[0]) {
            let present = || self.analysed.iter().filter(|&&subject| self.is_present(subject, wave));
            let total = present().count();
            let lacking = present().filter(|&&subject| lacks_outcome(plan, everyone, subject, wave)).count();

            let label = everyone.layout.wave_label(wave);
            if lacking == total {
                refuse!(
                    codes::NO_SUBJECTS,
                    "no analysed subject has the outcome at {label}. Leave that wave out with `times` in [model]."
                );
            }
            counts.push(format!("{lacking} of {total} at {label}"));
        }

        let mut message =
            format!("Present subjects who lack the outcome, and are weighted for: {}.", examples(&counts, 40));
        if !plan.reused.is_empty() {
            message += " Where a later model uses that outcome, they leave at the next wave.";
        }
        Ok((!counts.is_empty()).then(|| codes::OUTCOMES_MISSING.notice(message).at("dropout.outcome")))
    }

    /// The analysed subjects, without their values after they leave.
    fn cohort(&self, everyone: Cohort) -> Cohort {
        let Cohort { layout, mut ids, mut values, .. } = everyone;
        let last = layout.times.len() - 1;

        if self.analysed.len() < ids.len() || !self.analysed.iter().all(|&subject| self.is_present(subject, last)) {
            ids = self.analysed.iter().map(|&subject| ids[subject].clone()).collect();

            let columns = values.iter_mut().flat_map(|waves| waves.iter_mut().enumerate());
            for (wave, column) in columns.filter(|(_, column)| !column.is_empty()) {
                let value = |&subject: &usize| if self.is_present(subject, wave) { column[subject] } else { f64::NAN };
                *column = self.analysed.iter().map(value).collect();
            }
        }

        let present = self.analysed.iter().map(|&subject| self.present[subject]).collect();
        Cohort { layout, ids, present, values }
    }
}

/// For each subject, the number of waves at which the subject is at risk. Without a time to an event that is all.
fn waves_at_risk(study: &Study, everyone: &Cohort) -> Vec<u16> {
    let times = &everyone.layout.times;
    let position = study.survival.as_ref().and_then(|survival| everyone.layout.position(&survival.time));
    let Some(position) = position else { return vec![times.len() as u16; everyone.subjects()] };

    everyone.at(position, 0).iter().map(|&end| times.partition_point(|&time| time < end) as u16).collect()
}

/// For each time of death, the number of waves whose windows close before it.
fn waves_alive(study: &Study, times: &[f64], deaths: &[f64]) -> Vec<u16> {
    let after = study.visits.window.map_or(0.0, |window| window.after);
    let lives_past = |death: f64, time: f64| death.is_nan() || time + after < death;

    deaths.iter().map(|&death| times.partition_point(|&time| lives_past(death, time)) as u16).collect()
}
