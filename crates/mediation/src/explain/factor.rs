//! The factors of one weight, and the values that move them.

use crate::expanded::Expanded;

/// The drivers that are named for one factor.
const DRIVERS: usize = 3;
/// A value that moves a factor by less than this share is no driver.
const SLIGHT: f64 = 0.01;

/// One factor of a weight.
#[derive(Clone, Debug, Default)]
pub struct Factor {
    /// Such as "exposure", "mediator" or "cap", or the name of a step of the chain.
    pub source: &'static str,
    /// The wave at which it arises, if it has one.
    pub wave: Option<usize>,
    /// The exposure or the mediators whose density it holds, and their values.
    pub observed: Vec<Value>,
    /// A mediator's density under a*, the exposure's marginal probability, or the cap.
    pub numerator: Option<f64>,
    /// The probability or the density of what was observed, or what the cap replaced.
    pub denominator: Option<f64>,
    /// What it multiplies the weight by.
    pub factor: f64,
    /// The values that move it most, the strongest first.
    pub drivers: Vec<Driver>,
}

/// A variable or a term, with a subject's value of it.
#[derive(Clone, Debug)]
pub struct Value {
    pub name: String,
    pub value: String,
}

/// A value that moves a factor.
#[derive(Clone, Debug)]
pub struct Driver {
    pub value: Value,
    /// The factor, over what it would be at a typical value. It is not known for another tool's model.
    pub effect: Option<f64>,
}

/// One row of the expanded table, with the factors whose product is its weight.
pub struct Explained {
    pub subject: usize,
    /// The place of its wave among the outcome waves.
    pub outcome: usize,
    /// The place of its a* among the subject's.
    pub copy: usize,
    pub factors: Vec<Factor>,
}

impl Explained {
    /// Its place in the table.
    pub fn place(&self, table: &Expanded) -> usize {
        (table.starts[self.subject] + self.outcome) * table.copies + self.copy
    }

    /// The product of its factors.
    pub fn weight(&self) -> f64 {
        self.factors.iter().map(|factor| factor.factor).product()
    }
}

impl Factor {
    pub(super) fn plain(source: &'static str, factor: f64) -> Self {
        Self { source, factor, ..Self::default() }
    }
}

/// The few largest of some candidates' effects. Only those are given a name and a value.
pub(crate) fn strongest(effects: impl Iterator<Item = (usize, f64)>, value: impl Fn(usize) -> Value) -> Vec<Driver> {
    let size = |effect: f64| effect.ln().abs();
    let mut effects: Vec<_> =
        effects.filter(|&(_, effect)| size(effect).is_finite() && size(effect) > SLIGHT).collect();
    effects.sort_by(|one, other| size(other.1).total_cmp(&size(one.1)));

    let driver = |(candidate, effect)| Driver { value: value(candidate), effect: Some(effect) };
    effects.into_iter().take(DRIVERS).map(driver).collect()
}
