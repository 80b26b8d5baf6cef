//! The scenarios: each is a process, and a study whose models hold under it.

use crate::counterfactual::calibrate;
use crate::process::Measure::{Confounder, Mediator, Outcome};
use crate::process::{BINARY, Covariate, Equation, Law, Measure, Predictor, Process};
use clap::ValueEnum;
use longmed_message::{Result, limits, refuse};

/// The waves of a scenario unless others are asked for, and the most for which `history()` is used.
const USUAL_WAVES: usize = 4;

#[derive(Clone, Copy, Debug, Default, PartialEq, ValueEnum)]
pub enum Scenario {
    /// The paper's shape: five categorical covariates, a nine-level mediator and a binary outcome
    #[default]
    Paper,
    /// Continuous covariates, mediator and outcome
    Continuous,
    /// A confounder of the mediator and the outcome that the exposure affects
    Confounder,
    /// The exposure does not act on the mediator, so every indirect effect is zero
    NoIndirect,
    /// The single-wave design of the paper's Appendix 3
    Appendix3,
    /// Subjects leave according to their exposure, mediator and outcome
    Dropout,
}

/// A scenario with its number of waves settled.
#[derive(Clone, Debug)]
pub struct Design {
    pub scenario: Scenario,
    pub process: Process,
}

impl Scenario {
    pub fn name(self) -> String {
        self.to_possible_value().map(|value| value.get_name().to_owned()).unwrap_or_default()
    }

    pub fn usual_subjects(self) -> usize {
        if self == Self::Appendix3 { 1_000 } else { 5_000 }
    }

    pub fn design(self, waves: Option<usize>) -> Result<Design> {
        let waves: usize = waves.unwrap_or(if self == Self::Appendix3 { 1 } else { USUAL_WAVES });
        if !(1..=limits::WAVES).contains(&waves) {
            refuse!("--waves is {waves}, but it must be from 1 to {}.", limits::WAVES);
        }
        let process: Process = match self {
            Self::Appendix3 if waves > 1 => refuse!("the scenario appendix3 has one wave. Leave out --waves."),
            Self::Dropout if waves == 1 => refuse!("nobody can drop out of one wave. Give --waves 2 or more."),
            Self::Paper => paper(waves),
            Self::Continuous => continuous(waves),
            Self::Confounder => confounder(waves),
            Self::NoIndirect => no_indirect(waves),
            Self::Appendix3 => appendix3(),
            Self::Dropout => dropout(waves),
        };
        Ok(Design { scenario: self, process })
    }
}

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
            ("C1", Covariate::StandardNormal),
            ("C2", Covariate::Coded { first: 0.0, shares: &[0.6, 0.4] }),
        ],
        exposure: linear!(-0.6, [0.4, 0.5]),
        start: [0.0; 3],
        waves: vec![equations; waves],
        staying: None,
    }
}

fn paper(waves: usize) -> Process {
    let coded = |first: f64, shares: &'static [f64]| -> Covariate { Covariate::Coded { first, shares } };
    let mediator: Predictor = linear!(-0.22, [-0.015, 0.01, 0.02, 0.02, -0.01], a: 0.08, m: 0.03, y: 0.06);
    let outcome: Predictor = linear!(-2.4, [-0.1, 0.05, 0.3, 0.15, -0.1], a: 0.3, m: 0.15, y: 1.0);
    let equations: Vec<Equation> =
        vec![equation(Mediator, Law::Graded { levels: 9 }, mediator), equation(Outcome, BINARY, outcome)];
    let mut process: Process = Process {
        covariates: vec![
            ("educ", coded(1.0, &[0.2, 0.12, 0.13, 0.34, 0.09, 0.12])),
            ("ethnicity", coded(1.0, &[0.7, 0.1, 0.1, 0.1])),
            ("sex", coded(0.0, &[0.5, 0.5])),
            ("marital", coded(1.0, &[0.6, 0.25, 0.15])),
            ("mother_age", coded(1.0, &[0.15, 0.3, 0.35, 0.2])),
        ],
        exposure: linear!(-1.1, [-0.2, 0.15, 0.05, 0.3, -0.15]),
        start: [0.0, 3.5, 0.0],
        ..simple(waves, equations)
    };
    calibrate(&mut process, |t, a, a_star| {
        let elapsed: f64 = t as f64 / (waves - 1).max(1) as f64;
        -1.9 + 0.3 * a + 0.08 * a_star + elapsed * (-0.06 + 0.09 * a + 0.06 * a_star)
    });
    process
}

fn continuous(waves: usize) -> Process {
    let equations: Vec<Equation> = vec![
        equation(Mediator, Law::Normal, linear!(0.0, [0.3, -0.2], a: 0.25, m: 0.4, y: 0.1)),
        equation(Outcome, Law::Normal, linear!(1.0, [0.3, 0.3], a: 0.3, m: 0.4, a_m: 0.1, y: 0.3)),
    ];
    Process {
        covariates: vec![("C1", Covariate::StandardNormal), ("C2", Covariate::StandardNormal)],
        exposure: linear!(-0.4, [0.4, 0.3]),
        ..simple(waves, equations)
    }
}

fn confounder(waves: usize) -> Process {
    let equations: Vec<Equation> = vec![
        equation(Confounder, BINARY, linear!(-1.0, [0.2, 0.3], a: 0.8, l: 0.8, m: 0.4)),
        equation(Mediator, BINARY, linear!(-1.2, [0.3, -0.2], a: 0.6, l: 0.8, m: 0.8, y: 0.3)),
        equation(Outcome, BINARY, linear!(-2.2, [0.3, 0.3], a: 0.2, l: 0.7, m: 0.7, a_m: 0.2, y: 0.8)),
    ];
    simple(waves, equations)
}

fn no_indirect(waves: usize) -> Process {
    let equations: Vec<Equation> = vec![
        equation(Mediator, Law::Graded { levels: 3 }, linear!(-0.5, [0.2, -0.2], m: 0.4, y: 0.3)),
        equation(Outcome, BINARY, linear!(-2.0, [0.3, 0.3], a: 0.5, m: 0.4, y: 0.8)),
    ];
    simple(waves, equations)
}

fn appendix3() -> Process {
    let equations: Vec<Equation> = vec![
        equation(Mediator, BINARY, linear!(0.05, [-0.1, -0.2], a: 0.1)),
        equation(Outcome, BINARY, linear!(0.05, [-0.1, -0.2], a: 0.1, m: 0.1)),
    ];
    Process { exposure: linear!(0.05, [0.1, 0.2]), ..simple(1, equations) }
}

fn dropout(waves: usize) -> Process {
    let equations: Vec<Equation> = vec![
        equation(Mediator, BINARY, linear!(-1.0, [0.3, -0.2], a: 0.6, m: 1.0, y: 0.3)),
        equation(Outcome, BINARY, linear!(-2.0, [0.3, 0.3], a: 0.4, m: 0.8, y: 1.6)),
    ];
    Process { staying: Some(linear!(2.6, [], a: -0.2, m: -0.6, y: -0.3, a_y: -1.2)), ..simple(waves, equations) }
}

impl Design {
    /// The study of a file data.csv, without its [variance] table. Any [dropout] table comes last.
    pub fn study(&self) -> String {
        let Self { scenario, process } = self;
        let (waves, equations): (usize, &[Equation]) = (process.waves.len(), &process.waves[0]);
        let names: Vec<&str> = process.covariates.iter().map(|(name, _)| *name).collect();
        let baseline: String = names.join(" + ");
        let mut text: String = "[data]\npath = \"data.csv\"\nid = \"id\"\n".to_owned();
        text += match scenario {
            Scenario::Paper => "categorical = [\"educ\", \"ethnicity\", \"marital\", \"mother_age\", \"M\"]\n",
            Scenario::NoIndirect => "categorical = [\"M\"]\n",
            _ => "",
        };
        text += "\n[data.repeated]\n";
        for name in equations.iter().map(|equation| equation.response.name()) {
            let columns: Vec<String> = (1..=waves).map(|wave| format!("\"{name}{wave}\"")).collect();
            text += &format!("{name} = [{}]\n", columns.join(", "));
        }
        let family = |law: Law| -> &str {
            match law {
                BINARY => "binomial",
                Law::Graded { .. } => "multinomial",
                Law::Normal => "gaussian",
            }
        };
        let [mediator, outcome]: [&str; 2] = [2, 1].map(|back| family(equations[equations.len() - back].law));
        let confounder: &str = if equations[0].response == Confounder { "L + " } else { "" };
        let past: &str = match (scenario, waves) {
            (_, 1) => "",
            (Scenario::Paper, ..=USUAL_WAVES) => "history(M) + history(Y) + ",
            _ => "lag(M) + lag(Y) + ",
        };
        let model: &str = match (scenario, waves) {
            (Scenario::Paper | Scenario::Appendix3, 1) => "a + a_star",
            (Scenario::Paper, _) => "a + a_star + t + a:t + a_star:t",
            (_, 1) => "a * a_star",
            _ => "a * a_star * factor(t)",
        };
        text += &format!("\n[exposure]\nformula = \"A ~ {baseline}\"\nfamily = \"binomial\"\n");
        text +=
            &format!("\n[[mediator]]\nformula = \"M ~ A + {confounder}{past}{baseline}\"\nfamily = \"{mediator}\"\n");
        text += &format!("\n[model]\nformula = \"Y ~ {model}\"\nfamily = \"{outcome}\"\n");
        if process.staying.is_some() {
            text += "\n[dropout]\nformula = \"~ A * lag(Y) + lag(M)\"\n";
        }
        text
    }
}
