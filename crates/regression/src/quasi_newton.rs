//! Climbs an objective from its gradient alone, given a good guess at the inverse of its curvature.

use crate::lanes::Lanes;
use crate::matrix::{Matrix, add_scaled, dot};

const MEMORY: usize = 30;

/// Whether a step kept the objective, up to the rounding of a long sum. NaN is never an ascent.
pub(crate) fn is_ascent(new: f64, old: f64) -> bool {
    new.is_finite() && new >= old - 1e-12 * (1.0 + old.abs())
}

/// An objective's value and gradient, or `None` where it has none.
pub(crate) type Slope = Option<(f64, Vec<f64>)>;

/// Limited-memory BFGS with step halving, on `L` objectives that are evaluated together. No lane's result depends on
/// another's. `covariance` is the first guess at the inverse curvature: parameters never move in its null space.
///
/// Gives each lane's highest point, and whether a step would then gain less than half of `tolerance`.
pub(crate) fn climb<const L: usize>(
    objective: impl Fn(&[Lanes<L>]) -> [Slope; L],
    covariance: &Matrix,
    start: &[f64],
    tolerance: f64,
    iterations: usize,
) -> [(Vec<f64>, bool); L] {
    let mut lanes: [Climber; L] = std::array::from_fn(|_| Climber::new(start));
    while lanes.iter().any(|lane| lane.converged.is_none()) {
        let trial: Vec<Lanes<L>> =
            (0..start.len()).map(|i| Lanes(lanes.each_ref().map(|lane| lane.trial(i)))).collect();
        let mut moved: [bool; L] = [false; L];
        let mut residuals: Vec<Lanes<L>> = vec![Lanes::ZERO; start.len()];
        for (place, (lane, slope)) in lanes.iter_mut().zip(objective(&trial)).enumerate() {
            moved[place] = lane.converged.is_none() && lane.judge(slope, iterations);
            if moved[place] {
                residuals.iter_mut().zip(lane.residual()).for_each(|(all, own)| all.0[place] = own);
            }
        }
        let guesses: Vec<Lanes<L>> = covariance.times_lanes(&residuals);
        for (place, lane) in lanes.iter_mut().enumerate().filter(|(place, _)| moved[*place]) {
            lane.aim(guesses.iter().map(|guess| guess.0[place]).collect(), tolerance);
        }
    }
    lanes.map(|lane| (lane.point, lane.converged == Some(true)))
}

/// One step, the fall in the gradient over it, and their product.
struct Secant {
    step: Vec<f64>,
    fall: Vec<f64>,
    product: f64,
    /// What the first loop of the recursion leaves for the second.
    share: f64,
}

/// One lane's best point so far, and the step from it that is on trial.
struct Climber {
    point: Vec<f64>,
    value: f64,
    gradient: Vec<f64>,
    direction: Vec<f64>,
    length: f64,
    /// The direction times the gradient.
    gain: f64,
    history: Vec<Secant>,
    steps: usize,
    converged: Option<bool>,
}

impl Climber {
    fn new(start: &[f64]) -> Self {
        let zeros: Vec<f64> = vec![0.0; start.len()];
        Self {
            point: start.to_vec(),
            value: f64::NEG_INFINITY,
            gradient: zeros.clone(),
            direction: zeros,
            length: 1.0,
            gain: 0.0,
            history: Vec::new(),
            steps: 0,
            converged: None,
        }
    }

    fn trial(&self, i: usize) -> f64 {
        self.point[i] + self.length * self.direction[i]
    }

    /// Takes the step on trial, or halves it. Says whether a new direction is needed.
    fn judge(&mut self, slope: Slope, iterations: usize) -> bool {
        let wanted: f64 = self.value + 1e-4 * self.length * self.gain;
        let Some((value, gradient)) = slope.filter(|(value, _)| is_ascent(*value, wanted)) else {
            self.length *= 0.5;
            self.converged = (self.steps == 0 || self.length < 1e-15).then_some(false);
            return false;
        };
        let point: Vec<f64> = (0..self.point.len()).map(|i| self.trial(i)).collect();
        let step: Vec<f64> = point.iter().zip(&self.point).map(|(new, old)| new - old).collect();
        let fall: Vec<f64> = self.gradient.iter().zip(&gradient).map(|(old, new)| old - new).collect();
        let product: f64 = dot(&step, &fall);
        if product > 0.0 {
            if self.history.len() == MEMORY {
                self.history.remove(0);
            }
            self.history.push(Secant { step, fall, product, share: 0.0 });
        }
        (self.point, self.value, self.gradient, self.steps) = (point, value, gradient, self.steps + 1);
        self.converged = (self.steps > iterations).then_some(false);
        self.converged.is_none()
    }

    /// The first loop of the recursion: the part of the gradient that earlier steps do not explain.
    fn residual(&mut self) -> Vec<f64> {
        let mut residual: Vec<f64> = self.gradient.clone();
        for secant in self.history.iter_mut().rev() {
            secant.share = dot(&secant.step, &residual) / secant.product;
            add_scaled(&mut residual, &secant.fall, -secant.share);
        }
        residual
    }

    /// The second loop, from the covariance times that residual.
    fn aim(&mut self, mut direction: Vec<f64>, tolerance: f64) {
        for Secant { step, fall, product, share } in &self.history {
            let excess: f64 = share - dot(fall, &direction) / product;
            add_scaled(&mut direction, step, excess);
        }
        (self.gain, self.direction, self.length) = (dot(&direction, &self.gradient), direction, 1.0);
        if self.gain < tolerance {
            add_scaled(&mut self.point, &self.direction, 1.0);
            self.converged = Some(true);
        }
    }
}
