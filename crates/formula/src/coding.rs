//! What is learnt about a variable from the rows of a fit, and how it is then applied to any rows.

use crate::evaluate::{Evaluator, Factor, Value};
use crate::polynomial::Polynomial;
use crate::spline::Spline;
use crate::variable::{Basis, Step, Variable};
use crate::{ABSENT, Frame, codes};
use longmed_message::{Note, Result, examples, refuse};
use std::collections::HashMap;

/// How a variable becomes columns: as one number, as indicators of these levels, or as a curve.
#[derive(Clone, Debug)]
pub(crate) enum Coding {
    Number,
    Levels(Vec<String>),
    Curve(Curve),
}

/// A learnt basis: several columns from one number.
#[derive(Clone, Debug)]
pub(crate) struct Curve {
    pub width: usize,
    shape: Shape,
}

#[derive(Clone, Debug)]
enum Shape {
    Powers,
    Orthogonal(Polynomial),
    Spline(Spline),
}

impl Curve {
    /// Room for [`Self::evaluate`] to work in.
    pub fn work(&self) -> Vec<f64> {
        vec![0.0; self.width + 2]
    }

    pub fn evaluate<'a>(&self, x: f64, work: &'a mut [f64]) -> &'a [f64] {
        match &self.shape {
            Shape::Spline(spline) => return spline.evaluate(x, work),
            Shape::Orthogonal(polynomial) => polynomial.evaluate(x, work),
            Shape::Powers => (0..self.width).for_each(|k| work[k] = x.powi(k as i32 + 1)),
        }
        &work[..self.width]
    }
}

/// A variable's values in the rows to encode.
pub(crate) enum Coded<'a> {
    Numbers(Vec<f64>),
    /// Positions among the learnt levels, or [`ABSENT`].
    Levels(Vec<u32>),
    Curve(&'a Curve, Vec<f64>),
}

impl Coding {
    /// Chooses a variable's coding from the rows of a fit.
    pub fn learn(variable: &Variable, frame: &dyn Frame, notes: &mut Vec<Note>) -> Result<Self> {
        let evaluator = Evaluator::new(frame, variable);
        let label = &variable.label;
        let Some(basis) = &variable.basis else {
            return Ok(match evaluator.value()? {
                Value::Numbers(_) => Self::Number,
                // As in R, a condition keeps both levels whether or not they occur.
                Value::Conditions(_) => Self::Levels(Factor::from_conditions(&[]).levels.to_vec()),
                Value::Factor(factor) => Self::Levels(occurring_levels(variable, &factor, notes)),
            });
        };

        let mut x = evaluator.numbers()?;
        x.retain(|x| !x.is_nan());
        let (width, shape) = match basis {
            Basis::Polynomial { degree, raw: true } => (*degree, Ok(Shape::Powers)),
            Basis::Polynomial { degree, raw: false } => (*degree, Polynomial::learn(x, *degree).map(Shape::Orthogonal)),
            Basis::Spline { df, knots, boundary } => {
                (*df, Spline::learn(x, *df, knots.as_deref(), *boundary).map(Shape::Spline))
            }
        };

        let shape = shape.map_err(|fault| fault.within(format_args!("in {label}")))?;
        Ok(Self::Curve(Curve { width, shape }))
    }

    /// Codes the variable in any rows.
    pub fn apply(&self, variable: &Variable, frame: &dyn Frame) -> Result<Coded<'_>> {
        let evaluator = Evaluator::new(frame, variable);
        if let Self::Curve(curve) = self {
            return Ok(Coded::Curve(curve, evaluator.numbers()?));
        }

        match (self, evaluator.value()?) {
            (Self::Number, Value::Numbers(numbers)) => Ok(Coded::Numbers(numbers)),
            (Self::Levels(learnt), Value::Factor(factor)) => recode(variable, factor, learnt, frame),
            (Self::Levels(learnt), Value::Conditions(conditions)) => {
                recode(variable, Factor::from_conditions(&conditions), learnt, frame)
            }
            _ => {
                let [then, now] = match self {
                    Self::Number => ["a number", "categorical"],
                    _ => ["categorical", "a number"],
                };

                let label = &variable.label;
                refuse!(codes::TYPE_CHANGED, "{label} was {then} when the model was fitted, but is {now} here.")
            }
        }
    }
}

/// The levels that some row has. A notice names any others.
fn occurring_levels(variable: &Variable, factor: &Factor, notes: &mut Vec<Note>) -> Vec<String> {
    let mut occurs = vec![false; factor.levels.len()];
    factor.codes.iter().filter(|&&code| code != ABSENT).for_each(|&code| occurs[code as usize] = true);
    let levels = |wanted: bool| factor.levels.iter().zip(&occurs).filter(move |(_, occurs)| **occurs == wanted);
    let used: Vec<String> = levels(true).map(|(level, _)| level.clone()).collect();
    let label = &variable.label;
    let message = match used.as_slice() {
        [] => format!("{label} has no value in the rows of this model, so it gets no column."),
        [only] => format!("{label} is always `{only}` in the rows of this model, so it has no contrast to estimate."),
        _ if used.len() == occurs.len() => return used,
        [reference, ..] => {
            let unused = examples(levels(false).map(|(level, _)| format!("`{level}`")), 10);
            let change = if occurs[0] { String::new() } else { format!(" Its reference is `{reference}`.") };
            format!("{label} is never {unused} in the rows of this model, so it has no column for that.{change}")
        }
    };

    notes.push(codes::UNUSED_LEVELS.notice(message));
    used
}

/// Turns a factor's codes into positions among the learnt levels.
fn recode(variable: &Variable, mut factor: Factor, learnt: &[String], frame: &dyn Frame) -> Result<Coded<'static>> {
    if *factor.levels == *learnt {
        return Ok(Coded::Levels(factor.codes));
    }

    let positions: HashMap<&String, u32> = learnt.iter().zip(0..).collect();
    let table: Vec<Option<u32>> = factor.levels.iter().map(|level| positions.get(level).copied()).collect();
    for (row, code) in factor.codes.iter_mut().enumerate().filter(|(_, code)| **code != ABSENT) {
        let Some(position) = table[*code as usize] else {
            let remedy = match variable.node.step {
                Step::Factor(_) => "Use one of those, merge rare levels, or enter it as a number.",
                _ => "Use one of those, or merge rare levels.",
            };

            let message = format!(
                "{} is `{}` for {}, but the model was fitted to rows that have only {}. {remedy}",
                variable.label,
                factor.levels[*code as usize],
                frame.describe(row),
                examples(learnt.iter().map(|level| format!("`{level}`")), 10)
            );

            return Err(codes::NEW_LEVEL.fault(message).naming_subjects());
        };
        *code = position;
    }

    Ok(Coded::Levels(factor.codes))
}
