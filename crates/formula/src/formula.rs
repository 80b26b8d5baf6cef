//! A parsed formula, and the form that it takes at one wave.

use crate::evaluate::Evaluator;
use crate::syntax::Expression;
use crate::terms::Terms;
use crate::variable::{Step, Variable};
use crate::{FormulaError, Frame, Reference, Timing, Values, parse, reject};
use longmed_message::Fault;
use std::collections::HashSet;
use std::fmt;

/// A one- or two-sided model formula.
#[derive(Clone, Debug)]
pub struct Formula {
    text: String,
    response: Option<Variable>,
    pub(crate) right: Terms,
    /// The right side, while it holds `history()`: what `-` and `^` do then depends on the wave.
    pub(crate) unwritten: Option<Expression>,
}

impl Formula {
    pub fn parse(text: &str) -> Result<Self, FormulaError> {
        let (left, side) = parse::sides(text)?;
        let response: Option<Variable> = left.as_ref().map(response).transpose()?;
        // Two stand-ins for each history keep the terms that cross it with itself among the references.
        let stand_ins = |_: &Expression, variable: &Variable| {
            Ok(vec![variable.clone(), Variable { label: format!("{}'", variable.label), ..variable.clone() }])
        };
        let right = Terms::expand(&side, &stand_ins)?;
        let unwritten: Option<Expression> = right.variables.iter().any(Variable::has_history).then_some(side);
        Ok(Self { text: text.to_owned(), response, right, unwritten })
    }

    /// The text as it was given, to which every span refers.
    pub fn text(&self) -> &str {
        &self.text
    }

    pub fn has_intercept(&self) -> bool {
        self.right.intercept
    }

    /// The left side, as R deparses it.
    pub fn response_label(&self) -> Option<String> {
        self.response.as_ref().map(|response| response.label.clone())
    }

    pub fn response_references(&self) -> Vec<Reference> {
        self.response.as_ref().map_or_else(Vec::new, |response| response.references.clone())
    }

    /// Whether the left side is `x` or `factor(x)`.
    pub fn response_is_plain(&self) -> bool {
        let plain = |step: &Step| matches!(step, Step::Column(_, Timing::Lag(0)));
        self.response.as_ref().is_some_and(|response| match &response.node.step {
            Step::Factor(inner) => plain(&inner.step),
            other => plain(other),
        })
    }

    /// The columns that the terms use, in order of first mention. A term that `-` removes uses none.
    pub fn references(&self) -> Vec<Reference> {
        let used = self.right.variables.iter().zip(self.right.in_use()).filter(|(_, used)| *used);
        let mut seen: HashSet<(usize, Timing)> = HashSet::new();
        used.flat_map(|(variable, _)| &variable.references)
            .filter(|reference| seen.insert((reference.span.start, reference.timing)))
            .cloned()
            .collect()
    }

    /// The formula of the wave at a position from 0, or of a pooled model whose last wave that is. `history()` is
    /// written out over the earlier waves at which `measured(name, wave)`, and every term that reaches before the first
    /// wave at which its variable is measured is left out.
    pub fn at_wave(&self, wave: usize, measured: &dyn Fn(&str, usize) -> bool) -> Result<Self, FormulaError> {
        let mut right: Terms = match &self.unwritten {
            Some(side) => Terms::expand(side, &|expression, variable| lags(expression, variable, wave, measured))?,
            None => self.right.clone(),
        };
        let variables: &[Variable] = &right.variables;
        right
            .terms
            .retain(|term| !term.iter().any(|&variable| variables[variable].reaches_before_first_wave(wave, measured)));
        Ok(Self { text: self.text.clone(), response: self.response.clone(), right, unwritten: None })
    }

    /// The left side's values. A condition gives the numbers 0 and 1.
    pub fn response(&self, frame: &dyn Frame) -> longmed_message::Result<Values> {
        let Some(response) = &self.response else {
            return Err(Fault::input(format!("the formula `{}` has no response. Name one before `~`.", self.text)));
        };
        Evaluator::new(frame, response).values()
    }
}

fn response(left: &Expression) -> Result<Variable, FormulaError> {
    let variable = Variable::new(left)?;
    if variable.basis.is_some() || variable.has_history() {
        reject!(left.span, "a response is a single column, so it cannot use poly(), ns() or history().");
    }
    Ok(variable)
}

/// The variables that `history()` stands for at a wave, the latest first.
fn lags(
    expression: &Expression,
    variable: &Variable,
    wave: usize,
    measured: &dyn Fn(&str, usize) -> bool,
) -> Result<Vec<Variable>, FormulaError> {
    let mut found: Vec<Variable> = Vec::new();
    for waves in 1..=wave {
        let mut lagged: Expression = expression.clone();
        lagged.history_to_lag(waves);
        let lagged = Variable::new(&lagged)?;
        let available = |(written, now): (&Reference, &Reference)| match (written.timing, now.timing) {
            (Timing::History, Timing::Lag(back)) => back <= wave && measured(&now.name, wave - back),
            _ => true,
        };
        if variable.references.iter().zip(&lagged.references).all(available) {
            found.push(lagged);
        }
    }
    Ok(found)
}

/// Term by term. A formula that still holds `history()` has no fixed terms, and keeps its own arrangement.
impl fmt::Display for Formula {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(response) = &self.response {
            write!(formatter, "{} ", response.label)?;
        }
        if let Some(side) = &self.unwritten {
            return write!(formatter, "~ {side}");
        }
        let mut parts: Vec<String> = self.right.terms.iter().map(|term| self.right.label(term)).collect();
        if !self.right.intercept || parts.is_empty() {
            parts.insert(0, u8::from(self.right.intercept).to_string());
        }
        write!(formatter, "~ {}", parts.join(" + "))
    }
}
