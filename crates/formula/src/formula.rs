//! A parsed formula, and the form that it takes at one wave.

use crate::error::{FormulaError, reject};
use crate::evaluate::Evaluator;
use crate::spelling::hyphenated_name;
use crate::syntax::{Expression, Kind};
use crate::terms::RightSide;
use crate::variable::{Step, Variable};
use crate::{Frame, Reference, Timing, Values, codes, offset, parse, survival};
use longmed_message::refuse;
use std::collections::HashSet;
use std::fmt;

/// A one- or two-sided model formula.
#[derive(Clone, Debug)]
pub struct Formula {
    text: String,
    response: Option<Variable>,
    /// Whether the response is a call of `Surv()`.
    is_survival: bool,
    pub(crate) right: RightSide,
    offsets: Vec<Variable>,
    /// The right side, while it holds `history()`: what `-` and `^` do then depends on the wave.
    pub(crate) unwritten: Option<Expression>,
}

impl Formula {
    /// Reads a formula and checks all that can be checked without data.
    pub fn parse(text: &str) -> Result<Self, FormulaError> {
        let (left, side) = parse::sides(text)?;
        Self::from_sides(text, left, side).map_err(|error| error.with_advice_on_names(text))
    }

    fn from_sides(text: &str, left: Option<Expression>, side: Expression) -> Result<Self, FormulaError> {
        let response = left.as_ref().map(response).transpose()?;
        let is_survival = left.as_ref().and_then(survival::call).is_some();

        let mut offsets = Vec::new();
        let intercept_alone = Expression { kind: Kind::Number(1.0), span: side.span.clone() };
        let side = offset::extract(side, &mut offsets)?.unwrap_or(intercept_alone);

        // Two stand-ins for each history keep the terms that cross it with itself among the references.
        let stand_ins = |_: &Expression, variable: &Variable| {
            Ok(vec![variable.clone(), Variable { label: format!("{}'", variable.label), ..variable.clone() }])
        };

        let right = RightSide::expand(&side, &stand_ins)?;
        let unwritten = right.variables.iter().any(Variable::has_history).then_some(side);
        Ok(Self { text: text.to_owned(), response, is_survival, right, offsets, unwritten })
    }

    /// The text as it was given, to which every span refers.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// Whether the model has an intercept, as it does unless `0` or `- 1` removes it.
    pub fn has_intercept(&self) -> bool {
        self.right.intercept
    }

    /// Whether it has `poly()` or `ns()`, whose columns are learned from the distribution of the rows.
    pub fn has_curves(&self) -> bool {
        self.right.variables.iter().any(|variable| variable.basis.is_some())
    }

    /// The left side, as R deparses it.
    pub fn response_label(&self) -> Option<String> {
        self.response.as_ref().map(|response| response.label.clone())
    }

    /// The columns that the left side uses.
    pub fn response_references(&self) -> Vec<Reference> {
        self.response.as_ref().map_or_else(Vec::new, |response| response.references.clone())
    }

    /// The follow-up time and the status, if the left side is `Surv(time, status)`.
    pub fn survival_response(&self) -> Option<(&Reference, &Reference)> {
        let response = self.response.as_ref().filter(|_| self.is_survival)?;
        Some((&response.references[0], &response.references[1]))
    }

    /// Whether the left side is `x` or `factor(x)`.
    pub fn response_is_plain(&self) -> bool {
        let plain = |step: &Step| matches!(step, Step::Column(_, Timing::Lag(0)));
        self.response.as_ref().filter(|_| !self.is_survival).is_some_and(|response| match &response.node.step {
            Step::Factor(inner) => plain(&inner.step),
            other => plain(other),
        })
    }

    /// The columns that the terms and the offsets use, in order of first mention. A term that `-` removes uses none.
    pub fn references(&self) -> Vec<Reference> {
        let mut references = self.term_references();
        for reference in self.offset_references() {
            let later = references.iter().position(|other| other.span.start > reference.span.start);
            references.insert(later.unwrap_or(references.len()), reference);
        }
        references
    }

    /// Whether the right side has an `offset()`.
    pub fn has_offset(&self) -> bool {
        !self.offsets.is_empty()
    }

    /// The columns that the offsets use.
    pub fn offset_references(&self) -> Vec<Reference> {
        self.offsets.iter().flat_map(|offset| &offset.references).cloned().collect()
    }

    /// The word around a reference, if it holds a hyphen. `IL-6` is read as a subtraction from `IL`, so a message that
    /// there is no column `IL` can advise backticks.
    pub fn hyphenated_name(&self, reference: &Reference) -> Option<&str> {
        hyphenated_name(&self.text, &reference.span)
    }

    /// The columns that the terms with coefficients use: [`Self::references`] without those of the offsets.
    pub fn term_references(&self) -> Vec<Reference> {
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
        let mut right = match &self.unwritten {
            Some(side) => RightSide::expand(side, &|expression, variable| lags(expression, variable, wave, measured))?,
            None => self.right.clone(),
        };

        let variables: &[Variable] = &right.variables;
        right
            .terms
            .retain(|term| !term.iter().any(|&variable| variables[variable].reaches_before_first_wave(wave, measured)));

        if let Some(offset) = self.offsets.iter().find(|offset| offset.reaches_before_first_wave(wave, measured)) {
            reject!(
                offset.references[0].span,
                "{} reaches before the first wave at which it is measured, and an offset cannot be left out. \
                 Use a column that has a value at every wave of the model.",
                offset.label
            );
        }

        Ok(Self {
            text: self.text.clone(),
            response: self.response.clone(),
            is_survival: self.is_survival,
            right,
            offsets: self.offsets.clone(),
            unwritten: None,
        })
    }

    /// The same response and terms, with no offset. Its text is unchanged, so that spans still refer to it.
    pub fn without_offsets(&self) -> Self {
        Self { offsets: Vec::new(), ..self.clone() }
    }

    /// The same response, terms and offsets, and also the terms in `extra`, such as `a:a_star`. Terms that the formula
    /// has already are not repeated. Its text is this formula's, followed by ` + ` and `extra`.
    pub fn crossed(&self, extra: &str) -> Result<Self, FormulaError> {
        // The padding puts the spans of the extra terms where they are in the longer text.
        let (_, side) = parse::sides(&format!("~{}{extra}", " ".repeat(self.text.len() + 2)))?;
        let added = RightSide::expand(&side, &|expression, _| {
            reject!(expression.span, "history() cannot be among the terms that are added to a formula. Use lag().")
        })?;
        if !added.intercept {
            reject!(side.span, "the terms that are added to a formula cannot remove its intercept.");
        }

        let mut crossed = self.clone();
        crossed.text = format!("{} + {extra}", self.text);
        crossed.right.include(added);
        crossed.unwritten = crossed.unwritten.map(|written| written.plus(side));
        Ok(crossed)
    }

    /// The sum of the offsets in each row, which is finite, or `None` if the formula has no offset.
    pub fn offset(&self, frame: &dyn Frame) -> longmed_message::Result<Option<Vec<f64>>> {
        self.has_offset().then(|| offset::total(&self.offsets, frame)).transpose()
    }

    /// The left side's values. A condition gives the numbers 0 and 1, and `Surv()` the follow-up time.
    pub fn response(&self, frame: &dyn Frame) -> longmed_message::Result<Values> {
        let Some(response) = &self.response else {
            refuse!(codes::NO_RESPONSE, "the formula `{}` has no response. Name one before `~`.", self.text)
        };

        Evaluator::new(frame, response).values()
    }
}

fn response(left: &Expression) -> Result<Variable, FormulaError> {
    if let Some(call) = survival::call(left) {
        return survival::response(call);
    }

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
        let mut lagged = expression.clone();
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

        let mut parts: Vec<String> = match &self.unwritten {
            Some(side) => vec![side.to_string()],
            None => self.right.terms.iter().map(|term| self.right.label(term)).collect(),
        };

        if self.unwritten.is_none() && (!self.right.intercept || parts.is_empty()) {
            parts.insert(0, u8::from(self.right.intercept).to_string());
        }

        parts.extend(self.offsets.iter().map(|offset| offset.label.clone()));

        write!(formatter, "~ {}", parts.join(" + "))
    }
}
