//! The structural equations of each scenario.

use crate::counterfactual::calibrate;
use crate::process::Measure::{Confounder, Mediator, Outcome, SecondMediator};
use crate::process::{BINARY, Baseline, Covariate, Equation, Events, Law, Measure, Predictor, Process, Sharing};

/// A [`Predictor`] whose other coefficients are zero.
macro_rules! linear {
    ($intercept:expr, $baseline:expr $(, $term:ident: $slope:expr)*) => {
        Predictor { intercept: $intercept, baseline: &$baseline, $($term: $slope,)* ..Predictor::default() }
    };
}

fn equation(response: Measure, law: Law, predictor: Predictor) -> Equation {
    Equation { response, law, predictor }
}

/// A process with a normal and a binary covariate, whose waves all have the same equations.
fn simple(waves: usize, equations: Vec<Equation>) -> Process {
    Process {
        covariates: vec![
            Baseline::measured("C1", Covariate::StandardNormal),
            Baseline::measured("C2", Covariate::Coded { first: 0.0, shares: &[0.6, 0.4] }),
        ],
        exposure: linear!(-0.6, [0.4, 0.5]),
        start: [0.0; 4],
        waves: vec![equations; waves],
        staying: None,
        events: None,
    }
}

pub fn paper(waves: usize) -> Process {
    let coded = |first: f64, shares: &'static [f64]| Covariate::Coded { first, shares };
    let mediator = linear!(-0.22, [-0.015, 0.01, 0.02, 0.02, -0.01], a: 0.08, m: 0.03, y: 0.06);
    let outcome = linear!(-2.4, [-0.1, 0.05, 0.3, 0.15, -0.1], a: 0.3, m: 0.15, y: 1.0);
    let equations = vec![equation(Mediator, Law::Graded { levels: 9 }, mediator), equation(Outcome, BINARY, outcome)];
    let mut process = Process {
        covariates: vec![
            Baseline::measured("educ", coded(1.0, &[0.2, 0.12, 0.13, 0.34, 0.09, 0.12])),
            Baseline::measured("ethnicity", coded(1.0, &[0.7, 0.1, 0.1, 0.1])),
            Baseline::measured("sex", coded(0.0, &[0.5, 0.5])),
            Baseline::measured("marital", coded(1.0, &[0.6, 0.25, 0.15])),
            Baseline::measured("mother_age", coded(1.0, &[0.15, 0.3, 0.35, 0.2])),
        ],
        exposure: linear!(-1.1, [-0.2, 0.15, 0.05, 0.3, -0.15]),
        start: [0.0, 3.5, 0.0, 0.0],
        ..simple(waves, equations)
    };
    calibrate(&mut process, |t, a, a_star| {
        let elapsed = t as f64 / (waves - 1).max(1) as f64;
        -1.9 + 0.3 * a + 0.08 * a_star + elapsed * (-0.06 + 0.09 * a + 0.06 * a_star)
    });
    process
}

pub fn continuous(waves: usize) -> Process {
    let equations = vec![
        equation(Mediator, Law::Normal, linear!(0.0, [0.3, -0.2], a: 0.25, m: 0.4, y: 0.1)),
        equation(Outcome, Law::Normal, linear!(1.0, [0.3, 0.3], a: 0.3, m: 0.4, a_m: 0.1, y: 0.3)),
    ];
    Process {
        covariates: vec![
            Baseline::measured("C1", Covariate::StandardNormal),
            Baseline::measured("C2", Covariate::StandardNormal),
        ],
        exposure: linear!(-0.4, [0.4, 0.3]),
        ..simple(waves, equations)
    }
}

pub fn confounder(waves: usize) -> Process {
    let equations = vec![
        equation(Confounder, BINARY, linear!(-1.0, [0.2, 0.3], a: 0.8, l: 0.8, m: 0.4)),
        equation(Mediator, BINARY, linear!(-1.2, [0.3, -0.2], a: 0.6, l: 0.8, m: 0.8, y: 0.3)),
        equation(Outcome, BINARY, linear!(-2.2, [0.3, 0.3], a: 0.2, l: 0.7, m: 0.7, a_m: 0.2, y: 0.8)),
    ];
    simple(waves, equations)
}

pub fn no_indirect(waves: usize) -> Process {
    let equations = vec![
        equation(Mediator, Law::Graded { levels: 3 }, linear!(-0.5, [0.2, -0.2], m: 0.4, y: 0.3)),
        equation(Outcome, BINARY, linear!(-2.0, [0.3, 0.3], a: 0.5, m: 0.4, y: 0.8)),
    ];
    simple(waves, equations)
}

pub fn appendix3() -> Process {
    let equations = vec![
        equation(Mediator, BINARY, linear!(0.05, [-0.1, -0.2], a: 0.1)),
        equation(Outcome, BINARY, linear!(0.05, [-0.1, -0.2], a: 0.1, m: 0.1)),
    ];
    Process { exposure: linear!(0.05, [0.1, 0.2]), ..simple(1, equations) }
}

pub fn dropout(waves: usize) -> Process {
    let equations = vec![
        equation(Mediator, BINARY, linear!(-1.0, [0.3, -0.2], a: 0.6, m: 1.0, y: 0.3)),
        equation(Outcome, BINARY, linear!(-2.0, [0.3, 0.3], a: 0.4, m: 0.8, y: 1.6)),
    ];
    Process { staying: Some(linear!(2.6, [], a: -0.2, m: -0.6, y: -0.3, a_y: -1.2)), ..simple(waves, equations) }
}

/// An unmeasured frailty raises every wave's outcome. Each mean is linear, and only the mediator's error is not normal.
pub fn skewed(waves: usize) -> Process {
    let equations = vec![
        equation(Confounder, Law::Normal, linear!(0.0, [0.3], a: 0.3, l: 0.4, m: 0.2)),
        equation(Mediator, Law::Skewed, linear!(0.0, [0.0, 0.3], a: 0.5, l: 0.25, m: 0.4, y: 0.1)),
        equation(Outcome, Law::Normal, linear!(0.0, [0.3, 0.0, 0.4], a: 0.2, l: 0.2, m: 0.35, y: 0.3)),
    ];
    Process {
        covariates: vec![
            Baseline::measured("x1", Covariate::StandardNormal),
            Baseline::measured("x2", Covariate::StandardNormal),
            Baseline::unmeasured(Sharing::Subject),
        ],
        exposure: linear!(-0.4, [0.6, -0.4]),
        ..simple(waves, equations)
    }
}

/// At every wave the exposure moves the mediator by 0.8 of its error's standard deviation.
pub fn strong(waves: usize) -> Process {
    let equations = vec![
        equation(Mediator, Law::Normal, linear!(0.0, [0.3, -0.2], a: 0.8, m: 0.4, y: 0.1)),
        equation(Outcome, Law::Normal, linear!(0.0, [0.3, 0.3], a: 0.5, m: 0.6, y: 0.3)),
    ];
    simple(waves, equations)
}

pub fn eight_waves(waves: usize) -> Process {
    let equations = vec![
        equation(Confounder, Law::Normal, linear!(0.0, [0.2, 0.3], a: 0.2, l: 0.4, m: 0.2)),
        equation(Mediator, Law::Normal, linear!(0.0, [0.3, -0.2], a: 0.4, l: 0.25, m: 0.4, y: 0.1)),
        equation(Outcome, Law::Normal, linear!(0.0, [0.3, 0.3], a: 0.2, l: 0.2, m: 0.35, y: 0.3)),
    ];
    simple(waves, equations)
}

/// With a normal mediator the true mediator weights are log-linear in the study's terms, and with a skewed one they are not.
pub fn quadratic(waves: usize, mediator: Law) -> Process {
    let equations = vec![
        equation(Mediator, mediator, linear!(0.0, [0.3, -0.2], a: 0.4, m: 0.4)),
        equation(Outcome, Law::Normal, linear!(0.0, [0.3, 0.3], a: 0.3, m: 0.2, m_m: 0.3, y: 0.3)),
    ];
    simple(waves, equations)
}

pub fn two_mediators(waves: usize) -> Process {
    let equations = vec![
        equation(Mediator, Law::Normal, linear!(0.0, [0.3, -0.2], a: 0.3, m: 0.4, n: 0.1, y: 0.1)),
        equation(SecondMediator, Law::Normal, linear!(0.0, [-0.2, 0.3], a: 0.2, m: 0.3, n: 0.4)),
        equation(Outcome, Law::Normal, linear!(0.0, [0.3, 0.3], a: 0.3, m: 0.3, n: 0.4, a_m: 0.1, y: 0.3)),
    ];
    simple(waves, equations)
}

/// C1 explains most of the outcome and modifies both effects, so its sampling is much of an average's error.
pub fn conditional(waves: usize) -> Process {
    let equations = vec![
        equation(Mediator, Law::Normal, linear!(0.0, [0.3, -0.2], a: 0.3, a_baseline: &[0.15], m: 0.4, y: 0.05)),
        equation(Outcome, Law::Normal, linear!(0.0, [2.0, 0.3], a: 0.3, a_baseline: &[1.5], m: 0.4, y: 0.3)),
    ];
    simple(waves, equations)
}

/// The exposure's effect on the outcome differs between strata, so the weights matter. It also differs between clusters,
/// by an unmeasured cause, so the clustering matters. A cluster shares C1, and with it a tendency to be exposed.
pub fn survey(waves: usize) -> Process {
    let outcome = linear!(0.0, [0.3, 0.3, 0.2, 0.3], a_baseline: &[0.0, 0.0, 0.15, 0.3], m: 0.4, y: 0.3);
    let equations = vec![
        equation(Mediator, Law::Normal, linear!(0.0, [0.3, -0.2], a: 0.3, m: 0.4, y: 0.1)),
        equation(Outcome, Law::Normal, outcome),
    ];
    let strata = Covariate::Coded { first: 1.0, shares: &[0.4, 0.3, 0.2, 0.1] };

    let mut process = simple(waves, equations);
    process.covariates[0].sharing = Sharing::Cluster;
    process.covariates.push(Baseline { sharing: Sharing::Stratum, ..Baseline::measured("stratum", strata) });
    process.covariates.push(Baseline::unmeasured(Sharing::Cluster));
    process
}

/// Yearly visits until dementia or death. C1 is age, the confounder is being active, and the mediator is a biomarker.
pub fn events(waves: usize) -> Process {
    let equations = vec![
        equation(Confounder, BINARY, linear!(0.3, [], a: -0.5, l: 0.8, m: -0.3)),
        equation(Mediator, Law::Normal, linear!(0.0, [0.2], a: 0.45, l: -0.3, m: 0.5)),
    ];
    let events = Events {
        of_interest: linear!(-2.7, [0.4], a: 0.3, l: -0.3, m: 0.45),
        competing: linear!(-3.0, [0.5], a: 0.2, m: 0.15),
    };

    let mut process = simple(waves, equations);
    process.covariates[1].distribution = Covariate::Coded { first: 0.0, shares: &[0.5, 0.5] };
    process.exposure = linear!(-0.3, [0.5, -0.4]);
    process.staying = Some(linear!(2.8, [], a: -0.4, m: -0.4));
    process.events = Some(events);
    process
}
