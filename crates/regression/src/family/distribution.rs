//! What a family must supply, and the few sums that several families share.

use crate::lanes::Lanes;
use crate::matrix::packed;

/// Four numbers side by side: linear predictors and their derivatives are padded to whole quads.
pub(crate) type Quad = [f64; 4];

/// How much of a log-likelihood to compute.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Order {
    /// The value and its first derivatives.
    Score,
    /// The second derivatives too.
    Information,
}

/// The derivatives of one observation's log-density in its linear predictors η and auxiliary parameters φ.
#[derive(Clone, Debug)]
pub struct Derivatives {
    /// ∂/∂η.
    pub(crate) score: Vec<Quad>,
    /// −∂²/∂η², as a packed lower triangle.
    pub(crate) information: Vec<Quad>,
    /// ∂/∂φ.
    pub(crate) auxiliary_score: Vec<f64>,
    /// −∂²/∂η∂φ. A family with auxiliary parameters has one linear predictor.
    pub(crate) cross_information: Vec<f64>,
    /// −∂²/∂φ², as a packed lower triangle.
    pub(crate) auxiliary_information: Vec<f64>,
    /// The multinomial family's probabilities of the levels after the first.
    pub(crate) probabilities: Vec<Quad>,
    /// The Gaussian family's latest ln σ, with its 1 / σ².
    pub(super) precision: (f64, f64),
    /// Room for one lane's η and φ.
    spare: Vec<f64>,
}

impl Derivatives {
    pub(crate) fn new(family: &impl Distribution) -> Self {
        let predictors = family.predictors();
        let auxiliaries = family.auxiliaries();
        Self {
            score: vec![[0.0; 4]; predictors.div_ceil(4)],
            information: vec![[0.0; 4]; packed(predictors, 0).div_ceil(4)],
            auxiliary_score: vec![0.0; auxiliaries],
            cross_information: vec![0.0; auxiliaries],
            auxiliary_information: vec![0.0; packed(auxiliaries, 0)],
            probabilities: vec![[0.0; 4]; predictors.div_ceil(4)],
            precision: (0.0, 1.0),
            spare: Vec::new(),
        }
    }
}

/// What the fitter and the weights need of a family. A categorical response is its level's position, from 0.
pub trait Distribution: Copy + Send + Sync {
    /// The number of linear predictors.
    #[inline(always)]
    fn predictors(&self) -> usize {
        1
    }

    /// The number of parameters that are not coefficients, such as dispersions and thresholds.
    fn auxiliaries(&self) -> usize {
        0
    }

    /// The family as it applies to the rows of a group. See [`Family::in_group`].
    #[inline(always)]
    fn in_group(self, _group: usize) -> Self {
        self
    }

    /// The linear predictors and auxiliary parameters of a fit without covariates, or values near them.
    fn start(&self, response: &[f64], weights: &[f64]) -> (Vec<f64>, Vec<f64>);

    /// The log-density, up to [`Self::constant`], and its derivatives. It is NaN outside the parameter space.
    fn derivatives(&self, y: f64, eta: &[Quad], auxiliary: &[f64], order: Order, out: &mut Derivatives) -> f64;

    /// The log-density of [`Self::derivatives`] in each lane. It replaces `eta` by its score, and sets `auxiliary_score`.
    /// This goes lane by lane, and a family may do better.
    #[inline(always)]
    fn scores<const L: usize>(
        &self,
        y: f64,
        eta: &mut [Lanes<L>],
        auxiliary: &[Lanes<L>],
        auxiliary_score: &mut [Lanes<L>],
        scratch: &mut Derivatives,
    ) -> Lanes<L> {
        let mut arguments = std::mem::take(&mut scratch.spare);
        let mut log_density = Lanes::<L>::ZERO;
        for lane in 0..L {
            arguments.clear();
            arguments.extend(eta.iter().map(|eta| eta.0[lane]));
            arguments.resize(eta.len().next_multiple_of(4), 0.0);
            arguments.extend(auxiliary.iter().map(|parameter| parameter.0[lane]));

            let (quads, lane_auxiliary) = arguments.split_at(arguments.len() - auxiliary.len());
            log_density.0[lane] = self.derivatives(y, quads.as_chunks::<4>().0, lane_auxiliary, Order::Score, scratch);
            eta.iter_mut().zip(scratch.score.as_flattened()).for_each(|(all, &score)| all.0[lane] = score);
            auxiliary_score.iter_mut().zip(&scratch.auxiliary_score).for_each(|(all, &score)| all.0[lane] = score);
        }

        scratch.spare = arguments;
        log_density
    }

    /// The part of the log-density that no parameter enters.
    fn constant(&self, _y: f64) -> f64 {
        0.0
    }

    /// ln f(y | η), up to a term that is free of η, in each lane. Stable for any η.
    fn log_kernel<const L: usize>(&self, y: f64, eta: &[Lanes<L>], auxiliary: &[Lanes<L>]) -> Lanes<L>;

    /// The term that [`Self::log_kernel`] leaves out, for a family that an exposure can have.
    fn log_normalizer<const L: usize>(&self, _auxiliary: &[Lanes<L>]) -> Lanes<L> {
        Lanes::ZERO
    }
}

/// The weighted mean and mean squared deviation.
pub(super) fn moments(response: &[f64], weights: &[f64]) -> (f64, f64) {
    let total: f64 = weights.iter().sum();
    let mean = response.iter().zip(weights).map(|(y, w)| w * y).sum::<f64>() / total;
    (mean, response.iter().zip(weights).map(|(y, w)| w * (y - mean).powi(2)).sum::<f64>() / total)
}

/// The total weight at each level.
pub(super) fn level_weights(levels: usize, response: &[f64], weights: &[f64]) -> Vec<f64> {
    let mut totals = vec![0.0; levels];
    for (&y, weight) in response.iter().zip(weights) {
        totals[y as usize] += weight;
    }
    totals
}

#[inline(always)]
pub(super) fn expit(x: f64) -> f64 {
    1.0 / (1.0 + (-x).exp())
}
