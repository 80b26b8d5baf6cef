//! The means of the nested counterfactuals, found by summing over every history, with no estimator and no sampling.
//!
//! In the world (a, a*), each mediator follows its equation under a*, and each confounder and outcome under a, all
//! given the values already set in that world. μ_t(a, a*) is the mean of its outcome at wave t.

use crate::process::{Covariate, Equation, Law, Measure, Predictor, Process, State, probabilities};

/// The worlds (a, a*), in the order of [`Means`].
pub const WORLDS: [(f64, f64); 4] = [(0.0, 0.0), (0.0, 1.0), (1.0, 0.0), (1.0, 1.0)];

/// One wave's μ(a, a*) for each of [`WORLDS`].
pub type Means = [f64; 4];

/// A covariate's values with their probabilities. A normal one gets the trapezoid rule from −8 to 8, whose error for
/// integrands as smooth as these is at the level of rounding.
fn support(covariate: Covariate) -> Vec<(f64, f64)> {
    const STEP: f64 = 0.5;
    match covariate {
        Covariate::Coded { first, shares } => (0..shares.len()).map(|k| (first + k as f64, shares[k])).collect(),
        Covariate::StandardNormal => {
            let mass = |x: f64| STEP * libm::exp(-0.5 * x * x) / std::f64::consts::TAU.sqrt();
            (-16..=16).map(|k| STEP * f64::from(k)).map(|x| (x, mass(x))).collect()
        }
    }
}

/// Every combination of the baseline covariates, with its probability.
pub fn baselines(process: &Process) -> Vec<(Vec<f64>, f64)> {
    let mut combinations = vec![(Vec::new(), 1.0)];
    for covariate in process.covariates.iter().map(|covariate| covariate.distribution) {
        let extend = |(known, mass): (Vec<f64>, f64)| {
            support(covariate).into_iter().map(move |(x, share)| ([&known[..], &[x]].concat(), mass * share))
        };
        combinations = combinations.into_iter().flat_map(extend).collect();
    }
    combinations
}

/// A combination of covariates, and its states with their joint probabilities.
type Stratum = (Vec<f64>, Vec<(State, f64)>);

/// The joint distribution of the baseline covariates and the latest values, in one world.
struct World {
    a: f64,
    /// The exposure that the first mediator responds to.
    a_star: f64,
    /// The exposure that the second mediator responds to.
    a_second: f64,
    strata: Vec<Stratum>,
    /// The variance of a continuous first mediator given the covariates, if its own past is its only other cause.
    mediator_variance: f64,
}

impl World {
    fn new(process: &Process, (a, a_star): (f64, f64)) -> Self {
        let strata = baselines(process).into_iter().map(|(baseline, mass)| (baseline, vec![(process.start, mass)]));
        Self { a, a_star, a_second: a_star, strata: strata.collect(), mediator_variance: 0.0 }
    }

    /// Sets the next variable. A continuous one is replaced by its mean, which is exact if all that follows is linear.
    /// A square of the mediator needs its variance too, since E M² = (E M)² + Var M.
    fn advance(&mut self, Equation { response, law, predictor }: &Equation) {
        let exposure = match response {
            Measure::Mediator => self.a_star,
            Measure::SecondMediator => self.a_second,
            Measure::Confounder | Measure::Outcome => self.a,
        };

        for (baseline, states) in &mut self.strata {
            let mut next: Vec<(State, f64)> = Vec::new();
            for &(mut state, mass) in states.iter() {
                let eta = predictor.at(baseline, exposure, state);
                let mut add = |value: f64, probability: f64| {
                    state[*response as usize] = value;
                    match next.iter_mut().find(|(known, _)| *known == state) {
                        Some((_, total)) => *total += mass * probability,
                        None => next.push((state, mass * probability)),
                    }
                };
                match *law {
                    Law::Normal | Law::Skewed => add(eta + predictor.m_m * self.mediator_variance, 1.0),
                    Law::Graded { levels } => {
                        probabilities(levels, eta)[..levels].iter().enumerate().for_each(|(k, &p)| add(k as f64, p))
                    }
                }
            }
            *states = next;
        }

        if let (Measure::Mediator, Some(variance)) = (response, law.error_variance()) {
            let slope = predictor.m + predictor.a_m * exposure;
            self.mediator_variance = slope * slope * self.mediator_variance + variance;
        }
    }

    /// The mean outcome at each wave.
    fn outcomes(mut self, process: &Process) -> Vec<f64> {
        assert!(is_summable(process), "the process has no exact means");

        let wave = |equations: &Vec<Equation>| {
            equations.iter().for_each(|equation| self.advance(equation));
            self.mean(|_, state| state[Measure::Outcome as usize])
        };
        process.waves.iter().map(wave).collect()
    }

    fn mean(&self, of: impl Fn(&[f64], State) -> f64) -> f64 {
        let within = |(baseline, states): &Stratum| -> f64 {
            states.iter().map(|&(state, mass)| mass * of(baseline, state)).sum()
        };
        self.strata.iter().map(within).sum()
    }
}

/// Whether [`World::advance`] is exact: either every variable is graded, or every one is continuous, and a mediator that
/// is squared has no repeated cause but its own past.
fn is_summable(process: &Process) -> bool {
    let equations = || process.waves.iter().flatten();
    let is_continuous = |equation: &Equation| equation.law.error_variance().is_some();
    let is_squared = equations().any(|equation| equation.predictor.m_m != 0.0);
    let has_other_causes = equations()
        .filter(|equation| equation.response == Measure::Mediator)
        .any(|Equation { predictor: it, .. }| [it.l, it.n, it.y, it.a_y, it.m_m] != [0.0; 5]);

    !equations().any(is_continuous) || (equations().all(is_continuous) && !(is_squared && has_other_causes))
}

/// Each wave's means.
pub fn means(process: &Process) -> Vec<Means> {
    let worlds = WORLDS.map(|pair| World::new(process, pair).outcomes(process));
    (0..process.waves.len()).map(|t| worlds.each_ref().map(|outcomes| outcomes[t])).collect()
}

/// Each wave's mean outcome if the first mediator responded to no exposure, and all else, the second included, to A = 1.
pub fn means_without_first_path(process: &Process) -> Vec<f64> {
    World { a_second: 1.0, ..World::new(process, (1.0, 0.0)) }.outcomes(process)
}

pub fn logit(probability: f64) -> f64 {
    libm::log(probability / (1.0 - probability))
}

/// Chooses each wave's coefficients of 1, A, M and A M in a binary outcome's equation so that
/// logit μ_t(a, a*) = `target(t, a, a*)`. An unsaturated logistic natural effect model can hold exactly in no other way.
pub fn calibrate(process: &mut Process, target: impl Fn(usize, f64, f64) -> f64) {
    let mut worlds = WORLDS.map(|pair| World::new(process, pair));
    for (t, equations) in process.waves.iter_mut().enumerate() {
        let Some((outcome, earlier)) = equations.split_last_mut() else { continue };
        worlds.iter_mut().for_each(|world| earlier.iter().for_each(|equation| world.advance(equation)));
        let solved = |a: usize| {
            let pair = [&worlds[2 * a], &worlds[2 * a + 1]];
            shift(pair, &outcome.predictor, pair.map(|world| target(t, world.a, world.a_star)))
        };
        let (unexposed, exposed) = (solved(0), solved(1));
        outcome.predictor.intercept += unexposed[0];
        outcome.predictor.m += unexposed[1];
        outcome.predictor.a += exposed[0] - unexposed[0];
        outcome.predictor.a_m += exposed[1] - unexposed[1];
        worlds.iter_mut().for_each(|world| world.advance(outcome));
    }
}

/// By Newton's method, the (u, v) with logit E expit(η + u + v M) = target in two worlds that share their a.
fn shift(worlds: [&World; 2], predictor: &Predictor, targets: [f64; 2]) -> [f64; 2] {
    let [mut u, mut v] = [0.0; 2];
    for _ in 0..50 {
        let [first, second] = [0, 1].map(|k| {
            let [mut mean, mut by_u, mut by_v] = [0.0; 3];
            for (baseline, states) in &worlds[k].strata {
                for &(state, mass) in states {
                    let m = state[Measure::Mediator as usize];
                    let p = 1.0 / (1.0 + libm::exp(-predictor.at(baseline, worlds[k].a, state) - u - v * m));
                    let slope = mass * p * (1.0 - p);
                    (mean, by_u, by_v) = (mean + mass * p, by_u + slope, by_v + slope * m);
                }
            }
            [(targets[k] - logit(mean)) * mean * (1.0 - mean), by_u, by_v]
        });
        if first[0].abs().max(second[0].abs()) < 1e-13 {
            break;
        }
        let determinant = first[1] * second[2] - first[2] * second[1];
        u += (first[0] * second[2] - first[2] * second[0]) / determinant;
        v += (first[1] * second[0] - first[0] * second[1]) / determinant;
    }
    [u, v]
}
