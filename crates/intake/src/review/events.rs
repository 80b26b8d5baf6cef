//! An outcome that is an event which ends the follow-up, so that having it looks like dropping out.

use crate::codes;
use crate::exclusions::selection::lacks_outcome;
use longmed_mediation::Cohort;
use longmed_message::{Note, count};
use longmed_study::{Plan, Study};

/// An outcome with more values than this is a measurement, and not a status such as alive, ill or dead.
const MOST_STATES: usize = 5;
/// At least so many subjects must be lost with the event.
const ENOUGH_LOST: usize = 10;
/// At least this share of those with the event must be lost from one wave to the next.
const LEAST_RISK: f64 = 0.2;
/// The odds of being lost must be at least so many times higher with the event than without it.
const LEAST_ODDS_RATIO: f64 = 4.0;
/// An event may be undone in one of so many subjects, by a slip in the data, and still count as lasting.
const FEW_UNDONE: usize = 50;

/// How often subjects could be lost, and how often they were.
#[derive(Clone, Copy, Default)]
struct Losses {
    chances: usize,
    lost: usize,
}

impl Losses {
    fn risk(self) -> f64 {
        self.lost as f64 / self.chances.max(1) as f64
    }

    /// The odds, with a half added to each count so that they are finite.
    fn odds(self) -> f64 {
        (self.lost as f64 + 0.5) / ((self.chances - self.lost) as f64 + 0.5)
    }

    fn record(&mut self, is_lost: bool) {
        self.chances += 1;
        self.lost += usize::from(is_lost);
    }
}

/// The outcome of all the file's subjects.
struct Outcome<'a> {
    /// Each wave up to the last outcome's at which it is measured, with its values there.
    waves: Vec<(usize, &'a [f64])>,
    /// For each subject, the first wave that the analysis lacks.
    lost_at: Vec<usize>,
    last: usize,
}

/// Warns if the outcome never returns from one of its values, and those who reach that value are then lost.
pub(super) fn event_as_dropout(study: &Study, plan: &Plan, everyone: &Cohort, present: &[u16]) -> Option<Note> {
    let [position] = plan.outcomes[..] else { return None };
    let variable = &everyone.layout.variables[position];
    let last = plan.last_outcome_wave();

    let first_lost = |subject: usize| -> usize {
        let lacking = plan.outcome_waves.iter().find(|&&wave| lacks_outcome(plan, everyone, subject, wave));
        usize::from(present[subject]).min(lacking.copied().unwrap_or(usize::MAX))
    };
    let lost_at: Vec<usize> = (0..everyone.subjects()).map(first_lost).collect();
    if last == 0 || lost_at.iter().all(|&wave| wave > last) {
        return None;
    }

    let measured = (0..=last).filter(|&wave| variable.is_measured(wave) && (variable.is_repeated() || wave == last));
    let outcome = Outcome { waves: measured.map(|wave| (wave, everyone.at(position, wave))).collect(), lost_at, last };
    let (event, lost) = outcome.states()?.into_iter().find_map(|event| Some((event, outcome.lost_with(event)?)))?;

    let fate = match study.dropout.is_some() || study.observed.is_some() {
        true => "count as drop-outs, and those without the event are weighted up in their place",
        false => "are left out",
    };
    let message = format!(
        "`{}` = {} looks like an event that ends the follow-up: it is never undone, and {} who had it then lack needed \
         values. They {fate}, so the risks are biased. An event is not a drop-out: this question needs a time-to-event \
         analysis, with Surv(time, status) and family = \"cox\" in [model].",
        variable.name,
        variable.spell(event),
        count(lost, "subject")
    );
    Some(codes::EVENT_AS_DROPOUT.warning(message))
}

impl Outcome<'_> {
    /// Its values from the highest down, unless it has too many for one of them to be an event.
    fn states(&self) -> Option<Vec<f64>> {
        // An outcome that is recorded once cannot show that a state lasts, so only a binary one is suspected.
        let most = if self.waves.len() == 1 { 2 } else { MOST_STATES };

        let mut states: Vec<f64> = Vec::new();
        for &value in self.waves.iter().flat_map(|(_, values)| *values).filter(|value| !value.is_nan()) {
            if !states.contains(&value) {
                states.push(value);
            }
            if states.len() > most {
                return None;
            }
        }

        states.sort_by(|one, other| other.total_cmp(one));
        Some(states)
    }

    /// The number of subjects who are lost with `event`, if it lasts and they are lost far more often than the others.
    fn lost_with(&self, event: f64) -> Option<usize> {
        let mut with_event = Losses::default();
        let mut without = Losses::default();
        let mut undone = 0;

        for (subject, &lost_at) in self.lost_at.iter().enumerate() {
            let known = self.waves.iter().map(|(wave, values)| (*wave, values[subject]));
            let mut known = known.filter(|(_, value)| !value.is_nan());
            let onset = known.find(|(_, value)| *value == event).map(|(wave, _)| wave);
            undone += usize::from(known.any(|(_, value)| value != event));

            // An outcome that is recorded once does not say when the event came, so each subject is one chance.
            if let [(_, values)] = self.waves[..] {
                if !values[subject].is_nan() && lost_at > 0 {
                    if onset.is_some() { &mut with_event } else { &mut without }.record(lost_at <= self.last);
                }
                continue;
            }

            for wave in 1..=lost_at.min(self.last) {
                match onset {
                    Some(onset) if onset < wave || onset == lost_at && wave == lost_at => {
                        with_event.record(wave == lost_at)
                    }
                    _ => without.record(wave == lost_at),
                }
            }
        }

        let lasts = undone * FEW_UNDONE <= with_event.lost;
        let is_often = with_event.lost >= ENOUGH_LOST && with_event.risk() >= LEAST_RISK;
        (lasts && is_often && with_event.odds() >= LEAST_ODDS_RATIO * without.odds()).then_some(with_event.lost)
    }
}
