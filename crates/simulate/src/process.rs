//! A data-generating process: structural equations for baseline covariates, an exposure, and what each wave measures.

use rand::RngExt;
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

/// Levels of a [`Law::Graded`] variable.
const MOST_LEVELS: usize = 9;

/// What a wave measures, in causal order.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Measure {
    Confounder,
    Mediator,
    Outcome,
}

impl Measure {
    pub fn name(self) -> &'static str {
        ["L", "M", "Y"][self as usize]
    }
}

/// The latest value of each [`Measure`]. An equation therefore sees this wave's value of what precedes its response,
/// and the last wave's value of the rest.
pub type State = [f64; 3];

/// A variable's distribution, given its linear predictor η.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Law {
    /// P(k) ∝ exp(k η) for k = 0, …, levels − 1: a multinomial logit, and with two levels a logistic regression.
    Graded { levels: usize },
    /// Mean η and standard deviation 1.
    Normal,
}

pub const BINARY: Law = Law::Graded { levels: 2 };

/// The probabilities of a graded variable's levels, padded with zeros.
pub fn probabilities(levels: usize, eta: f64) -> [f64; MOST_LEVELS] {
    let (mut odds, step): ([f64; MOST_LEVELS], f64) = ([0.0; MOST_LEVELS], libm::exp(eta));
    odds[0] = 1.0;
    for k in 1..levels {
        odds[k] = odds[k - 1] * step;
    }
    let scale: f64 = 1.0 / odds.iter().sum::<f64>();
    odds.map(|odds| odds * scale)
}

fn pick(probabilities: &[f64], random: &mut ChaCha8Rng) -> f64 {
    let mut left: f64 = random.random();
    let passed = probabilities[..probabilities.len() - 1].iter().filter(|&&probability| {
        left -= probability;
        left >= 0.0
    });
    passed.count() as f64
}

impl Law {
    pub fn draw(self, eta: f64, random: &mut ChaCha8Rng) -> f64 {
        match self {
            Self::Graded { levels } => pick(&probabilities(levels, eta)[..levels], random),
            Self::Normal => eta + random.sample::<f64, _>(StandardNormal),
        }
    }
}

/// A baseline covariate. They are independent of each other.
#[derive(Clone, Copy, Debug)]
pub enum Covariate {
    StandardNormal,
    /// With the codes `first`, `first` + 1, and so on.
    Coded {
        first: f64,
        shares: &'static [f64],
    },
}

impl Covariate {
    pub fn draw(self, random: &mut ChaCha8Rng) -> f64 {
        match self {
            Self::StandardNormal => Law::Normal.draw(0.0, random),
            Self::Coded { first, shares } => first + pick(shares, random),
        }
    }
}

/// The coefficients of a linear predictor.
#[derive(Clone, Copy, Debug, Default)]
pub struct Predictor {
    pub intercept: f64,
    /// For each baseline covariate, or none.
    pub baseline: &'static [f64],
    pub a: f64,
    pub l: f64,
    pub m: f64,
    pub y: f64,
    pub a_m: f64,
    pub a_y: f64,
}

impl Predictor {
    pub fn at(&self, baseline: &[f64], a: f64, [l, m, y]: State) -> f64 {
        let covariates: f64 = self.baseline.iter().zip(baseline).map(|(slope, value)| slope * value).sum();
        self.intercept + covariates + a * (self.a + self.a_m * m + self.a_y * y) + self.l * l + self.m * m + self.y * y
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Equation {
    pub response: Measure,
    pub law: Law,
    pub predictor: Predictor,
}

#[derive(Clone, Debug)]
pub struct Process {
    pub covariates: Vec<(&'static str, Covariate)>,
    /// The log odds of A = 1.
    pub exposure: Predictor,
    /// What stands in for the past at the first wave.
    pub start: State,
    /// Each wave's equations in causal order, the outcome's last.
    pub waves: Vec<Vec<Equation>>,
    /// The log odds of staying until the next wave, if subjects leave.
    pub staying: Option<Predictor>,
}

impl Process {
    /// The names of the values that [`Self::subject`] draws.
    pub fn columns(&self) -> Vec<String> {
        let repeated = self.waves.iter().enumerate().flat_map(|(wave, equations)| {
            equations.iter().map(move |equation| format!("{}{}", equation.response.name(), wave + 1))
        });
        self.covariates.iter().map(|(name, _)| *name).chain(["A"]).map(str::to_owned).chain(repeated).collect()
    }

    /// Replaces `values` with one subject's, which end early if the subject leaves.
    pub fn subject(&self, random: &mut ChaCha8Rng, values: &mut Vec<f64>) {
        values.clear();
        values.extend(self.covariates.iter().map(|(_, covariate)| covariate.draw(random)));
        let (count, mut state): (usize, State) = (values.len(), self.start);
        let a: f64 = BINARY.draw(self.exposure.at(values, 0.0, state), random);
        values.push(a);
        for equations in &self.waves {
            for Equation { response, law, predictor } in equations {
                state[*response as usize] = law.draw(predictor.at(&values[..count], a, state), random);
                values.push(state[*response as usize]);
            }
            if self.staying.is_some_and(|staying| BINARY.draw(staying.at(&values[..count], a, state), random) == 0.0) {
                return;
            }
        }
    }

    pub fn outcome_is_binary(&self) -> bool {
        self.waves[0].iter().any(|equation| equation.response == Measure::Outcome && equation.law == BINARY)
    }
}
