//! Gives each wave the visit that is nearest to it within its window.

use super::owners::RowOwners;
use crate::codes;
use longmed_formula::format_number;
use longmed_message::{Note, Result, count, examples};
use longmed_study::{Study, Times, Window};
use rustc_hash::FxHashMap;

/// It is a warning if more than one visit in so many lies between the windows, when its subject lacks the nearest wave.
const MANY_STRAY: usize = 10;

/// The waves' times, and the visits that are taken for them.
pub(crate) struct Assignment {
    /// Ascending.
    pub times: Vec<f64>,
    /// Each row's wave, if the row is taken. Rows that repeat a taken visit have its wave too, as duplicates.
    pub waves: Vec<Option<usize>>,
}

/// The time of the visit that is taken, by the places of the imputation and the subject, and by wave.
type Taken = FxHashMap<(usize, usize, usize), f64>;

/// Assigns the rows, whose times are `visits`, to the waves at `listed`.
pub(crate) fn assign(
    study: &Study,
    window: Window,
    listed: &Times,
    visits: &[f64],
    owners: &RowOwners,
    notes: &mut Vec<Note>,
) -> Result<Assignment> {
    let mut times = listed.value.clone();
    times.sort_by(f64::total_cmp);

    let mut within = vec![None; visits.len()];
    let mut taken = Taken::default();
    for (row, imputation, subject) in owners.rows() {
        let visit = visits[row];
        let wave = times.partition_point(|&time| window.closes_before(time, visit));

        if let Some(&time) = times.get(wave).filter(|&&time| window.holds(time, visit)) {
            within[row] = Some(wave);
            let best = taken.entry((imputation, subject, wave)).or_insert(visit);
            if window.prefers(time, visit, *best) {
                *best = visit;
            }
        }
    }

    let mut waves = vec![None; visits.len()];
    for (row, imputation, subject) in owners.rows() {
        waves[row] = within[row].filter(|&wave| taken[&(imputation, subject, wave)] == visits[row]);
    }

    let assignment = Assignment { times, waves };
    assignment.check_attended(study, listed, visits)?;
    notes.push(assignment.note_counts(&within, owners));
    notes.extend(assignment.warn_of_strays(&within, &taken, visits, owners));
    Ok(assignment)
}

/// The position of the time that is nearest to a visit, among ascending `times`.
pub(crate) fn nearest_wave(times: &[f64], visit: f64) -> usize {
    let later = times.partition_point(|&time| time < visit).min(times.len() - 1);
    let earlier = later.saturating_sub(1);

    if (visit - times[earlier]).abs() <= (times[later] - visit).abs() { earlier } else { later }
}

impl Assignment {
    fn check_attended(&self, study: &Study, listed: &Times, visits: &[f64]) -> Result<()> {
        let mut attended = vec![false; self.times.len()];
        self.waves.iter().flatten().for_each(|&wave| attended[wave] = true);
        let Some(empty) = attended.iter().position(|attended| !attended) else { return Ok(()) };

        let message = format!(
            "no visit lies in the window of t = {}. The visits run from {} to {}. Check the units of `times` and \
             `window`, or remove that wave.",
            format_number(self.times[empty]),
            format_number(visits.iter().copied().fold(f64::INFINITY, f64::min)),
            format_number(visits.iter().copied().fold(f64::NEG_INFINITY, f64::max))
        );
        Err(study.source.fault(&listed.span, message).coded(codes::BAD_ROW_KEY))
    }

    /// `within` holds the wave in whose window each row lies.
    fn note_counts(&self, within: &[Option<usize>], owners: &RowOwners) -> Note {
        let mut taken = vec![0; self.times.len()];
        let mut passed_over = 0;
        let mut outside = 0;

        for (row, _) in owners.first_imputation() {
            match (self.waves[row], within[row]) {
                (Some(wave), _) => taken[wave] += 1,
                (None, Some(_)) => passed_over += 1,
                (None, None) => outside += 1,
            }
        }

        let total: usize = taken.iter().sum();
        let by_wave =
            taken.iter().zip(&self.times).map(|(taken, &time)| format!("{taken} at t = {}", format_number(time)));
        let message = format!(
            "Of {}, {outside} fell in no window, {passed_over} {} passed over for one nearer to the wave, and {total} \
             gave a wave its values: {}.",
            count(total + passed_over + outside, "visit"),
            if passed_over == 1 { "was" } else { "were" },
            examples(by_wave, 40)
        );
        codes::VISITS_ASSIGNED.notice(message).at("data.window")
    }

    /// Warns if the windows miss many visits that lie between the first wave and the last.
    fn warn_of_strays(
        &self,
        within: &[Option<usize>],
        taken: &Taken,
        visits: &[f64],
        owners: &RowOwners,
    ) -> Option<Note> {
        let span = self.times[0]..=self.times[self.times.len() - 1];
        let is_stray = |&(row, subject): &(usize, usize)| {
            let wave = nearest_wave(&self.times, visits[row]);
            within[row].is_none() && span.contains(&visits[row]) && !taken.contains_key(&(0, subject, wave))
        };

        let strays = owners.first_imputation().filter(is_stray).count();
        let used = owners.first_imputation().filter(|&(row, _)| self.waves[row].is_some()).count();
        let message = format!(
            "{} fell between the windows, and left their subjects without the nearest wave. They count as missed, \
             although the subjects came. Widen `window`, or move `times` to where the visits are.",
            count(strays, "visit")
        );
        (MANY_STRAY * strays > strays + used).then(|| codes::WINDOWS_TOO_NARROW.warning(message).at("data.window"))
    }
}
