//! Probabilities and densities from another tool, which take the place of a weight model.

use super::join::{gather, join, place_of, same_number, subjects};
use crate::codes;
use crate::table::Table;
use longmed_formula::format_number;
use longmed_mediation::weights::Source;
use longmed_mediation::{Cohort, Expanded, Sampling, distinct};
use longmed_message::{Result, refuse};
use longmed_study::{FamilyName, Step, Study};

/// The smallest probability or density whose reciprocal can be squared.
const LEAST: f64 = 1e-150;

/// `id, probability`: the probability, or density, of the exposure that the subject had.
pub fn exposure(table: &Table, study: &Study, cohort: &Cohort) -> Result<Source> {
    let subject_of = subjects(table, &cohort.ids)?;
    let name = |subject: usize| format!("(id {})", cohort.ids[subject]);
    let rows = join(table, &["id"], cohort.subjects(), |row| Some(subject_of[row]? as usize), name)?;
    let probabilities = match study.exposure.is_continuous() {
        true => gather(table, &["id"], &rows, "probability", |density| density > LEAST, "a positive density")?,
        false => gather(table, &["id"], &rows, "probability", |p| p > LEAST && p <= 1.0, "above 0 and at most 1")?,
    };
    let (exposure, sampling) = (cohort.baseline(&study.exposure.name)?, cohort.sampling(study)?);
    if let Some(level) = propensity_level(&probabilities, &exposure.values, &sampling.all_weights()) {
        refuse!(
            codes::CONTENT,
            "`probability` looks like the probability of `{0}` = {1} for everyone, but must be that of each subject's own \
             exposure. Where `{0}` is not {1}, give one minus that probability.",
            study.exposure.name,
            exposure.variable.spell(level)
        );
    }
    Ok(Source::Known(vec![(0, probabilities.iter().map(|probability| 1.0 / probability).collect())]))
}

/// The level of a variable with two `values` whose probability the numbers seem to be for everyone, if there is one.
fn propensity_level(probabilities: &[f64], values: &[f64], weights: &[f64]) -> Option<f64> {
    let [first, second] = distinct(values)[..] else { return None };
    [second, first].into_iter().find(|&level| is_propensity(probabilities, values, level, weights))
}

/// Whether the numbers match the share of subjects at `level` when read as everyone's probability of that level, and
/// clearly do not when read as the probability of each subject's own level.
fn is_propensity(probabilities: &[f64], values: &[f64], level: f64, weights: &[f64]) -> bool {
    let [mut as_propensity, mut as_own, mut total, mut variance] = [0.0_f64; 4];
    for ((&p, &value), &w) in probabilities.iter().zip(values).zip(weights) {
        as_propensity += w * (p - f64::from(value == level));
        as_own += w * (if value == level { p - 1.0 } else { 1.0 - p });
        total += w;
        variance += w * w * p * (1.0 - p);
    }
    as_own.abs() > (3.0 * variance.sqrt()).max(0.01 * total) && as_propensity.abs() < 0.3 * as_own.abs()
}

/// The subjects present at each of some waves, as slots in order.
struct Visits {
    waves: Vec<usize>,
    times: Vec<f64>,
    /// Each subject's first slot.
    starts: Vec<usize>,
}

impl Visits {
    fn new(cohort: &Cohort, steps: &[Step], last: usize) -> Self {
        let waves: Vec<usize> = (0..=last).filter(|wave| steps.iter().any(|step| step.waves.contains(wave))).collect();
        let mut starts: Vec<usize> = vec![0];
        for &present in &cohort.present {
            starts.push(starts[starts.len() - 1] + waves.partition_point(|&wave| wave < usize::from(present)));
        }
        Self { times: waves.iter().map(|&wave| cohort.layout.times[wave]).collect(), waves, starts }
    }

    fn count(&self) -> usize {
        self.starts[self.starts.len() - 1]
    }

    fn slot(&self, subject: usize, place: usize) -> Option<usize> {
        Some(self.starts[subject] + place).filter(|&slot| slot < self.starts[subject + 1])
    }

    /// A slot's subject, and its keys for a message.
    fn name(&self, cohort: &Cohort, slot: usize) -> (usize, String) {
        let subject = self.starts.partition_point(|&start| start <= slot) - 1;
        (subject, format!("id {}, t {}", cohort.ids[subject], format_number(self.times[slot - self.starts[subject]])))
    }

    /// For each wave, `width` factors for each subject, which are 1 for one who has left.
    fn factors(&self, width: usize, factor: impl Fn(usize, usize, usize) -> f64) -> Source {
        let of_wave = |place: usize| -> Vec<f64> {
            let cells = (0..self.starts.len() - 1).flat_map(|subject| (0..width).map(move |copy| (subject, copy)));
            cells
                .map(|(subject, copy)| self.slot(subject, place).map_or(1.0, |slot| factor(subject, slot, copy)))
                .collect()
        };
        Source::Known(self.waves.iter().enumerate().map(|(place, &wave)| (wave, of_wave(place))).collect())
    }
}

/// `id, t, a_star, density`: the joint density of that wave's observed mediators, given the history, under the exposure
/// `a_star`. The row with the subject's own exposure is the denominator.
pub fn mediators(
    table: &Table,
    cohort: &Cohort,
    steps: &[Step],
    last: usize,
    expanded: &Expanded,
    continuous: bool,
) -> Result<Source> {
    mediator_densities(table, cohort, steps, last, expanded, continuous).map(|(ratios, _)| ratios)
}

/// The ratios that [`mediators`] gives, and their denominators.
#[doc(hidden)]
pub fn mediator_densities(
    table: &Table,
    cohort: &Cohort,
    steps: &[Step],
    last: usize,
    expanded: &Expanded,
    continuous: bool,
) -> Result<(Source, Source)> {
    const KEYS: [&str; 3] = ["id", "t", "a_star"];
    let visits = Visits::new(cohort, steps, last);
    let exposure = &expanded.exposure;
    let (subject_of, times, a_star) =
        (subjects(table, &cohort.ids)?, table.numbers("t")?, table.values("a_star", &exposure.variable)?);
    // A continuous exposure's own value is not among its copies, and takes one more slot.
    let width = expanded.copies + usize::from(continuous);
    let copy_of = |subject: usize, value: f64| {
        let (copies, own) = (expanded.a_star_of(subject), exposure.values[subject]);
        let copy = place_of(value, copies);
        // In a large cohort some random copy falls within rounding of its subject's own exposure.
        let is_own = continuous
            && same_number(value, own)
            && copy.is_none_or(|copy| (own - value).abs() <= (copies[copy] - value).abs());
        if is_own { Some(expanded.copies) } else { copy }
    };
    let slot_of = |row: usize| {
        let subject = subject_of[row]? as usize;
        Some(visits.slot(subject, place_of(times[row], &visits.times)?)? * width + copy_of(subject, a_star[row])?)
    };
    let name = |slot: usize| {
        let (subject, keys) = visits.name(cohort, slot / width);
        let value = expanded.a_star_of(subject).get(slot % width).copied().unwrap_or(exposure.values[subject]);
        format!("({keys}, a_star {})", exposure.variable.spell(value))
    };
    let rows = join(table, &KEYS, visits.count() * width, slot_of, name)?;
    let discrete = steps.iter().all(|step| step.family != FamilyName::Gaussian);
    let (most, expected) =
        if discrete { (1.0 + 1e-6, "a probability from 0 to 1") } else { (1.0 / LEAST, "a density of at least 0") };
    let densities = gather(table, &KEYS, &rows, "density", |density| (0.0..=most).contains(&density), expected)?;
    let own = |subject: usize, visit: usize| visit * width + copy_of(subject, exposure.values[subject]).unwrap_or(0);
    let mut observed = (0..cohort.subjects())
        .flat_map(|subject| (visits.starts[subject]..visits.starts[subject + 1]).map(move |visit| own(subject, visit)));
    if let Some(slot) = observed.find(|&slot| densities[slot] < LEAST) {
        refuse!(
            codes::CONTENT,
            "`density` is 0 at {}, but what was observed cannot be impossible under the subject's own exposure",
            name(slot)
        );
    }
    let own_density = |subject: usize, visit: usize| densities[own(subject, visit)];
    check_binary_mediator(cohort, steps, &visits, &own_density, &expanded.sampling)?;

    let ratio = |subject, visit, copy: usize| densities[visit * width + copy] / own_density(subject, visit);
    Ok((visits.factors(expanded.copies, ratio), visits.factors(1, |subject, visit, _| own_density(subject, visit))))
}

/// Refuses P(M = 1) where the probability of the observed value is needed. `own` gives a subject's density at a visit.
fn check_binary_mediator(
    cohort: &Cohort,
    steps: &[Step],
    visits: &Visits,
    own: &dyn Fn(usize, usize) -> f64,
    sampling: &Sampling,
) -> Result<()> {
    let name = &steps[0].name;
    let alone = steps.iter().all(|step| step.name == *name && step.family == FamilyName::Binomial);
    let Some(position) = cohort.layout.position(name).filter(|_| alone) else { return Ok(()) };
    let [mut densities, mut values, mut weights]: [Vec<f64>; 3] = Default::default();
    for subject in 0..cohort.subjects() {
        for (visit, &wave) in (visits.starts[subject]..visits.starts[subject + 1]).zip(&visits.waves) {
            densities.push(own(subject, visit));
            values.push(cohort.at(position, wave)[subject]);
            weights.push(sampling.weight(subject));
        }
    }
    match propensity_level(&densities, &values, &weights) {
        None => Ok(()),
        Some(level) => refuse!(
            codes::CONTENT,
            "`density` looks like the probability of `{name}` = {0} for everyone, but must be that of the value observed. \
             Where `{name}` is not {0}, give one minus that probability.",
            cohort.layout.variables[position].spell(level)
        ),
    }
}

/// `id, t, probability`: the probability of staying until `t`, given presence at the wave before, for those who stayed.
pub fn dropout(table: &Table, cohort: &Cohort, steps: &[Step], last: usize) -> Result<Source> {
    const KEYS: [&str; 2] = ["id", "t"];
    let visits = Visits::new(cohort, steps, last);
    let (subject_of, times) = (subjects(table, &cohort.ids)?, table.numbers("t")?);
    let slot_of = |row: usize| visits.slot(subject_of[row]? as usize, place_of(times[row], &visits.times)?);
    let rows = join(table, &KEYS, visits.count(), slot_of, |slot| format!("({})", visits.name(cohort, slot).1))?;
    let probabilities = gather(table, &KEYS, &rows, "probability", |p| p > LEAST && p <= 1.0, "above 0 and at most 1")?;
    // Those who stayed were on average at least as likely to stay as all who could have.
    let at_risk: usize = visits.waves.iter().map(|&wave| cohort.present_at(wave.saturating_sub(1)).len()).sum();
    let share = visits.count() as f64 / at_risk as f64;
    let mean = probabilities.iter().sum::<f64>() / visits.count() as f64;
    if mean < 0.5 && mean < share - 0.25 {
        refuse!(
            codes::CONTENT,
            "`probability` averages {mean:.2}, but {:.0}% stay from one wave to the next. Give the probability of \
             staying, not of leaving, and for each wave alone, not the running product.",
            100.0 * share
        );
    }
    Ok(visits.factors(1, |_, visit, _| 1.0 / probabilities[visit]))
}
