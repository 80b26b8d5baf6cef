//! The cumulative incidence that cause-specific Cox models predict, averaged over some patterns of covariates.
//!
//! Time is cut into blocks. In a block, a pattern has the hazard a = r₁ ΔΛ₁ of the event, and c − a = r₂ ΔΛ₂ of the
//! competing one. Of those still free of both, the share 1 − e^(−c) leaves, and the part a / c of those has the event:
//!
//! F(τ) = Σ_{blocks ≤ τ} S a (1 − e^(−c)) / c,  where  S = exp(−Σ_{earlier blocks} c).
//!
//! With a block for each event time this is what R's `survfit` gives for a Cox model. Without a competing event it is
//! 1 − exp(−Σ a), whatever the blocks.

use super::cox::CoxFit;
use super::risk_sets::Cumulative;
use crate::design::Design;
use crate::matrix::{Matrix, add_scaled};

/// Event times share blocks where a block for each would make more than this many pairs of a pattern and a block.
const WORK: usize = 200_000;
/// Even so there are this many blocks. The order of the two kinds of event within one then moves F by about 10⁻⁵.
const FEWEST_BLOCKS: usize = 100;

/// The cuts of the time axis. Covariates may change from one period to the next, and not within a block.
#[derive(Clone, Debug)]
pub struct Blocks {
    /// Each block's last time.
    ends: Vec<f64>,
    /// Each block's period.
    periods: Vec<usize>,
    /// For each horizon, the number of blocks up to it.
    horizons: Vec<usize>,
}

/// The incidence of one population at each horizon.
#[derive(Clone, Debug)]
pub struct Predicted {
    /// The averages over the patterns.
    pub incidences: Vec<f64>,
    /// With derivatives, a row for each pattern.
    pub by_pattern: Matrix,
    /// For each cause, ∂F / ∂ΔΛ, by block and horizon.
    by_hazard: Vec<Matrix>,
    /// For each cause, ∂F / ∂β with the baseline hazard held fixed, by horizon and coefficient.
    by_coefficient: Vec<Matrix>,
}

/// How the weights move some predicted incidences through one cause's model.
#[derive(Clone, Debug)]
pub struct ThroughHazard<'a> {
    /// ∂F / ∂β, as the baseline hazard follows β. It has a row for each incidence.
    pub gradients: Matrix,
    /// (∂F / ∂dΛ(u)) / S(u), by time and incidence.
    gains: Matrix,
    /// Of that times dΛ(u).
    sums: Cumulative<'a>,
}

impl Blocks {
    /// `starts` holds the time at which each period starts, and `horizons` are later than the first. `mixed` holds the
    /// event times of both causes, and is empty if there is only one. All three ascend.
    pub fn new(starts: &[f64], horizons: &[f64], mixed: &[f64], patterns: usize) -> Self {
        let most = (WORK / patterns).max(FEWEST_BLOCKS);
        let cuts = mixed.iter().step_by(mixed.len().div_ceil(most).max(1));

        let mut ends: Vec<f64> = cuts.chain(&starts[1..]).chain(horizons).copied().collect();
        ends.retain(|end| horizons.last().is_some_and(|last| end <= last));
        ends.sort_by(f64::total_cmp);
        ends.dedup();

        Self {
            periods: ends.iter().map(|end| starts.partition_point(|start| start < end) - 1).collect(),
            horizons: horizons.iter().map(|horizon| ends.partition_point(|end| end <= horizon)).collect(),
            ends,
        }
    }

    /// The block of each of a fit's event times, up to the last horizon.
    fn of_times<'s>(&'s self, fit: &'s CoxFit<'_>) -> impl Iterator<Item = (usize, usize)> + 's {
        let block = |&time: &f64| self.ends.partition_point(|&end| end < time);
        fit.data.risk_sets.times().iter().map(block).enumerate().take_while(|(_, block)| *block < self.ends.len())
    }

    /// The incidence of the first of one or two causes. `designs` holds each period's rows of the patterns, which have
    /// the given `shares` of the population.
    pub fn predict(&self, causes: &[CoxFit<'_>], designs: &[Design], shares: &[f64], derivatives: bool) -> Predicted {
        let mut baseline = vec![[0.0; 2]; self.ends.len()];
        for (cause, fit) in causes.iter().enumerate() {
            self.of_times(fit).for_each(|(time, block)| baseline[block][cause] += fit.hazards[time]);
        }

        let horizons = self.horizons.len();
        let mut slopes = derivatives.then(|| Slopes::new(self, causes, designs));
        let mut incidences = vec![0.0; horizons];
        let mut by_pattern = Matrix::zeros(if derivatives { shares.len() } else { 0 }, horizons);
        let mut risks = vec![[0.0; 2]; designs.len()];
        let mut path = vec![Passage::default(); self.ends.len()];

        for (pattern, &share) in shares.iter().enumerate() {
            for (risks, design) in risks.iter_mut().zip(designs) {
                for (risk, fit) in risks.iter_mut().zip(causes) {
                    *risk = design.row(pattern).dot(&fit.coefficients).exp();
                }
            }
            self.walk(&baseline, &risks, &mut path);

            for (horizon, &blocks) in self.horizons.iter().enumerate() {
                incidences[horizon] += share * path[blocks - 1].incidence;
                if derivatives {
                    by_pattern[(pattern, horizon)] = path[blocks - 1].incidence;
                }
            }
            slopes.iter_mut().for_each(|slopes| slopes.add(pattern, share, &risks, &path));
        }

        let (by_hazard, by_coefficient) = slopes.map(Slopes::finish).unwrap_or_default();
        Predicted { incidences, by_pattern, by_hazard, by_coefficient }
    }

    /// Follows one pattern through the blocks. `risks` holds its r for each period and cause.
    fn walk(&self, baseline: &[[f64; 2]], risks: &[[f64; 2]], path: &mut [Passage]) {
        let mut survival = 1.0;
        let mut incidence = 0.0;
        for ((passage, baseline), &period) in path.iter_mut().zip(baseline).zip(&self.periods) {
            let hazards = [0, 1].map(|cause| risks[period][cause] * baseline[cause]);
            let both = hazards[0] + hazards[1];
            let leaving = -(-both).exp_m1();

            // (1 − e^(−c)) / c, and its derivative.
            let (rate, slope) = match both < 1e-5 {
                true => (1.0 - both / 2.0 + both * both / 6.0, -0.5 + both / 3.0),
                false => (leaving / both, (1.0 - leaving - leaving / both) / both),
            };

            incidence += survival * hazards[0] * rate;
            let of_any_cause = survival * hazards[0] * slope + incidence;
            *passage = Passage { hazards, incidence, effects: [survival * rate + of_any_cause, of_any_cause] };
            survival *= 1.0 - leaving;
        }
    }

    /// The derivatives through one cause's model, for some predictions with derivatives. The incidences are in the order
    /// of the predictions, and then of the horizons.
    pub fn through<'a>(&self, cause: usize, fit: &CoxFit<'a>, predictions: &[Predicted]) -> ThroughHazard<'a> {
        let horizons = self.horizons.len();
        let count = predictions.len() * horizons;
        let mut gradients = Matrix::from_fn(count, fit.coefficients.len(), |place, column| {
            predictions[place / horizons].by_coefficient[cause][(place % horizons, column)]
        });

        let mut gains = Matrix::zeros(fit.hazards.len(), count);
        let mut increments = gains.clone();
        for (time, block) in self.of_times(fit) {
            for place in 0..count {
                let slope = predictions[place / horizons].by_hazard[cause][(block, place % horizons)];
                gains[(time, place)] = slope / fit.at_risk[time];
                increments[(time, place)] = gains[(time, place)] * fit.hazards[time];
                add_scaled(gradients.row_mut(place), fit.means.row(time), -slope * fit.hazards[time]);
            }
        }
        ThroughHazard { gradients, gains, sums: fit.data.risk_sets.accumulate(increments) }
    }
}

impl ThroughHazard<'_> {
    /// Calls `add(incidence, value)` with the parts of each derivative by a row's weight, with β held fixed.
    #[inline]
    pub fn add(&self, fit: &CoxFit<'_>, row: usize, mut add: impl FnMut(usize, f64)) {
        let risk = fit.risks[fit.data.cell_of[row] as usize];
        let (before, after) = self.sums.around(fit.data.risk_sets.span(row));

        before.iter().zip(after).enumerate().for_each(|(place, (before, after))| add(place, risk * (before - after)));
        if let Some(time) = fit.data.risk_sets.event(row) {
            self.gains.row(time).iter().enumerate().for_each(|(place, &gain)| add(place, gain));
        }
    }
}

/// One pattern in one block.
#[derive(Clone, Copy, Default)]
struct Passage {
    /// Its hazard of each cause.
    hazards: [f64; 2],
    /// F at the block's end.
    incidence: f64,
    /// For each cause e, where the derivative of any later F(τ) by that hazard is e − F(τ).
    effects: [f64; 2],
}

/// The derivatives of the averaged incidences, as they are summed over the patterns.
struct Slopes<'a> {
    blocks: &'a Blocks,
    designs: &'a [Design],
    /// For each cause and block, Σ share × r × e.
    effects: Vec<Vec<f64>>,
    /// For each cause, Σ share × r × F(τ), by period and horizon.
    incidences: Vec<Matrix>,
    by_coefficient: Vec<Matrix>,
}

impl<'a> Slopes<'a> {
    fn new(blocks: &'a Blocks, causes: &[CoxFit<'_>], designs: &'a [Design]) -> Self {
        let horizons = blocks.horizons.len();
        Self {
            blocks,
            designs,
            effects: vec![vec![0.0; blocks.ends.len()]; causes.len()],
            incidences: vec![Matrix::zeros(designs.len(), horizons); causes.len()],
            by_coefficient: vec![Matrix::zeros(horizons, designs[0].width()); causes.len()],
        }
    }

    fn add(&mut self, pattern: usize, share: f64, risks: &[[f64; 2]], path: &[Passage]) {
        for cause in 0..self.effects.len() {
            // For each period so far, the sums of the hazard and of the hazard times e.
            let mut sums = vec![(0.0, 0.0); self.designs.len()];
            let mut passed = 0;

            for (horizon, &blocks) in self.blocks.horizons.iter().enumerate() {
                for block in std::mem::replace(&mut passed, blocks)..blocks {
                    let period = self.blocks.periods[block];
                    let Passage { hazards, effects, .. } = path[block];
                    self.effects[cause][block] += share * risks[period][cause] * effects[cause];
                    sums[period].0 += hazards[cause];
                    sums[period].1 += hazards[cause] * effects[cause];
                }

                let incidence = path[blocks - 1].incidence;
                for (period, &(hazard, effect)) in sums.iter().enumerate() {
                    self.incidences[cause][(period, horizon)] += share * risks[period][cause] * incidence;
                    let slope = share * (effect - hazard * incidence);
                    self.designs[period].row(pattern).add_scaled_to(self.by_coefficient[cause].row_mut(horizon), slope);
                }
            }
        }
    }

    fn finish(self) -> (Vec<Matrix>, Vec<Matrix>) {
        let Blocks { ends, periods, horizons } = self.blocks;
        let by_hazard = |(effects, incidences): (&Vec<f64>, &Matrix)| {
            Matrix::from_fn(ends.len(), horizons.len(), |block, horizon| match block < horizons[horizon] {
                true => effects[block] - incidences[(periods[block], horizon)],
                false => 0.0,
            })
        };
        (self.effects.iter().zip(&self.incidences).map(by_hazard).collect(), self.by_coefficient)
    }
}
