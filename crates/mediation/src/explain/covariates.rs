//! The values that a weight model takes at a wave, and what is typical of each.

use super::Value;
use crate::cohort::{Cohort, Dataset, distinct};
use longmed_formula::{Timing, quote_name};
use longmed_study::Step;

/// A variable as a formula takes it, such as `lag(M)`.
pub(super) struct Covariate {
    name: String,
    /// Its position in the layout.
    variable: usize,
    /// The wave from which its value is taken.
    wave: usize,
    /// The median, or the commonest level.
    typical: f64,
}

impl Covariate {
    /// Those of some models at a wave, each once, apart from the exposure and the time.
    pub fn all<'a>(data: Dataset<'_>, steps: impl Iterator<Item = &'a Step>, wave: usize) -> Vec<Self> {
        let mut all: Vec<Self> = Vec::new();
        for reference in steps.flat_map(|step| step.formula.references()) {
            let quoted = quote_name(&reference.name);
            let (name, source) = match reference.timing {
                Timing::Lag(0) => (reference.name.clone(), Some(wave)),
                Timing::Lag(1) => (format!("lag({quoted})"), wave.checked_sub(1)),
                Timing::Lag(waves) => (format!("lag({quoted}, {waves})"), wave.checked_sub(waves)),
                _ => (format!("first({quoted})"), Some(0)),
            };

            let is_new = reference.name != data.study.exposure.name && all.iter().all(|known| known.name != name);
            all.extend(source.filter(|_| is_new).and_then(|wave| Self::new(data.cohort, &reference.name, name, wave)));
        }
        all
    }

    /// `None` if the cohort has no values of the variable at that wave.
    pub fn new(cohort: &Cohort, variable: &str, name: String, wave: usize) -> Option<Self> {
        let variable = cohort.layout.position(variable)?;
        let mut values: Vec<f64> = cohort.at(variable, wave).iter().copied().filter(|value| !value.is_nan()).collect();
        let middle = values.len().checked_sub(1)? / 2;

        let typical = match cohort.layout.variables[variable].levels {
            Some(_) => {
                distinct(&values).into_iter().max_by_key(|level| values.iter().filter(|it| *it == level).count())?
            }
            None => *values.select_nth_unstable_by(middle, f64::total_cmp).1,
        };
        Some(Self { name, variable, wave, typical })
    }

    /// A subject's value, which is blank if it is missing.
    pub fn value(&self, cohort: &Cohort, subject: usize) -> Value {
        let value = Some(cohort.at(self.variable, self.wave)[subject]).filter(|value| !value.is_nan());
        let variable = &cohort.layout.variables[self.variable];
        Value { name: self.name.clone(), value: value.map(|value| variable.spell(value)).unwrap_or_default() }
    }

    /// The cohort in which everyone has the typical value.
    pub fn made_typical(&self, cohort: &Cohort) -> Cohort {
        let mut changed = cohort.clone();
        let waves = &mut changed.values[self.variable];
        let wave = self.wave.min(waves.len() - 1);

        waves[wave].fill(self.typical);
        changed
    }
}
