//! How long each subject is followed for a time to an event, and why the follow-up ends.
//!
//! A subject is at risk at a wave if the follow-up is longer than the wave's t. One who is at risk and is not present
//! has missed a visit, and is censored at that t.

use crate::codes;
use crate::cohort::{Cohort, Column};
use longmed_formula::format_number;
use longmed_message::{Result, refuse};
use longmed_study::{Ending, Study, Survival, Times};

/// Why a subject's analysed follow-up ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Leaving {
    /// The event of interest.
    Event,
    /// Another event, after which that one cannot occur.
    Competing,
    /// The data's follow-up ends without an event.
    Censored,
    /// The subject was at risk at a wave, but lacked a needed value there.
    MissedVisit,
}

/// The analysed follow-up of each subject of a cohort.
#[derive(Clone, Debug, Default)]
pub struct FollowUp {
    /// When it ends. After a missed visit that is the wave's t.
    pub ends: Vec<f64>,
    /// Why it ends.
    pub reasons: Vec<Leaving>,
    /// The status that is the event, as the data spell it. Several are joined by "or".
    pub event: String,
    /// The statuses that are competing events.
    pub competing: Vec<String>,
}

impl Cohort {
    /// The subjects' follow-up, if the outcome is a time to an event.
    ///
    /// It is a fault if a group of the exposure has no event, or is not followed up to one of the study's horizons.
    pub fn follow_up(&self, study: &Study) -> Result<Option<FollowUp>> {
        let Some(survival) = &study.survival else { return Ok(None) };
        let follow_up = FollowUp::new(study, survival, self)?;

        // The shortest follow-up comes first, so that a fault gives the bound that holds for all the groups.
        let mut groups = follow_up.groups(study, &self.baseline(&study.exposure.name)?);
        groups.sort_by(|one, other| one.longest.total_cmp(&other.longest));

        for group in groups {
            group.check_events(survival, &follow_up.event)?;
            if let Some(horizons) = &survival.horizons {
                group.check_horizons(study, horizons, self.layout.times[0])?;
            }
        }
        Ok(Some(follow_up))
    }

    /// Those who were present at the wave before `wave` and, with a time to an event, are still at risk at `wave`.
    /// At the first wave that is everyone.
    pub fn could_stay_at(&self, study: &Study, wave: usize) -> Result<Vec<u32>> {
        let mut subjects = self.present_at(wave.saturating_sub(1));

        if let Some(survival) = &study.survival {
            let ends = self.at(self.find(&survival.time)?, 0);
            subjects.retain(|&subject| ends[subject as usize] > self.layout.times[wave]);
        }
        Ok(subjects)
    }
}

impl FollowUp {
    fn new(study: &Study, survival: &Survival, cohort: &Cohort) -> Result<Self> {
        let status = cohort.baseline(&survival.status)?;
        let values: Vec<f64> = match &status.variable.levels {
            Some(levels) => (0..levels.len()).map(|level| level as f64).collect(),
            None => status.distinct(),
        };
        let statuses: Vec<String> = values.iter().map(|&value| status.variable.spell(value)).collect();
        let endings = survival.endings(&study.source, &statuses)?;

        let mut ends = cohort.baseline(&survival.time)?.values;
        let mut reasons = Vec::with_capacity(ends.len());
        for (subject, end) in ends.iter_mut().enumerate() {
            let first_absence = cohort.layout.times.get(usize::from(cohort.present[subject]));

            if let Some(&missed) = first_absence.filter(|&&time| time < *end) {
                *end = missed;
                reasons.push(Leaving::MissedVisit);
            } else {
                reasons.push(match endings[values.partition_point(|&value| value < status.values[subject])] {
                    Ending::Event => Leaving::Event,
                    Ending::Competing => Leaving::Competing,
                    Ending::Censored => Leaving::Censored,
                });
            }
        }

        let spell = |wanted: Ending| -> Vec<String> {
            let chosen = statuses.iter().zip(&endings).filter(|(_, ending)| **ending == wanted);
            chosen.map(|(status, _)| status.clone()).collect()
        };
        Ok(Self { ends, reasons, event: spell(Ending::Event).join(" or "), competing: spell(Ending::Competing) })
    }

    /// Each level of a categorical exposure, or else the whole cohort.
    fn groups(&self, study: &Study, exposure: &Column) -> Vec<Group> {
        let group = |name: String| Group { name, has_event: false, longest: f64::NEG_INFINITY };
        let level = |&value: &f64| format!(" with `{}` = {}", exposure.variable.name, exposure.variable.spell(value));

        let (mut groups, places) = match study.exposure.is_continuous() {
            true => (vec![group(String::new())], vec![0; self.ends.len()]),
            false => (exposure.distinct().iter().map(level).map(group).collect(), exposure.groups()),
        };
        for (subject, place) in places.into_iter().enumerate() {
            let group = &mut groups[place as usize];
            group.has_event |= self.reasons[subject] == Leaving::Event;
            group.longest = group.longest.max(self.ends[subject]);
        }
        groups
    }
}

/// The follow-up of those who share a level of the exposure.
struct Group {
    /// The words that follow "subject" in a message.
    name: String,
    has_event: bool,
    longest: f64,
}

impl Group {
    fn check_events(&self, survival: &Survival, event: &str) -> Result<()> {
        if !self.has_event {
            refuse!(
                codes::NO_EVENTS,
                "no analysed subject{} has the event (`{}` = {event}) before being censored or missing a visit, so no \
                 hazard ratio can be estimated. Check `event` in [model], or merge levels of the exposure.",
                self.name,
                survival.status.value
            );
        }
        Ok(())
    }

    fn check_horizons(&self, study: &Study, horizons: &Times, first_wave: f64) -> Result<()> {
        let Some(&horizon) = horizons.iter().find(|&&horizon| horizon <= first_wave || horizon > self.longest) else {
            return Ok(());
        };

        let fact = match horizon <= first_wave {
            true => "is not after the first wave, where the time at risk starts".to_owned(),
            false => format!("is beyond the follow-up of every analysed subject{}", self.name),
        };
        let message = format!(
            "the horizon {} {fact}. Choose horizons above {} and up to {}, in the units of t.",
            format_number(horizon),
            format_number(first_wave),
            format_number(self.longest)
        );
        Err(study.source.fault(&horizons.span, message).coded(codes::BAD_HORIZON))
    }
}
