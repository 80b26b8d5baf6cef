//! The exposure groups by which the checks go.

use crate::evidence::Evidence;
use crate::numbers::{moments, round};
use longmed_formula::format_number;

/// The levels of the exposure, or the two sides of a continuous one's mean.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Groups {
    /// Each group's level as the data spell it, or its range, such as "< 2.5".
    pub labels: Vec<String>,
    /// Each group's value of the exposure. A continuous exposure has none.
    pub levels: Vec<f64>,
    /// The group that the others are set against.
    pub reference: usize,
    /// The exposures at which the groups after the first begin.
    cuts: Vec<f64>,
}

impl Groups {
    pub(crate) fn new(evidence: &Evidence<'_>) -> Self {
        let table = evidence.nem.table;
        if evidence.data.study.exposure.is_continuous() {
            let exposures = table.exposure.values.iter().enumerate();
            let (mean, deviation) = moments(exposures.map(|(subject, &a)| (a, table.sampling.weight(subject))));
            let cut = round(mean, deviation);
            let labels = ["<", "≥"].map(|sign| format!("{sign} {}", format_number(cut)));
            return Self { labels: labels.into(), levels: Vec::new(), reference: 0, cuts: vec![cut] };
        }

        Self {
            labels: table.a_star.iter().map(|&level| evidence.answer.exposure.spell(level)).collect(),
            levels: table.a_star.clone(),
            reference: table.a_star.partition_point(|&a| a < evidence.answer.contrasts.reference),
            cuts: table.a_star[1..].to_vec(),
        }
    }

    /// The number of groups.
    pub fn count(&self) -> usize {
        self.labels.len()
    }

    /// The group of a value of the exposure.
    #[inline]
    pub(crate) fn of(&self, exposure: f64) -> usize {
        self.cuts.partition_point(|&cut| cut <= exposure)
    }

    /// A group as a condition on `name`: "arm = usual", or "dose < 2.5".
    pub fn condition(&self, name: &str, group: usize) -> String {
        let sign = if self.levels.is_empty() { "" } else { "= " };
        format!("{name} {sign}{}", self.labels[group])
    }

    /// "Everyone", one group of the exposure called `name`, or one pair.
    pub fn among(&self, name: &str, a: Option<usize>, a_star: Option<usize>) -> String {
        match (a, a_star) {
            (Some(a), Some(a_star)) => self.pair((a, a_star)),
            (Some(a), None) => self.condition(name, a),
            (None, _) => "Everyone".to_owned(),
        }
    }

    /// "a = 1, a* = 0", or "a < 2.5, a* ≥ 2.5".
    pub fn pair(&self, (a, a_star): (usize, usize)) -> String {
        format!("{}, {}", self.condition("a", a), self.condition("a*", a_star))
    }
}
