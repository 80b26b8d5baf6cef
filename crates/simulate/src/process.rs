//! A data-generating process: structural equations for baseline covariates, an exposure, and what each wave measures.

use rand::RngExt;
use rand_chacha::ChaCha8Rng;
use rand_distr::{Exp1, StandardNormal};

/// Levels of a [`Law::Graded`] variable.
const MOST_LEVELS: usize = 9;

/// The standard deviation of the logarithm in a [`Law::Skewed`] error.
const LOG_SPREAD: f64 = 0.7;

/// What a wave measures, in causal order.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Measure {
    Confounder,
    Mediator,
    SecondMediator,
    Outcome,
}

impl Measure {
    pub fn name(self) -> &'static str {
        ["L", "M", "N", "Y"][self as usize]
    }
}

/// The latest value of each [`Measure`]. An equation therefore sees this wave's value of what precedes its response,
/// and the last wave's value of the rest.
pub type State = [f64; 4];

/// A variable's distribution, given its linear predictor η.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Law {
    /// P(k) ∝ exp(k η) for k = 0, …, levels − 1: a multinomial logit, and with two levels a logistic regression.
    Graded { levels: usize },
    /// Mean η and standard deviation 1.
    Normal,
    /// Mean η, with a log-normal error that has a long right tail.
    Skewed,
}

pub const BINARY: Law = Law::Graded { levels: 2 };

/// The probabilities of a graded variable's levels, padded with zeros.
pub fn probabilities(levels: usize, eta: f64) -> [f64; MOST_LEVELS] {
    let (mut odds, step) = ([0.0; MOST_LEVELS], libm::exp(eta));
    odds[0] = 1.0;
    for k in 1..levels {
        odds[k] = odds[k - 1] * step;
    }
    let scale = 1.0 / odds.iter().sum::<f64>();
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
            Self::Skewed => {
                let error = libm::exp(LOG_SPREAD * Self::Normal.draw(0.0, random));
                eta + error - libm::exp(0.5 * LOG_SPREAD * LOG_SPREAD)
            }
        }
    }

    /// The variance of a continuous variable's error, or `None` for a graded variable.
    pub fn error_variance(self) -> Option<f64> {
        let squared_mean = libm::exp(LOG_SPREAD * LOG_SPREAD);
        match self {
            Self::Graded { .. } => None,
            Self::Normal => Some(1.0),
            Self::Skewed => Some(squared_mean * (squared_mean - 1.0)),
        }
    }
}

/// A baseline covariate's distribution in the population. The covariates are independent of each other.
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

/// Who has the same value of a baseline covariate.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Sharing {
    /// Each subject has a value of their own.
    Subject,
    /// The subjects of a survey's cluster.
    Cluster,
    /// The subjects of a survey's stratum. The strata are sampled equally, whatever their shares of the population.
    Stratum,
}

/// A baseline covariate, as a cohort has it.
#[derive(Clone, Copy, Debug)]
pub struct Baseline {
    /// Its column, or `None` if it is not measured.
    pub name: Option<&'static str>,
    pub distribution: Covariate,
    pub sharing: Sharing,
}

impl Baseline {
    pub fn measured(name: &'static str, distribution: Covariate) -> Self {
        Self { name: Some(name), distribution, sharing: Sharing::Subject }
    }

    /// A standard normal cause that the data lack.
    pub fn unmeasured(sharing: Sharing) -> Self {
        Self { name: None, distribution: Covariate::StandardNormal, sharing }
    }
}

/// The coefficients of a linear predictor. A name such as `a_m` stands for a product.
#[derive(Clone, Copy, Debug, Default)]
pub struct Predictor {
    pub intercept: f64,
    /// For each baseline covariate. Those that it does not reach have zero.
    pub baseline: &'static [f64],
    pub a: f64,
    pub l: f64,
    pub m: f64,
    pub n: f64,
    pub y: f64,
    pub a_m: f64,
    pub a_y: f64,
    pub m_m: f64,
    /// For the exposure times each baseline covariate.
    pub a_baseline: &'static [f64],
}

impl Predictor {
    pub fn at(&self, baseline: &[f64], a: f64, [l, m, n, y]: State) -> f64 {
        let dot = |slopes: &[f64]| -> f64 { slopes.iter().zip(baseline).map(|(slope, value)| slope * value).sum() };
        let of_exposure = self.a + self.a_m * m + self.a_y * y + dot(self.a_baseline);
        let of_mediator = self.m + self.m_m * m;

        self.intercept + dot(self.baseline) + a * of_exposure + self.l * l + of_mediator * m + self.n * n + self.y * y
    }
}

/// How one variable of a wave arises.
#[derive(Clone, Copy, Debug)]
pub struct Equation {
    pub response: Measure,
    pub law: Law,
    pub predictor: Predictor,
}

/// An event of interest and a competing event. The waves are a year apart, and each sets the hazards until the next.
#[derive(Clone, Copy, Debug)]
pub struct Events {
    /// The log hazard of the event with status 1.
    pub of_interest: Predictor,
    /// The log hazard of the event with status 2.
    pub competing: Predictor,
}

impl Events {
    /// Censoring is uniform over this many years, from half a year after the last wave.
    const CENSORING_SPAN: f64 = 2.5;

    /// The study ends two years after its last wave.
    pub fn end(waves: usize) -> f64 {
        waves as f64 + 1.0
    }

    /// The times at which risks are compared: one half-way through the waves, and one near the study's end.
    pub fn horizons(waves: usize) -> [f64; 2] {
        [0.5 * waves as f64, Self::end(waves) - 0.5]
    }

    fn first_censoring(waves: usize) -> f64 {
        waves as f64 - 0.5
    }

    /// The probability of not being censored by a time before the study's end.
    pub fn still_followed(waves: usize, time: f64) -> f64 {
        1.0 - (time - Self::first_censoring(waves)).max(0.0) / Self::CENSORING_SPAN
    }

    pub fn hazards(&self, baseline: &[f64], a: f64, state: State) -> [f64; 2] {
        [self.of_interest, self.competing].map(|predictor| libm::exp(predictor.at(baseline, a, state)))
    }
}

/// Everything that decides a population's values.
#[derive(Clone, Debug)]
pub struct Process {
    pub covariates: Vec<Baseline>,
    /// The log odds of A = 1.
    pub exposure: Predictor,
    /// What stands in for the past at the first wave.
    pub start: State,
    /// Each wave's equations in causal order, the outcome's last unless there are `events`.
    pub waves: Vec<Vec<Equation>>,
    /// The log odds of staying until the next wave, if subjects leave.
    pub staying: Option<Predictor>,
    /// What ends a subject's follow-up, if the outcome is the time to an event.
    pub events: Option<Events>,
}

impl Process {
    /// Adds one subject's exposure and repeated values to `values`. They end early if the subject leaves.
    /// With events, the follow-up and its status come between the two.
    pub fn follow(&self, baseline: &[f64], random: &mut ChaCha8Rng, values: &mut Vec<f64>) {
        let mut state = self.start;
        let a = BINARY.draw(self.exposure.at(baseline, 0.0, state), random);
        values.push(a);
        if let Some(events) = &self.events {
            return self.follow_to_event(events, baseline, a, random, values);
        }

        for equations in &self.waves {
            for Equation { response, law, predictor } in equations {
                state[*response as usize] = law.draw(predictor.at(baseline, a, state), random);
                values.push(state[*response as usize]);
            }
            if self.staying.is_some_and(|staying| BINARY.draw(staying.at(baseline, a, state), random) == 0.0) {
                return;
            }
        }
    }

    /// A subject who misses a visit never comes again, but the end of their follow-up is still recorded, in hundredths of
    /// a year and rounded up.
    fn follow_to_event(
        &self,
        events: &Events,
        baseline: &[f64],
        a: f64,
        random: &mut ChaCha8Rng,
        values: &mut Vec<f64>,
    ) {
        let waves = self.waves.len();
        let censoring = Events::first_censoring(waves) + Events::CENSORING_SPAN * random.random::<f64>();
        let mut followup = censoring.min(Events::end(waves));
        let mut status = 0.0;

        let place = values.len();
        let mut state = self.start;
        let mut attends = true;
        for (wave, equations) in self.waves.iter().enumerate() {
            for Equation { response, law, predictor } in equations {
                state[*response as usize] = law.draw(predictor.at(baseline, a, state), random);
                values.extend(attends.then_some(state[*response as usize]));
            }

            let waits = events.hazards(baseline, a, state).map(|hazard| random.sample::<f64, _>(Exp1) / hazard);
            let time = wave as f64 + waits[0].min(waits[1]);
            if time < if wave + 1 < waves { wave as f64 + 1.0 } else { followup } {
                followup = time;
                status = if waits[0] < waits[1] { 1.0 } else { 2.0 };
                break;
            }
            attends &= self.staying.is_none_or(|staying| BINARY.draw(staying.at(baseline, a, state), random) == 1.0);
        }
        values.splice(place..place, [(100.0 * followup).ceil() / 100.0, status]);
    }

    /// The distribution of a measure, if the waves have it.
    pub fn law(&self, measure: Measure) -> Option<Law> {
        self.waves[0].iter().find(|equation| equation.response == measure).map(|equation| equation.law)
    }

    /// The strata's shares of the population, if a cohort is a survey of it.
    pub fn strata(&self) -> Option<&'static [f64]> {
        self.covariates.iter().find_map(|covariate| match (covariate.sharing, covariate.distribution) {
            (Sharing::Stratum, Covariate::Coded { shares, .. }) => Some(shares),
            _ => None,
        })
    }
}
