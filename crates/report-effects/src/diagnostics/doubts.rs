//! The warnings that the diagnostics give reason for.

use super::Diagnostics;
use super::balance::{BALANCED, Weighting};
use crate::findings::Findings;
use crate::wording::effect_name;
use longmed_message::Note;

/// A weighted mean this many standard errors from the model, or a subject who moves an effect by this many, is warned of.
const MISFIT: f64 = 3.5;
const SWAY: f64 = 1.0;

pub(crate) struct Doubt {
    pub note: Note,
    /// The part of the report that shows the evidence.
    pub anchor: &'static str,
}

impl Diagnostics {
    pub fn doubts(&self, findings: &Findings<'_>) -> Vec<Doubt> {
        let found: [(&str, Option<String>); 3] =
            [("balance", self.imbalance()), ("fit", self.misfit(findings)), ("influence", self.sway(findings))];
        let doubt = |(anchor, text): (&'static str, Option<String>)| -> Option<Doubt> {
            Some(Doubt { note: Note::warning(text? + &findings.which_imputation()), anchor })
        };
        found.into_iter().filter_map(doubt).collect()
    }

    fn imbalance(&self) -> Option<String> {
        let balance = self.balance.as_ref().ok()?;
        let place: usize = balance.weightings.iter().rposition(|&weighting| weighting != Weighting::Before)?;
        let (row, size) = balance.worst(place).filter(|(_, size)| *size > BALANCED)?;
        let when: &str = match balance.weightings[place] {
            Weighting::Exposure => "After weighting",
            _ => "As analysed at the last wave, with the final weights",
        };
        let measure: &str = if row.a.is_some() { "standardised difference" } else { "correlation" };
        Some(format!(
            "{when}, `{}` is out of balance, with a {measure} of {size:.2} in absolute value. Some confounding may remain.",
            row.label()
        ))
    }

    fn misfit(&self, findings: &Findings<'_>) -> Option<String> {
        let (cell, distance) = self.cells.worst_fit().filter(|(_, distance)| *distance > MISFIT)?;
        Some(format!(
            "The natural effect model misses a weighted mean by {distance:.1} standard errors{}. Consider more flexible \
             terms, such as `factor(t)` or `a:a_star`.",
            findings.at_wave(cell.t)
        ))
    }

    fn sway(&self, findings: &Findings<'_>) -> Option<String> {
        let first = self.influence.subjects.first().filter(|first| first.shift.abs() > SWAY)?;
        Some(format!(
            "One influential subject moves the {} effect by about {:.1} standard errors{}.",
            effect_name(first.kind).to_lowercase(),
            first.shift.abs(),
            findings.at_wave(first.t)
        ))
    }
}
