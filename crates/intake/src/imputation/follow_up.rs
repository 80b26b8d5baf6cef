//! Checks the follow-up times and statuses of a time to an event, and the times of death, against the visits.

use crate::codes;
use crate::table::{DataSet, Outline};
use longmed_formula::format_number;
use longmed_mediation::Column;
use longmed_message::{Fault, Note, Result, count, examples, limits, refuse};
use longmed_study::{Study, Survival};

/// If at most one in so many subjects with a status is measured after the end of follow-up, those are slips.
const FEW_MEASURED: usize = 20;
/// Waves that span less than the median follow-up divided by this may be in other units.
const SHORT_SPAN: f64 = 10.0;
/// That is suspected only if at most one in so many follow-ups ends before the last wave.
const FEW_END: usize = 100;

/// The follow-up of all the file's subjects, as one imputation records it.
pub(super) struct RecordedFollowUp<'a> {
    study: &'a Study,
    survival: &'a Survival,
    data: &'a DataSet,
    ends: Vec<f64>,
    status: Column,
    /// The subjects whom the study is about. The others need no follow-up.
    subjects: Vec<usize>,
}

/// A needed value that was measured after its subject's follow-up had ended.
struct LateValue {
    subject: usize,
    variable: usize,
    time: f64,
}

/// A subject's first needed value from after the time `end`.
fn late_value(outline: &Outline, data: &DataSet, subject: usize, end: f64) -> Option<LateValue> {
    let Outline { layout, plan, keys, .. } = outline;

    (0..layout.times.len()).find_map(|wave| {
        let time = keys.time_of_visit(data.place, wave, subject).filter(|&time| time > end)?;
        let is_measured = |&&variable: &&usize| {
            let own = &layout.variables[variable];
            own.is_repeated() && own.is_measured(wave) && !data.everyone.at(variable, wave)[subject].is_nan()
        };

        let outcomes = plan.outcomes.iter().filter(|_| plan.outcome_waves.contains(&wave));
        Some(LateValue { subject, variable: *plan.needs[wave].iter().chain(outcomes).find(is_measured)?, time })
    })
}

/// Refuses a needed value that was measured after death. In imputed data it is a warning, as it was probably imputed.
pub(super) fn check_deaths(study: &Study, outline: &Outline, data: &DataSet) -> Result<Option<Note>> {
    let DataSet { everyone, deaths, .. } = data;
    let Some(name) = &study.death else { return Ok(None) };
    let mut late = (0..deaths.len()).filter_map(|subject| late_value(outline, data, subject, deaths[subject]));
    let Some(first) = late.next() else { return Ok(None) };
    let subjects = count(1 + late.count(), "subject");

    if study.data.imputation.is_some() {
        return Ok(Some(codes::IMPUTED_AFTER_DEATH.warning(format!(
            "The imputations give values after death to {subjects}, and those values are used. The effects then \
             describe a cohort in which nobody dies."
        ))));
    }

    let message = format!(
        "subject {} has a value of `{}` at t = {}, but died at `{}` = {}. Values follow death for {subjects} in all. \
         Correct the data: that column must hold the time of death in the units of t, and be empty for the living.",
        everyone.ids[first.subject],
        everyone.layout.variables[first.variable].name,
        format_number(first.time),
        name.value,
        format_number(deaths[first.subject])
    );
    Err(codes::BAD_FOLLOW_UP.fault(message).in_file(&study.data.path).naming_subjects())
}

impl<'a> RecordedFollowUp<'a> {
    /// Refuses a follow-up that is missing or negative. There is nothing to check without a time to an event.
    pub fn new(study: &'a Study, data: &'a DataSet) -> Result<Option<Self>> {
        let Some(survival) = &study.survival else { return Ok(None) };
        let DataSet { everyone, in_subset, .. } = data;

        let weights = study.data.weights.as_ref().map(|name| everyone.baseline(name)).transpose()?;
        let has_weight = |&subject: &usize| weights.as_ref().is_none_or(|weights| weights.values[subject] > 0.0);
        let recorded = Self {
            study,
            survival,
            data,
            ends: everyone.baseline(&survival.time)?.values,
            status: everyone.baseline(&survival.status)?,
            subjects: (0..everyone.subjects()).filter(|&subject| in_subset[subject]).filter(has_weight).collect(),
        };

        recorded.check_values()?;
        recorded.check_waves_reached()?;
        Ok(Some(recorded))
    }

    fn fault(&self, message: String) -> Fault {
        codes::BAD_FOLLOW_UP.fault(message).in_file(&self.study.data.path).naming_subjects()
    }

    /// The subjects for whom something holds, as in "subject 7 and 2 others".
    fn subjects_with(&self, holds: impl Fn(usize) -> bool) -> Option<String> {
        let mut subjects = self.subjects.iter().filter(|&&subject| holds(subject));
        let id = &self.data.everyone.ids[*subjects.next()?];

        Some(match subjects.count() {
            0 => format!("subject {id}"),
            others => format!("subject {id} and {}", count(others, "other")),
        })
    }

    fn check_values(&self) -> Result<()> {
        let time = &self.survival.time.value;
        let status = &self.survival.status.value;

        let message = if let Some(who) = self.subjects_with(|subject| self.ends[subject].is_nan()) {
            format!(
                "the follow-up time `{time}` is missing for {who}. Give the time of the event, or for a censored \
                 subject the last time at which the subject was known to be without it."
            )
        } else if let Some(who) = self.subjects_with(|subject| self.ends[subject] < 0.0) {
            format!("the follow-up time `{time}` is negative for {who}. Correct it: it counts from t = 0.")
        } else if let Some(who) = self.subjects_with(|subject| self.status.values[subject].is_nan()) {
            format!(
                "the status `{status}` is missing for {who}. Fill it in: a subject who is not known to have had an \
                 event is censored."
            )
        } else {
            return Ok(());
        };
        Err(self.fault(message))
    }

    /// Refuses a wave at which nobody is at risk.
    fn check_waves_reached(&self) -> Result<()> {
        let layout = &self.data.everyone.layout;
        let Some(longest) = self.subjects.iter().map(|&subject| self.ends[subject]).reduce(f64::max) else {
            return Ok(());
        };

        if let Some(wave) = layout.times.iter().position(|&time| time >= longest) {
            refuse!(
                codes::NO_SUBJECTS,
                "nobody is at risk at {}, since the longest follow-up is {}. Check that `{}` has the units and the \
                 zero of t, or leave that wave out of [data].",
                layout.wave_label(wave),
                format_number(longest),
                self.survival.time.value
            );
        }
        Ok(())
    }

    /// Sets the follow-up against the visits.
    pub fn check_visits(&self, outline: &Outline) -> Result<Vec<Note>> {
        let late = |&subject: &usize| late_value(outline, self.data, subject, self.ends[subject]);
        let late: Vec<LateValue> = self.subjects.iter().filter_map(late).collect();
        let mut notes = Vec::from_iter(self.note_units());

        // A column with the wrong number of values is refused later, as no status.
        let statuses = self.status.distinct();
        if late.is_empty() || statuses.len() > limits::LEVELS {
            return Ok(notes);
        }

        let mut counts = Vec::new();
        for status in statuses {
            let own: Vec<&LateValue> = late.iter().filter(|late| self.status.values[late.subject] == status).collect();
            if let Some(first) = own.first() {
                self.check_not_slips(first, own.len())?;
                counts.push(format!(
                    "{} with `{}` = {}",
                    own.len(),
                    self.status.variable.name,
                    self.status.variable.spell(status)
                ));
            }
        }

        notes.push(codes::MEASURED_AFTER_FOLLOW_UP.warning(format!(
            "Measurements after the end of follow-up are not used, for {}: {}. That is right if visits \
             went on after such an end. If they did not, check that `{}` has the units and the zero of t.",
            count(late.len(), "subject"),
            examples(counts, 8),
            self.survival.time.value
        )));
        Ok(notes)
    }

    /// Refuses late values that are the exception among those who end with the same status before the last wave.
    fn check_not_slips(&self, first: &LateValue, measured: usize) -> Result<()> {
        let layout = &self.data.everyone.layout;
        let last = layout.times[layout.times.len() - 1];
        let status = self.status.values[first.subject];

        let is_alike = |&&subject: &&usize| self.status.values[subject] == status && self.ends[subject] < last;
        let alike = self.subjects.iter().filter(is_alike).count();
        if measured > alike.div_ceil(FEW_MEASURED) {
            return Ok(());
        }

        let others = match measured - 1 {
            0 => String::new(),
            others => format!(" The same holds for {}.", count(others, "other subject")),
        };
        Err(self.fault(format!(
            "subject {} has a value of `{}` at t = {}, after the end of follow-up at `{}` = {}.{others} Correct the \
             follow-up time, or remove the later measurements.",
            self.data.everyone.ids[first.subject],
            layout.variables[first.variable].name,
            format_number(first.time),
            self.survival.time.value,
            format_number(self.ends[first.subject])
        )))
    }

    /// Warns if the waves seem to be numbered, or to be in larger units than the follow-up.
    fn note_units(&self) -> Option<Note> {
        let [first, .., last] = self.data.everyone.layout.times[..] else { return None };
        let mut ends: Vec<f64> = self.subjects.iter().map(|&subject| self.ends[subject]).collect();
        ends.sort_by(f64::total_cmp);

        let median = *ends.get(ends.len() / 2)?;
        let end_early = ends.partition_point(|&end| end <= last);
        let is_suspect = SHORT_SPAN * (last - first) < median - first && FEW_END * end_early <= ends.len();

        is_suspect.then(|| {
            codes::FOLLOW_UP_UNITS.warning(format!(
                "The waves run from t = {} to {}, but the median of `{}` is {}, and hardly any follow-up ends before \
                 the last wave. If they are in different units, later mediators are taken to precede earlier events. \
                 Give the waves' times in the units of the follow-up.",
                format_number(first),
                format_number(last),
                self.survival.time.value,
                format_number(median)
            ))
        })
    }
}
