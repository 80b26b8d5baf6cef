//! Multiplies the right side of a formula out into terms, in R's order.

use crate::arguments::whole_number;
use crate::error::{FormulaError, reject};
use crate::syntax::{Expression, Kind, Link, Operator};
use crate::variable::Variable;
use indexmap::{IndexMap, IndexSet};
use longmed_message::limits::{FORMULA_DEPTH, PARAMETERS};
use std::collections::BTreeMap;
use std::ops::Range;

/// Products of two terms that one formula may take. Most are repeats, so the limit on terms does not bound them.
const PRODUCTS: usize = 200 * PARAMETERS;

/// Positions in [`RightSide::variables`], ascending.
pub(crate) type Term = Vec<usize>;

/// The right side of a formula, multiplied out.
#[derive(Clone, Debug)]
pub(crate) struct RightSide {
    /// In order of first mention, which orders the parts of an interaction's name. Some may be in no term.
    pub variables: Vec<Variable>,
    /// Main effects, then two-way interactions, and so on.
    pub terms: Vec<Term>,
    pub intercept: bool,
    /// Columns that are named only after `-`, which suggests a misspelling or a subtraction that lacks its `I()`.
    pub only_removed: Vec<String>,
}

/// Gives the variables that stand for one that holds `history()`.
pub(crate) type WriteOut<'a> = &'a dyn Fn(&Expression, &Variable) -> Result<Vec<Variable>, FormulaError>;

impl RightSide {
    pub fn expand(side: &Expression, write_out: WriteOut) -> Result<Self, FormulaError> {
        let mut expander =
            Expander { write_out, variables: IndexMap::new(), added: BTreeMap::new(), intercept: true, products: 0 };

        let mut terms = Vec::from_iter(expander.terms(side, true)?);
        terms.sort_by_key(Vec::len);
        let only_removed = expander.added.into_iter().filter(|(_, added)| !added).map(|(name, _)| name).collect();
        Ok(Self {
            variables: expander.variables.into_values().collect(),
            terms,
            intercept: expander.intercept,
            only_removed,
        })
    }

    /// Adds the terms of another right side that this one lacks. The intercept stays as it is.
    pub fn include(&mut self, other: Self) {
        let mut positions = Vec::new();
        for variable in other.variables {
            let known = self.variables.iter().position(|known| known.label == variable.label);
            positions.push(known.unwrap_or(self.variables.len()));
            if known.is_none() {
                self.variables.push(variable);
            }
        }

        for term in other.terms {
            let mut term: Term = term.iter().map(|&variable| positions[variable]).collect();
            term.sort_unstable();
            if !self.terms.contains(&term) {
                self.terms.push(term);
            }
        }

        self.terms.sort_by_key(Vec::len);
    }

    /// A term as R labels it, such as `a:log(x)`.
    pub fn label(&self, term: &Term) -> String {
        term.iter().map(|&variable| self.variables[variable].label.as_str()).collect::<Vec<_>>().join(":")
    }

    /// Whether each variable is in some term.
    pub fn in_use(&self) -> Vec<bool> {
        let mut used = vec![false; self.variables.len()];
        self.terms.iter().flatten().for_each(|&variable| used[variable] = true);
        used
    }
}

/// Terms without repeats, in order of first appearance.
type TermSet = IndexSet<Term>;

/// Adds terms to a set, within the limits. `span` is where the formula asks for them.
fn add(set: &mut TermSet, terms: impl IntoIterator<Item = Term>, span: &Range<usize>) -> Result<(), FormulaError> {
    for term in terms {
        let variables = term.len();
        set.insert(term);
        if set.len() > PARAMETERS {
            reject!(span, "the formula has more than {PARAMETERS} terms. Use fewer variables or interactions.");
        }
        if variables > FORMULA_DEPTH {
            reject!(span, "an interaction has more than {FORMULA_DEPTH} variables. Use fewer.");
        }
    }
    Ok(())
}

/// Walks a right side, and numbers its variables on the way.
struct Expander<'a> {
    write_out: WriteOut<'a>,
    /// By their labels, in order of first mention.
    variables: IndexMap<String, Variable>,
    /// For each column named, whether it was ever named other than after `-`.
    added: BTreeMap<String, bool>,
    intercept: bool,
    products: usize,
}

impl Expander<'_> {
    /// `adding` is false under an odd number of minus signs, where 1 removes the intercept and 0 restores it.
    fn terms(&mut self, expression: &Expression, adding: bool) -> Result<TermSet, FormulaError> {
        match &expression.kind {
            Kind::Number(value @ (0.0 | 1.0)) => {
                self.intercept = (*value == 1.0) == adding;
                Ok(TermSet::default())
            }
            Kind::Number(_) => reject!(
                expression.span,
                "the only numbers among terms are 0 and 1, for the intercept. Arithmetic goes inside I(), as in I(t - 2)."
            ),
            Kind::Bracket(inner) | Kind::Prefix(Operator::Plus, inner) => self.terms(inner, adding),
            Kind::Prefix(Operator::Minus, inner) => self.terms(inner, !adding).map(|_| TermSet::default()),
            Kind::Prefix(..) => reject!(expression.span, "a condition goes inside I(), as in I({expression})."),
            Kind::Chain(first, links) => self.chain(first, links, adding),
            Kind::Name(_) | Kind::Text(_) | Kind::Logical(_) | Kind::Call(_) => self.variable(expression, adding),
        }
    }

    fn chain(&mut self, first: &Expression, links: &[Link], adding: bool) -> Result<TermSet, FormulaError> {
        links.iter().try_for_each(|link| check(first, link))?;
        let mut left = self.terms(first, adding)?;
        for Link { operator, span, operand } in links {
            if *operator == Operator::Power {
                left = self.power(left, operand)?;
                continue;
            }

            let right = self.terms(operand, adding != (*operator == Operator::Minus))?;
            match operator {
                Operator::Plus => add(&mut left, right, &operand.span)?,
                Operator::Minus => right.iter().for_each(|term| _ = left.shift_remove(term)),
                Operator::Colon => left = self.interact(&left, &right, span)?,
                _ => {
                    let both = self.interact(&left, &right, span)?;
                    add(&mut left, right.into_iter().chain(both), span)?;
                }
            }
        }
        Ok(left)
    }

    fn interact(&mut self, left: &TermSet, right: &TermSet, span: &Range<usize>) -> Result<TermSet, FormulaError> {
        let mut products = TermSet::default();
        for first in left {
            self.products += right.len();
            if self.products > PRODUCTS {
                reject!(span, "the formula is too large to multiply out. Use fewer interactions.");
            }

            add(&mut products, right.iter().map(|second| union(first, second)), span)?;
        }
        Ok(products)
    }

    fn power(&mut self, base: TermSet, exponent: &Expression) -> Result<TermSet, FormulaError> {
        let order = whole_number(exponent, "outside I(), the power after `^`", PARAMETERS)?;
        let mut result = base.clone();
        for _ in 1..order {
            let next = self.interact(&base, &result, &exponent.span)?;
            if next.iter().eq(&result) {
                break;
            }
            result = next;
        }
        Ok(result)
    }

    fn variable(&mut self, expression: &Expression, adding: bool) -> Result<TermSet, FormulaError> {
        let variable = Variable::new(expression)?;
        for reference in &variable.references {
            *self.added.entry(reference.name.clone()).or_default() |= adding;
        }

        let written = if variable.has_history() { (self.write_out)(expression, &variable)? } else { vec![variable] };
        let mut terms = TermSet::default();

        for variable in written {
            let position = self.variables.get_index_of(&variable.label).unwrap_or(self.variables.len());
            if position == PARAMETERS {
                reject!(expression.span, "the formula has more than {PARAMETERS} variables. Use fewer.");
            }
            self.variables.entry(variable.label.clone()).or_insert(variable);

            add(&mut terms, [vec![position]], &expression.span)?;
        }
        Ok(terms)
    }
}

fn union(first: &Term, second: &Term) -> Term {
    let mut both = [first.as_slice(), second].concat();
    both.sort_unstable();
    both.dedup();
    both
}

/// Refuses operators that have no meaning between terms, and arithmetic that has lost its `I()`.
fn check(first: &Expression, link: &Link) -> Result<(), FormulaError> {
    match link.operator {
        Operator::Plus | Operator::Minus => Ok(()),
        Operator::Times | Operator::Colon => {
            [first, &link.operand].into_iter().try_for_each(check_shift)?;
            let arithmetic = |side: &&Expression| {
                matches!(side.unbracketed().kind, Kind::Number(_) | Kind::Prefix(Operator::Minus, _))
            };

            match [first, &link.operand].into_iter().find(arithmetic) {
                Some(side) => {
                    reject!(side.span, "{side} cannot be part of an interaction. Arithmetic goes inside I().")
                }
                None => Ok(()),
            }
        }
        Operator::Power if matches!(first.unbracketed().kind, Kind::Chain(..)) => check_shift(first),
        Operator::Power if matches!(&first.unbracketed().kind, Kind::Call(call) if call.function == "history") => {
            Ok(())
        }

        // R reads x^2 as x, and so fits a straight line to someone who asked for a curve.
        Operator::Power => reject!(
            first.span.start..link.operand.span.end,
            "outside I(), `^` crosses the terms of a bracket. For a power, write I({first}^{}).",
            link.operand
        ),
        Operator::Divide => {
            reject!(link.span, "`/` between terms is not supported. Write I(a/b) to divide, or a + a:b to nest.")
        }
        Operator::In => reject!(link.span, "`%in%` between terms is not supported. Write b:a, or I(x %in% c(1, 2))."),
        Operator::Or => {
            reject!(link.span, "`|` between terms, as in a random effect, is not supported. A condition goes in I().")
        }
        _ => reject!(link.span, "a condition goes inside I(), as in I(x {} 2).", link.operator.symbol()),
    }
}

/// R reads `a * (t - 1)` as a model without an intercept, where whoever wrote it meant to shift `t`.
fn check_shift(side: &Expression) -> Result<(), FormulaError> {
    let inner = side.unbracketed();
    let Kind::Chain(first, links) = &inner.kind else { return Ok(()) };

    // A leading number is an intercept in `(1 + x)`, but not in `(1 - x)`.
    let leading = (links[0].operator == Operator::Minus).then_some(&**first);
    let later = links.iter().filter(|link| link.operator != Operator::Power).map(|link| &link.operand);
    match leading.into_iter().chain(later).find(|operand| matches!(operand.kind, Kind::Number(_))) {
        Some(number) => reject!(
            number.span,
            "for arithmetic, write I({inner}). To remove the intercept, put `- 1` outside the brackets."
        ),
        None => Ok(()),
    }
}
