//! The values for the section on the chain of steps, which balancing and regression walk.

use super::values::{LONGEST, typeset};
use crate::findings::Findings;
use crate::wording::step_name;
use longmed_diagnostics::Diagnostics;
use longmed_diagnostics::summaries::largest_gaps;
use longmed_mediation::chain::StepBalance;
use serde::Serialize;

#[derive(Serialize)]
pub(super) struct Steps {
    /// The step whose effective size is the least share of its members.
    thinnest: Option<StepRow>,
    /// By pair. Empty if they are too many for the page.
    chains: Vec<Vec<StepRow>>,
}

#[derive(Serialize)]
struct StepRow {
    /// "a = 1, a* = 0".
    pair: String,
    name: String,
    members: String,
    effective: String,
    terms: usize,
    /// The largest gap of any term, in standard deviations.
    before: String,
    after: String,
}

impl Steps {
    pub fn new(findings: &Findings<'_>, diagnostics: &Diagnostics) -> Self {
        let steps = &diagnostics.steps[..];
        let share = |step: &StepBalance| step.effective / step.members as f64;
        let thinnest = steps.iter().min_by(|left, right| share(left).total_cmp(&share(right)));

        let listed = if steps.len() > LONGEST { &[] } else { steps };
        let chain = |steps: &[StepBalance]| steps.iter().map(|step| StepRow::new(findings, step)).collect();
        Self {
            thinnest: thinnest.map(|step| StepRow::new(findings, step)),
            chains: listed.chunk_by(|left, right| left.pair == right.pair).map(chain).collect(),
        }
    }
}

impl StepRow {
    fn new(findings: &Findings<'_>, step: &StepBalance) -> Self {
        let [before, after] = largest_gaps(step).map(|gap| typeset(format!("{gap:.3}")));
        Self {
            pair: findings.pair(step.pair),
            name: step_name(findings, step),
            members: findings.counts().text(step.members),
            effective: findings.counts().text(step.effective.round() as usize),
            terms: step.terms.len(),
            before,
            after,
        }
    }
}
