//! The figure of the chain's balance.

use super::panels::{dots, figure};
use crate::findings::Findings;
use crate::wording::step_name;
use longmed_chart::{Axis, Figure, Mark, Panel, Point, Style};
use longmed_diagnostics::summaries::largest_gaps;
use longmed_mediation::chain::StepBalance;

/// The figure has room for so many pairs, and for so many steps of each.
const PAIRS_SHOWN: usize = 6;
const STEPS_SHOWN: usize = 40;

/// A panel for each pair with a* unlike a, which are those that the weights must work hardest for.
pub(super) fn balance(findings: &Findings<'_>, steps: &[StepBalance]) -> Figure {
    let after = match findings.study.capabilities().weights {
        true => "With the step's weights",
        false => "With the weights that the regression implies",
    };
    let panel = |steps: &[StepBalance]| {
        let steps = &steps[..steps.len().min(STEPS_SHOWN)];
        let series = |place: usize, label: &str, style: Style| {
            let point = |(row, step)| Point { hollow: place == 0, ..Point::at(largest_gaps(step)[place], row as f64) };
            dots(label, style, steps.iter().enumerate().map(point))
        };

        Panel {
            title: findings.pair(steps[0].pair),
            x: Axis::linear("Largest gap, in standard deviations").covering(0.1),
            y: Axis::categories("Step", steps.iter().map(|step| step_name(findings, step))),
            marks: vec![Mark::Vertical(0.0), series(0, "Unweighted", Style(1)), series(1, after, Style(0))],
        }
    };

    let reference = findings.contrasts.reference;
    let is_crossed = |(a, a_star): (f64, f64)| (a == reference) != (a_star == reference);
    let chains: Vec<&[StepBalance]> =
        steps.chunk_by(|left, right| left.pair == right.pair).filter(|chain| is_crossed(chain[0].pair)).collect();

    let mut note = "A gap is a term's mean among a step's members less its mean among those they stand for.".to_owned();
    if chains.len() > PAIRS_SHOWN || chains.iter().any(|chain| chain.len() > STEPS_SHOWN) {
        note += &format!(" At most {PAIRS_SHOWN} pairs and {STEPS_SHOWN} steps are drawn.");
    }
    figure(findings, "Balance at each step", chains.into_iter().take(PAIRS_SHOWN).map(panel).collect(), &note)
}
