//! The flow of subjects from the file to the analysis and out of it, and the notes that tell it.

use crate::codes;
use longmed_mediation::{FollowUp, Leaving};
use longmed_message::{Note, count, examples};
use longmed_study::{Layout, Plan, Study};
use serde::{Deserialize, Serialize};

/// Losing more than one subject in so many is a warning.
const MANY_LOST: usize = 10;

/// The flow of subjects from the file to the analysis.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Account {
    /// The number of subjects in the file.
    pub read: usize,
    /// The number left out for lack of a needed value.
    pub incomplete: usize,
    /// The number left out for a sampling weight of zero.
    pub zero_weight: usize,
    /// The number that remain.
    pub analysed: usize,
    /// How many of the incomplete subjects lack each column. One subject may lack several.
    pub lacking: Vec<Lack>,
    /// The number present at each wave.
    pub present: Vec<usize>,
    /// The number left out because they do not meet `subset`.
    #[serde(default)]
    pub outside_subset: usize,
    /// The number left out because their follow-up ends at or before the first wave.
    #[serde(default)]
    pub never_at_risk: usize,
    /// How many of the incomplete subjects had died by the first wave that they lack, according to `[dropout] death`.
    #[serde(default)]
    pub incomplete_dead: usize,
    /// For each wave, why the subjects leave for whom it is the last. Files of version 0.1.0 have none.
    #[serde(default)]
    pub leaving: Vec<Departures>,
}

/// A needed column that some subjects lack.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Lack {
    /// The column as messages name it, with its wave in the long layout.
    pub column: String,
    /// The number of subjects who lack it.
    pub subjects: usize,
}

/// The numbers of analysed subjects who are present at a wave and not at the next, by their reason.
///
/// After the last wave, only the follow-up of a time to an event has an end to count.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Departures {
    /// Had the event of interest.
    pub events: usize,
    /// Had a competing event.
    pub competing: usize,
    /// Came to the end of their follow-up without an event.
    pub censored: usize,
    /// Died by the next wave, according to `[dropout] death`.
    pub died: usize,
    /// Lacked a needed value at the next wave, and had every one at some later wave.
    pub missed_visit: usize,
    /// Lacked a needed value at the next wave, and at all later ones.
    pub dropped_out: usize,
}

impl Departures {
    /// Counts a subject. `returns` says whether the subject comes back after a gap.
    pub(crate) fn record(&mut self, reason: Leaving, returns: bool) {
        *match reason {
            Leaving::Event => &mut self.events,
            Leaving::Competing => &mut self.competing,
            Leaving::Censored => &mut self.censored,
            Leaving::MissedVisit if returns => &mut self.missed_visit,
            Leaving::MissedVisit => &mut self.dropped_out,
        } += 1;
    }

    /// The number who could have been present at the next wave, and lacked a needed value there.
    pub fn absent(&self) -> usize {
        self.missed_visit + self.dropped_out
    }
}

impl Account {
    /// The number who lack each column, as a list.
    pub(crate) fn lacking_columns(&self) -> String {
        examples(self.lacking.iter().map(|lack| format!("{}: {}", lack.column, lack.subjects)), 40)
    }

    /// The number of subjects whom the study is about.
    pub(crate) fn eligible(&self) -> usize {
        self.read - self.outside_subset
    }

    fn total(&self, reason: fn(&Departures) -> usize) -> usize {
        self.leaving.iter().map(reason).sum()
    }

    /// The notes on who is left out, and on how many are present.
    pub(crate) fn notes(&self, study: &Study, plan: &Plan, layout: &Layout) -> Vec<Note> {
        let mut notes = Vec::from_iter(self.note_incomplete(study, plan));

        if self.zero_weight > 0 {
            let subjects = count(self.zero_weight, "subject");
            notes.push(codes::ZERO_WEIGHT.notice(format!("Left out for a sampling weight of zero: {subjects}.")));
        }
        notes.extend(self.note_never_at_risk(layout));

        if self.present.last() < Some(&self.analysed) {
            let who = if study.survival.is_some() { "at risk and present" } else { "present" };
            let message = format!("Subjects {who} at each wave: {}.", examples(&self.present, 40));
            notes.push(codes::SUBJECTS_PRESENT.notice(message));
        }
        notes
    }

    /// Says what the deaths mean for the effects. `unobserved` subjects are present after death, without an outcome.
    pub(crate) fn note_deaths(&self, plan: &Plan, unobserved: usize) -> Note {
        let died = self.total(|left| left.died);
        let mut sentences = Vec::new();

        if plan.has_staying_models() {
            let others = self.total(Departures::absent);
            sentences.push(format!("Of the subjects who leave, {died} had died and {others} were alive."));
        }
        if unobserved > 0 {
            sentences.push(format!("Of the present subjects who lack an outcome, {unobserved} had died."));
        }
        if died + unobserved > 0 {
            sentences.push(
                "The weights let the living stand in for the dead, so the effects describe a cohort in which nobody \
                 dies."
                    .to_owned(),
            );
        }

        if self.incomplete_dead > 0 {
            sentences.push(format!(
                "Of the {} left out for lack of a needed value, {} had died. The effects are those among survivors, \
                 and are biased if the exposure or a mediator affects survival.",
                count(self.incomplete, "subject"),
                self.incomplete_dead
            ));
        }
        sentences.push(match died + unobserved + self.incomplete_dead {
            0 => "No subject is lost through death.".to_owned(),
            _ => "To study death itself, use Surv(time, status) in [model].".to_owned(),
        });
        codes::DEATHS.notice(sentences.join(" ")).at("dropout.death")
    }

    fn note_incomplete(&self, study: &Study, plan: &Plan) -> Option<Note> {
        let fact = format!(
            "{} of {} subjects are left out for lack of a needed value. Number who lack each column: {}.",
            self.incomplete,
            self.eligible(),
            self.lacking_columns()
        );
        let could_weight = !plan.has_staying_models() && self.present.len() > 1 && study.survival.is_none();
        let remedy = if could_weight { "[dropout] or multiple imputation" } else { "multiple imputation" };

        if MANY_LOST * self.incomplete > self.eligible() {
            let message = format!("{fact} Those who remain may be a biased sample: consider {remedy}.");
            return Some(codes::SUBJECTS_LEFT_OUT.warning(message));
        }
        (self.incomplete > 0).then(|| codes::SUBJECTS_LEFT_OUT.notice(fact))
    }

    fn note_never_at_risk(&self, layout: &Layout) -> Option<Note> {
        let fact = format!(
            "Left out because their follow-up ends at or before the first wave, {}: {}. The effects are those among \
             subjects who are still at risk then.",
            layout.wave_label(0),
            count(self.never_at_risk, "subject")
        );

        if MANY_LOST * self.never_at_risk > self.eligible() {
            return Some(codes::NEVER_AT_RISK.warning(format!(
                "{fact} If the exposure acts earlier, its groups are no longer alike. Check that the follow-up has \
                 the units and the zero of t."
            )));
        }
        (self.never_at_risk > 0).then(|| codes::NEVER_AT_RISK.notice(fact))
    }

    /// The notes on how the follow-up of a time to an event ends. `status` is the name of that variable.
    pub(crate) fn notes_of_follow_up(&self, plan: &Plan, status: &str, follow_up: &FollowUp) -> Vec<Note> {
        let mut reasons =
            vec![format!("{} with the event (`{status}` = {})", self.total(|left| left.events), follow_up.event)];
        if !follow_up.competing.is_empty() {
            let statuses = follow_up.competing.join(" or ");
            reasons.push(format!("{} with a competing event ({statuses})", self.total(|left| left.competing)));
        }
        reasons.push(format!("{} by censoring", self.total(|left| left.censored)));

        let absent = self.total(Departures::absent);
        if absent > 0 {
            reasons.push(format!("{absent} at a wave where they were at risk but lacked a needed value"));
        }

        let message = format!("The follow-up of {} ends for {}.", count(self.analysed, "subject"), reasons.join(", "));
        let mut notes = vec![codes::FOLLOW_UP_ENDS.notice(message)];

        if !plan.has_staying_models() && MANY_LOST * absent > self.analysed {
            notes.push(codes::MISSED_VISITS_UNWEIGHTED.warning(format!(
                "{absent} of {} subjects are censored at a missed visit, and are taken to be like those who came. If \
                 the sicker or the healthier stay away, the effects are biased. Weight for them with a `formula` in \
                 [dropout].",
                self.analysed
            )));
        }
        notes
    }
}
